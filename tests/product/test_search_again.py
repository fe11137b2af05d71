"""A search run again in another line, with and without a review of the first."""

import json
import os
import shutil

import numpy as np
import pytest
import spectral
import xarray as xr

import browsing
import cubeseek
from accuracy.reuse import write_review
from cube_files import write_geotiff
from cubeseek.finding.review_file import Mark, read_review
from cubeseek.finding.saved_search import SavedSearch
from cubeseek.spectra.relighting import Light, change_of_light
from cubeseek.store.findings_folder import read_summary
from surveys import LIBRARY, NM, PIXEL, ground, placed

pytestmark = pytest.mark.filterwarnings("ignore:the line has")

SOUGHT = {"a": LIBRARY["a"]}
ROOF = LIBRARY["b"]
LOOK_ALIKE = LIBRARY["a"] + 0.02 * np.sin(NM / 60)
FALSE_ROOF = ROOF + 0.012 * np.cos(NM / 90)
FIRST = {(5, 5): LIBRARY["a"], (5, 25): LOOK_ALIKE, (25, 5): ROOF, (25, 25): FALSE_ROOF}
SECOND = {(30, 30): LIBRARY["a"], (30, 10): LOOK_ALIKE, (10, 30): ROOF, (10, 10): FALSE_ROOF}
RIGHT = {("a", 30, 30), ("roof", 10, 30)}


def line_of(panels, seed):
    cube = ground((40, 40), seed)
    for (row, column), spectrum in panels.items():
        panel = cube[row : row + 2, column : column + 2]
        panel[:] = spectrum + np.random.default_rng(row + seed).normal(0, 0.002, panel.shape)
    return cube.astype(np.float32)


def as_scene(cube, nm=NM):
    return xr.DataArray(cube, {"wavelength": ("band", nm, {"units": "nm"})}, ("y", "x", "band"))


def write_line(path, cube, west=500_000):
    return write_geotiff(path, cube, NM, crs="EPSG:32611", transform=placed(west, 4_000_000))


