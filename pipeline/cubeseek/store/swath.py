"""A swath's longitudes, latitudes and lookup table, kept in a store a strip at a time."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Lookup, ReadPair, Swath
from cubeseek.common.windows import Window
from cubeseek.store.arrays import StoredArray, group_attributes, write_group
from cubeseek.store.georeference import grid_attributes, grid_from

_DEGREES = ("lon", "lat")
_LOOKUP = ("lookup_row", "lookup_column")
_CHUNK_PIXELS = 2**18


def write_swath(store: str, swath: Swath, zarr_format: int) -> None:
    group = f"{store}/swath"
    _write_pair(group, _DEGREES, swath.shape, np.float64, swath.read, zarr_format)
    attributes: dict[str, object] = {"arrays": list(_DEGREES)}
    if lookup := swath.lookup:
        _write_pair(group, _LOOKUP, lookup.shape, np.int32, lookup.read, zarr_format)
        attributes = {"arrays": [*_DEGREES, *_LOOKUP], **grid_attributes(lookup.grid, lookup.shape)}
    write_group(group, attributes, zarr_format)


def read_swath(store: str) -> Swath | None:
    group = f"{store}/swath"
    attributes = group_attributes(group)
    if attributes is None:
        return None
    lookup = None
    if _LOOKUP[0] in attributes["arrays"]:
        tables = _StoredPair(group, _LOOKUP)
        lookup = Lookup(grid_from(attributes), tables.shape(), tables)
    degrees = _StoredPair(group, _DEGREES)
    return Swath(degrees.shape(), degrees, lookup)


@dataclass(frozen=True)
class _StoredPair:
    group: str
    names: tuple[str, str]

    def shape(self) -> tuple[int, int]:
        return StoredArray(f"{self.group}/{self.names[0]}").open().shape

    def __call__(self, window: Window) -> tuple[Array, Array]:
        first, second = (StoredArray(f"{self.group}/{name}") for name in self.names)
        return first.read(window.slices), second.read(window.slices)


def _write_pair(
    group: str,
    names: tuple[str, str],
    shape: tuple[int, int],
    dtype: type,
    read: ReadPair,
    zarr_format: int,
) -> None:
    strips = list(Window.whole(shape).strips(_CHUNK_PIXELS))
    arrays = [StoredArray(f"{group}/{name}") for name in names]
    for name, array in zip(names, arrays):
        dims = (f"{name}_0", f"{name}_1")
        array.create(shape, dtype, strips[0].shape, dims=dims, zarr_format=zarr_format)
    for strip in strips:
        for array, values in zip(arrays, read(strip)):
            array.write(strip.slices, values)
