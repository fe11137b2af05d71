"""Readers that other packages register: functions from a path to an array, or to None."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import exists
from cubeseek.common.refusals import refusal
from cubeseek.common.windows import Window
from cubeseek.engine.array_sources import DaskSource, array_source
from cubeseek.readers.cubes.formats import open_source
from cubeseek.readers.source import Source

GROUP = "cubeseek.readers"


def _opened(entry: EntryPoint, location: str) -> Source | None:
    try:
        array = entry.load()(location)
        source = None if array is None else array_source(array)
    except Exception as error:  # Its author's code may raise anything.
        cause = f"{type(error).__name__}: {error}"
        raise refusal(location, f"the reader '{entry.name}' failed on it ({cause}).") from error
    if isinstance(source, DaskSource):
        source.scheduler = "synchronous"  # It is read within a task.
    return source


class PluginSource(Source):
    """Each process calls the reader for itself, so that no pixels pass through the scheduler."""

    def __init__(self, entry: EntryPoint, location: str, opened: Source) -> None:
        self.location = location
        self.files = (location,)
        self.description = replace(opened.description, format=entry.name)
        self.block = opened.block
        self._entry = (entry.name, entry.value)
        self._source = opened

    @cached_property
    def _source(self) -> Any:
        return _opened(EntryPoint(*self._entry, GROUP), self.location)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_source"}

    def read(self, window: Window) -> Array:
        return self._source.read(window)


def _first_to_take(entries: list[EntryPoint], location: str) -> Source | None:
    for entry in entries if entries and exists(location) else ():
        if opened := _opened(entry, location):
            return PluginSource(entry, location, opened)
    return None


def open_with_plugins(location: str, variable: str | None) -> Source:
    """One that is named as the file's suffix goes before cubeseek's own, and the rest after."""
    suffix = os.path.splitext(location)[1][1:].lower()
    entries = list(entry_points(group=GROUP))
    named = [entry for entry in entries if entry.name.lower() == suffix]
    if source := _first_to_take(named, location):
        return source
    try:
        return open_source(location, variable)
    except InputError:
        # A reader that was made for other files may well fail on this one.
        for entry in (entry for entry in entries if entry not in named):
            with suppress(InputError):
                if source := _first_to_take([entry], location):
                    return source
        raise
