"""Exploring and marking the findings of a whole library, and of a campaign, in a real browser."""

import csv
import json
import re

import numpy as np
import pytest
import zarr

import browsing
import made_findings
from browsing import chosen_rank, column, marks_on_the_map, position_at, saved, wait_until_drawn
from cubeseek.analysis.colours import FIXED
from made_findings import MINERALS, ODD, Patch

ROWS = "#hits tbody tr"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    scene = made_findings.write_inputs(folder)
    made_findings.find(folder, scene, {"line.hdr": MINERALS}, unseen=600)
    return folder / "found/report.html"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Two lines of the same ground, and one that lies across them and has no verdict."""
    folder = tmp_path_factory.mktemp("campaign")
    turns = {"east": 0, "west": 0, "hazy": -40}
    scenes = [made_findings.write_inputs(folder, name, rotation=turns[name]) for name in turns]
    both = Patch("Alunite", np.s_[5:25, 5:35])
    patches = {
        "east.hdr": [both, Patch("Hematite", np.s_[40:50, 40:50])],
        "west.hdr": [both._replace(confidence=950), Patch("Dickite", np.s_[30, 60], 0, 940)],
        "hazy.hdr": [],
    }
    made_findings.find(folder, scenes, patches)
    return folder / "found"


@pytest.fixture(scope="module")
def tab(browser, report):
    with browsing.opened(browser, report) as opened:
        yield opened


@pytest.fixture
def page(tab, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return browsing.as_new(tab)


def mark(page, row, key):
    page.locator(ROWS).nth(row).evaluate("row => { row.focus(); row.click() }")
    page.keyboard.press(key)


def marked(page):
    return {int(n): sign for n, sign in zip(column(page, "#"), column(page, "Mark")) if sign}


def area_of(page, colour):
    return len(marks_on_the_map(page, colour))


def review_of(page):
    with page.expect_download() as download:
        page.click("#save-review")
    assert download.value.suggested_filename == "review.json"
    return json.loads(download.value.path().read_text())


def test_layers_show_mixtures_and_any_material_by_itself(page):
    assert page.input_value("#layer") == "2 µm minerals"
    mixture = page.locator("#legend li", has_text="Alunite + Kaolinite").locator("path")
    mixed = marks_on_the_map(page, mixture.get_attribute("fill"))
    pixel = len(mixed) / 200
    assert area_of(page, FIXED["alunite"]) / pixel == pytest.approx(400, rel=0.05)
    assert not area_of(page, FIXED["hematite"])
    assert position_at(page, *mixed.mean(axis=0))[:2] == pytest.approx((15, 30), abs=1)
    assert page.inner_text("#position").startswith("Alunite + Kaolinite")

    page.select_option("#layer", "Iron minerals")
    assert area_of(page, FIXED["hematite"]) / pixel == pytest.approx(100, rel=0.05)
    x, y = marks_on_the_map(page, FIXED["hematite"]).min(axis=0) + 5  # It lies over alunite.
    page.click("#map", position={"x": int(x), "y": int(y)})
    assert page.inner_text("#hit-name").startswith("Hematite")

    page.click("[data-material=Alunite]")
    page.select_option("#layer", "2 µm minerals")
    assert area_of(page, FIXED["alunite"]) / pixel == pytest.approx(600, rel=0.1)
    assert not area_of(page, FIXED["kaolinite"])
    page.click("[data-material=kaolin]")
    assert page.inner_text("#count").startswith("1–100 of 146 hits")

    page.select_option("#material", index=0)
    page.select_option("#layer", "Other materials")
    legend = page.inner_text("#legend")
    assert "Stonewall Playa" in legend and ODD in legend


def test_a_doubtful_hit_has_one_place_and_its_outline(page):
    page.click("[data-material=tarp]")
    page.keyboard.press("k")
    with open(saved(page, "CSV"), newline="") as file:
        (hit,) = csv.DictReader(file)
    assert (hit["pixels"], hit["row"], hit["column"]) == ("400", "39.5", "64.5")
    place = [float(hit["lat"]), float(hit["lon"])]
    assert [float(*column(page, head)) for head in ("Latitude", "Longitude")] == pytest.approx(
        place, abs=1e-5
    )
    assert "{:.6f}, {:.6f}".format(*place) in page.inner_text("#facts")
    outline = marks_on_the_map(page, "#ffffff")
    first, last = outline.min(axis=0), outline.max(axis=0)
    assert position_at(page, *first + 3)[:2] == [30, 55]
    assert position_at(page, *last - 3)[:2] == [49, 74]
    assert position_at(page, *(first + last) / 2)[2:] == pytest.approx(place, abs=2e-5)


def test_two_tabs_keep_all_their_marks_and_save_them_as_one_file(page, report):
    with page.context.new_page() as other:
        other.goto(page.url)
        wait_until_drawn(other)
        mark(page, 0, "k")
        mark(other, 3, "r")
        page.wait_for_selector(f"{ROWS}.rejected")
        mark(page, 1, "k")
    page.reload()
    wait_until_drawn(page)
    assert marked(page) == {1: "✓", 2: "✓", 4: "✕"} and page.locator("#unstored").is_hidden()
    store = zarr.open_group(report.parent / "materials.zarr", mode="r")
    marks = [
        {"hit": 1, "material": "Alunite", "row": 5, "column": 5, "mark": "kept"},
        {"hit": 2, "material": "Kaolinite", "row": 5, "column": 25, "mark": "kept"},
        {"hit": 4, "material": "Hematite", "row": 20, "column": 5, "mark": "rejected"},
    ]
    line = {"line": None, "fingerprint": store.attrs["claims_fingerprint"], "marks": marks}
    assert review_of(page) == {"cubeseek_review": 1, "lines": [line]}


def test_it_says_so_if_the_browser_cannot_store_marks(page):
    page.evaluate("() => { Storage.prototype.setItem = () => { throw new DOMException('full') } }")
    mark(page, 0, "k")
    assert marked(page) == {1: "✓"} and "can't store" in page.inner_text("#unstored")
    assert page.locator("#unstored").is_visible()


def test_a_key_marks_the_row_that_was_tabbed_to(page):
    page.click("#later")
    page.locator("#hits th button").last.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("k")
    assert marked(page) == {101: "✓"} and chosen_rank(page) == 101


def test_the_list_follows_the_controls(page, tmp_path):
    for row in range(3):
        mark(page, row, "k")
    page.select_option("#marked", "kept")
    page.fill("#least", "0.975")
    mark(page, 0, "r")
    assert column(page, "#") == ["2"] and chosen_rank(page) == 2
    (tmp_path / "other.html").write_text("<p>Elsewhere")
    with page.context.new_page() as other:
        other.goto(page.url)
        other.select_option("#marked", "kept")
        other.fill("#least", "0.975")
        other.goto((tmp_path / "other.html").as_uri())
        other.go_back()
        wait_until_drawn(other)
        assert (other.input_value("#marked"), other.input_value("#least")) == ("kept", "0.975")
        assert column(other, "#") == ["2"]


def test_in_print_the_answer_and_the_map_come_first(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 960})  # within a letter's margins
    found, where, unjudged = (
        page.locator(part).bounding_box() for part in ("#found", "#where", "#unjudged")
    )
    assert found["y"] < where["y"] < where["y"] + where["height"] < 960 < unjudged["y"]
    assert "Compound 599" in page.inner_text("#unjudged")


def test_a_material_is_found_by_any_spelling_and_by_its_samples(page):
    for text, material in {
        "Hematitic Alt": "Hematitic Altered Tuff",
        "hematitic_alt._tuff": "Hematitic Altered Tuff",
        "HS295.3b": "Alunite",
        "CU93-52A": "Stonewall Playa",
    }.items():
        page.fill("#search", text)
        (shown,) = page.locator("[data-sought]:visible").all_inner_texts()
        assert shown.startswith(material) and page.locator("#unsought").is_hidden()
    page.fill("#search", "gold")
    assert page.locator("#unsought").is_visible()


def is_whole(page, selector):
    """Whether none of those elements is cut off."""
    return page.locator(selector).evaluate_all(
        "all => all.length && all.every(each => each.scrollWidth <= each.clientWidth)"
    )


def test_long_names_are_told_apart_and_nothing_is_cut_off(page):
    assert is_whole(page, "#list .scroll, #hits td, #facts dd")
    page.set_viewport_size({"width": 390, "height": 800})
    names = [name for name in column(page, "Material") if name.startswith("Mean")]
    assert sorted(names) == ["Mean SVC 'Red Fabric'…", "Mean SVC 'Red Metal'…"]
    assert is_whole(page, "html, #hits td, .card, #facts dd")


def test_a_campaign_gives_each_lines_verdict_picture_and_hits(browser, campaign):
    with browsing.opened(browser, campaign / "report.html") as page:
        assert "3 hits in 2 of 3 lines" in page.inner_text("header")
        east, west, hazy = (
            " ".join(text.split()) for text in page.locator("#by-line tr").all_inner_texts()
        )
        assert east.startswith("east 2 hits Found Alunite and Hematite.")
        assert west.startswith("west 2 hits Found Alunite and Dickite.")
        assert re.fullmatch(r"hazy 0 hits No verdict on \d+ materials\.", hazy)
        assert is_whole(page, "#list .scroll")

        page.select_option("#layer", "Iron minerals")
        assert area_of(page, FIXED["hematite"])
        page.select_option("#line", "west")
        assert column(page, "Material") == ["Alunite", "Dickite"]
        assert not area_of(page, FIXED["hematite"])
        page.hover("#map")
        assert page.inner_text("#position").startswith("west · ")  # The last line lay on top.
        assert "row 5, column 5 of east" in page.inner_text("#facts")

        mark(page, 1, "r")
        lines = review_of(page)["lines"]
        assert [(line["line"], len(line["marks"])) for line in lines] == [
            ("east", 0),
            ("west", 1),
            ("hazy", 0),
        ]
        assert len({line["fingerprint"] for line in lines}) == 3
        page.click("[data-line=hazy]")
        assert column(page, "#") == [] and page.input_value("#line") == "hazy"
