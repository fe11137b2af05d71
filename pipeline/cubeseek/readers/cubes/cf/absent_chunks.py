"""Chunks that were lost or never written. They read as a fill value, which may look like data."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.readers.cubes.flagged import with_flags
from cubeseek.readers.cubes.stored import Axes, FileArray, read_window
from cubeseek.readers.source import Source, with_notes


@dataclass(eq=False)
class _AbsentChunks(FileArray):
    """Which values lie in a chunk that isn't there. As a rule, it calls those missing."""

    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    absent: Array  # a bool for each chunk
    axes: Axes

    def read(self, index: tuple[slice, ...]) -> Array:
        chunks = (np.arange(at.start, at.stop) // size for at, size in zip(index, self.chunk_shape))
        return self.absent[np.ix_(*chunks)]

    def __call__(self, window: Window, stored: Array) -> Array:
        return read_window(self, self.axes, window)


def with_absent_chunks(source: Source, array: FileArray, axes: Axes) -> Source:
    listing = array.list_chunks()
    if listing is None:
        return source
    absent = listing.absent
    if absent is None:
        note = "The array's chunks can't be listed, so one that was lost would go unnoticed."
        source.description = with_notes(source.description, note)
        return source
    if not absent.any():
        return source
    note = (
        f"{absent.sum():,} of the array's {absent.size:,} chunks are absent, and count as no data. "
        "An empty chunk may never be written, but a broken copy looks the same."
    )
    if np.isnan(listing.fill_value) or listing.fill_value == source.description.nodata:
        source.description = with_notes(source.description, note)
        return source
    return with_flags(source, [_AbsentChunks(array.shape, listing.chunk_shape, absent, axes)], note)
