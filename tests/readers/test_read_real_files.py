"""Real files, against GDAL, Spectral Python, h5py and SciPy."""

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import spectral
from reading import epsg, opened, stored

from cubeseek.common.envi_header import find_pair, read_header
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.windows import Window
from cubeseek.readers.cubes.formats import open_image
from cubeseek.readers.masks.layers import open_layer
from cubeseek.readers.masks.marks import marked_pixels, pixel_at
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.places.map_info import parse_map_info

pytestmark = pytest.mark.filterwarnings("ignore:Parameters with non-lowercase names")


def found(folder, pattern):
    paths = sorted(folder.glob(pattern))
    assert paths
    return paths


def check_against_gdal(source, path):
    grid = source.description.grid
    with rasterio.open(path) as reference:
        np.testing.assert_array_equal(stored(source), reference.read().transpose(1, 2, 0))
        assert source.description.nodata == reference.nodata
        assert epsg(grid) == (reference.crs.to_epsg() if reference.crs else None)
        if reference.crs:
            np.testing.assert_allclose(grid.transform[:6], reference.transform[:6], rtol=1e-12)
        else:
            assert grid.transform is None


def test_envi_cubes(data):
    for header in found(data, "formats/envi/*.hdr"):
        source = opened(header)
        check_against_gdal(source, find_pair(str(header))[1])
        listed = spectral.envi.read_envi_header(str(header))
        centres = listed.get("wavelength") or [name.split()[0] for name in listed["band names"]]
        centres = np.array(centres, float)
        to_nm = 1000 if centres.max() < 100 else 1
        np.testing.assert_allclose(source.description.wavelength, centres * to_nm)
        if "fwhm" in listed:
            widths = np.array(listed["fwhm"], float)
            np.testing.assert_allclose(source.description.fwhm, widths * to_nm)
        if "bbl" in listed:
            assert source.description.good.tolist() == [float(x) != 0 for x in listed["bbl"]]


def test_headers_without_cubes(data):
    for path in found(data, "formats/envi_headers/*.hdr"):
        header = read_header(str(path))
        listed = spectral.envi.read_envi_header(str(path))
        for key in ("samples", "lines", "bands"):
            assert header.integer(key) == int(listed[key])
        assert header.dtype == spectral.envi.envi_to_dtype[listed["data type"]]
        if "wavelength" in listed:
            assert header.numbers("wavelength").tolist() == [float(x) for x in listed["wavelength"]]
        grid, _ = parse_map_info(header.text("map info"), header.text("coordinate system string"))
        if "map info" in listed:
            assert epsg(grid) == 32600 + int(listed["map info"][7])
        with pytest.raises(InputError, match="no data file beside it"):
            opened(path)


def test_geotiffs(data):
    for path in found(data, "**/*.tif"):
        check_against_gdal(opened(path), path)
    enmap = opened(found(data, "formats/enmap*.tif")[0]).description
    assert (enmap.gain, enmap.wavelength[0], enmap.fwhm[0]) == (1e-4, 418.24, 6.99561)
    hysu = opened(data / "scenes/hysu/DLR_HySU_HS_full.hdr").description
    assert (hysu.format, hysu.gain, hysu.wavelength[0]) == ("GeoTIFF", 1e-4, 417.4)


def test_matlab_scenes(data):
    paths = [*found(data, "scenes/*.mat"), *found(data, "formats/*.mat")]
    for path in paths:
        twin = data / "scenes/sandiego_1.mat" if "v73" in path.name else path
        arrays = [x for x in scipy.io.loadmat(twin).values() if isinstance(x, np.ndarray)]
        (cube,) = (x for x in arrays if x.ndim == 3)
        (truth,) = (x for x in arrays if x.shape == cube.shape[:2])
        np.testing.assert_array_equal(stored(opened(path)), cube)
        layer = open_layer(str(path), truth.shape, Grid())
        np.testing.assert_array_equal(layer.read(Window.whole(truth.shape)), truth != 0)
    muufl = data / "formats/muufl_crop.mat"
    expected = scipy.io.loadmat(muufl)["wavelengths"].ravel()
    np.testing.assert_array_equal(opened(muufl).description.wavelength, expected)


def test_neon(data):
    source = opened(data / "formats/neon_aop_ex.h5")
    with h5py.File(source.location) as file:
        group = file["SJER/Reflectance"]
        np.testing.assert_array_equal(stored(source), group["Reflectance_Data"])
        centres = group["Metadata/Spectral_Data/Wavelength"]
        np.testing.assert_array_equal(source.description.wavelength, centres)
    grid = source.description.grid
    assert (grid.transform[:6], epsg(grid)) == ((1, 0, 257_000, 0, -1, 4_112_000), 32611)
    assert (source.description.gain, source.description.nodata) == (1e-4, -9999)


def test_emit(data):
    crop, mask = (found(data, f"formats/EMIT_L2A_{kind}*.nc")[0] for kind in ("RFL", "MASK"))
    with h5py.File(crop) as file:
        np.testing.assert_array_equal(stored(opened(crop)), file["reflectance"])
    assert opened(crop).swath() is None and opened(crop).description.grid == Grid()
    with pytest.raises(InputError, match="mask product"):
        opened(mask)
    with h5py.File(mask) as file:
        flagged = (file["mask"][:, :, [0, 1, 3, 4]] > 0).any(axis=2)
        aggregate = file["mask"][:, :, 7] > 0
        lon = file["location/lon"][150, 20]
        lat = file["location/lat"][150, 20]
    layer = open_layer(str(mask), flagged.shape, Grid())
    np.testing.assert_array_equal(layer.read(Window.whole(flagged.shape)), flagged)
    layer = open_layer(str(mask), flagged.shape, Grid(), name="Aggregate Flag")
    np.testing.assert_array_equal(layer.read(Window.whole(flagged.shape)), aggregate)
    swath = open_image(str(mask), ArrayRequest(None, flagged.shape)).swath()
    assert pixel_at(lon, lat, flagged.shape, Grid(), swath=swath) == (150, 20)


def test_hysu_masks(data):
    folder = data / "scenes/hysu"
    scene = opened(folder / "DLR_HySU_HS_full.tif").description
    (pixels,) = marked_pixels(str(folder / "redFabric"), scene.shape[:2], scene.grid).values()
    with rasterio.open(folder / "redFabric") as reference:
        np.testing.assert_array_equal(pixels, np.argwhere(reference.read(1)))
    path = str(folder / "masks.mat")
    layer = open_layer(path, scene.shape[:2], scene.grid, variable="materials", layer=3)
    expected = scipy.io.loadmat(path)["materials"][..., 3]
    np.testing.assert_array_equal(layer.read(Window.whole(scene.shape)), expected != 0)
    for name in ("masks.mat", "redFabric", "targetsSizeROI.hdr"):
        with pytest.raises(InputError, match="mask"):
            opened(folder / name)
