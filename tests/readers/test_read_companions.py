"""The files beside a cube that say what it holds, and other libraries' open images."""

import ntpath
import os

import h5netcdf
import numpy as np
import pytest
import rasterio
import spectral
from reading import FWHM, SHAPE, WAVELENGTH, noted, opened, scaled, small_cube, stored

import cube_files as files
import cubeseek
from cubeseek import InputError
from cubeseek.common.geo.worlds import world_of
from cubeseek.common.locations import absolute
from cubeseek.readers.places import geometry_files
from cubeseek.workflow.open_scene import open_scene

CUBE = small_cube()
ROWS, COLUMNS, BANDS = SHAPE


def lines(values, end="\n"):
    return "".join(f"{value}{end}" for value in values)


@pytest.mark.parametrize(
    "bands",
    [
        f"WAVELENGTHS\n{lines(WAVELENGTH)}WAVELENGTHS_END\nFWHM\n{lines(FWHM)}FWHM_END\n",
        f"wavelengths {lines(WAVELENGTH / 1e3, ' ')}\nfwhm {lines(FWHM / 1e3, ' ')}",
    ],
    ids=["in blocks", "on a line"],
)
def test_an_esri_headers_bands(tmp_path, bands):
    CUBE.transpose(0, 2, 1).tofile(tmp_path / "a.bil")
    layout = f"BYTEORDER I\nLAYOUT BIL\nNROWS {ROWS}\nNCOLS {COLUMNS}\nNBANDS {BANDS}\nNBITS 16\n"
    (tmp_path / "a.hdr").write_text(layout + bands)
    for cube in (
        cubeseek.open_cube(tmp_path / "a.bil"),
        cubeseek.open_cube(tmp_path / "a.hdr"),
        cubeseek.open_cube(
            files.write_npy(tmp_path / "b.npy", CUBE), wavelengths=tmp_path / "a.hdr"
        ),
    ):
        np.testing.assert_array_equal(cube, CUBE)
        np.testing.assert_allclose([cube["wavelength"], cube["fwhm"]], [WAVELENGTH, FWHM])


@pytest.mark.parametrize("name", ["A.IMG", "A.LBL"])
def test_a_pds_image_is_read_by_its_label(tmp_path, name):
    CUBE.transpose(2, 0, 1).astype("<f4").tofile(tmp_path / "A.IMG")
    centres = ",\n  ".join(f"{nm / 1000} <MICROMETER>" for nm in WAVELENGTH)
    (tmp_path / "A.LBL").write_text(
        f'PDS_VERSION_ID = PDS3\nTARGET_NAME = "MARS"\nRECORD_TYPE = FIXED_LENGTH\n'
        f'RECORD_BYTES = {4 * COLUMNS}\n^IMAGE = "A.IMG"\nOBJECT = IMAGE\n LINES = {ROWS}\n'
        f" LINE_SAMPLES = {COLUMNS}\n BANDS = {BANDS}\n SAMPLE_TYPE = PC_REAL\n SAMPLE_BITS = 32\n"
        f" BAND_STORAGE_TYPE = BAND_SEQUENTIAL\n BAND_BIN_CENTER = ({centres})\n"
        "END_OBJECT = IMAGE\nEND\n"
    )
    source = opened(tmp_path / name)
    np.testing.assert_array_equal(stored(source), CUBE)
    np.testing.assert_allclose(source.description.wavelength, WAVELENGTH)
    assert world_of(source.description.world) == "Mars"


def test_a_band_whose_wavelength_is_a_mark_is_left_out(tmp_path):
    path = files.write_envi(tmp_path / "a.hdr", CUBE, wavelength=[65535, *WAVELENGTH[1:] / 1000])
    cube = cubeseek.open_cube(path)
    assert cube["good"].values.tolist() == [False, *[True] * 5]
    np.testing.assert_allclose(cube["wavelength"][1:], WAVELENGTH[1:])


LINE = "f080611t01p00r07"
FACTORS = np.array([300, 300, 300, 600, 600, 1200])


def aviris(folder, image=f"{LINE}rdn_c_sc01_ort_img", gain=f"{LINE}rdn_c_gain", cube=CUBE):
    (folder / gain).write_text(lines(f" {each:.1f}  {at}" for at, each in enumerate(FACTORS, 1)))
    return opened(files.write_envi(folder / image, cube))


@pytest.mark.parametrize("gain", [f"{LINE}rdn_c_gain", f"{LINE}rdn_c.gain", f"{LINE}.c.gain"])
def test_aviris_classic_is_divided_by_its_gains(tmp_path, gain):
    bands = [f"{400 + 10 * at} 9.8 0.9 0.5 {at + 1}" for at in range(BANDS)]
    (tmp_path / gain.replace("gain", "spc")).write_text(lines(bands))
    source = aviris(tmp_path, gain=gain)
    np.testing.assert_allclose(scaled(source), CUBE / FACTORS)
    about = source.description
    assert (about.wavelength[-1], about.fwhm[-1]) == (450, 9.8)
    assert about.quantity == "radiance" and str(tmp_path / gain) in source.files


