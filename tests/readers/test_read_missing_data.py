"""Every way of marking data as missing gives the scores of the same cube with NaN in its place."""

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from rasterio.enums import ColorInterp

import cube_files as files
import cubeseek
from cubeseek.readers.cubes.cf.values import means_unusable
from scenes import mixed_scene

CLEAN, TARGET, _ = mixed_scene()
COUNTS = np.rint(CLEAN * 10_000).astype("i2")
NM = np.linspace(450.0, 2290, COUNTS.shape[2])
HIDDEN = np.zeros(COUNTS.shape[:2], bool)
HIDDEN[16:24, 24:32] = True
EACH_BAND = np.broadcast_to(HIDDEN[..., None], COUNTS.shape)


def spoilt(value, dtype="i2"):
    return np.where(EACH_BAND, np.float64(value), COUNTS).astype(dtype)


BRIGHT = spoilt(np.arange(COUNTS.shape[2]) * 100 + 20_000)  # plausible, but for its flag


def detected(cube, method="rx", target=None, **options):
    result = cubeseek.detect(cube, target, method, **options)
    return result[method].values[0], " ".join(result.inferences)


def mask_band(folder, internal=True):
    path = files.write_geotiff(folder / "a.tif", BRIGHT)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal), rasterio.open(path, "r+") as file:
        file.write_mask(~HIDDEN)
    return path


def mask_file(folder):
    return mask_band(folder, internal=False)


def alpha_band(folder):
    rows, columns, bands = BRIGHT.shape
    with rasterio.open(
        folder / "a.tif", "w", "GTiff", columns, rows, bands + 1, dtype="uint16"
    ) as file:
        file.colorinterp = [
            ColorInterp.gray,
            *[ColorInterp.undefined] * (bands - 1),
            ColorInterp.alpha,
        ]
        file.write(np.dstack([BRIGHT, 255 * ~HIDDEN]).transpose(2, 0, 1))
    return folder / "a.tif"


def vrt_with_a_value_for_each_band(folder):
    files.write_geotiff(folder / "a.tif", BRIGHT)
    sources = [("a.tif", band, value) for band, value in enumerate(BRIGHT[16, 24], 1)]
    return files.write_vrt(folder / "a.vrt", sources, BRIGHT.shape)


def envi_with_a_value_for_each_band(folder):
    return files.write_envi(folder / "a.hdr", BRIGHT, data_ignore_value=BRIGHT[16, 24])


def netcdf_default_fill_value(folder):
    variables = {"cube": (("y", "x", "band"), spoilt(65535, "u2"), {})}
    return files.write_groups(folder / "a.nc", {"": variables})


