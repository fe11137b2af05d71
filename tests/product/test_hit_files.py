"""Hits for a GIS and for the field, and the one list of a campaign. GDAL reads each file back."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rasterio.shutil
import shapely
import shapely.affinity
import xarray as xr
from affine import Affine
from pyproj import CRS, Transformer

import cubeseek
from cubeseek.analysis.hits.outlines import Runs
from cubeseek.analysis.hits.overlaps import match_hits
from cubeseek.common.geo.projections import apply

NAMES = ["</script><b>x</b>", "=1+1", "[1]"]
SHAPE = (40, 50)
# A corner, a bar, a ring with a hole, and two pixels that touch by a corner.
PATCHES = [
    (NAMES[0], [(0, 0)]),
    (NAMES[1], [(39, column) for column in range(20, 50)]),
    (NAMES[2], [(r, c) for r in (9, 10, 11) for c in (19, 20, 21) if (r, c) != (10, 20)]),
    (NAMES[2], [(25, 5), (26, 6)]),
]
ROTATED = Affine(1.6, 1.2, 500_000, 1.2, -1.6, 4_000_000)  # pixels of 2 m, turned by 37°


def painted(patches=PATCHES):
    """A cube, and targets that `sam` scores as 1 in their own patches and low elsewhere."""
    cube = np.random.default_rng(0).normal(0.3, 0.01, (*SHAPE, 12)).astype(np.float32)
    targets = {name: 0.1 + np.eye(12)[index] for index, name in enumerate(NAMES)}
    for name, pixels in patches:
        for at in pixels:
            cube[at] = targets[name] + 0.01 * cube[at]
    return cube, targets


def write_grid(path, cube, transform=ROTATED, crs="EPSG:32611"):
    height, width, bands = cube.shape
    with rasterio.open(path, "w", "GTiff", width, height, bands, crs, transform, "float32") as file:
        file.write(np.moveaxis(cube, 2, 0))


def on_grid(columns, rows):
    return Transformer.from_crs(32611, 4326, always_xy=True).transform(
        *apply(ROTATED, columns, rows)
    )


def on_swath(columns, rows):
    """It bends by several pixels."""
    return 10 + 1e-4 * (columns + 0.3 * rows), 50 - 1e-4 * (rows + 0.004 * (columns - 25) ** 2)


def scored(kind):
    cube, targets = painted()
    if kind == "grid":
        write_grid("scene.tif", cube)
        return cubeseek.detect("scene.tif", targets, "sam")
    rows, columns = np.indices(SHAPE) + 0.5
    lon, lat = on_swath(columns, rows)
    places = {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)} if kind == "swath" else {}
    return cubeseek.detect(xr.DataArray(cube, places, ("y", "x", "band")), targets, "sam")


def read(path, layer=0):
    """The fields, the shapes and the CRS."""
    about, _, shapes, values = pyogrio.raw.read(path, layer=layer, force_2d=True)
    return pd.DataFrame(dict(zip(about["fields"], values))), shapely.from_wkb(shapes), about["crs"]


@pytest.mark.parametrize(("kind", "place"), [("grid", on_grid), ("swath", on_swath)])
def test_every_format_puts_each_hit_in_its_place(command, kind, place):
    cubeseek.save(scored(kind), "o.zarr")
    for suffix in ("gpkg", "geojson", "kml", "gpx", "csv"):
        hits = cubeseek.objects("o.zarr", f"hits.{suffix}", threshold=0.99)
    assert len(hits) == len(PATCHES)
    assert "'=1+1" in set(pd.read_csv("hits.csv")["target"])
    tolerance = 0.05 * abs(place(0.0, 1.0)[1] - place(0.0, 0.0)[1])  # of a pixel
    centres = shapely.points(*place(hits["column"] + 0.5, hits["row"] + 0.5))
    outlines = []
    for peak in zip(hits["peak_row"], hits["peak_column"]):
        (pixels,) = [pixels for _, pixels in PATCHES if peak in pixels]
        patch = shapely.union_all([shapely.box(c, r, c + 1, r + 1) for r, c in pixels])
        outlines.append(shapely.transform(patch, place, interleaved=False))

    def assert_near(shapes, expected):
        assert shapely.hausdorff_distance(shapes, expected).max() < tolerance

    for layer, expected in (("points", centres), ("outlines", outlines)):
        fields, shapes, crs = read("hits.gpkg", layer)
        assert CRS(crs).to_epsg() == (32611 if kind == "grid" else 4326)
        pd.testing.assert_frame_equal(fields, hits, check_dtype=False)
        to_earth = Transformer.from_crs(crs, 4326, always_xy=True).transform
        assert_near(shapely.transform(shapes, to_earth, interleaved=False), expected)
        assert shapely.is_valid(shapes).all()
    for path, field in (("hits.geojson", "target"), ("hits.gpx", "type")):
        fields, shapes, _ = read(path)
        assert list(fields[field]) == list(hits["target"])
        assert_near(shapes, centres)
    assert Path("hits.kml").read_text().count("<fill>0</fill>") == len(hits)
    fields, shapes, _ = read("hits.kml")
    assert list(fields["Name"]) == [f"{n + 1} {name}" for n, name in enumerate(hits["target"])]
    assert_near(shapely.get_geometry(shapes, 0), centres)
    assert_near([shapely.MultiPolygon(list(shape.geoms)[1:]) for shape in shapes], outlines)


def test_no_hits_and_no_places(command):
    cubeseek.save(scored("grid"), "placed.zarr")
    for suffix in ("gpkg", "geojson", "kml", "gpx"):
        command(f"objects placed.zarr --threshold 2 -o none.{suffix}")
        assert not any(
            len(read(f"none.{suffix}", n)[1]) for n, _ in pyogrio.list_layers(f"none.{suffix}")
        )
    cubeseek.save(scored("bare"), "bare.zarr")
    assert "isn't placed" in command("objects bare.zarr -o hits.gpx", status=2).err
    command("objects bare.zarr --threshold 0.99 -o hits.gpkg")
    _, shapes, crs = read("hits.gpkg", "outlines")
    assert crs is None and [0, -1, 1, 0] in shapely.bounds(shapes).tolist()


def test_find_writes_them_all_and_names_its_map(command):
    command("simulate line --size 64x80 --bands 100 --fill 0.6 --count 4 --rotation 30")
    library = {NAMES[0]: pd.read_csv("line_target.csv").iloc[:, 1].to_numpy()}
    hits = cubeseek.find("line.hdr", library, output="found").hits
    panels = pd.read_csv("line_panels.csv")
    fields, shapes, crs = read("found/hits.gpkg", "outlines")
    assert len(hits) == len(panels) and CRS(crs).to_epsg() == 32611
    np.testing.assert_allclose(shapely.area(shapes), fields["area_m2"])
    assert shapely.contains_xy(shapes, hits["x"], hits["y"]).all()
    for name in ("hits.geojson", "hits.kml", "hits.gpx"):
        assert shapely.intersects_xy(read(f"found/{name}")[1], hits["lon"], hits["lat"]).all()

    # A copy as VRT spells out all that GDAL understands of a file.
    rasterio.shutil.copy("found/materials.tif", "seen.vrt", driver="VRT")
    seen = ElementTree.parse("seen.vrt")
    assert [each.text for each in seen.iter("Category")] == ["nothing", NAMES[0]]
    colour = list(seen.iter("Entry"))[1]
    row = ["1", NAMES[0], *(colour.get(channel) for channel in ("c1", "c2", "c3"))]
    assert [cell.text for cell in seen.iter("F")] == row


def test_a_campaign_lists_once_what_two_lines_saw(command):
    """The second line is the first's right half and more, a pixel out, and in another system."""
    shared = [(NAMES[0], [(5, 30)]), (NAMES[0], [(5, 32)]), (NAMES[1], [(20, 40)])]
    outcrop = [(row, column) for row in (30, 31) for column in range(15, 50)]
    first, targets = painted([*shared, (NAMES[0], [(8, 3)]), (NAMES[2], outcrop)])
    moved = [(name, [(r, c - 25) for r, c in pixels]) for name, pixels in shared[:2]]
    rest = [(row, column) for row in (30, 31) for column in range(40)]
    second, _ = painted([*moved, (NAMES[0], [(20, 15)]), (NAMES[2], rest)])
    write_grid("a.tif", first)
    shifted = "+proj=tmerc +lon_0=-117 +k=0.9996 +x_0=400000 +datum=WGS84"
    x, y = apply(ROTATED, 25, 1)
    write_grid("b.tif", second, Affine(1.6, 1.2, x - 100_000, 1.2, -1.6, y), shifted)
    cubeseek.detect(["a.tif", "b.tif"], targets, "sam", output="made")
    shutil.move("made", "all")

    assert "Hits in all: 6" in command("objects all -o hits.gpkg --threshold 0.99").out
    hits, shapes, crs = read("hits.gpkg", "outlines")
    lines = [sorted(names.split("; ")) for names in hits["seen_in"]]
    assert sorted(zip(hits["target"], lines)) == [
        (NAMES[0], ["a"]),
        (NAMES[0], ["a", "b"]),
        (NAMES[0], ["a", "b"]),
        (NAMES[0], ["b"]),
        (NAMES[1], ["a"]),
        (NAMES[2], ["a", "b"]),
    ]
    assert CRS(crs).to_epsg() == 4326 and list(hits["rank"]) == [1, 2, 3, 4, 5, 6]
    (whole,) = np.flatnonzero(hits["target"] == NAMES[2])
    assert hits["pixels"][whole] == 70 + 80 - 25
    ends = on_grid(np.array([15.5, 64.5]), np.array([31.5, 31.5]))
    assert shapely.contains_xy(shapes[whole], *ends).all()

    command("report all -o all.html --threshold 0.99")
    assert "6 hits" in Path("all.html").read_text()
    assert "one line" in command("report all -o t.html --truth a.tif", status=2).err
    assert "an input" in command("objects all -o all/summary.json --overwrite", status=2).err


