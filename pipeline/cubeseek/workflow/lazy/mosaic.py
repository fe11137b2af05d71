"""A mosaic's finest level as a lazy xarray Dataset, and the way back."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import rioxarray  # noqa: F401  Importing it gives arrays their `.rio`.
import xarray as xr

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import absolute
from cubeseek.common.windows import Window
from cubeseek.store.claims import MAPPED
from cubeseek.store.mosaic_result import mosaic_result
from cubeseek.store.mosaic_store import CLAIMS, Mosaic
from cubeseek.store.result_store import own_attributes
from cubeseek.store.shards import ACROSS, Variable
from cubeseek.workflow.fingerprint import digest


class _Readable:
    """Maps as dask takes an array, so that a slice of a chunk reads no more than itself."""

    def __init__(self, read: Callable[..., Array], shape: tuple[int, ...], dtype: str) -> None:
        self.read = read
        self.shape = shape
        self.ndim = len(shape)
        self.dtype = np.dtype(dtype)

    def __getitem__(self, selection: tuple[Any, ...]) -> Array:
        whole = (slice(None),) * (self.ndim - len(selection))
        picked = [range(size)[part] for size, part in zip(self.shape, (*selection, *whole))]
        runs = [at if isinstance(at, range) else range(at, at + 1) for at in picked]
        ends = [sorted((run[0], run[-1])) if run else [0, -1] for run in runs]
        *leading, rows, columns = (slice(low, high + 1) for low, high in ends)
        values = self.read(Window(rows.start, rows.stop, columns.start, columns.stop), *leading)
        return values[
            tuple(slice(None, None, at.step) if isinstance(at, range) else 0 for at in picked)
        ]


def _dask_name(mosaic: Mosaic, name: str) -> str:
    return f"mosaic-{digest(mosaic.location, mosaic.attributes['fingerprint'], name)[:32]}"


def _lazy(mosaic: Mosaic, name: str, variable: Variable, read: Callable[..., Array]) -> da.Array:
    pyramid = mosaic.pyramid
    array = _Readable(read, (*variable.shape, *pyramid.shape), variable.dtype)
    chunks = (*variable.chunk, ACROSS * pyramid.chunk, ACROSS * pyramid.chunk)
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(array, chunks, name=_dask_name(mosaic, name), fancy=False, meta=meta)


def lazy_mosaic(mosaic: Mosaic) -> xr.Dataset:
    pyramid = mosaic.pyramid
    coordinates: dict[str, Any] = pyramid.coordinates(0)
    # As objects, the names become a string type that zarr 3 specifies.
    coordinates |= {axis: np.array(names, object) for axis, names in pyramid.labels.items()}
    placed = {"grid_mapping": "spatial_ref"} if pyramid.grid.crs else {}
    variables = {
        name: xr.Variable(
            (*variable.dims, "y", "x"),
            _lazy(mosaic, name, variable, mosaic.maps(name).read),
            variable.attributes,
            dict(placed),
        )
        for name, variable in pyramid.variables.items()
        if name != CLAIMS
    }
    attributes = own_attributes(mosaic.attributes)
    del attributes["multiscales"]
    dataset = xr.Dataset(variables, coordinates, attributes)
    # So that a copy in netCDF is CF: JSON has no types, and xarray gives any float a fill value.
    for axis in ("x", "y"):
        dataset[axis].encoding["_FillValue"] = None
    for array in dataset.data_vars.values():
        if "flag_values" in array.attrs:
            array.attrs["flag_values"] = np.array(array.attrs["flag_values"], array.dtype)
    dataset.encoding["source"] = mosaic.location
    return dataset


def lazy_mosaic_map(mosaic: Mosaic, name: str, measure: str) -> xr.DataArray:
    """One material's, where it is listed."""
    if measure not in MAPPED:
        raise InputError(f"These findings have no {measure!r}. Give one of {', '.join(MAPPED)}.")
    read = partial(mosaic_result(mosaic).map_of, name, measure=measure)
    title = f"{measure} of {name}"
    values = _lazy(mosaic, title, mosaic.pyramid.variables["confidence"], read)
    like = lazy_mosaic(mosaic)["confidence"]
    return like.copy(data=values).rename(name).assign_attrs(long_name=title)


def mosaic_behind(dataset: Any) -> Mosaic | None:
    """That of a Dataset which `lazy_mosaic` gave, if its maps are all there and as they were."""
    source = dataset.encoding.get("source") if isinstance(dataset, xr.Dataset) else None
    if not isinstance(source, str | os.PathLike) or "line" not in dataset.data_vars:
        return None
    if (mosaic := Mosaic.at(absolute(source))) is None:
        return None
    names = {name: getattr(array.data, "name", None) for name, array in dataset.data_vars.items()}
    own = {name: _dask_name(mosaic, name) for name in mosaic.pyramid.names(1)}
    return mosaic if names == own else None
