"""simulate, evaluate, objects, export and sensitivity."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
import pystac
import pytest
import rasterio
import xarray as xr
from scipy import ndimage, stats

import cube_files as files
import cubeseek
from accuracy.suite import pd_and_auc
from cubeseek.analysis.hits.threshold import levels_for
from scenes import mixed_scene

SIMULATE = "simulate s --size 150x170 --bands 40"


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def columns(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def test_simulate_implants_by_the_replacement_model(command):
    cube, target, _ = mixed_scene(60, 90)
    cube[:, :30] = np.nan
    np.save("ground.npy", cube)
    np.savetxt("t.csv", target[0], header="mine", comments="")
    words = "--scene ground.npy -t t.csv --panel 6x3 --fill 0.3 --spacing convoy --count 7"
    command("simulate a.hdr", words), command("simulate b.zarr --snr 30", words)
    truth = rasterio.open("a_truth.tif").read(1) > 0
    assert truth.sum() == 7 * 18 and ndimage.label(truth)[1] == 7
    expected = np.where(truth[..., None], 0.3 * target[0] + 0.7 * cube, cube)
    np.testing.assert_allclose(cubeseek.open_cube("a.hdr"), expected, atol=1e-6)
    noise = cubeseek.open_cube("b.zarr").values - expected
    assert 10 * np.log10(np.nanmean(cube**2) / np.nanmean(noise**2)) == pytest.approx(30, abs=0.1)
    np.testing.assert_allclose(
        cubeseek.open_targets("a_target.csv")["mine"].spectra[0].values, target[0]
    )


def test_a_made_scene_is_the_same_as_envi_and_as_zarr(command):
    command("simulate a --size 300x290 --bands 10 --rotation -66")
    command("simulate b.zarr --size 300x290 --bands 10 --rotation -66")
    one = cubeseek.open_cube("a.hdr")
    other = cubeseek.open_cube("b.zarr")
    np.testing.assert_allclose(one, other, atol=1e-6)
    assert rasterio.open("a.img").transform.almost_equals(other.rio.transform(), 1e-6)


@pytest.mark.parametrize("method", ["ace", "srbbh"])  # The second has many ties.
def test_evaluate_agrees_with_a_sort(command, method, monkeypatch):
    monkeypatch.setattr("cubeseek.store.result_store.SWEEP_PIXELS", 1)
    command(SIMULATE, "--fill 0.01,0.03,0.2")
    command(f"detect s.hdr -t s_target.csv -m {method} --tile 64 -o o.zarr")
    (figures,) = json.loads(command("evaluate o.zarr --truth s_truth.tif --json").out)
    scores = xr.open_zarr("o.zarr")[method].values[0]
    truth = rasterio.open("s_truth.tif").read(1) > 0
    for rate in (0.001, 0.01):
        assert (figures["pd"][str(rate)], figures["auc"]) == pytest.approx(
            pd_and_auc(scores, truth, rate)
        )
    scaled = (scores - scores.min()) / np.ptp(scores)
    areas = figures["auc_pd_threshold"], figures["auc_pfa_threshold"]
    assert areas == pytest.approx((scaled[truth].mean(), scaled[~truth].mean()), rel=1e-5)
    roc = {name: values[-3] for name, values in figures["roc"].items()}
    false = stats.binomtest(int((scores[~truth] >= roc["threshold"]).sum()), int((~truth).sum()))
    assert (roc["pfa_low"], roc["pfa_high"]) == pytest.approx(tuple(false.proportion_ci()))
    flagged = scores > figures["objects"]["threshold"]
    eight = np.ones((3, 3))
    hits, count = ndimage.label(flagged, eight)
    panels = ndimage.label(truth, eight)[0]
    assert figures["objects"]["false"] == count - len(np.unique(hits[truth & flagged]))
    assert figures["objects"]["found"] == len(np.unique(panels[truth & flagged]))


@pytest.mark.parametrize(("rotation", "tiles"), [(0, (37, 256)), (42, (16, 256))])
def test_objects_are_in_place_and_the_same_for_any_tiling(command, rotation, tiles, monkeypatch):
    monkeypatch.setattr("cubeseek.store.result_store.SWEEP_PIXELS", 1)
    command(SIMULATE, f"--rotation {rotation} --fill 0.4,0.9 --panel 1x1,2x2,3x5 --count 30")
    for tile in tiles:
        command(f"detect s.hdr -t s_target.csv --tile {tile} -o {tile}.zarr")
        command(f"objects {tile}.zarr -o {tile}.geojson --pfa 0.001")
    assert len({Path(f"{tile}.geojson").read_text() for tile in tiles}) == 1
    features = json.loads(Path("256.geojson").read_text())["features"]
    panels = table("s_panels.csv")
    to_map = pyproj.Transformer.from_crs(4326, 32611, always_xy=True).transform
    found = np.array([to_map(*feature["geometry"]["coordinates"]) for feature in features[:30]])
    apart = np.linalg.norm(columns(panels, "x", "y")[:, None] - found, axis=2)
    assert apart.min(axis=1).max() < 2  # metres: half a pixel
    # A hit may take in a pixel of ground, which lowers its mean fill but not its amount.
    hits = [features[index]["properties"] for index in apart.argmin(axis=1)]
    amounts = [hit["fill"] * hit["pixels"] for hit in hits]
    fills = amounts / columns(panels, "height", "width").prod(axis=1)
    np.testing.assert_allclose(fills, columns(panels, "fill")[:, 0], atol=0.2)


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """Gives a method's result on a line with so many panels, each made once."""
    folder = tmp_path_factory.mktemp("rates")

    @cache
    def line(count):
        options = {"size": (300, 300), "bands": 40, "panel": "3", "fill": (0.4, 0.6, 1)}
        return cubeseek.simulate(folder / f"line{count}", count=count, **options)

    @cache
    def result(method, count):
        output = folder / f"{method}{count}.zarr"
        cubeseek.detect(line(count).scene, line(count).target, method, output=output, reopen=False)
        return output

    return result


