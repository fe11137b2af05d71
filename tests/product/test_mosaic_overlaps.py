"""Which line a pixel comes from, and what a mosaic does as its survey grows."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy import ndimage

import cubeseek
from cubeseek.analysis.export import sparse_cog
from cubeseek.analysis.figure import sheet
from cubeseek.common.geo.projections import apply
from cubeseek.mosaicking.squares import Painter
from cubeseek.store.claims import NO_DATA
from surveys import LIBRARY, centres, files_of, placed, store_findings, write_line

WEST, NORTH = 512_000, 4_096_000  # the corner of a shard
ROW = {"y": NORTH - 21}


@pytest.fixture(autouse=True)
def in_an_empty_folder(command):
    pass


def line(name, column, hits=(), shape=(60, 40), row=0, **options):
    """hits: (row, column, code), in the line's own pixels."""
    codes = np.zeros(shape, np.uint16)
    for *at, code in hits:
        codes[tuple(at)] = code
    return store_findings(name, codes, placed(WEST + 2 * column, NORTH - 2 * row), **options)


def two_lines(west_hits=(), east_hits=(), **options):
    """They share the mosaic's columns 20 to 39, and the seam is before column 30."""
    return [line("west", 0, west_hits), line("east", 20, east_hits, **options)]


def flown(lines, **options):
    survey = cubeseek.mosaic(lines, "survey.zarr", overwrite=True, **options)
    return survey.sel(x=slice(WEST, WEST + 120), y=slice(NORTH, NORTH - 120)).compute()


def test_a_pixel_comes_from_the_line_that_saw_it_nearest_nadir():
    lines = two_lines()
    survey = flown(lines).sel(ROW)
    assert survey.line.values.tolist() == [1] * 30 + [2] * 30
    assert survey.lines_seen.values.tolist() == [1] * 20 + [2] * 20 + [1] * 20
    assert flown(lines, overlap="first").line.sel(ROW).values.tolist() == [1] * 40 + [2] * 20


def test_the_nadir_of_a_slanting_strip_is_the_middle_of_its_data():
    rows, columns = np.indices((90, 80))
    strips = [np.abs(columns - start - rows / 3) < 12 for start in (15, 30)]
    lines = [
        store_findings(f"line{at}", np.where(strip, 0, NO_DATA), placed(WEST, NORTH))
        for at, strip in enumerate(strips)
    ]
    seams = (flown(lines).line == 2).argmax("x")
    np.testing.assert_allclose(seams, 23 + np.arange(60) / 3, atol=1)


def test_no_hit_is_lost_and_none_is_doubled():
    only_off_nadir, apart_by_one, both_names = (5, 36, 1), (15, 25, 2), (25, 25, 1)
    patch = [(row, column, 3) for row in range(40, 47) for column in range(2, 9)]
    lines = two_lines(
        [only_off_nadir, apart_by_one, both_names, (43, 25, 3)],
        [(15, 6, 2), (25, 5, 2), *patch],
        confidence=0.97,
    )
    survey = flown(lines)
    assert (survey.material[5, 36], survey.line[5, 36], survey.lines_agreeing[5, 36]) == (1, 1, 1)
    assert survey.material[15, 24:28].values.tolist() == [0, 2, 0, 0]
    assert survey.lines_agreeing[15, 25] == 2 and (survey.material[40:47, 22:29] == 3).all()
    assert (survey.material[25, 25], survey.line[25, 25]) == (2, 2)
    found = cubeseek.open_findings("survey.zarr")
    at = {"x": WEST + 51, "y": NORTH - 51}
    assert [found.map_of(name).sel(at) for name in "abc"] == pytest.approx([0.95, 0.97, 0])
    assert found.map_of("a", "fill").sel(at) == pytest.approx(0.6)
    summary = found.summary.set_index("material")
    assert summary["pixels"].to_dict() == {"c": 49, "a": 2, "b": 2}
    assert summary["confirmed"].to_dict() == pytest.approx({"c": 0.2, "a": 0, "b": 2 / 3}, abs=1e-3)

    assert flown(lines, overlap="highest").material[15, 24:28].values.tolist() == [0, 2, 2, 0]
    assert (flown(lines, overlap="first").material == 3).sum() == 1


