"""Many outlines are matched and written in batches. The cuts between them must not show."""

import pickle

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from scipy.ndimage import gaussian_filter, label

from cubeseek.analysis.hits import batches
from cubeseek.analysis.hits.files import write_outlined
from cubeseek.analysis.hits.gis_formats import as_geojson
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.outlines import Runs
from cubeseek.analysis.hits.overlaps import match_hits
from cubeseek.analysis.hits.placement import Placement
from cubeseek.analysis.hits.table import SceneHits
from cubeseek.common.geo.grid import Grid, Swath
from cubeseek.finding.tables import read_hits, write_tables
from cubeseek.store.findings_folder import OF_ALL_SCENES

SIDE = 48
STEP = 1e-4  # degrees
NAMES = ['"geometry": null, "coordinates": [1]', "<Point></Point></Placemark>[\n"]
FILES = ("hits.geojson", "hits.kml", "hits.gpkg")


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "CORNERS_A_TASK", 300)
    monkeypatch.setattr(batches, "CORNERS_A_GRAPH", 2000)


def on_grid(west):
    return Placement((SIDE, SIDE), Grid((STEP, 0, west, 0, -STEP, 60), "EPSG:4326"), None)


def on_swath(west):
    """It bends, and some pixels in its middle have no place."""
    rows, columns = np.indices((SIDE, SIDE)) + 0.5
    lon, lat = west + STEP * (columns + 2 * np.sin(rows / 5)), 60 - STEP * rows
    lon[20:23, 10:14] = np.nan
    swath = Swath((SIDE, SIDE), lambda window: (lon[window.slices], lat[window.slices]))
    return Placement((SIDE, SIDE), Grid(), swath)


def ragged_line(seed, placement):
    """Patches with holes, and specks. The last third are weak."""
    rng = np.random.default_rng(seed)
    labels, count = label(gaussian_filter(rng.normal(size=(SIDE, SIDE)), 0.7) > 0.2)
    rows, columns = np.nonzero(labels)
    outlines = Runs.of(rows, columns, labels[rows, columns]).outlines(np.arange(1, count + 1))
    x, y = shapely.get_coordinates(shapely.centroid(outlines)).T
    table = pd.DataFrame(
        {
            "rank": np.arange(1, count + 1),
            "target": rng.choice(np.array(NAMES, object), count),
            "score": np.linspace(1, 0, count).round(2),
            "pixels": shapely.area(outlines).astype(int),
            "row": y.round(3),
            "column": x.round(3),
            **placement.places(y, x),
        }
    )
    is_weak = table["score"].to_numpy() < 0.33
    return SceneHits(f"line {seed}", placement, table, is_weak, outlines.__getitem__)


def campaign(place=on_grid, west=10):
    return [ragged_line(seed, place(west + 30.3 * STEP * seed)) for seed in range(3)]


def shapes_in(path):
    return shapely.from_wkb(pyogrio.raw.read(path, layer=0, force_2d=True)[2])


@pytest.mark.parametrize("place", [on_grid, on_swath])
def test_matching_by_neighbourhoods_equals_matching_all_at_once(small_batches, place):
    lines = campaign(place)
    tables = [
        line.table.assign(line=at, outline=line.placement.placed(line.outlines(...), True))
        for at, line in enumerate(lines)
    ]
    every = pd.concat(tables).sort_values(["score", "rank"], ascending=[False, True], kind="stable")
    expected = match_hits(
        *(every[key].to_numpy() for key in ("outline", "pixels", "line", "target"))
    )
    assert np.sum(expected.leaders != np.arange(len(every))) > 10

    clear = [
        SceneHits(
            one.name,
            one.placement,
            one.table[~one.is_weak],
            one.is_weak[~one.is_weak],
            one.outlines,
        )
        for one in lines
    ]
    for shorter in (None, HitList.of_campaign(clear, "score")):
        found = HitList.of_campaign(lines, "score", shorter).matches
        np.testing.assert_array_equal(found.leaders, expected.leaders)
        np.testing.assert_allclose(found.beyond, expected.beyond, atol=1e-6)


@pytest.mark.parametrize("unplaced", [False, True])
def test_files_made_in_pieces_are_those_made_whole(tmp_path, monkeypatch, request, unplaced):
    """Hits with no place have no placemark, so whole pieces of the KML are then empty."""
    lines = campaign()
    if unplaced:
        lines[0] = ragged_line(0, Placement((SIDE, SIDE), Grid(), None))
        lines[0].table["score"] += 1
    hits = HitList.of_campaign(lines, "score")
    monkeypatch.setattr(batches, "CORNERS_A_TASK", 10**6)
    write_outlined(hits, [f"{tmp_path}/whole_{name}" for name in FILES])
    assert len(list(hits.in_batches(id))) == 1
    request.getfixturevalue("small_batches")
    write_outlined(hits, [f"{tmp_path}/cut_{name}" for name in FILES])
    assert len(list(hits.in_batches(id))) > 10

    for name in FILES[:2]:
        assert (tmp_path / f"cut_{name}").read_bytes() == (tmp_path / f"whole_{name}").read_bytes()
    assert list(shapes_in(tmp_path / "cut_hits.gpkg")) == list(
        shapes_in(tmp_path / "whole_hits.gpkg")
    )


@pytest.mark.parametrize("west", [-20 * STEP, 180 - 20.5 * STEP])
def test_outlines_as_text_are_those_that_gdal_writes(tmp_path, small_batches, west):
    """Across 180°, GeoJSON cuts an outline in two, and KML wraps its longitudes."""
    hits = HitList.of_scene(ragged_line(3, on_grid(west)))
    outlines = hits.outlines_on_earth
    write_tables({name: f"{tmp_path}/{name}" for name in OF_ALL_SCENES}, {}, hits)
    (tmp_path / "gdal.geojson").write_bytes(as_geojson(hits.table, outlines))
    written, expected = (shapes_in(tmp_path / name) for name in ("hits.geojson", "gdal.geojson"))
    assert shapely.equals_exact(written, expected, 2e-8).all()
    assert shapely.get_num_interior_rings(outlines).max() > 0

    marks = shapes_in(tmp_path / "hits.kml")
    drawn = np.array([shapely.MultiPolygon(list(mark.geoms)[1:]) for mark in marks])
    assert np.abs(shapely.bounds(drawn)).max() <= 180
    drawn, outlines = (
        shapely.transform(each, lambda corners: (corners + 90) % 360) for each in (drawn, outlines)
    )
    assert shapely.area(shapely.symmetric_difference(drawn, outlines)).max() < 0.01 * STEP**2
    pd.testing.assert_frame_equal(read_hits(str(tmp_path)), hits.table, check_dtype=False)


def test_shapes_reach_a_worker_whole_and_small():
    outlines = ragged_line(0, on_grid(10)).outlines(...)
    sent = pickle.dumps(batches.Shapes(outlines))
    assert list(pickle.loads(sent).array) == list(outlines)
    assert 4 * len(sent) < len(pickle.dumps(outlines))
    assert len(pickle.loads(pickle.dumps(batches.Shapes(outlines[:0]))).array) == 0