@pytest.mark.parametrize(
    "other",
    [
        {"image": f"{LINE}rdn_c_refl_img"},
        {"gain": "f080611t01p00r08rdn_c_gain"},
        {"cube": CUBE.astype("f4")},
        {"cube": CUBE[..., :5]},
    ],
    ids=["reflectance", "another line", "floats", "fewer bands"],
)
def test_gains_are_not_applied_to_any_other_image(tmp_path, other):
    about = aviris(tmp_path, **other).description
    assert about.gain == 1
    assert noted(about, "isn't applied") == (about.shape[2] == 5)


@pytest.mark.parametrize("ending", [".GEOTIFF", ".geotiff", ".Tif"])
def test_enmaps_files_are_found_whatever_their_ending(tmp_path, ending):
    image = files.write_enmap(tmp_path, CUBE, WAVELENGTH, FWHM)
    image = image.rename(image.with_suffix(ending))
    defects = np.zeros(SHAPE, "u1")
    defects[3, 4, 5] = 1
    files.write_geotiff(str(image).replace("SPECTRAL_IMAGE", "QL_PIXELMASK"), defects)
    assert np.argwhere(np.isnan(stored(opened(tmp_path)))).tolist() == [[3, 4, 5]]


def test_ocis_widths_are_known_at_level_3_and_in_a_copy(tmp_path):
    level_3 = files.write_netcdf(
        tmp_path / "a.nc", CUBE, np.array([500, 600, 700, 800, 1038, 2258])
    )
    with h5netcdf.File(level_3, "r+") as file:
        file.attrs["instrument"] = "OCI"
    assert opened(level_3).description.fwhm.tolist() == [5, 5, 5, 5, 80, 75]
    copy = files.write_geotiff(tmp_path / "b.tif", CUBE, [600, 1038, 1249, 1618, 2131, 2258])
    assert cubeseek.open_cube(copy)["fwhm"].values.tolist() == [5, 80, 30, 75, 50, 75]
    viirs = files.write_geotiff(tmp_path / "c.tif", CUBE, [672, 865, 1238, 1378, 1601, 2257])
    assert "fwhm" not in cubeseek.open_cube(viirs).coords


def test_an_envi_header_is_not_blamed_on_other_files_of_its_name(tmp_path):
    files.write_envi(tmp_path / "a.hdr", CUBE)
    with pytest.raises(InputError, match=r"VRT that GDAL can't open \(.*gone\.img") as refused:
        opened(files.write_vrt(tmp_path / "a.vrt", [("gone.img", 1, None)] * 2, SHAPE))
    assert "cut short" not in str(refused.value)
    (tmp_path / "a.log").write_text("Written on Tuesday.")
    with pytest.raises(InputError, match=r"header beside it describes a\.img"):
        opened(tmp_path / "a.log")


def test_geometry_files_are_found_beside_a_path_of_windows(tmp_path, monkeypatch):
    scene = opened(files.write_envi(tmp_path / "line_rdn.hdr", CUBE))
    places = opened(files.write_envi(tmp_path / "other.hdr", np.full((ROWS, COLUMNS, 2), 9.0)))
    with monkeypatch.context() as windows:
        windows.setattr(os, "path", ntpath)
        scene.location = absolute(r"C:\flights\line_rdn.hdr")
    listing = {"C:/flights": ["line_loc.hdr", "line_rdn.hdr"]}
    monkeypatch.setattr(geometry_files, "names_in", listing.__getitem__)
    placed = geometry_files.with_geometry_files(scene, {"C:/flights/line_loc.hdr": places}.get)
    assert placed.swath().centres(np.array([2]), np.array([3])) == (9, 9)


def test_an_open_image_is_refused_by_its_type(tmp_path):
    image = spectral.open_image(str(files.write_envi(tmp_path / "a.hdr", CUBE)))
    with pytest.raises(InputError, match=r"a BilFile of Spectral Python\. .* its `\.filename`"):
        cubeseek.detect(image, CUBE[2, 3], "sam")
    library = spectral.envi.SpectralLibrary(CUBE[0], {})
    with pytest.raises(InputError, match="is a SpectralLibrary of Spectral Python"):
        cubeseek.detect(CUBE, library, "sam")
    with (
        rasterio.open(files.write_geotiff(tmp_path / "b.tif", CUBE)) as dataset,
        pytest.raises(InputError, match=r"a DatasetReader of rasterio\. .* its `\.name`"),
    ):
        cubeseek.detect(dataset, CUBE[2, 3], "sam")


def test_an_image_that_spectral_python_loaded_keeps_its_wavelengths(tmp_path):
    path = files.write_envi(tmp_path / "a.hdr", CUBE, wavelength=WAVELENGTH / 1000)
    cube = open_scene(spectral.open_image(str(path)).load())
    np.testing.assert_array_equal(stored(cube.source), CUBE)
    np.testing.assert_allclose(cube.description.wavelength, WAVELENGTH)
