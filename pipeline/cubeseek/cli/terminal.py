"""Notes, warnings and progress bars, on standard error."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from cubeseek.cli.printing import complain, say
from cubeseek.common.errors import CubeseekWarning
from cubeseek.common.notes import caution
from cubeseek.engine.notebook_bar import throttled
from cubeseek.engine.progress import logger, showing, tell

LOG_EVERY = 20  # seconds, where there is no terminal to draw a bar on


class _Notes(logging.Handler):
    """Prints each note once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def print(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            say(text, sys.stderr)

    def emit(self, record: logging.LogRecord) -> None:
        self.print(record.getMessage())


@contextmanager
def _telling_of_compiling() -> Iterator[None]:
    from numba.core import event

    from cubeseek.kernels.jit import COMPILING

    class Compiling(event.Listener):
        def on_start(self, _: Any) -> None:
            tell(COMPILING)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Compiling()):
        yield


class _Bars:
    """rich draws one display at a time, so a bar within another's work joins that one's."""

    def __init__(self) -> None:
        from rich import console, progress

        self._display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            "left",
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )

    @contextmanager
    def __call__(self, label: str, steps: int) -> Iterator[Callable[[], None]]:
        task = self._display.add_task(label, total=steps)
        self._display.start()
        try:
            yield lambda: self._display.advance(task) if task in self._display.task_ids else None
        finally:
            if len(self._display.task_ids) == 1:
                self._display.stop()
            self._display.remove_task(task)

    def close(self) -> None:
        self._display.stop()


@contextmanager
def _logged_bar(label: str, steps: int) -> Iterator[Callable[[], None]]:
    def draw(done: int, time_left: str) -> None:
        say(f"{label}: {done} of {steps}, {time_left}", sys.stderr)

    yield throttled(steps, LOG_EVERY, draw)


@contextmanager
def _printing_notes() -> Iterator[None]:
    notes = _Notes()
    show_others = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, CubeseekWarning):
            notes.print(caution(str(message)))
        else:
            show_others(message, category, *where, **more)

    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CubeseekWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.propagate = True
        logger.removeHandler(notes)
        logger.setLevel(level)


@contextmanager
def on_terminal(has_kernels: bool) -> Iterator[None]:
    """Every command calls its function within this. One without kernels needn't wait for numba."""
    if not os.environ.get("CUBESEEK_DEBUG"):  # They would repeat an error, with its traceback.
        for name in ("asyncio", "tornado", "distributed"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
    bar = _Bars() if sys.stderr.isatty() else _logged_bar
    compiling = _telling_of_compiling() if has_kernels else nullcontext()
    try:
        with _printing_notes(), showing(bar), compiling:
            yield
    except KeyboardInterrupt:
        complain("Interrupted. The same command carries on from whatever was finished.")
        raise SystemExit(130) from None
    finally:
        if isinstance(bar, _Bars):
            bar.close()
