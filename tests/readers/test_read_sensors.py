"""Products and layouts whose bands, scales or lists are kept in their own way."""

import pickle
import shutil

import h5py
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from affine import Affine
from reading import FWHM, SHAPE, WAVELENGTH, noted, opened, scaled, small_cube, stored

import cube_files as files
import cubeseek
from cubeseek import InputError
from cubeseek.common.windows import Window
from cubeseek.readers.cubes.cf.data_arrays import describe_array

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rioxarray")

CUBE = small_cube()
PLACES = files.emit_lon_lat(SHAPE)
GOOD = WAVELENGTH != 1400
WHOLE_NM = WAVELENGTH.round()


def variable_for_each_band(folder):
    bands = {f"Rrs_{nm:g}": (("y", "x"), CUBE[..., at]) for at, nm in enumerate(WHOLE_NM)}
    xr.Dataset(dict(sorted(bands.items()))).to_netcdf(folder / "a.nc")
    return folder / "a.nc"


def variables_with_their_own_wavelengths(folder):
    bands = {
        f"band_{at + 7}": (("y", "x"), CUBE[..., at], {"radiation_wavelength": nm})
        for at, nm in enumerate(WHOLE_NM)
    }
    xr.Dataset(bands).to_zarr(folder / "a.zarr", consolidated=False)
    return folder / "a.zarr"


def matlab_variable_for_each_band(folder):
    return files.write_mat(folder / "a.mat", **{f"b{at}": CUBE[..., at] for at in range(6)})


