"""A swath's longitudes, latitudes and lookup table, kept in a store a strip at a time."""

import numpy as np

from cubeseek.common.geo.grid import Lookup, Swath
from cubeseek.common.geo.worlds import WGS84
from cubeseek.store.arrays import group_attributes, write_group
from cubeseek.store.georeference import grid_attributes, grid_from
from cubeseek.store.pairs import StoredPair

_DEGREES = ("lon", "lat")
_LOOKUP = ("lookup_row", "lookup_column")
_AXES = (
    {"standard_name": "longitude", "units": "degrees_east"},
    {"standard_name": "latitude", "units": "degrees_north"},
)
_MAP_DIMS = ("map_y", "map_x")


def write_swath(store: str, swath: Swath, zarr_format: int) -> None:
    group = f"{store}/swath"
    degrees = StoredPair(group, _DEGREES)
    degrees.write(swath.shape, np.float64, swath.read, _AXES, zarr_format, fill_value=np.nan)
    if lookup := swath.lookup:
        # A group's grid would reach all its arrays, and the degrees aren't on it.
        place = grid_attributes(lookup.grid, lookup.shape, _MAP_DIMS)
        tables = StoredPair(group, _LOOKUP, _MAP_DIMS)
        tables.write(lookup.shape, np.int32, lookup.read, (place, place), zarr_format)
    attributes = {"arrays": list(_DEGREES), "has_lookup": bool(lookup), "degrees_crs": swath.crs}
    write_group(group, attributes, zarr_format)


def swath_coordinates(store: str) -> list[str]:
    """The paths by which CF names a stored swath's degrees. Empty for any other scene."""
    has_swath = group_attributes(f"{store}/swath") is not None
    return [f"/swath/{name}" for name in _DEGREES] if has_swath else []


def read_swath(store: str) -> Swath | None:
    group = f"{store}/swath"
    attributes = group_attributes(group)
    if attributes is None:
        return None
    lookup = None
    # Until 0.3, `arrays` listed the tables, and the group had their grid.
    if attributes.get("has_lookup", _LOOKUP[0] in attributes["arrays"]):
        tables = StoredPair(group, _LOOKUP)
        rows = tables.first()
        lookup = Lookup(grid_from({**attributes, **rows.attrs}), rows.shape, tables)
    degrees = StoredPair(group, _DEGREES)
    return Swath(degrees.first().shape, degrees, lookup, attributes.get("degrees_crs", WGS84))