def test_pieces_of_one_patch_join_across_the_antimeridian():
    boxes = [(179.99, 180.01), (179.99, 179.995), (-179.995, -179.99), (-179.9, -179.89)]
    outlines = np.array([shapely.box(west, 60, east, 60.005) for west, east in boxes])
    found = match_hits(
        outlines, np.array([400, 100, 100, 200]), np.array([0, 1, 1, 1]), np.zeros(4)
    )
    assert found.leaders.tolist() == [0, 0, 0, 3] and found.beyond.tolist() == [1, 0, 0, 1]


def test_a_patch_of_many_corners_is_matched_and_measured_as_a_whole():
    angles = np.linspace(0, 2 * np.pi, 1500, endpoint=False)
    radii = 0.01 + 0.001 * np.sin(40 * angles)
    star = shapely.Polygon(np.c_[radii * np.cos(angles), radii * np.sin(angles)])
    moved = shapely.affinity.translate(star, 0.004)
    outlines = np.array([star, moved, shapely.box(-0.008, 0, -0.007, 0.001)])
    found = match_hits(outlines, np.array([30_000, 30_000, 100]), np.array([0, 1, 1]), np.zeros(3))
    assert found.leaders.tolist() == [0, 0, 0]
    assert found.beyond == pytest.approx([1, moved.difference(star).area / moved.area, 0], rel=1e-4)