def test_scores_follow_the_rule_and_keep_a_hit_that_one_line_saw():
    scenes = [write_line("w.tif", {"a": (5, 36)}, WEST), write_line("e.tif", {}, WEST + 40, seed=1)]
    cubeseek.detect(scenes, {"a": LIBRARY["a"]}, "smf", output="scores")
    west, east = (cubeseek.open_result(f"scores/{name}.zarr").smf[0].compute() for name in "we")
    west, east = xr.align(west, east)

    def overlap(rule):
        survey = cubeseek.mosaic("scores", "a.zarr", overlap=rule, overwrite=True)
        return survey.sel(x=west.x.values, y=west.y.values).squeeze().compute()

    np.testing.assert_array_equal(overlap("first").smf, west)
    np.testing.assert_array_equal(overlap("highest").smf, np.maximum(west, east))
    survey = overlap("nadir")
    np.testing.assert_array_equal(survey.smf, west.where(survey.line == 1, east))
    assert survey.smf[5, 16] > 0.5 and survey.lines_agreeing[5, 16] == 1
    assert (survey.line[:, 10:] == 2).mean() > 0.98
    (pair,) = survey.attrs["summary"]["pairs"]
    expected = np.corrcoef(west.values.ravel(), east.values.ravel())[0, 1]
    assert pair["pixels"] == 800 and pair["correlation"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("turn", "resolution"), [(45, 2), (90, 2), (200, 7), (31, 0.9)])
def test_every_pixel_of_a_turned_line_reaches_the_cell_that_holds_it(turn, resolution):
    rng = np.random.default_rng(turn)
    codes = np.zeros((2, 150, 70), np.uint16)
    codes[0, ::9, ::9] = rng.integers(1, 3, codes[0, ::9, ::9].shape)
    codes[1] = 3 * (codes[0] == 2)
    transform = placed(WEST + 1, NORTH + 1, turn)
    store_findings("line", codes, transform)
    cubeseek.mosaic("line", "a.zarr", resolution=resolution)
    found = cubeseek.open_findings("a.zarr")
    x, y = centres(transform, codes.shape[1:])
    for code, name in enumerate("abc", 1):
        own = (codes == code).any(axis=0)
        is_hit = found.map_of(name).values > 0
        columns, rows = apply(~found.maps.rio.transform(), x[own], y[own])
        assert is_hit[(rows + 0.002).astype(int), (columns + 0.002).astype(int)].all()
        assert ndimage.label(is_hit, np.ones((3, 3)))[1] == own.sum()
    seen = found.maps.attrs["summary"]["pixels"] * resolution**2
    assert seen == pytest.approx(4 * own.size, rel=0.03)


def test_legends_are_joined_by_name_and_thresholds_are_never_mixed():
    lines = two_lines([(5, 5, 1)], [(5, 35, 1), (9, 35, 2)], names=["d", "a"])
    with pytest.warns(cubeseek.CubeseekWarning, match="Only some of the lines sought"):
        survey = flown(lines)
    assert survey.attrs["materials"] == list("abcd")
    assert [survey.material[at] for at in ((5, 5), (5, 55), (9, 55))] == [1, 4, 1]
    about = Path("east/materials.zarr/zarr.json")
    about.write_text(about.read_text().replace('ce": 0.9', 'ce": 0.5'))
    with pytest.raises(cubeseek.InputError, match="one --confidence"):
        flown(lines)


def test_far_lines_take_only_their_own_shards_and_keep_a_hit_to_the_top():
    lines = [line("here", 0, [(5, 5, 1)]), line("there", 200_000, [(9, 9, 2)], row=150_000)]
    survey = cubeseek.mosaic(lines, "a.zarr")
    assert survey.material.sel(x=WEST + 400_019, y=NORTH - 300_019) == 2
    tree = xr.open_datatree("a.zarr", engine="zarr")
    top = tree[str(len(tree.attrs["multiscales"]["layout"]) - 1)].material
    assert max(top.shape) < 260 and sorted(top.values[top < NO_DATA]) == [1, 2]
    assert max(len(files_of(array)) for array in Path("a.zarr").glob("*/material/c")) <= 4
    with pytest.raises(cubeseek.InputError, match="apart, which is over"):
        cubeseek.mosaic([lines[0], line("lost", 10**7)], "b.zarr")


