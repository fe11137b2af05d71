"""A netCDF export as GDAL and as CF's readers see it."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from affine import Affine

import cubeseek
from cube_files import write_geotiff

CUBE = np.random.default_rng(0).uniform(0.1, 0.5, (12, 10, 6)).astype("f4")
NORTH_UP = Affine(30, 0, 500_000, 0, -30, 4_000_000)
ROTATED = Affine(28, 10, 500_000, 10, -28, 4_000_000)
PLACES = {
    "no map": {},
    "north up": {"transform": NORTH_UP, "crs": "EPSG:32611"},
    "north up, no CRS": {"transform": NORTH_UP},
    "rotated": {"transform": ROTATED, "crs": "EPSG:32611"},
    "rotated, no CRS": {"transform": ROTATED},
}


def exported(folder, cube=CUBE, **place):
    scene = write_geotiff(folder / "a.tif", cube, **place)
    return cubeseek.export(cubeseek.detect(scene, CUBE[2, 7], "sam"), folder / "a.nc")[0]


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
def test_gdal_has_it_the_right_way_up_and_in_its_place(tmp_path, place):
    with rasterio.open(f'netcdf:"{exported(tmp_path, **place)}":sam') as image:
        assert np.unravel_index(image.read(1).argmax(), image.shape) == (2, 7)
        assert image.transform == place.get("transform", Affine(1, 0, 0, 0, -1, 0))
        assert np.isnan(image.nodata)
        assert (image.crs == "EPSG:32611") == ("crs" in place)


def test_a_north_up_grid_is_given_by_its_axes_alone_unless_one_has_no_step(tmp_path):
    with xr.open_dataset(exported(tmp_path, **PLACES["north up"])) as file:
        assert "GeoTransform" not in file["spatial_ref"].attrs
        assert (file["x"][7], file["y"][2]) == (500_225, 3_999_925)
    (tmp_path / "a.nc").unlink()
    one_row = exported(tmp_path, CUBE[2:3], **PLACES["north up"])
    with rasterio.open(f'netcdf:"{one_row}":sam') as image:
        assert image.transform == NORTH_UP


def test_a_rotated_grid_has_cf_coordinates_for_each_pixel(tmp_path):
    with xr.open_dataset(exported(tmp_path, **PLACES["rotated"])) as file:
        pixel = file["sam"][0, 2, 7]
        found = {each.attrs.get("standard_name"): each.item() for each in pixel.coords.values()}
    assert found["projection_x_coordinate"] == 500_000 + 28 * 7.5 + 10 * 2.5
    assert found["projection_y_coordinate"] == 4_000_000 + 10 * 7.5 - 28 * 2.5