@pytest.mark.parametrize("method", ["auto", "ace", "smf", "csrbbh"])
def test_pfa_without_truth(command, scored, method):
    for name, count in (("none", 0), ("many", 100)):  # 900 pixels of panel: ten times the rate
        command("objects", scored(method, count), f"-o {name}.csv --pfa 0.001")
    assert 45 <= columns(table("none.csv"), "pixels").sum() <= 180
    listed = scored(method, 100).with_name("line100_panels.csv")
    found, panels = (columns(table(path), "row", "column") for path in ("many.csv", listed))
    assert np.abs(panels[:, None] - found).max(axis=2).min(axis=1).max() < 0.5


@pytest.mark.parametrize(
    "draw", ["normal", "exponential", "uniform", "lognormal", "standard_cauchy"]
)
@pytest.mark.parametrize("zeros", [0, 0.985])
def test_no_tail_is_mistaken_for_targets(draw, zeros):
    for seed in range(5):
        scores = getattr(np.random.default_rng(seed), draw)(size=100_000).astype(np.float32)
        scores = np.maximum(scores - np.quantile(scores, zeros), 0) if zeros else scores
        level, _ = levels_for(lambda work, _, s=scores: work(s), lambda whole: [whole], 0.001)
        assert 50 <= np.sum(scores > level) <= 200


def _levels(scores, pfa=0.001, method=None):
    scores = scores.astype(np.float32)
    return levels_for(lambda work, _: work(scores), lambda whole: [whole], pfa, method)


@pytest.mark.parametrize("share", [0.0005, 0.02, 0.3])
def test_targets_of_any_share_stay_above_the_threshold(share):
    rng = np.random.default_rng(0)
    background = rng.normal(size=20_000)
    targets = rng.uniform(15, 60, int(share * 20_000))
    threshold, clear = _levels(np.concatenate([background, targets]))
    assert background.max() < clear < targets.min()
    assert threshold <= clear and np.sum(background > threshold) <= 40


def test_cosines_near_one_can_stand_clear():
    rng = np.random.default_rng(0)
    background = np.cos(0.2 * np.exp(0.2 * rng.normal(size=20_000)))
    targets = np.cos(rng.uniform(0.002, 0.01, 200))
    _, clear = _levels(np.concatenate([background, targets]), method="sam")
    assert background.max() < clear < targets.min()


@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_map_of_a_few_scores_has_a_threshold(count):
    assert _levels(np.arange(count), pfa=0.2).threshold >= count - 2


