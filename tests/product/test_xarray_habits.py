"""What xarray and rioxarray do with a result, and what `export` does where they can't."""

import json
import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

import cubeseek

pytestmark = pytest.mark.filterwarnings("ignore:Transform that is non-rectilinear")


def scored(rotation):
    files = cubeseek.simulate("line", size=(40, 60), bands=16, rotation=rotation, fill=0.9, count=3)
    pixels = {"ground": (1, 1)}
    return cubeseek.detect(files.scene, files.target, ["ace", "sam"], target_pixels=pixels)


def scores_under(path, hits):
    with rasterio.open(path) as image:
        to_image = pyproj.Transformer.from_crs(4326, image.crs, always_xy=True).transform
        return [values[0] for values in image.sample(zip(*to_image(hits["lon"], hits["lat"])))]


@pytest.mark.parametrize("rotation", [0, 30])
def test_to_zarr_and_to_raster(command, rotation):
    result = scored(rotation)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.to_zarr("plain.zarr", consolidated=False)
    assert not [warning for warning in caught if "data type" in str(warning.message)]
    stored = xr.open_zarr("plain.zarr", consolidated=False, decode_coords="all")
    np.testing.assert_array_equal(stored["ace"].sel(target="ground"), result["ace"][1])
    assert stored.rio.transform() == result.rio.transform()
    result["ace"].rio.to_raster("plain.tif")
    hits = cubeseek.objects(result, threshold=0.5, target="mineral")
    assert len(hits) == 3 and min(scores_under("plain.tif", hits)) > 0.5


def test_rioxarray_reprojects_a_slice_of_a_north_up_result(command):
    part = scored(0).isel(y=slice(2, None), x=slice(3, None))
    part["ace"].rio.reproject("EPSG:4326", resolution=1e-5).rio.to_raster("plain.tif")
    hits = cubeseek.objects(part, threshold=0.5, target="mineral")
    assert len(hits) == 3 and min(scores_under("plain.tif", hits)) > 0.5


@pytest.mark.parametrize("crs", [None, "EPSG:4326", 32611])
@pytest.mark.parametrize("rotation", [0, 30])
def test_export_puts_a_slice_in_its_place(command, rotation, crs):
    result = scored(rotation)
    hits = cubeseek.objects(result, threshold=0.5, target="mineral")
    part = result.isel(y=slice(2, None), x=slice(3, None))
    cubeseek.export(part, "part.tif", crs=crs, method="ace")
    assert len(hits) == 3 and min(scores_under("part.tif", hits)) > 0.5
    with rasterio.open("part.tif") as image:
        assert image.crs == rasterio.CRS.from_user_input(crs or 32611)
        assert (image.transform.b == 0) == (crs is not None or rotation == 0)
        values = image.read(1)
    known = values[np.isfinite(values)]
    assert np.isin(known, part["ace"][0]).all() and len(known) > 0.98 * part["ace"][0].size


@pytest.mark.parametrize("rotation", [0, 30])
def test_export_to_netcdf(command, rotation):
    result = scored(rotation)
    cubeseek.export(result, "scores.nc")
    with xr.open_dataset("scores.nc", decode_coords="all") as stored:
        xr.testing.assert_equal(stored.load().drop_vars(["xc", "yc"], errors="ignore"), result)
        assert (stored.rio.crs, stored.rio.transform()) == (result.rio.crs, result.rio.transform())
        assert json.loads(stored["ace"].options) == result["ace"].options


def test_a_dataarray_target_is_matched_by_its_wavelengths(command):
    cube = cubeseek.open_cube(cubeseek.simulate("line", size=(40, 60), bands=40).scene)
    pixel = cube[25, 30].compute()
    microns = ("band", pixel.wavelength.values / 1000, {"units": "um"})
    forms = {
        "reversed": pixel[::-1],
        "in microns": pixel.assign_coords(wavelength=microns),
        "cut short": pixel[5:],
        "by wavelength": xr.concat([pixel, pixel], "atom").swap_dims(band="wavelength").T,
    }
    scores = cubeseek.detect(cube, forms, "ace")["ace"]
    np.testing.assert_allclose(scores[:, 25, 30], 1, atol=1e-5)