def panels_of(found):
    """Each hit's name, and the corner of its panel."""
    return {
        (h.target, h.peak_row // 5 * 5, h.peak_column // 5 * 5) for h in found.hits.itertuples()
    }


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Its scene is gone, and it has been moved."""
    folder = tmp_path_factory.mktemp("first")
    scene = write_line(folder / "one.tif", line_of(FIRST, 0))
    options = {"others": {"c": LIBRARY["c"]}, "groups": {"a": "paints"}, "output": folder / "made"}
    cubeseek.find(scene, SOUGHT, target_pixels={"roof": [(25, 5)]}, **options).save(
        folder / "found"
    )
    (folder / "one.tif").unlink()
    shutil.rmtree(folder / "made")
    return cubeseek.open_findings(folder / "found")


def test_all_that_was_sought_is_sought_on_other_bands_under_other_light(first):
    cube = line_of(SECOND, 1) * 7000 * (NM / 1000) ** 0.1
    between = as_scene((cube[..., 1:] + cube[..., :-1]) / 2, (NM[1:] + NM[:-1]) / 2)
    found = cubeseek.find(between, model=first)
    assert panels_of(found) >= RIGHT
    assert {place[1:] for place in panels_of(found)} <= SECOND.keys()
    saved = SavedSearch.read(os.fspath(found))
    assert (list(saved.others), saved.groups) == (["c"], {"a": "paints"})


def test_spectral_python_opens_the_library_of_what_was_sought(first):
    library = spectral.envi.open(f"{os.fspath(first)}/search.hdr")
    assert library.names == ["a", "roof", "other: c"]
    assert library.bands.centers == pytest.approx(NM)
    np.testing.assert_array_equal(library.spectra[1], line_of(FIRST, 0)[25, 5])


def test_the_light_is_told_from_ground_that_two_lines_share():
    one, two = (ground((30, 30), seed).reshape(-1, len(NM)) for seed in (0, 1))
    sun = Light(80 * np.exp(-NM / 900), 4 * (420 / NM) ** 3)
    same = Light(np.ones(len(NM)), np.zeros(len(NM)))
    light, matches = change_of_light(one[:200], sun.on(two), NM, same, is_reflectance=False)
    assert matches and light.on(ROOF) == pytest.approx(sun.on(ROOF), rel=0.1)
    assert change_of_light(one[:200], two, NM, same, is_reflectance=True) == (same, True)
    # No light turns one reflectance into this, so it is other ground.
    assert change_of_light(one[:200], two * NM / 900, NM, same, is_reflectance=True) == (
        same,
        False,
    )


def test_marks_made_in_the_page_teach_the_next_run_and_the_one_after(first, command, tmp_path):
    if browsing.CHROMIUM is None:
        pytest.skip("needs Chromium on the PATH")
    folder = os.fspath(first)
    with browsing.chromium() as browser, browsing.opened(browser, f"{folder}/report.html") as page:
        for hit in first.hits.itertuples():
            page.locator("#hits tbody tr").nth(hit.rank - 1).click()
            page.keyboard.press("k" if hit.peak_column < 20 else "r")
        with page.expect_download() as download:
            page.click("#save-review")
        download.value.save_as("review.json")
    write_line(tmp_path / "two.tif", line_of(SECOND, 1))
    command("find two.tif -o second --model", folder)
    assert panels_of(cubeseek.open_findings("second")) == RIGHT | {("a", 30, 10), ("roof", 10, 10)}

    said = command("find two.tif -o second --overwrite --review review.json --model", folder).err
    assert "2 hits kept and 2 rejected" in said
    second = cubeseek.open_findings("second")
    assert panels_of(second) == RIGHT
    assert len(second.summary.set_index("material")["samples"]["a"]) == 2
    assert read_summary(os.fspath(second))["review"] == {"kept": 2, "rejected": 2}
    assert "rejected in review 2" in " ".join(command("info second").out.split())
    assert "Taught by a review" in (tmp_path / "second/report.html").read_text("utf-8")
    names = spectral.envi.open("second/search.hdr").names
    assert names == [
        "a 1",
        "a 2",
        "roof",
        "other: c",
        "other: not a",
        "roof kept",
        "other: not roof",
    ]

    # The next round rejects a roof just like the pick, and replaces the folder that it is of.
    write_review(second, lambda hit: hit.target == "a", "again.json")
    again = "find two.tif -o second --overwrite --model second/search.npz --review again.json"
    assert "rejected hit of 'roof' can't be told from" in " ".join(command(again).err.split())
    assert panels_of(cubeseek.open_findings("second")) == RIGHT
    lessons = [label for line in SavedSearch.read("second").lines for label in line.spectra]
    assert lessons.count(("rejected", "roof")) == lessons.count(("kept", "a")) == 2


def test_places_among_the_others_compete_with_a_library(tmp_path):
    (tmp_path / "places.csv").write_text("name,row,col\nsheds,5,25\n")
    found = cubeseek.find(as_scene(line_of(FIRST, 0)), SOUGHT, others=tmp_path / "places.csv")
    assert panels_of(found) == {("a", 5, 5)}


def test_a_pick_on_the_map_is_sought_in_all_lines_and_a_review_changes_them(tmp_path, cluster):
    lines = [
        write_line(tmp_path / "two.tif", line_of(SECOND, 1), 501_000),
        write_line(tmp_path / "one.tif", line_of(FIRST, 0)),
    ]
    roof = {"roof": [(500_000 + 5.5 * PIXEL, 4_000_000 - 25.5 * PIXEL)]}
    found = cubeseek.find(lines, target_xy=roof, output=tmp_path / "found")
    assert found.hits["scene"].value_counts().to_dict() == {"one": 2, "two": 2}

    one = cubeseek.open_findings(tmp_path / "found/one")
    review = write_review(one, lambda hit: hit.peak_column < 20, tmp_path / "review.json")
    options = {"model": found, "review": review, "output": tmp_path / "next"}
    assert panels_of(cubeseek.find(lines[:1], scheduler=cluster, **options)) == {("roof", 10, 30)}
    assert cubeseek.find(lines[:1], **options).scenes["status"].tolist() == ["kept"]
    write_review(one, lambda hit: True, review)
    with pytest.raises(cubeseek.InputError, match="--overwrite"):
        cubeseek.find(lines[:1], **options)
    with pytest.raises(cubeseek.InputError, match="No line has data at 'roof'"):
        cubeseek.find(lines, target_xy={"roof": [(0, 0)]}, output=tmp_path / "nowhere")


def review_with(fingerprint="f", **changes):
    mark = {"material": "a", "row": 5, "column": 6, "mark": "kept"} | changes
    return {"cubeseek_review": 1, "lines": [{"fingerprint": fingerprint, "marks": [mark]}]}


def test_a_review_is_read_as_an_editor_saved_it(tmp_path):
    (tmp_path / "review.json").write_text(json.dumps(review_with(mark="Kept ", row=5.0)), "utf-16")
    assert read_review(str(tmp_path / "review.json")) == {"f": [Mark("a", 5, 6, True)]}
    edited = json.dumps(review_with(material='a #1, ] // "b"')).replace('"}]', '"}, /* gone */ ]')
    (tmp_path / "review.json").write_text(f"// my marks\r\n{edited}", "utf-8-sig")
    assert read_review(str(tmp_path / "review.json"))["f"][0].material == 'a #1, ] // "b"'


@pytest.mark.parametrize(
    ("review", "cause"),
    [
        (review_with(), "a review of other findings"),
        (review_with(mark="maybe"), '"kept" or "rejected"'),
        (review_with(row=-1), "whole numbers"),
        (review_with() | {"cubeseek_review": 2}, "Upgrade"),
        (review_with() | {"lines": []}, "has no marks"),
        ({"type": "FeatureCollection"}, "isn't a review"),
    ],
)
def test_a_review_that_wont_do_is_refused(first, review, cause, tmp_path):
    (tmp_path / "review.json").write_text(json.dumps(review))
    with pytest.raises(cubeseek.InputError, match=cause):
        cubeseek.find("unread.tif", model=first, review=tmp_path / "review.json")


def test_a_model_that_wont_do_is_refused(first, tmp_path):
    def refusal(scene="unread.tif", **options):
        with pytest.raises(cubeseek.InputError) as error:
            cubeseek.find(scene, **options)
        return str(error.value)

    assert "needs --model" in refusal(review="review.json")
    assert "isn't the finished folder" in refusal(model=tmp_path)
    assert "share 0 good bands" in refusal(
        as_scene(line_of({}, 0), NM + 3000), model=only_picks(first, tmp_path)
    )
    search = tmp_path / "copy/search.npz"
    search.write_bytes(search.read_bytes()[:-100])
    assert "damaged or cut short" in refusal(model=tmp_path / "copy")
    search.unlink()
    assert "Versions before 0.3" in refusal(model=tmp_path / "copy")


def only_picks(found, folder):
    found.save(folder / "copy")
    search = SavedSearch(lines=SavedSearch.read(str(folder / "copy")).lines)
    (folder / "copy/search.npz").write_bytes(search.as_bytes())
    return folder / "copy"