@pytest.mark.parametrize("method", ["auto", "ace", "smf", "sam"])
def test_an_absent_target_gives_the_rate_asked_and_is_called_chance(command, scored, method):
    assert "no more than chance" in command("objects", scored(method, 0), "-o hits.csv").out
    hits = cubeseek.objects(scored(method, 0), pfa=0.002)
    assert 90 <= hits["pixels"].sum() <= 360
    assert hits.attrs["by_chance"] == {"mineral": len(hits)}


def test_chance_accounts_for_all_but_the_panels(command):
    command("simulate s --size 200x200 --bands 40 --count 9 --fill 0.5")
    command("detect s.hdr -t s_target.csv -o o.zarr")
    assert "9 clear of the background" in command("objects o.zarr -o hits.csv").out


@pytest.mark.parametrize("rotation", [0, 42])
def test_exports(command, rotation):
    command(f"simulate s --size 600x530 --bands 12 --rotation {rotation}")
    command("detect s.hdr -t s_target.csv -m ace -m sam -o o.zarr")
    command("export o.zarr scores.json --datetime 2024-06-01T18:30"), command("export o.zarr e.hdr")
    result = xr.open_zarr("o.zarr")
    for path in ("scores.tif", "e.img"):
        with rasterio.open(path) as image:
            assert (
                image.descriptions == ("ace: mineral", "sam: mineral")
                and image.crs.to_epsg() == 32611
            )
            assert image.transform.almost_equals(result.rio.transform(), 1e-6)
            np.testing.assert_array_equal(image.read(), [result["ace"][0], result["sam"][0]])
    assert rasterio.open("scores.tif").tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
    item = pystac.Item.from_file("scores.json")
    assert Path(item.assets["scores"].get_absolute_href()).exists() and item.datetime.hour == 18
    assert item.ext.proj.code == "EPSG:32611" and item.bbox[0] < -117.22 < item.bbox[2]


def test_an_emit_swath_lands_on_its_map_grid(command):
    cube, _, _ = mixed_scene()
    files.write_emit("emit.nc", cube)
    command("ingest emit.nc cube.zarr")
    command("detect cube.zarr --target-pixel 6,10 -m ace -o o.zarr")
    command("export o.zarr map.tif"), command("objects o.zarr --threshold 0.999 -o hits.csv")
    with rasterio.open("map.tif") as image:
        np.testing.assert_array_equal(image.read(1)[1:-1, 1:-1].T, xr.open_zarr("o.zarr")["ace"][0])
        (place,) = columns(table("hits.csv"), "lon", "lat")
        assert next(image.sample([place]))[0] == pytest.approx(1)
    assert place == pytest.approx(
        [values[6, 10] for values in files.emit_lon_lat(cube.shape)], abs=1e-5
    )


def test_targets_and_truth_from_a_gis(command):
    command(SIMULATE, "--rotation 20 --fill 1 --panel 1 --count 5")
    (
        command("detect s.hdr -t s_truth.tif -m ace -o a.zarr"),
        command("objects a.zarr -o h.geojson --threshold 0.8"),
    )
    x, y = columns(table("s_panels.csv"), "x", "y")[0]
    command(f"detect s.hdr -t h.geojson --target-xy one={x},{y} -m ace -o b.zarr")
    figures = json.loads(command("evaluate b.zarr --truth s_truth.tif --json").out)
    assert [(entry["auc"], entry["objects"]["found"]) for entry in figures] == [(1, 5), (1, 5)]


def test_sensitivity_predicts_what_is_found(command):
    command(SIMULATE, "--count 0")
    found = json.loads(
        command("sensitivity s.hdr -t s_target.csv -m smf -m sam -m dmbdl --json").out
    )
    fills = {entry["method"]: entry["fill"] for entry in found}
    assert fills["smf"] < fills["sam"] and fills["dmbdl"] < 1
    for share, low, high in ((1.1, 0.75, 1), (0.5, 0, 0.5)):
        command(
            "simulate i --scene s.hdr -t s_target.csv --panel 1 --count 100 --overwrite",
            f"--fill {share * fills['smf']}",
        )
        command("detect i.hdr -t s_target.csv -m smf -o i.zarr --overwrite")
        assert (
            low
            <= json.loads(command("evaluate i.zarr --truth i_truth.tif --json").out)[0]["pd"][
                "0.001"
            ]
            <= high
        )