def test_metres_that_are_said_to_be_degrees_are_refused():
    with pytest.raises(cubeseek.InputError, match="looks like metres"):
        cubeseek.mosaic(line("west", 0, crs=4326), "a.zarr")


def test_an_area_cuts_a_mosaic_and_passes_over_a_line(caplog):
    caplog.set_level("INFO")
    lines = [*two_lines([(5, 25, 1), (50, 5, 2)]), line("far", 900)]
    survey = cubeseek.mosaic(lines, "a.zarr", area=(WEST + 20, NORTH - 40, WEST + 100, NORTH))
    assert (survey.line > 0).sum() == 40 * 20 and survey.sizes["x"] < 64
    assert set(np.unique(survey.material)) == {0, 1, NO_DATA}
    assert "far has no data in the area" in caplog.text


@pytest.fixture
def painted(monkeypatch):
    """The squares that are made from the lines. Once it has `limit` of them, the run is stopped."""

    class Squares(list):
        limit = None

    squares, paint = Squares(), Painter.paint

    def counting(self, square, *arguments):
        if len(squares) == squares.limit:
            raise KeyboardInterrupt
        squares.append(square)
        return paint(self, square, *arguments)

    monkeypatch.setattr(Painter, "paint", counting)
    return squares


def strips(count):
    """Each lies west of the last, so the grid's corner moves as they are added."""
    hits = [(row, row % 90, 1 + row % 3) for row in range(0, 300, 7)]
    return [line(f"line{at}", -80 * at, hits, (300, 100), row=-9 * at) for at in range(count)]


def test_a_grown_mosaic_is_the_same_store_as_a_fresh_one(painted):
    lines = strips(5)
    cubeseek.mosaic(lines, "fresh.zarr")
    whole = len(painted)
    before = cubeseek.mosaic(lines[:4], "grown.zarr")
    painted.clear()
    cubeseek.mosaic(lines, "grown.zarr")
    assert 0 < len(painted) < whole / 2 and files_of("grown.zarr") == files_of("fresh.zarr")
    with pytest.raises(cubeseek.InputError, match="changed since it was opened"):
        before.material.compute()

    for fewer, options, cause in (
        (lines[1:], {}, "line0"),
        (lines, {"resolution": 4}, "made with"),
    ):
        with pytest.raises(cubeseek.InputError, match=cause):
            cubeseek.mosaic(fewer, "grown.zarr", **options)
    shard = next(Path("grown.zarr/0/material/c").glob("*/*"))
    shard.unlink()
    with pytest.raises(cubeseek.InputError, match="is missing"):
        cubeseek.open_result("grown.zarr").material.compute()
    cubeseek.mosaic(lines, "grown.zarr")
    assert files_of("grown.zarr") == files_of("fresh.zarr")


def test_an_interrupted_update_leaves_the_old_mosaic_and_carries_on(painted):
    lines = strips(4)
    cubeseek.mosaic(lines, "fresh.zarr")
    cubeseek.mosaic(lines[:1], "grown.zarr")
    old = files_of("grown.zarr")
    painted.clear()
    painted.limit = 24
    with pytest.raises(KeyboardInterrupt):
        cubeseek.mosaic(lines, "grown.zarr", memory="800MB")
    assert files_of("grown.zarr") == old
    first = set(painted)
    painted.clear()
    painted.limit = None
    cubeseek.mosaic(lines, "grown.zarr")
    assert first - set(painted) and files_of("grown.zarr") == files_of("fresh.zarr")
    assert not os.path.exists("grown.zarr.partial")


def test_a_catalogue_finds_lines_that_moved_with_it_and_does_without_others():
    os.mkdir("old")
    cubeseek.mosaic([line("old/west", 0), line("old/east", 20)], "old/a.zarr")
    os.rename("old", "new")
    shutil.rmtree("new/east")
    with pytest.warns(cubeseek.CubeseekWarning, match="'east' have moved or changed"):
        files = cubeseek.export("new/a.zarr", "c.json", datetime="2024-05-06")
    assert {"c_1_west_material.tif", "c_2_east.json"} <= set(files)
    assert "2024-05-06T00:00:00Z" in Path("c_2_east.json").read_text()