def hdf5_never_written(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        cube = file.create_dataset("cube", COUNTS.shape, "i2", chunks=(8, 8, 12), fillvalue=1234)
        for chunk in cube.iter_chunks():
            if not HIDDEN[chunk[:2]].any() or chunk[2].start:
                cube[chunk] = COUNTS[chunk]
    return folder / "a.h5"


def ancillary_flags(folder):
    meanings = {"flag_masks": [1, 2, 4], "flag_meanings": "not_saturated sensor_failure water"}
    variables = {
        "cube": (("y", "x", "band"), BRIGHT, {"ancillary_variables": "status"}),
        "status": (("x", "y"), (5 + 2 * HIDDEN.T).astype("u1"), meanings),
    }
    return files.write_groups(folder / "a.nc", {"": variables})


def lost_chunks(folder):
    """Of integers, whose chunks hold only some of the bands: zarr reads them as zeros."""
    zarr.create_array(folder / "a.zarr", data=COUNTS, chunks=(8, 8, 12))
    (folder / "a.zarr/c/2/3/1").unlink()
    return folder / "a.zarr"


def lost_shard(folder):
    zarr.create_array(folder / "a.zarr", data=COUNTS, chunks=(4, 4, 12), shards=(8, 8, 12))
    (folder / "a.zarr/c/2/3/0").unlink()
    return folder / "a.zarr"


def enmap_pixel_mask(folder):
    image = files.write_enmap(folder, BRIGHT, NM, 8.0)
    files.write_geotiff(str(image).replace("SPECTRAL_IMAGE", "QL_PIXELMASK"), EACH_BAND)
    return image


def desis_quality(folder):
    image = files.write_desis(folder, BRIGHT, NM)
    files.write_geotiff(str(image).replace("SPECTRAL_IMAGE", "QL_QUALITY"), EACH_BAND)
    return image


def prisma_error_matrix(folder):
    path = files.write_prisma(folder / "a.he5", BRIGHT.astype("u2"), NM)
    with h5py.File(path, "r+") as file:
        fields = file["HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"]
        for name, code in (("VNIR", 1), ("SWIR", 3)):
            errors = np.where(HIDDEN, code, 2).astype("u1")[:, None]  # 2 is kept
            shape = fields[f"{name}_Cube"].shape
            fields[f"{name}_PIXEL_L2_ERR_MATRIX"] = np.broadcast_to(errors, shape)
    return path


def tanager_nodata_pixels(folder):
    return files.write_tanager(folder / "a.h5", BRIGHT, NM, unseen=HIDDEN)


def pace_saturation(folder):
    return files.write_pace_l1b(
        folder / "a.nc", BRIGHT, NM, files.emit_lon_lat(BRIGHT.shape), EACH_BAND
    )


def scaled_with_each_band(folder):
    return spoilt(-9999, "f4") * np.linspace(0.9, 1.1, COUNTS.shape[2], dtype="f4")


def scaled_in_some_bands(folder):
    cube = COUNTS.astype("f4")
    cube[HIDDEN, 3:12] = -9999
    return cube / 10_000


def check_left_out(cube):
    scores, notes = detected(cube)
    expected, _ = detected(spoilt(np.nan, "f4"))
    np.testing.assert_allclose(scores, expected, rtol=2e-2)
    assert "64 pixels" in notes


@pytest.mark.parametrize(
    "write",
    [
        mask_band,
        mask_file,
        alpha_band,
        vrt_with_a_value_for_each_band,
        envi_with_a_value_for_each_band,
        netcdf_default_fill_value,
        hdf5_never_written,
        ancillary_flags,
        lost_chunks,
        lost_shard,
        enmap_pixel_mask,
        desis_quality,
        prisma_error_matrix,
        tanager_nodata_pixels,
        pace_saturation,
        scaled_with_each_band,
        scaled_in_some_bands,
    ],
)
def test_marked_pixels_are_left_out_and_counted(tmp_path, write):
    check_left_out(write(tmp_path))


def hdf5(path, cube, **attrs):
    with h5py.File(path, "w") as file:
        file["cube"] = cube
        file["cube"].attrs.update(attrs)
    return path


def netcdf(path, cube, **attrs):
    return files.write_groups(path, {"": {"cube": (("y", "x", "band"), cube, attrs)}})


def as_zarr(path, cube, **attrs):
    attrs = {key: np.asarray(value).tolist() for key, value in attrs.items()}
    zarr.create_array(path, data=cube, attributes=attrs)
    return path


def decoded_by_xarray(path, cube, **attrs):
    return xr.load_dataset(netcdf(path, cube, **attrs))["cube"]


def undecoded(path, cube, **attrs):
    return xr.load_dataset(netcdf(path, cube, **attrs), mask_and_scale=False)["cube"]


@pytest.mark.filterwarnings("ignore:variable 'cube' has multiple fill values")
@pytest.mark.parametrize("write", [hdf5, netcdf, as_zarr, decoded_by_xarray, undecoded])
@pytest.mark.parametrize(
    ("cube", "attrs"),
    [
        (spoilt(30_001), {"_FillValue": np.int16(30_000), "missing_value": np.int16(30_001)}),
        (spoilt(30_001), {"missing_value": np.array([30_000, 30_001], "i2")}),
        (BRIGHT, {"valid_range": np.array([0, COUNTS.max()], "i2"), "scale_factor": 1e-4}),
        (BRIGHT, {"valid_max": 1.5, "scale_factor": 1e-4}),
    ],
)
def test_cf_conventions(tmp_path, write, cube, attrs):
    check_left_out(write(tmp_path / "a", cube, **attrs))


def test_flags_outlive_an_ingest_and_nodata_none(tmp_path):
    cubeseek.ingest(mask_band(tmp_path), tmp_path / "cube.zarr")
    check_left_out(tmp_path / "cube.zarr")
    check_left_out(cubeseek.open_cube(tmp_path / "a.tif", nodata="none"))


def test_a_cube_less_its_mean_keeps_its_negative_pixels():
    assert np.isfinite(detected(CLEAN - CLEAN.mean(axis=(0, 1)))[0]).all()


def scattered_gaps(share):
    cube = CLEAN.copy()
    cube[np.random.default_rng(3).random(cube.shape) < share] = np.nan
    return cube


def test_a_few_gaps_cost_only_their_pixels():
    cube = scattered_gaps(0.001)
    scores, notes = detected(cube)
    np.testing.assert_array_equal(np.isnan(scores), np.isnan(cube).any(axis=2))
    assert f"{np.isnan(scores).sum()} pixels lack data in a few bands, and are left out" in notes


@pytest.mark.parametrize("seen", [True, False])
def test_many_gaps_are_bridged(tmp_path, seen, monkeypatch):
    cube = scattered_gaps(0.01)
    if not seen:  # by the few lines that are looked at first
        monkeypatch.setattr("cubeseek.engine.bad_bands_and_padding.WHOLE_VALUES", 0)
        lines = np.linspace(0, len(cube) - 1, 9).round().astype(int)
        cube[lines] = CLEAN[lines]
    twin = cube.copy()
    bands = np.arange(cube.shape[2])
    for spectrum in twin.reshape(-1, len(bands)):
        known = ~np.isnan(spectrum)
        if known.sum() >= len(bands) - 2:
            spectrum[:] = np.interp(bands, bands[known], spectrum[known])
    cubeseek.ingest(cube, tmp_path / "cube.zarr")
    for given in (cube, tmp_path / "cube.zarr"):
        scores, notes = detected(given)
        np.testing.assert_allclose(scores, detected(twin)[0], rtol=1e-3)
        assert "interpolated" in notes


def test_a_band_that_often_lacks_data_goes_in_place_of_the_pixels(tmp_path):
    cube = COUNTS.copy()
    cube[::2, :, 9] = 0
    scores, notes = detected(files.write_geotiff(tmp_path / "a.tif", cube, nodata=0))
    np.testing.assert_allclose(scores, detected(np.delete(COUNTS, 9, axis=2))[0], rtol=1e-4)
    assert "Bands 10 lack data" in notes


def test_a_handful_of_valid_pixels_in_a_large_scene():
    cube = np.full((700, 700, 3), np.nan, "f4")
    cube[5:8, 5:8] = CLEAN[:3, :3, :3]
    assert np.isfinite(detected(cube, "sam", np.array([0.1, 0.5, 0.9]))[0]).sum() == 9


@pytest.mark.parametrize("bands", [slice(4, 5), slice(4, 15), slice(None)])
def test_saturated_pixels_do_not_rescale_the_target(bands):
    cube = CLEAN.copy()
    cube[20:22, 30:32, bands] = 6.5535
    cube[20:22, 30:32, 0] = 0.3  # or it would be taken for padding
    scores, notes = detected(cube, "smf", TARGET)
    np.testing.assert_array_equal(scores, detected(cube, "smf", TARGET, target_scale=1)[0])
    assert "Multiplied" not in notes


def test_a_negation_denies_only_the_fault_that_follows_it():
    assert means_unusable("failure_not_mended")
    assert not means_unusable("not_saturated")
    assert not means_unusable("saturation_not_detected")
