"""netCDF, zarr and DataArrays with other people's names and orders."""

import itertools

import numpy as np
import pytest
import rioxarray
import xarray as xr
from affine import Affine
from reading import WAVELENGTH, epsg, noted, opened, scaled, small_cube, stored

import cube_files as files
from cubeseek.common.errors import InputError
from cubeseek.readers.cubes.cf.data_arrays import describe_array

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rioxarray")

CUBE = small_cube()
NORTH_UP = Affine(0.7, 0, 669_639.6, 0, -0.7, 5_328_106)
ROTATED = Affine(3, 4, 500_000, 4, -3, 5_000_000)
WRITERS = {
    "a.nc": files.write_netcdf,
    "classic.nc": lambda *given, **more: files.write_netcdf(*given, engine="scipy", **more),
    "v2.zarr": lambda *given, **more: files.write_zarr(*given, zarr_format=2, **more),
    "v3.zarr": files.write_zarr,
}


def centre(transform, row, column):
    a, b, c, d, e, f = transform[:6]
    return a * (column + 0.5) + b * (row + 0.5) + c, d * (column + 0.5) + e * (row + 0.5) + f


@pytest.mark.parametrize(
    "dims", [("y", "x", "band"), ("lat", "lon", "wvl"), ("Line", "Sample", "k"), ("row", "j", "k")]
)
def test_dimensions_in_any_order(dims):
    for order in itertools.permutations(range(3)):
        given = files.labelled(CUBE, WAVELENGTH, dims=dims, order=order).expand_dims("time")
        array, found = describe_array(given, "cube")
        np.testing.assert_array_equal(array.values, CUBE)
        np.testing.assert_array_equal(found.wavelength, WAVELENGTH)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("transform", "dtype"), [(NORTH_UP, "i2"), (ROTATED, "f4")])
def test_cf_metadata(tmp_path, name, transform, dtype):
    packing = {"scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": np.dtype(dtype).type(-9999)}
    place = {"crs": "EPSG:32632", "transform": transform, "order": (2, 0, 1), "unit": "um"}
    path = WRITERS[name](tmp_path / name, CUBE.astype(dtype), WAVELENGTH / 1e3, **place, **packing)
    source = opened(path)
    found = source.description
    np.testing.assert_allclose(scaled(source), CUBE * 1e-4 + 0.5, rtol=1e-6)
    np.testing.assert_allclose(found.wavelength, WAVELENGTH)
    assert (found.nodata, found.grid.transform, epsg(found.grid)) == (-9999, transform, 32632)
    assert (found.quantity, found.notes) == ("reflectance", ())


def test_what_xarray_decoded_is_not_scaled_again(tmp_path):
    path = files.write_netcdf(tmp_path / "a.nc", CUBE, scale_factor=1e-4, _FillValue=np.int16(-1))
    with xr.open_dataset(path) as dataset:
        array, found = describe_array(dataset["reflectance"], "cube")
        np.testing.assert_allclose(array.values * found.gain, CUBE * 1e-4)


def test_wavelengths_in_another_group(tmp_path):
    path = files.write_netcdf(tmp_path / "a.nc", CUBE, dims=("a", "b", "c"), order=(2, 0, 1))
    lists = {"wavelength": ("c", WAVELENGTH), "good_wavelengths": ("c", [1, 1, 1, 0, 1, 1])}
    xr.Dataset(lists).to_netcdf(path, mode="a", group="sensor", engine="h5netcdf")
    source = opened(path)
    np.testing.assert_array_equal(stored(source), CUBE)
    np.testing.assert_array_equal(source.description.good, WAVELENGTH != 1400)


def test_band_numbers_are_not_wavelengths():
    array = files.labelled(CUBE).assign_coords(band=np.arange(101, 107))
    assert describe_array(array, "cube")[1].wavelength is None


@pytest.mark.parametrize("transform", [NORTH_UP, ROTATED])
@pytest.mark.parametrize("rows", [slice(3, 9), slice(1, None, 3), slice(None, None, -1), [4]])
def test_slicing_keeps_each_pixel_in_its_place(tmp_path, transform, rows):
    indexed = files.labelled(CUBE, crs="EPSG:32632", transform=transform)
    indexed = indexed.assign_coords(row=("y", np.arange(13)), column=("x", np.arange(11)))
    path = files.write_geotiff(tmp_path / "a.tif", CUBE, crs="EPSG:32632", transform=transform)
    with rioxarray.open_rasterio(path) as from_rioxarray:
        for array in (indexed, from_rioxarray):
            grid = describe_array(array.isel(y=rows, x=slice(2, None, 2)), "cube")[1].grid
            for at, row in enumerate(np.arange(13)[rows]):
                expected = pytest.approx(centre(transform, row, 8), abs=1e-6)
                assert centre(grid.transform, at, 3) == expected


def test_uneven_pixels_have_no_grid():
    array = files.labelled(CUBE, crs="EPSG:32632", transform=NORTH_UP).isel(y=[0, 1, 5])
    found = describe_array(array, "cube")[1]
    assert found.grid.transform is None and noted(found, "evenly")


def test_latitudes_may_ascend():
    transform = Affine(0.25, 0, 10, 0, 0.25, 40)
    array = files.labelled(CUBE, dims=("latitude", "longitude", "band"), transform=transform)
    grid = describe_array(array, "cube")[1].grid
    assert (grid.transform, epsg(grid)) == (transform, 4326)


@pytest.mark.parametrize("shape", [(4, 5), (2, 4, 5, 6)])
def test_other_numbers_of_dimensions_are_refused(shape):
    with pytest.raises(InputError, match="a cube has y, x and band"):
        describe_array(xr.DataArray(np.ones(shape)), "cube")