def test_a_later_export_dates_only_the_lines_that_had_no_date():
    lines = [line("west", 0), line("east", 20)]
    for count, time in ((1, None), (1, "2024-05-06"), (2, "2024-05-13")):
        cubeseek.mosaic(lines[:count], "a.zarr", overwrite=True)
        cubeseek.export("a.zarr", "c.json", datetime=time, overwrite=True)
    assert "2024-05-06T" in Path("c_1_west.json").read_text()
    assert "2024-05-13T" in Path("c_2_east.json").read_text()


def test_a_hit_across_the_seam_keeps_its_rim_where_the_other_line_has_none():
    patch = [(row, column, 1) for row in (10, 11) for column in range(27, 31)]
    seen_by_both = [(30, 29, 2), (30, 30, 2)], [(30, 10, 2)]
    survey = flown(two_lines([*patch, *seen_by_both[0]], seen_by_both[1]))
    assert np.argwhere(survey.material.values == 1).tolist() == [list(at[:2]) for at in patch]
    assert survey.material[30, 28:32].values.tolist() == [0, 2, 2, 0]


def test_every_listed_slot_is_read_from_a_line_of_whole_blocks():
    codes = np.zeros((4, 256, 128), np.uint16)
    codes[0, ::5, ::5] = 1
    codes[:, 200, 100] = [1, 2, 3, 4]
    cubeseek.mosaic(store_findings("line", codes, placed(WEST, NORTH), list("abcd")), "a.zarr")
    found = cubeseek.open_findings("a.zarr")
    assert found.summary["pixels"].tolist() == [(codes == 1).sum(), 1, 1, 1]
    at = {"x": WEST + 201, "y": NORTH - 401}
    assert found.map_of("d").sel(at) == pytest.approx(0.947)
    assert found.map_of("d", "fill").sel(at) == pytest.approx(0.6)


@pytest.mark.parametrize(("most", "signature"), [(2**32, b"II*"), (0, b"II+")])
def test_a_geotiff_has_only_the_tiles_that_were_flown(most, signature, monkeypatch):
    monkeypatch.setattr(sparse_cog, "CLASSIC_BYTES", most)
    lines = [line("here", 0, [(5, 5, 1)]), line("there", 3000, [(9, 9, 2)], row=2000)]
    cubeseek.export(cubeseek.mosaic(lines, "a.zarr"), "a.tif")
    assert Path("a.tif").read_bytes().startswith(signature)
    with rasterio.open("a.tif") as image:
        assert image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and image.crs == "EPSG:32611"
        assert next(image.sample([(WEST + 6019, NORTH - 4019)])) == [2]
        assert image.get_tag_item("BLOCK_OFFSET_3_1", "TIFF", 1) is None
        top = image.overviews(1)
    with rasterio.open("a.tif", overview_level=len(top) - 1) as image:
        expected = xr.open_zarr("a.zarr", group=str(len(top))).material
        np.testing.assert_array_equal(image.read(1), expected)


def test_a_figure_leaves_out_the_margin_of_the_grid(monkeypatch):
    figures, draw = [], sheet.draw_figure
    monkeypatch.setattr(sheet, "draw_figure", lambda *own: figures.append(draw(*own)) or figures[0])
    monkeypatch.setattr(sheet.Figure, "savefig", lambda self, path, **_: Path(path).touch())
    cubeseek.export(cubeseek.mosaic(line("west", 150, [(5, 7, 1)], row=120), "a.zarr"), "a.png")
    axes = figures[0].axes[0]
    assert axes.get_xlim() == pytest.approx((WEST + 300, WEST + 380), abs=2)
    assert axes.get_ylim() == pytest.approx((NORTH - 360, NORTH - 240), abs=2)
    colours = axes.images[0].get_array()[..., :3]
    ((row, column),) = np.argwhere(np.ptp(colours, axis=2))
    x, y = axes.get_xlim()[0] + 2 * column, axes.get_ylim()[1] - 2 * row
    assert (x, y) == (WEST + 314, NORTH - 250)


def test_an_opened_mosaic_has_the_types_that_cf_asks_of_a_netcdf_copy():
    survey = cubeseek.mosaic(line("west", 0), "a.zarr").drop_attrs(deep=False)
    survey.to_netcdf("a.nc", engine="h5netcdf")
    with xr.open_dataset("a.nc", decode_cf=False) as copy:
        assert copy.material.attrs["flag_values"].dtype == copy.material.dtype
        assert "_FillValue" not in copy.x.attrs | copy.y.attrs
