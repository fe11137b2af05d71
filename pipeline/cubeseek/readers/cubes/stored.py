"""A source made of one array on disk, whatever the order of its axes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.readers.checks import check_dtype, check_shape, check_volume
from cubeseek.readers.source import Description, Source

# Which stored axes are y, x and band. A single image has no band axis; other axes have length 1.
Axes = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ChunkListing:
    chunk_shape: tuple[int, ...]
    fill_value: float  # what an absent chunk reads as
    absent: Array | None  # a bool for each chunk; None if they can't be listed


class FileArray(ABC):
    """Pickles small and holds no file open."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None  # None where values lie one after another
    held_bytes: int = 0
    unwritten: float = 0  # what a value that was never written reads as

    @abstractmethod
    def read(self, index: tuple[slice, ...]) -> Array:
        """The values within one slice, with a start and a stop, for each axis."""

    def list_chunks(self) -> ChunkListing | None:
        """None for a format in which no chunk can be absent unnoticed."""
        return None


def chunk_counts(shape: tuple[int, ...], chunk_shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(-(-length // size) for length, size in zip(shape, chunk_shape))


@dataclass(eq=False)
class ArraySource(Source):
    location: str
    files: tuple[str, ...]
    description: Description
    array: FileArray
    axes: Axes
    band_names: tuple[str, ...] = ()
    block: tuple[int, int] = field(init=False)

    def __post_init__(self) -> None:
        self.held_bytes = self.array.held_bytes
        y, x = self.axes[:2]
        if self.array.chunks:
            rows, columns = (min(self.array.chunks[at], self.array.shape[at]) for at in (y, x))
            self.block = rows, columns
        else:
            self.block = 1, self.array.shape[x] if y < x else 1

    def read(self, window: Window) -> Array:
        values = read_window(self.array, self.axes, window)
        return values.astype(self.description.dtype, copy=False)


def read_window(array: FileArray, axes: Axes, window: Window) -> Array:
    """(y, x, band), as a view in the array's own layout."""
    index = [slice(0, length) for length in array.shape]
    index[axes[0]], index[axes[1]] = window.slices
    others = [at for at in range(len(index)) if at not in axes]
    values = array.read(tuple(index)).transpose(*axes, *others)
    return values.reshape(*window.shape, cube_shape(array.shape, axes)[2])


def cube_shape(shape: tuple[int, ...], axes: Axes) -> tuple[int, int, int]:
    return shape[axes[0]], shape[axes[1]], shape[axes[2]] if len(axes) > 2 else 1


def describe_values(
    location: str, format: str, shape: tuple[int, int, int], dtype: np.dtype[Any]
) -> Description:
    """The bare description of values of a shape and type that can be scored."""
    check_shape(location, shape)
    check_dtype(location, dtype)
    check_volume(location, shape, dtype)
    # Compiled code has no half or extended precision, and no arithmetic on booleans.
    usable = {"b1": "u1", "f2": "f4", "f16": "f8"}.get(dtype.str[1:], dtype.str[1:])
    return Description(format, shape, np.dtype(usable))


def describe_stored(location: str, format: str, array: FileArray, axes: Axes) -> Description:
    return describe_values(location, format, cube_shape(array.shape, axes), array.dtype)
