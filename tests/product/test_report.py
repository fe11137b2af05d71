"""The report, in a real browser with no network."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import xarray as xr
from pyproj import Geod

import browsing
import cubeseek
from browsing import chosen_rank, column, marks_on_the_map, position_at, saved, settle
from cubeseek.analysis.report import page_data
from cubeseek.analysis.report.wording import short_labels
from cubeseek.analysis.simulation.landscape import absent_minerals
from cubeseek.workflow import peak_spectra
from scenes import mixed_scene

MARKUP = "</script><b>x</b>"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    """Four panels of one material and two of another, on a rotated grid."""
    folder = tmp_path_factory.mktemp("findings")
    files = cubeseek.simulate(
        folder / "line", size=(96, 128), bands=100, fill=0.7, panel=(2, 2), count=4, rotation=30
    )
    target = pd.read_csv(files.target).to_numpy()
    absent = absent_minerals(target[:, 0])
    cube = cubeseek.open_cube(files.scene).load()
    for pixel in ((3, 4), (90, 120)):
        cube[pixel] = 0.3 * cube[pixel] + 0.7 * absent["sulphate"]
    library = {MARKUP: target[:, 1], FORMULA: absent["sulphate"], "clay": absent["clay"]}
    found = cubeseek.find(cube, library, output=folder / "found")
    assert found.hits["target"].value_counts().to_dict() == {MARKUP: 4, FORMULA: 2}
    return folder / "found/report.html", found.hits


@pytest.fixture(scope="module")
def tab(browser, findings):
    with browsing.opened(browser, findings[0]) as opened:
        yield opened


@pytest.fixture
def page(tab):
    return browsing.as_new(tab)


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', Path(path).read_text())[1])


def marks_of(page, material):
    swatch = page.locator(".card", has_text=material).locator("path")
    return marks_on_the_map(page, swatch.get_attribute("fill"))


def test_it_opens_on_the_answer_and_names_stay_text(page):
    assert page.inner_text("h1").strip() in (
        f"Found {MARKUP} and {FORMULA}.",
        f"Found {FORMULA} and {MARKUP}.",
    )
    assert re.search(r"clay <\s\d+\s%", page.inner_text("#absent"))
    assert page.locator("b", has_text=re.compile("^x$")).count() == 0
    page.locator(".card", has_text=MARKUP).click()
    assert MARKUP in page.inner_text("#legend") and MARKUP in page.inner_text("#curves")
    # The hit, the library, the runner-up and the ground, as they are and without continuum.
    assert page.locator("#plain path").count() == page.locator("#removed path").count() == 4


def test_the_scale_bar_and_north_agree_with_the_positions(page):
    for button in ("#fit", "#north-up", ".leaflet-control-zoom-in"):
        page.click(button)
        settle(page)
        *_, lat, lon = position_at(page, 380, 250)
        *_, up_lat, up_lon = position_at(page, 380, 150)
        bearing, _, metres = Geod(ellps="WGS84").inv(lon, lat, up_lon, up_lat)
        bar = float(page.inner_text("#scale").removesuffix(" m"))
        width = page.locator("#scale").bounding_box()["width"]
        assert bar / width == pytest.approx(metres / 100, rel=0.02)
        arrow = float(page.get_attribute("#north g", "transform")[len("rotate(") : -1])
        assert arrow == pytest.approx(-bearing, abs=0.5)
        assert abs(arrow) == pytest.approx(30 if button == "#fit" else 0, abs=1)


def test_a_hit_is_picked_on_the_map_and_in_the_table(page, findings):
    _, hits = findings
    x, y = marks_of(page, FORMULA)[-1].tolist()
    page.click("#map", position={"x": x, "y": y})
    assert hits["target"][chosen_rank(page) - 1] == FORMULA

    before = page.inner_text("#scale")
    page.locator("#hits tbody tr").nth(2).click()
    page.keyboard.press("ArrowDown")
    assert chosen_rank(page) == 4
    page.keyboard.press("Enter")
    settle(page)
    assert page.inner_text("#scale") != before
    size = page.locator("#map").bounding_box()
    row, across, lat, lon = position_at(page, size["width"] / 2, size["height"] / 2)
    hit = hits.iloc[3]
    assert (row, across) == pytest.approx((hit["row"], hit["column"]), abs=1.5)
    assert (lat, lon) == pytest.approx((hit["lat"], hit["lon"]), abs=6e-5)


def test_filters_and_sorting(page, findings):
    _, hits = findings
    page.locator(".card", has_text=FORMULA).click()
    assert column(page, "Material") == [FORMULA] * 2
    assert len(marks_of(page, FORMULA)) and not len(marks_of(page, MARKUP))
    page.select_option("#material", index=0)
    page.get_by_role("button", name="Pixels").click()
    assert column(page, "Pixels") == [str(size) for size in sorted(hits["pixels"], reverse=True)]
    page.fill("#least", "1")
    assert column(page, "#") == [] and page.locator("#no-hit").is_visible()


def test_kept_hits_are_remembered_and_saved(page, findings, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    _, hits = findings
    kept = hits.drop_duplicates("target")
    assert page.locator("#save").is_disabled()
    for index in kept.index:
        page.locator("#hits tbody tr").nth(index).click()
        page.keyboard.press("k")
    page.locator("#hits tbody tr").nth(hits.index.difference(kept.index)[0]).click()
    page.click("#reject")
    page.reload()
    page.select_option("#marked", "rejected")
    assert len(column(page, "#")) == 1

    with open(saved(page, "CSV"), newline="") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == list(hits)
    assert sorted(row["target"] for row in rows) == [f"'{FORMULA}", MARKUP]
    for kind, field in (("GeoJSON", "target"), ("GPX", "type"), ("KML", "Name")):
        about, _, points, values = pyogrio.raw.read(saved(page, kind), layer=0, force_2d=True)
        names = values[list(about["fields"]).index(field)]
        assert [name.split(" ")[-1] for name in names] == list(kept["target"])
        places = [np.frombuffer(point[5:], "<f8") for point in points]
        np.testing.assert_allclose(places, kept[["lon", "lat"]], atol=1e-8, rtol=0)


def test_the_plots_show_the_scenes_own_values(browser, command):
    """A V-shaped dip on a slope, whose continuum is known."""
    bands = np.arange(21)
    dip = 1 - 0.5 * np.clip(1 - abs(bands - 12) / 3, 0, 1)
    target = (0.3 + 0.02 * bands) * dip
    cube = np.random.default_rng(0).normal(0.4, 0.01, (30, 30, 21))
    cube[9, 9] = target
    cubeseek.report(cubeseek.detect(cube, target, "smf"), "report.html", pfa=1e-6)
    with browsing.opened(browser, "report.html") as page:
        for plot, expected in (("#plain", target), ("#removed", dip)):
            path = page.locator(f"{plot} path").last.get_attribute("d")
            heights = [float(step.split()[1]) for step in re.split("[ML]", path)[1:]]
            assert np.corrcoef(heights, expected)[0, 1] < -0.9999
        assert page.inner_text("#scale").endswith("px") and page.locator("#north").is_hidden()


def test_the_page_of_a_result(browser, command):
    cube, target, truth = mixed_scene(60, 80)
    np.save("scene.npy", cube), np.save("truth.npy", truth)
    odd = "$\\frac$ {{7*7}}" + "w" * 80
    targets = {MARKUP: target[0], FORMULA: target[1], odd: cube[3, 3]}
    cubeseek.save(cubeseek.detect("scene.npy", targets, ["ace", "smf"]), "o.zarr")
    command("report o.zarr -o report.html --truth truth.npy")
    with browsing.opened(browser, "report.html") as page:
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 900})
            settle(page)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("document.getElementById('roc').naturalWidth") > 0
        text = page.inner_text("body")
        assert MARKUP in text and FORMULA in text and "{{7*7}}" in text
        rivals = dict(zip(column(page, "Material")[::-1], column(page, "Next best")[::-1]))
        assert (rivals[MARKUP], rivals[FORMULA]) == (FORMULA, MARKUP)
        assert page.locator("#layer option").count() == 1 + 6
        page.select_option("#layer", f"smf: {FORMULA}")
        assert "threshold" in page.inner_text("#ramp")
        page.emulate_media(media="print")
        assert page.locator("#keep").is_hidden() and page.locator("#hits").is_visible()


def test_a_page_with_no_hits_says_how_little_would_have_been_seen(browser, command):
    command("simulate line --size 96x96 --count 0")
    result = cubeseek.detect("line.hdr", "line_target.csv", "smf")
    cubeseek.report(result, "report.html", threshold=1e9)
    with browsing.opened(browser, "report.html") as page:
        assert page.inner_text("h1").strip() == "Nothing was found."
        assert page.locator("#list").is_hidden() and page.locator("#map").is_visible()
        limit = int(re.search(r"<\s(\d+)\s%", page.inner_text("#absent"))[1]) / 100
    by_implants = cubeseek.sensitivity("line.hdr", "line_target.csv", "smf")["fill"][0]
    assert limit == pytest.approx(by_implants, rel=0.3)


def test_a_long_line_keeps_a_one_pixel_hit_in_sight(browser, command, monkeypatch):
    monkeypatch.setattr(page_data, "PICTURE_PIXELS", 300_000)
    cube = np.random.default_rng(0).normal(0.5, 0.02, (30_000, 40, 4)).astype(np.float32)
    cube[21_234, 17] = target = np.array([0.9, 0.1, 0.9, 0.1])
    cubeseek.report(cubeseek.detect(cube, target, "smf"), "report.html", pfa=1e-8)
    assert Path("report.html").stat().st_size < 2e6
    with browsing.opened(browser, "report.html") as page:
        assert "shrunk 2 times" in page.inner_text("#omissions")
        x, y = marks_of(page, "target").mean(axis=0)
        size = page.locator("#map").bounding_box()
        assert (x / size["width"], y / size["height"]) == pytest.approx((0.7, 0.5), abs=0.02)
        page.click("#zoom-to")
        page.hover("#map")
        assert re.search("row 2123[345], column 1[678]$", page.inner_text("#position"))


def test_it_says_what_it_leaves_out_and_keeps_a_rare_material(command, monkeypatch):
    monkeypatch.setattr(page_data, "HITS", 10)
    monkeypatch.setattr(page_data, "CORNERS", 60)
    cube, target, _ = mixed_scene(60, 80)
    result = cubeseek.detect(cube, {"one": target, "other": cube[3, 3]}, "smf")
    cubeseek.report(result, "report.html", pfa=0.1)
    count = len(cubeseek.objects(result, pfa=0.1))
    text = Path("report.html").read_text()
    assert f"holds 10 of the {count} hits" in text and "outlines are simplified" in text
    assert (
        sorted(data_of("report.html")["hits"]["columns"]["target"]["values"]) == [0] * 5 + [1] * 5
    )


def test_spectra_outlive_a_move_and_the_scene(command, monkeypatch):
    monkeypatch.setattr(peak_spectra, "PEAKS", 3)
    Path("a/data").mkdir(parents=True)
    command("simulate a/data/line --size 64x80 --fill 0.4,0.8 --count 6")
    command("detect a/data/line.hdr -t a/data/line_target.csv -m smf -o a/out/r.zarr --tile 32")

    def spectra(folder):
        said = command(f"report {folder}/out/r.zarr -o r.html --threshold 0.2 --overwrite").err
        return (
            said,
            data_of("r.html")["hits"]["spectrum"],
            data_of("r.html")["scenes"][0]["spectra"],
        )

    at_first = spectra("a")
    assert len(at_first[1]) == 6 and min(at_first[1]) >= 0
    shutil.move("a", "b")
    assert spectra("b") == at_first
    # Another scene of the same name and size must not be taken for it.
    command("simulate b/data/line --size 64x80 --seed 1 --overwrite")
    said, indices, _ = spectra("b")
    assert "the spectra of only" in said and indices[0] >= 0 and indices[3:] == [-1] * 3
    shutil.rmtree("b/data")
    assert spectra("b")[1] == indices


def test_a_result_keeps_the_spectra_of_its_peaks(command):
    cube, target, truth = mixed_scene(60, 80)
    cubeseek.save(cubeseek.detect(cube, target, "ace", tile=16), "a.zarr")
    cubeseek.save(cubeseek.open_result("a.zarr"), "b.zarr", zarr_format=2)
    kept = xr.open_zarr("b.zarr", group="context/spectra")
    rows, columns = kept["places"].values.T
    assert truth[rows, columns].sum() == truth.sum()
    np.testing.assert_array_equal(kept["own"], cube[rows, columns])


def test_long_names_are_shortened_but_stay_apart():
    start = "Mean reflectance of the panel, measured in the field: "
    names = [
        f"{start}red",
        f"{start}blue",
        f"Grass. {start}",
        f"{start}1{start}",
        f"{start}2{start}",
    ]
    labels = short_labels([*names, "short"])
    assert list(labels) == [names[2], *names[:2]] and len(set(labels.values())) == 3
    assert max(map(len, labels.values())) < 33
    # "white roof material…" would pass for either.
    alike = ["white roof material (unknown)", "white roof material (polyethylene)"]
    assert short_labels(alike)[alike[1]].endswith("(polyethylene)")