def bands_first_in_plain_hdf5(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file["cube"] = CUBE.transpose(2, 0, 1)
        file["cube"].attrs["wavelengths"] = WHOLE_NM
    return folder / "a.h5"


def vrt(folder):
    files.write_geotiff(folder / "a.tif", CUBE[..., ::-1])
    return files.write_vrt(folder / "a.vrt", [("a.tif", 6 - at, None) for at in range(6)], SHAPE)


def by_gdal(driver, name):
    def write(folder):
        with rasterio.open(folder / name, "w", driver, 11, 13, 6, dtype="int16") as file:
            file.write(CUBE.transpose(2, 0, 1))
        return folder / name

    return write


WITH_WAVELENGTHS = {
    "tanager": lambda at: files.write_tanager(at / "a.h5", CUBE, WHOLE_NM),
    "pace": lambda at: files.write_pace(at / "a.nc", CUBE, WHOLE_NM, PLACES),
    "pace l1b": lambda at: files.write_pace_l1b(at / "a.nc", CUBE, WHOLE_NM, PLACES),
    "desis": lambda at: files.write_desis(at, CUBE, WHOLE_NM),
    "desis folder": lambda at: files.write_desis(at, CUBE, WHOLE_NM).parent,
    "files by wavelength": lambda at: files.write_band_files(at / "a", CUBE, WHOLE_NM),
    "variables by wavelength": variable_for_each_band,
    "variables": variables_with_their_own_wavelengths,
    "bands first": bands_first_in_plain_hdf5,
}
WRITERS = WITH_WAVELENGTHS | {
    "files": lambda at: files.write_band_files(at / "a", CUBE),
    "pages": lambda at: files.write_tiff_pages(at / "a.tif", CUBE),
    "matlab variables": matlab_variable_for_each_band,
    "vrt": vrt,
    "erdas": by_gdal("HFA", "a.img"),
    "esri": by_gdal("EHdr", "a.bil"),
    "pcidsk": by_gdal("PCIDSK", "a.pix"),
}


@pytest.mark.parametrize("format", WRITERS)
def test_values_and_wavelengths(tmp_path, format):
    source = pickle.loads(pickle.dumps(opened(WRITERS[format](tmp_path))))
    for window in (Window.whole(SHAPE), Window(4, 12, 1, 9)):
        np.testing.assert_array_equal(source.read(window), CUBE[window.slices])
        assert source.read(window).dtype == source.description.dtype
    expected = WHOLE_NM if format in WITH_WAVELENGTHS else None
    np.testing.assert_array_equal(source.description.wavelength, expected)


def test_each_enmap_l1b_detector_takes_its_part_of_the_metadata(tmp_path):
    gain = np.linspace(1e-4, 2e-4, 6)
    image = files.write_enmap(tmp_path, CUBE, WAVELENGTH, FWHM, gain)
    image.unlink()
    for name, bands in (("VNIR", slice(0, 2)), ("SWIR", slice(2, 6))):
        source = opened(
            files.write_geotiff(f"{image.with_suffix('')}_{name}.TIF", CUBE[..., bands])
        )
        np.testing.assert_allclose(scaled(source), (CUBE * gain)[..., bands])
        np.testing.assert_array_equal(source.description.wavelength, WAVELENGTH[bands])
    with pytest.raises(InputError, match="not co-registered"):
        opened(next(tmp_path.glob("*.XML")))


def test_an_enmap_image_that_is_already_scaled_is_not_scaled_again(tmp_path):
    reflectance = (CUBE * 1e-4).astype("f4")
    image = files.write_enmap(tmp_path, reflectance, WAVELENGTH, FWHM)
    np.testing.assert_array_equal(scaled(opened(image)), reflectance)


def test_neon_radiance_is_the_sum_of_its_parts(tmp_path):
    whole, decimals = np.divmod(CUBE.astype("u2"), 100)
    decimals[0, 0] = 65535
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["SITE/Radiance/RadianceIntegerPart"] = whole.astype("u1")
        file["SITE/Radiance/RadianceDecimalPart"] = decimals
        file["SITE/Radiance/RadianceDecimalPart"].attrs["Scale_Factor"] = 100.0
    expected = CUBE / 100
    expected[0, 0] = np.nan
    for variable in (None, "RadianceDecimalPart"):
        np.testing.assert_allclose(scaled(opened(tmp_path / "a.h5", variable)), expected, rtol=1e-6)


def tiff_with_tags(path, **tags):
    with rasterio.open(files.write_geotiff(path, CUBE), "r+") as file:
        file.update_tags(**tags)
    return path


def test_bad_bands_under_any_name(tmp_path):
    flags = GOOD.astype(int)
    text = str(flags.tolist())
    paths = [
        files.write_envi(tmp_path / "a.hdr", CUBE, good_wavelengths=flags),
        files.write_tanager(tmp_path / "a.h5", CUBE, WAVELENGTH, flags),
        files.write_netcdf(tmp_path / "a.nc", CUBE, good_wavelengths=flags),
        files.write_zarr(tmp_path / "a.zarr", CUBE, bbl=flags.tolist()),
        tiff_with_tags(tmp_path / "b.tif", ns="ENVI", bbl=text),
        tiff_with_tags(tmp_path / "c.tif", good_wavelengths=text),
        tiff_with_tags(tmp_path / "d.tif", bad_band_multipliers=text),
    ]
    for path in paths:
        np.testing.assert_array_equal(opened(path).description.good, GOOD)


@pytest.mark.parametrize("domain", [None, "ENVI"])
def test_a_list_of_wavelengths_for_the_whole_tiff(tmp_path, domain):
    listed = "{" + ", ".join(map(str, WAVELENGTH / 1000)) + "}"
    path = tiff_with_tags(tmp_path / "a.tif", ns=domain, wavelength=listed, wavelength_units="um")
    np.testing.assert_allclose(opened(path).description.wavelength, WAVELENGTH)


def test_wavelengths_outlive_rioxarray(tmp_path):
    grid = {"crs": "EPSG:32611", "transform": Affine(30, 0, 5e5, 0, -30, 4e6)}
    tiff = files.write_geotiff(tmp_path / "a.tif", CUBE, WAVELENGTH, FWHM, **grid)
    envi = files.write_envi(
        tmp_path / "b.img", CUBE, "bsq", wavelength=WAVELENGTH, wavelength_units="nm"
    )
    for path in (tiff, envi):
        with rioxarray.open_rasterio(path) as array:
            found = describe_array(array.isel(band=[4, 1, 2]), "cube")[1]
            np.testing.assert_array_equal(found.wavelength, WAVELENGTH[[4, 1, 2]])
    with rioxarray.open_rasterio(envi) as array:
        array.rio.to_raster(tmp_path / "c.tif")
    cubeseek.open_cube(tiff).transpose("band", ...).rio.to_raster(tmp_path / "d.tif")
    for name in ("c.tif", "d.tif"):
        np.testing.assert_array_equal(opened(tmp_path / name).description.wavelength, WAVELENGTH)


def test_envi_reflectance_gains(tmp_path):
    gain = np.linspace(1e-5, 4e-5, 6)
    header = {"data_reflectance_gain_values": gain, "data_reflectance_offset_values": gain * 9}
    source = opened(files.write_envi(tmp_path / "a.hdr", CUBE, data_gain_values=[2] * 6, **header))
    np.testing.assert_allclose(scaled(source), (CUBE + 9.0) * gain)
    assert source.description.quantity == "reflectance"


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("order", [0, 1])
def test_the_values_show_a_byte_order_that_is_missing_or_wrong(tmp_path, dtype, order):
    cube = (CUBE // 4).astype(dtype)
    path = files.write_envi(tmp_path / "a.hdr", cube, "bil", order)
    header = path.read_text()
    assert not opened(path).description.notes
    path.write_text(header.replace(f"byte order = {order}", ""))
    np.testing.assert_array_equal(stored(opened(path)), cube)
    path.write_text(header.replace(f"byte order = {order}", f"byte order = {1 - order}"))
    assert noted(opened(path).description, "Check the header's `byte order`")


def test_refusals_name_the_cause(tmp_path):
    folder = files.write_band_files(tmp_path / "bands", CUBE)
    lost = files.write_vrt(tmp_path / "a.vrt", [("gone.tif", 1, None)] * 2, SHAPE)
    (tmp_path / "lines").mkdir()
    for number in range(3):
        files.write_geotiff(tmp_path / f"lines/line_{number}.tif", CUBE)
    cases = {
        next(folder.iterdir()): "name their folder to stack",
        lost: "gone.tif",
        tmp_path / "lines": "several bands each",
    }
    for format in ("tar", "bztar", "xztar"):
        cases[shutil.make_archive(tmp_path / "order", format, folder)] = "archive"
    for path, words in cases.items():
        with pytest.raises(InputError, match=words):
            opened(path)
    (folder / "EO1H042_B10_L1T.TIF").unlink()
    assert noted(opened(folder).description, "skip some after 9")
