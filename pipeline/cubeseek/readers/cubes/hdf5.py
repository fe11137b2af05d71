"""What the formats built on HDF5 share."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import wraps
from typing import Any

import h5py
import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.flock import can_flock
from cubeseek.common.geo.grid import Lookup, Swath
from cubeseek.common.locations import filesystem, is_url
from cubeseek.common.refusals import reading, refusal
from cubeseek.readers.cubes.cf.values import with_missing_values, with_packing
from cubeseek.readers.cubes.stored import (
    ArraySource,
    Axes,
    ChunkListing,
    FileArray,
    chunk_counts,
    describe_stored,
)
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.places.swaths import Band, swath_of
from cubeseek.readers.source import Source

_REMOTE_BLOCK_BYTES = 2**20
_LONGEST_LIST = 2**20  # a list of bands is far shorter, whatever a damaged file claims


@contextmanager
def path_or_file(location: str) -> Iterator[Any]:
    """What a library needs to open `location`: a local path, or an open file."""
    if not is_url(location):
        # HDF5 locks a file that it opens by its path, and fails if the disk has no locks.
        with nullcontext(location) if can_flock(location) else open(location, "rb") as opened:
            yield opened
        return
    system, path = filesystem(location)
    with system.open(path, "rb", block_size=_REMOTE_BLOCK_BYTES, cache_type="blockcache") as file:
        yield file


@contextmanager
def open_hdf5(location: str) -> Iterator[h5py.File]:
    with reading(location, "HDF5"), ExitStack() as stack:
        yield stack.enter_context(h5py.File(stack.enter_context(path_or_file(location)), "r"))


def hdf5_product(
    open_product: Callable[[str, h5py.File, ArrayRequest], Source | None],
) -> Callable[[str, ArrayRequest], Source | None]:
    """Makes a reader of a function that is handed the open file."""

    @wraps(open_product)
    def reader(location: str, wanted: ArrayRequest) -> Source | None:
        with open_hdf5(location) as file:
            return open_product(location, file, wanted)

    return reader


class Hdf5Array(FileArray):
    def __init__(self, location: str, dataset: h5py.Dataset) -> None:
        self.location = location
        self.name = dataset.name
        self.shape = dataset.shape
        self.dtype = dataset.dtype
        self.chunks = dataset.chunks
        self.unwritten = dataset.fillvalue if dataset.dtype.kind in "iuf" else 0
        if dataset.is_virtual and not is_url(location):
            _check_virtual_sources(location, dataset)

    def list_chunks(self) -> ChunkListing | None:
        """Any fill value but 0 is no data already. Listing a remote file takes many requests."""
        if self.chunks is None or self.unwritten != 0 or is_url(self.location):
            return None
        counts = chunk_counts(self.shape, self.chunks)
        if math.prod(counts) > limits.CHUNKS_LISTED:
            return None
        corners: list[tuple[int, ...]] = []
        with open_hdf5(self.location) as file:
            dataset = file[self.name]
            if dataset.id.get_num_chunks() >= math.prod(counts):
                return None
            dataset.id.chunk_iter(lambda chunk: corners.append(chunk.chunk_offset))
        absent = np.ones(counts, bool)
        absent[tuple((np.array(corners, int).reshape(-1, len(counts)) // self.chunks).T)] = False
        return ChunkListing(self.chunks, 0, absent)

    def read(self, index: tuple[slice, ...]) -> Array:
        with open_hdf5(self.location) as file:
            if file[self.name].shape != self.shape:
                raise ValueError("its size has changed since it was opened")
            return file[self.name][index]


def _check_virtual_sources(location: str, dataset: h5py.Dataset) -> None:
    """HDF5 reads the part of a virtual dataset whose file is gone as the fill value."""
    for name in {each.file_name for each in dataset.virtual_sources()} - {"."}:
        folder = os.path.dirname(location)
        places = (name, os.path.join(folder, name), os.path.join(folder, os.path.basename(name)))
        if "%" not in name and not any(map(os.path.isfile, places)):
            raise refusal(location, f"takes values from {name}, which is missing. Put it back.")


def dataset_source(
    location: str, format: str, dataset: h5py.Dataset, axes: Axes = (0, 1)
) -> Source:
    """A dataset's values, packed and missing as its CF attributes say."""
    array = Hdf5Array(location, dataset)
    attrs = {key: dataset.attrs[key] for key in dataset.attrs if key != "DIMENSION_LIST"}
    description = with_packing(describe_stored(location, format, array, axes), attrs, location)
    return with_missing_values(ArraySource(location, (location,), description, array, axes), attrs)


def dataset_swath(
    location: str, lon: Any, lat: Any, shape: tuple[int, ...], lookup: Lookup | None = None
) -> Swath | None:
    """None unless `lon` and `lat` are datasets with a value for each pixel of a cube of `shape`."""
    if not all(isinstance(each, h5py.Dataset) and each.shape == shape[:2] for each in (lon, lat)):
        return None
    x, y = (Band(dataset_source(location, "HDF5", each)) for each in (lon, lat))
    return swath_of(x, y, lookup)


def as_text(value: Any) -> str | None:
    """A string, which writers store as bytes, text, a number or an array of one of them."""
    if value is None or isinstance(value, h5py.Empty) or not (items := _flat(value)).size:
        return None
    return items[0].decode(errors="replace") if isinstance(items[0], bytes) else str(items[0])


def as_numbers(value: Any) -> Array | None:
    if value is None or isinstance(value, h5py.Empty):
        return None
    return _flat(value).astype(np.float64)


def as_number(value: Any) -> float | None:
    numbers = as_numbers(value)
    return float(numbers[0]) if numbers is not None and numbers.size else None


def _flat(value: Any) -> Array:
    if isinstance(value, h5py.Dataset):
        if value.size > _LONGEST_LIST:
            raise ValueError(f"{value.name} has {value.size:,} entries")
        value = value[()]
    return np.ravel(value)
