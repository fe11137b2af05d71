"""The cube or mask among the variables of a netCDF file or a zarr store."""

import math

import xarray as xr

from cubeseek.common.refusals import refusal
from cubeseek.readers.checks import check_shape
from cubeseek.readers.cubes.cf.absent_chunks import with_absent_chunks
from cubeseek.readers.cubes.cf.group_flags import with_quality_flags
from cubeseek.readers.cubes.cf.group_labels import with_labels
from cubeseek.readers.cubes.cf.group_swaths import with_swath
from cubeseek.readers.cubes.cf.grouped_file import GroupedFile
from cubeseek.readers.cubes.cf.labelled import band_labels, describe_labelled, find_axes
from cubeseek.readers.cubes.cf.values import (
    declared_flags,
    with_default_fill_value,
    with_missing_values,
)
from cubeseek.readers.cubes.stacked import (
    check_series_length,
    check_variable_count,
    image_series,
    series_shapes,
    stacked_series,
)
from cubeseek.readers.cubes.stored import ArraySource, cube_shape
from cubeseek.readers.pick_array import ArrayRequest, choose
from cubeseek.readers.places.zarr_conventions import coarser_levels
from cubeseek.readers.source import Source, with_notes

_PLACES = ("lat", "lon", "latitude", "longitude", "xc", "yc")


def open_variable(file: GroupedFile, wanted: ArrayRequest) -> Source:
    names = [f"{group}/{name}".strip("/") for group, each in file.groups.items() for name in each]
    check_variable_count(file.location, names, wanted)
    labelled = _candidates(file, wanted)
    shapes = {}
    for path, array in labelled.items():
        axes = find_axes(array)
        shapes[path] = tuple(array.shape[at] for at in axes) if axes else array.shape
    note = None
    if wanted.variable is None:
        sizes = {path: math.prod(shape) for path, shape in shapes.items()}
        coarser = coarser_levels({path: each.attrs for path, each in file.groups.items()}, sizes)
        shapes = {path: shape for path, shape in shapes.items() if path not in coarser}
        note = "The finest level of the pyramid is read." if coarser else None
    series = image_series(shapes, wanted)
    shapes |= series_shapes(series, shapes)

    def open_array(name: str) -> Source:
        if name not in series:
            return _open_array(file, name, labelled[name], wanted)
        paths = series[name]
        check_series_length(file.location, name, len(paths))
        bands = {at: _open_array(file, path, labelled[path], wanted) for at, path in paths.items()}
        return stacked_series(file.location, file.format, name, bands)

    source = choose(file.location, shapes, wanted, open_array)
    source.description = with_notes(source.description, note)
    return source


def _candidates(file: GroupedFile, wanted: ArrayRequest) -> dict[str, xr.DataArray]:
    found = {}
    for group, dataset in file.groups.items():
        for name, variable in dataset.data_vars.items():
            path = f"{group}/{name}".strip("/")
            is_place = str(name).lower() in _PLACES and not wanted.variable
            if variable.dtype.kind in "biuf" and not is_place:
                is_image = variable.ndim > 1
                found[path] = with_labels(path, variable, file.groups) if is_image else variable
    return found


def _open_array(file: GroupedFile, path: str, array: xr.DataArray, wanted: ArrayRequest) -> Source:
    location = file.location
    axes = find_axes(array)
    if not axes:
        raise refusal(location, f"{path} repeats a dimension. Name them y, x and band.")
    if wanted.cube and "target" in array.dims:
        raise refusal(
            location, "holds detection scores, not a cube. Give the scene that was scored."
        )
    check_shape(location, cube_shape(array.shape, axes))
    stored, files = file.open_stored(path)
    if file.is_netcdf:
        array = array.assign_attrs(with_default_fill_value(array.attrs, array.dtype))
    elif stored.unwritten:  # plain HDF5 has a fill value, but no attribute for it
        array = array.assign_attrs(default_fill_value=stored.unwritten)
    description = describe_labelled(array, axes, location, file.format)
    description = with_swath(description, file, path, array, axes)
    names = band_labels(array, axes[2]) if len(axes) == 3 else ()
    source: Source = ArraySource(location, files, description, stored, axes, names)
    source.flags = declared_flags(array.attrs) if description.shape[2] == 1 else ()
    source = with_missing_values(source, array.attrs)
    if not wanted.cube:
        return source
    return with_quality_flags(with_absent_chunks(source, stored, axes), file, path, array, axes)
