"""Notes, warnings and progress bars. Notes are logged, and warnings are Python's own."""

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from types import FrameType
from typing import TypeVar

from cubeseek.common.errors import CubeseekWarning
from cubeseek.common.locations import redact
from cubeseek.common.notes import Caution, caution
from cubeseek.common.quiet import FILTERS_LOCK
from cubeseek.engine.notebook_bar import in_notebook, notebook_bar

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep

# Given a label and a number of steps, a bar gives a function for any thread to call at a step.
Bar = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
Item = TypeVar("Item")

logger = logging.getLogger("cubeseek")
_bar: ContextVar[Bar | None] = ContextVar("bar")
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def tell(*notes: str) -> None:
    """Log each note, or warn of it if it is a `Caution`."""
    for note in notes:
        if (held := _held.get()) is not None:
            held.append(note)
        elif isinstance(note, Caution):
            warn(note.cause)
        else:
            logger.info("%s", redact(note))


def warn(text: str) -> None:
    """The warning points at the line that called cubeseek."""
    if (held := _held.get()) is not None:
        held.append(caution(text))
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith((PACKAGE, contextlib.__file__)):
        frame = frame.f_back
        level += 1
    with FILTERS_LOCK:
        warnings.warn(redact(text), CubeseekWarning, stacklevel=level)


@contextmanager
def holding_notes() -> Iterator[list[str]]:
    """Keep notes and warnings back, to `tell` them later."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def current_bar() -> Bar | None:
    """Unless `showing` says otherwise, only a notebook shows progress."""
    return _bar.get(notebook_bar if in_notebook() else None)


@contextmanager
def showing(bar: Bar | None) -> Iterator[None]:
    """Draw progress with `bar`, or with None, draw none."""
    token = _bar.set(bar)
    try:
        yield
    finally:
        _bar.reset(token)


def with_progress(label: str, items: Sequence[Item]) -> Iterator[Item]:
    """For a long loop that isn't a dask graph."""
    bar = current_bar() if len(items) > 1 else None
    with bar(label, len(items)) if bar else nullcontext(lambda: None) as advance:
        for item in items:
            yield item
            advance()
