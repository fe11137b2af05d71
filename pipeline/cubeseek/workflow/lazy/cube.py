"""A cube as a lazy xarray DataArray, and the way back."""

from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from cubeseek.common.locations import redact
from cubeseek.engine.cube import Cube
from cubeseek.engine.graph import window_tasks
from cubeseek.readers.cubes.cf.data_arrays import describe_array
from cubeseek.store.georeference import grid_coordinates, same_grid
from cubeseek.workflow.fingerprint import cube_fingerprint
from cubeseek.workflow.inferences import inferences
from cubeseek.workflow.lazy.labelling import ORIGIN, Carried, chunk_windows, labelled
from cubeseek.workflow.surveying import stored_survey


@dataclass(frozen=True, eq=False)
class _CubeOrigin(Carried):
    cube: Cube
    values: da.Array  # as they were handed out


def lazy_cube(cube: Cube) -> xr.DataArray:
    if cube.crop and cube.crop.copy:  # The array may outlast the file's present values.
        cube.crop.copy.discard()
    about = cube.description
    rows, columns = cube.sweep_shape()
    name = f"cube-{cube_fingerprint(cube, rows, columns)[:32]}"
    places = chunk_windows(cube.shape, rows, columns)
    graph = window_tasks(name, cube.values, {(*at, 0): place for at, place in places.items()})
    chunks = da.core.normalize_chunks((rows, columns, -1), about.shape)
    values = da.Array(graph, name, chunks, meta=np.empty((0, 0, 0), np.float32))

    coordinates: dict[str, Any] = grid_coordinates(about.grid, cube.shape)
    coordinates["good"] = ("band", cube.good.copy())
    if cube.suspect.any() and not cube.ingested_as_is:
        coordinates["suspect"] = ("band", cube.suspect.copy())
    for key in ("wavelength", "fwhm"):
        if (listed := getattr(about, key)) is not None:
            coordinates[key] = ("band", listed.copy(), {"units": "nm"})
    attributes = {
        "source": redact(cube.source.location),
        "inferences": inferences(cube, stored_survey(cube)),
    }
    if about.quantity:
        attributes["quantity"] = about.quantity
    # rioxarray writes a raster's attributes, but not its coordinates. Bands that are out of order
    # might well be sorted first, which would leave such a list wrong.
    if about.wavelength is not None and (np.diff(about.wavelength) > 0).all():
        attributes["wavelength_nm_by_band"] = " ".join(f"{nm:.9g}" for nm in about.wavelength)
    origin = _CubeOrigin(cube, values)
    return labelled(values, ("y", "x", "band"), coordinates, attributes, origin).rename("cube")


def untouched_cube(array: xr.DataArray) -> Cube | None:
    """The cube behind what `lazy_cube` gave, if its values and its good bands are as they were.

    Tasks can then read the file for themselves. New wavelengths or a new grid are taken over.
    """
    origin = array.encoding.get(ORIGIN)
    if not isinstance(origin, _CubeOrigin) or array.chunks is None:
        return None
    # Any operation gives a dask array a new name. `persist` keeps that, but gives a new graph.
    if array.data.name != origin.values.name or array.data.dask is not origin.values.dask:
        return None
    cube = origin.cube
    ordered, now = describe_array(array, "the cube")
    good = np.ones_like(cube.good) if now.good is None else now.good
    if ordered.dims != array.dims or not np.array_equal(good, cube.good):
        return None
    about = replace(cube.description, wavelength=now.wavelength, fwhm=now.fwhm)
    if not same_grid(now.grid, about.grid):
        about = replace(about, grid=now.grid, swath=now.swath)
    return replace(cube, description=about)