def test_find_has_one_list_and_one_page_for_overlapping_lines(command):
    command("simulate line --size 64x120 --bands 100 --fill 0.7 --count 6 --panel 2x2")
    cube = cubeseek.open_cube("line.hdr")
    for name, part in (("west", slice(0, 90)), ("east", slice(30, 120))):
        cubeseek.ingest(cube.isel(x=part), f"{name}.zarr")
    for _ in range(2):  # The second time, both are kept.
        printed = command("find west.zarr east.zarr -t line_target.csv -o all").out
        hits = pd.read_csv("all/hits.csv")
        apart = [len(pd.read_csv(f"all/{name}/hits.csv")) for name in ("west", "east")]
        assert len(hits) == 6 and hits["seen_in"].str.contains(";").sum() == sum(apart) - 6 > 0
        assert json.loads(Path("all/summary.json").read_text())["materials"][0]["hits"] == 6
        assert "6 hits in 2 lines" in Path("all/report.html").read_text()
    assert "kept" in printed
    assert "folder of `find`" in command("objects all -o hits.csv", status=2).err


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
def test_an_outline_is_the_valid_union_of_its_pixels(share):
    """Random pixels make holes, islands in those, and corners that touch. A window's edge cuts."""
    rows, columns = np.nonzero(np.random.default_rng(0).random((40, 30)) < share)
    sides = [columns < 17, columns >= 17]
    halves = [Runs.of(rows[own], columns[own], 0 * rows[own]) for own in sides]
    (outline,) = Runs.joined(halves, [np.array([0])] * 2).outlines(np.array([0]))
    assert outline.is_valid
    assert outline.equals(shapely.union_all(shapely.box(columns, rows, columns + 1, rows + 1)))
