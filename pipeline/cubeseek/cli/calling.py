"""From a command's parsed options to a call of its Python function."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import cubeseek
from cubeseek.common.errors import InputError

# The options that take points, their keywords, and their kind of number.
_POINTS = {
    "target_pixel": ("target_pixels", int),
    "target_xy": ("target_xy", float),
    "target_lonlat": ("target_lonlat", float),
}


def pair_in(option: str, text: str, kind: type) -> tuple[Any, Any]:
    """From a text like 3,4, or the end of one like NAME=3,4."""
    place = text.rpartition("=")[2].strip(" ()[]")
    try:
        first, second = map(kind, re.split(r"\s*[,;\s]\s*", place))
    except ValueError as error:
        form = "ROW,COL in whole numbers" if kind is int else "X,Y"
        named = ", or NAME= before that" if option.startswith("--target") else ""
        raise InputError(f"{option} is {text}. Give {form}{named}.") from error
    if not abs(first) + abs(second) < 1e15:
        raise InputError(f"{option} {text} is outside the scene. Check the numbers.")
    return first, second


def _named_points(option: str, texts: Sequence[str], kind: type) -> dict[str, list[Any]]:
    """Those without a name make up one called "target"."""
    points: dict[str, list[Any]] = {}
    for text in texts:
        name = text.rpartition("=")[0].strip() or "target"
        points.setdefault(name, []).append(pair_in(option, text, kind))
    return points


@contextmanager
def _importing() -> Iterator[None]:
    """Imports make many objects that last to the end. Looking through them for garbage is waste."""
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # Later, it would keep an earlier command's objects too.
            gc.freeze()
        gc.enable()


def call(function: str, options: dict[str, Any], **more: Any) -> Any:
    """Call a public function, with its notes, warnings and progress shown on the terminal.

    `options` are the command's parameters, which are named as the function's are. Those that were
    left out take the function's defaults.
    """
    keywords = {name: value for name, value in options.items() if value not in (None, [])}
    keywords.pop("as_json", None)
    for name, (keyword, kind) in _POINTS.items():
        if texts := keywords.pop(name, None):
            keywords[keyword] = _named_points(f"--{name.replace('_', '-')}", texts, kind)
    with ExitStack() as terminal:
        with _importing():
            from cubeseek.cli.terminal import on_terminal

            terminal.enter_context(on_terminal(has_kernels=function != "mosaic"))
            public = getattr(cubeseek, function)
        return public(**keywords | more)
