"""The variables of a netCDF file or a zarr store that give each pixel's place."""

from dataclasses import replace

import xarray as xr

from cubeseek.common.geo.grid import Grid, Lookup
from cubeseek.readers.cubes.cf.group_labels import nearest_first
from cubeseek.readers.cubes.cf.grouped_file import GroupedFile
from cubeseek.readers.cubes.stored import Axes
from cubeseek.readers.places.labelled_grid import (
    IsAxis,
    declared_crs,
    is_longitude,
    mapped_grid,
    pixel_coordinates,
    unit_factor,
)
from cubeseek.readers.places.swaths import Band, lookup_table, swath_of
from cubeseek.readers.source import Description, with_notes

_LOOKUP_GROUP = "geolocation_lookup_table"  # of AVIRIS's radiance


def with_swath(
    description: Description, file: GroupedFile, path: str, array: xr.DataArray, axes: Axes
) -> Description:
    """With the place of each pixel, unless the variable is on a map grid."""
    has_coordinates = all(array.dims[at] in array.coords for at in axes[:2])
    # The grid mapping beside a lookup table is the table's, not the swath's.
    if description.grid.crs and (has_coordinates or _LOOKUP_GROUP not in file.groups):
        return description

    def coordinate(is_axis: IsAxis, crs: str) -> Band | None:
        for found, variable in _images(file, path, is_axis).items():
            if source := file.companion(found, array, axes):
                factor = unit_factor(variable.attrs, crs)
                own = source.description
                source.description = replace(
                    own, gain=own.gain * factor, offset=own.offset * factor
                )
                return Band(source)
        return None

    for is_x, is_y, crs in pixel_coordinates(declared_crs(array)):
        x = coordinate(is_x, crs)
        y = coordinate(is_y, crs)
        if x and y:
            swath = swath_of(x, y, _lookup(file, description.shape[:2]), crs)
            return replace(description, grid=Grid(), swath=swath)
    if _images(file, path, is_longitude):
        note = "The file's longitudes and latitudes aren't one for each pixel, so aren't used."
        return with_notes(description, note)
    return description


def _images(file: GroupedFile, path: str, is_axis: IsAxis) -> dict[str, xr.Variable]:
    return {
        f"{group}/{name}".strip("/"): other
        for group in nearest_first(path, file.groups)
        for name, other in file.groups[group].variables.items()
        if other.ndim == 2 and is_axis(str(name), other.attrs)
    }


def _lookup(file: GroupedFile, shape: tuple[int, int]) -> Lookup | None:
    tables = []
    for path in (f"{_LOOKUP_GROUP}/line", f"{_LOOKUP_GROUP}/sample"):
        table = file.variable(path)
        if table is None or table.ndim != 2:
            return None
        tables.append(Band(file.plain_source(path, table, (0, 1))))
    assert table is not None
    mappings = [each for each in file.groups[""].variables.values() if "GeoTransform" in each.attrs]
    grid = mapped_grid(mappings[0].attrs, table) if mappings else Grid()
    return lookup_table(tables[0], tables[1], grid, shape)
