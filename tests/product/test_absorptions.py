"""Maps of an absorption's depth, position, width and asymmetry."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import cubeseek
from cubeseek.background.noise import band_noise
from cubeseek.kernels.absorption import measure_absorption
from cubeseek.spectra.features import read_features
from twins import absorption as twin

NM = np.arange(1900, 2500, 10.0)
ALOH = {"AlOH": (2120, 2300)}


def made_up(noise, depth=0.2, widths=(15, 15), shape=(40, 50), seed=0):
    """A cube on sloping continua, and each pixel's position. widths: the two sides' deviations."""
    random = np.random.default_rng(seed)
    position = random.uniform(2190, 2225, (*shape, 1))
    bell = np.exp(-0.5 * ((NM - position) / np.where(position > NM, *widths)) ** 2)
    continuum = 0.4 + random.uniform(-0.1, 0.1, position.shape) * (NM - 2200) / 1000
    return continuum * (1 - depth * bell) + random.normal(0, noise, bell.shape), position[..., 0]


def measured(cube, **options):
    return cubeseek.absorptions(cube, ALOH, wavelengths=NM, **options).sel(feature="AlOH").compute()


@pytest.mark.parametrize("deviation", [10, 22])
def test_an_absorption_is_placed_between_the_bands(deviation):
    cube, position = made_up(0.0003, widths=(deviation, deviation))
    found = measured(cube)
    assert abs(found["position"] - position).max() < 1
    assert abs(found["depth"] - 0.2).max() < 0.01
    assert abs(found["width"] / (2.355 * deviation) - 1).max() < 0.07
    assert abs(found["asymmetry"]).max() < 0.1


@pytest.mark.parametrize(("noise", "depth"), [(0.001, 0.3), (0.004, 0.12)])
def test_the_uncertainty_covers_the_error_as_often_as_it_should(noise, depth):
    cube, position = made_up(noise, depth, seed=1)
    found = measured(cube)
    errors = abs(found["position"] - position) / found["position_uncertainty"]
    assert 0.63 < (errors < 1).mean() < 0.74 and 0.93 < (errors < 2).mean() < 0.98


def test_noise_alone_has_no_position_and_no_data_has_no_depth():
    cube, _ = made_up(0.004, depth=0)
    cube[0] = np.nan
    found = measured(cube)
    assert found["depth"][0].isnull().all() and (found["depth"][1:] == 0).mean() > 0.995
    assert (found["position"].notnull() == (found["depth"] > 0)).all()


def test_asymmetry_has_the_sign_of_the_longer_wing():
    assert (measured(made_up(0, widths=(12, 24), shape=(2, 3))[0])["asymmetry"] > 0.15).all()


def test_units_tiles_and_the_order_of_bands_change_nothing():
    cube, _ = made_up(0.002)
    other = cubeseek.absorptions(1e4 * cube[..., ::-1], ALOH, wavelengths=NM[::-1], tile=16)
    xr.testing.assert_allclose(measured(cube), other.sel(feature="AlOH"), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("pixels", [20, 2000])
def test_noise_is_told_from_absorptions_that_vary(pixels):
    noise = band_noise(made_up(0.002, shape=(pixels,))[0])
    assert 0.0015 < noise.min() < noise.max() < 0.003


@pytest.mark.parametrize("noise", [1e-4, 0.003, 0.012])
def test_the_kernel_agrees_with_its_twin(noise):
    spectra = made_up(noise, widths=(12, 25), shape=(150,))[0].astype(np.float32)
    bands = np.delete(np.arange(20, 42), [3, 12])
    deviations = noise * np.linspace(0.8, 1.2, len(bands))
    fast = measure_absorption(spectra, bands, NM[bands], deviations)
    plain = [
        twin.measure_absorption(NM[bands], each[bands].astype(float), deviations)
        for each in spectra
    ]
    assert (fast[:, 0] > 0).any()
    np.testing.assert_allclose(fast, plain, rtol=1e-5, atol=1e-6)


def test_the_result_is_stored_described_exported_and_saved_like_any_other(command):
    command("simulate line --size 24x30 --bands 200 --count 1")
    command("absorptions line.hdr -o bands.zarr --feature aloh --feature", "=1+1=2200-2400")
    bands = cubeseek.open_result("bands.zarr")
    assert bands["position"].dims == ("feature", "y", "x") and bands.rio.crs
    assert cubeseek.info("bands.zarr")["features"] == ["AlOH", "=1+1"]
    command("export bands.zarr depth.tif -m depth --target AlOH")
    with rasterio.open("depth.tif") as image:
        assert image.descriptions == ("depth: AlOH",)
        np.testing.assert_array_equal(image.read(1), bands["depth"][0])
    cubeseek.export(bands.isel(y=slice(5)), "north.nc")
    with xr.open_dataset("north.nc") as north:
        assert north["width"].sizes["feature"] == 2 and north["width"].attrs["units"] == "nm"
    cubeseek.save(bands.sel(feature="AlOH"), "one.zarr")
    xr.testing.assert_equal(cubeseek.open_result("one.zarr"), bands.isel(feature=[0]))
    assert (
        "holds no models" in command("detect line.hdr --model bands.zarr -o s.zarr", status=2).err
    )


def test_built_in_features_that_the_bands_lack_are_left_out():
    found = cubeseek.absorptions(made_up(0.001, shape=(2, 3))[0], wavelengths=NM)
    assert list(found["feature"].values) == ["AlOH", "FeOH", "MgOH-carbonate"]
    assert "ferric (730 to 1270 nm)" in found.attrs["inferences"][-1]


def test_a_deep_doublet_always_has_a_depth_and_agrees_with_the_twin():
    rng = np.random.default_rng(0)
    dips = [np.exp(-0.5 * ((NM - at) / width) ** 2) for at, width in ((2168, 16), (2208, 9))]
    pixels = 0.4 * (1 - rng.uniform((0.08, 0.13), (0.12, 0.17), (200, 2)) @ dips)
    pixels += rng.normal(0, 0.002, pixels.shape)
    bands = np.flatnonzero((NM >= 2120) & (NM <= 2250))
    noise = np.full(len(bands), 0.002)
    fast = measure_absorption(pixels, bands, NM[bands], noise)
    plain = [twin.measure_absorption(NM[bands], own[bands], noise) for own in pixels]
    assert fast[:, 0].min() > 0.08
    np.testing.assert_allclose(fast, plain, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    "span", [" 2120 – 2300 nm", "2120−2300", "2120nm-2300NM", "2120 to 2300.0", "2120:2300"]
)
def test_a_range_is_read_as_people_type_it(span):
    assert read_features(f"mica ={span}") == {"mica": (2120, 2300)}


@pytest.mark.parametrize(
    ("features", "options", "cause"),
    [
        ("mica=2.12-2.3", {}, "don't cover mica"),
        ("ferric", {}, "don't cover ferric"),
        ("AlOH", {"drop_nm": "2170-2230"}, "no wide gap"),
        ("mica", {}, "Give NAME=FROM-TO"),
        ({"mica": (2300, 2120)}, {}, "rising"),
        ({"mica": 2200}, {}, "two wavelengths"),
        (["a=2100-2200", "a=2200-2300"], {}, "one name"),
        ([f"{n}=2100-2300" for n in range(1001)], {}, "at most 1,000"),
        (None, {"wavelengths": None}, "has no wavelengths"),
    ],
)
def test_a_feature_that_cannot_be_measured_is_refused(features, options, cause):
    with pytest.raises(cubeseek.InputError, match=cause):
        cubeseek.absorptions(
            made_up(0.001, shape=(2, 3))[0], features, **{"wavelengths": NM} | options
        )
