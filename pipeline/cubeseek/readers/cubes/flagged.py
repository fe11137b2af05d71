"""Missing data that one no-data value can't describe: masks, quality layers and valid ranges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Swath
from cubeseek.common.windows import Window
from cubeseek.readers.source import Part, Source, with_notes

# Given a window and its stored values: which are missing, as (y, x, band) or (y, x, 1).
Rule = Callable[[Window, Array], Array]


@dataclass(frozen=True)
class AmongValues:
    values: tuple[float, ...]

    def __call__(self, window: Window, stored: Array) -> Array:
        return np.isin(stored, np.array(self.values, stored.dtype))


@dataclass(frozen=True, eq=False)
class ValueOfEachBand:
    values: Array  # (band,), NaN for a band that has none

    def __call__(self, window: Window, stored: Array) -> Array:
        return stored == self.values


@dataclass(frozen=True)
class OutsideRange:
    low: float
    high: float

    def __call__(self, window: Window, stored: Array) -> Array:
        return (stored < self.low) | (stored > self.high)


@dataclass(frozen=True, eq=False)
class FlaggedBy:
    """By a quality layer with one band, or with one for each of the cube's."""

    layer: Source
    flags: tuple[Part, ...] = (Part("bad", 0),)

    def __call__(self, window: Window, stored: Array) -> Array:
        quality = self.layer.read(window)
        flagged = np.logical_or.reduce([flag.marks(quality) for flag in self.flags])
        unset = self.layer.description.nodata
        return flagged if unset is None else flagged & (quality != unset)


class FlaggedSource(Source):
    """Another source's values, with NaN for those that a rule calls missing.

    Integers become floats that hold them exactly. No integer could safely stand for NaN, since
    any may be a measurement.
    """

    def __init__(self, unflagged: Source, rules: Sequence[Rule]) -> None:
        dtype = np.result_type(unflagged.description.dtype, np.float32)
        layers = [rule.layer for rule in rules if isinstance(rule, FlaggedBy)]
        files = [file for each in (unflagged, *layers) for file in each.files]
        self.unflagged = unflagged
        self.rules = tuple(rules)
        self.location = unflagged.location
        self.files = tuple(dict.fromkeys(files))
        self.description = replace(unflagged.description, dtype=dtype)
        self.block = unflagged.block
        self.held_bytes = unflagged.held_bytes
        self.band_names = unflagged.band_names
        self.class_names = unflagged.class_names
        self.flags = unflagged.flags

    def swath(self) -> Swath | None:
        return self.description.swath or self.unflagged.swath()

    def read(self, window: Window) -> Array:
        stored = self.unflagged.read(window)
        values = stored.astype(self.description.dtype)
        for rule in self.rules:
            np.copyto(values, np.nan, where=rule(window, stored))
        return values


def with_flags(source: Source, rules: Sequence[Rule], *notes: str) -> Source:
    """`source` itself if there are no rules, so that plain files are read at full speed."""
    if not rules:
        return source
    flagged = FlaggedSource(source, rules)
    flagged.description = with_notes(flagged.description, *notes)
    return flagged
