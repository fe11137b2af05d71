"""Zarr stores that other programs wrote, in version 2 or 3, with or without dimension names."""

import base64
import math
import struct
from typing import Any

import numpy as np
import xarray as xr
import zarr

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.locations import filesystem, is_zarr
from cubeseek.common.quiet import ignoring
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.urls import is_web
from cubeseek.common.zarr_stores import zarr_store
from cubeseek.readers.cubes.cf.grouped_file import GroupedFile
from cubeseek.readers.cubes.cf.groups import open_variable
from cubeseek.readers.cubes.stored import ChunkListing, FileArray, chunk_counts
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Source, with_notes


class ZarrArray(FileArray):
    def __init__(self, location: str, array: zarr.Array) -> None:
        self.location = location
        self.path = array.path
        self.version = array.metadata.zarr_format
        self.shape = array.shape
        self.dtype = array.dtype
        self.chunks = array.chunks

    def open(self) -> zarr.Array:
        store = zarr_store(self.location, read_only=True)
        return zarr.open_array(store, path=self.path, mode="r", zarr_format=self.version)

    def read(self, index: tuple[slice, ...]) -> Array:
        with reading(self.location, "zarr"):
            array = self.open()
            if array.shape != self.shape:
                raise ValueError("its size has changed since it was opened")
            return np.asarray(array[index])

    def list_chunks(self) -> ChunkListing:
        array = self.open()
        chunk_shape = array.shards or array.chunks
        counts = chunk_counts(array.shape, chunk_shape)
        fill_value = float(array.fill_value or 0)
        location = f"{self.location}/{array.path}".rstrip("/")
        if math.prod(counts) > limits.CHUNKS_LISTED or not _can_list(location):
            return ChunkListing(chunk_shape, fill_value, None)
        system, folder = filesystem(location)
        present = {name[len(folder) :].strip("/") for name in system.find(folder)}
        keys = (array.metadata.encode_chunk_key(at) for at in np.ndindex(counts))
        absent = np.array([key not in present for key in keys]).reshape(counts)
        return ChunkListing(chunk_shape, fill_value, absent)


def open_zarr(location: str, wanted: ArrayRequest) -> Source | None:
    if not is_zarr(location):
        return None
    with reading(location, "zarr"), ignoring(UserWarning):  # of stray files, such as .DS_Store
        nodes = _nodes(location)
        arrays = {path: node for path, node in nodes.items() if isinstance(node, zarr.Array)}

        def open_stored(path: str) -> tuple[FileArray, tuple[str, ...]]:
            # The whole folder, since writing values leaves the metadata untouched.
            folder = f"{location}/{arrays[path].path}".rstrip("/")
            document = "zarr.json" if arrays[path].metadata.zarr_format == 3 else ".zarray"
            watched = folder if _can_list(folder) else f"{folder}/{document}"
            return ZarrArray(location, arrays[path]), (watched,)

        homes = {path.rpartition("/")[0] for path in arrays} | (set(nodes) - set(arrays)) | {""}
        groups = {home: _dataset(home, arrays, nodes.get(home)) for home in sorted(homes)}
        source = open_variable(GroupedFile(location, "zarr", groups, open_stored), wanted)
    if "" not in nodes and wanted.cube and is_zarr(location.rpartition("/")[0]):
        note = "This is one array of a store. Name the store to get its wavelengths and place."
        source.description = with_notes(source.description, note)
    return source


def _nodes(location: str) -> dict[str, Any]:
    """The groups and arrays by their paths. A store that is one array has it as `data`."""
    root = zarr.open(zarr_store(location, read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return {"data": root}
    if root.metadata.consolidated_metadata is not None or _can_list(location):
        return {"": root} | dict(sorted(root.members(max_depth=None)))
    raise refusal(
        location,
        "can't be listed, and has no consolidated metadata to say what it holds. "
        "Run zarr.consolidate_metadata on it, or name the folder of the array itself.",
    )


def _can_list(folder: str) -> bool:
    system, path = filesystem(folder)
    try:
        return not is_web(folder) and bool(system.ls(path, detail=False))
    except OSError:
        return False


def _dataset(home: str, arrays: dict[str, zarr.Array], group: zarr.Group | None) -> xr.Dataset:
    """xarray's own reader refuses a whole store in which one array has no dimension names."""
    variables: dict[str, xr.Variable] = {}
    sizes: dict[Any, int] = {}
    own = {path: array for path, array in arrays.items() if path.rpartition("/")[0] == home}
    for path, array in sorted(own.items(), key=lambda item: item[1].ndim):
        variable = _variable(path, array)
        variables[path.rpartition("/")[2]] = _without_clashes(variable, sizes, path)
    dataset = xr.Dataset(variables, attrs={} if group is None else dict(group.attrs))
    named = " ".join(str(each.attrs.get("coordinates", "")) for each in variables.values())
    # Only the lists were loaded, so images can't serve as coordinates.
    lists = [name for name in named.split() if name in variables and variables[name].ndim < 2]
    return dataset.set_coords(lists)


def _without_clashes(variable: xr.Variable, sizes: dict[Any, int], path: str) -> xr.Variable:
    """The levels of a pyramid share the names of their dimensions, but not the lengths."""
    clashing = [dim for dim, size in variable.sizes.items() if sizes.setdefault(dim, size) != size]
    if not clashing:
        return variable
    dims = [f"{dim}@{path}" if dim in clashing else dim for dim in variable.dims]
    return xr.Variable(dims, variable.data, variable.attrs)


def _variable(path: str, array: zarr.Array) -> xr.Variable:
    """The array's labels, with its values only if it is a list."""
    attrs: dict[str, Any] = dict(array.attrs)
    dims = attrs.pop("_ARRAY_DIMENSIONS", None) or getattr(array.metadata, "dimension_names", None)
    # xarray keeps `_FillValue` there in version 2. Otherwise 0 is only zarr's default.
    is_xarrays = bool(dims) and array.metadata.zarr_format == 2
    is_numeric = array.dtype.kind in "iuf" and array.fill_value is not None
    if is_numeric and (is_xarrays or array.fill_value != 0):
        attrs.setdefault("_FillValue", array.fill_value)
    if isinstance(attrs.get("_FillValue"), str) and array.dtype.kind == "f":
        attrs["_FillValue"] = _decoded_fill_value(attrs["_FillValue"])
    if not dims or not all(dims):
        dims = [f"phony_dim_{path}_{at}" for at in range(array.ndim)]
    is_list = array.ndim == 1 or (array.ndim == 2 and min(array.shape) <= 2)  # or a list's bounds
    if is_list and max(array.shape) <= limits.SIDE:
        values = np.asarray(array[:])
        return xr.Variable(
            dims, values.astype(object) if values.dtype.kind == "T" else values, attrs
        )
    dtype = array.dtype if array.dtype.kind in "biuf" else np.dtype("S1")
    dims = [f"phony_dim_{path}"] if array.ndim == 1 else dims  # too long to index
    return xr.Variable(dims, np.broadcast_to(np.zeros((), dtype), array.shape), attrs)


def _decoded_fill_value(text: str) -> float:
    """JSON has no NaN, so xarray writes a float's `_FillValue` as a double in base 64."""
    try:
        return float(text)
    except ValueError:
        return struct.unpack("<d", base64.b64decode(text))[0]
