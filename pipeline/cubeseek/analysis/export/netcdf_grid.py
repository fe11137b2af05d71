"""A grid's coordinates in netCDF, such that CF's readers and GDAL both have it the right way up."""

from affine import Affine

from cubeseek.common.geo.grid import Grid
from cubeseek.store.georeference import Coordinate, grid_coordinates

# GDAL takes a file's rows to run upwards, unless it finds a y axis or a CRS that says otherwise.
_BARE_IMAGE = Grid(Affine(1, 0, 0, 0, -1, 0))  # as a GIS draws one
_UNKNOWN_CRS = 'LOCAL_CS["unknown",UNIT["unknown",1]]'
_NUMBERS = {"row": "row in the scene, from 0", "column": "column in the scene, from 0"}


def netcdf_coordinates(grid: Grid, shape: tuple[int, int]) -> dict[str, Coordinate]:
    is_bare = grid.transform is None
    coordinates = grid_coordinates(_BARE_IMAGE if is_bare else grid, shape)
    mapping = coordinates["spatial_ref"][2]
    mapping["long_name"] = "coordinate reference system"
    if grid.rotated:
        mapping.setdefault("spatial_ref", _UNKNOWN_CRS)
        for name, meaning in _NUMBERS.items():
            coordinates[name][2]["long_name"] = meaning
        return coordinates
    for name, meaning in zip("xy", ("column", "minus the row")):
        attributes = coordinates[name][2]
        attributes["axis"] = name.upper()
        attributes.setdefault("long_name", meaning if is_bare else f"{name} on the map")
        if grid.crs is None or is_bare:
            # GDAL passes over an axis that has no dimension, and CF has only metres and degrees.
            attributes["standard_name"] = f"projection_{name}_coordinate"
            attributes.update(units="m", comment="The scene has no CRS, so the unit is nominal.")
    # Given both this and a falling y, GDAL 3.12.3 and some later ones turn the image over.
    # Only an axis of one pixel needs it, for that pixel's size.
    if min(shape) > 1:
        del mapping["GeoTransform"]
    if is_bare or not (grid.crs or "GeoTransform" in mapping):
        del coordinates["spatial_ref"]
    return coordinates
