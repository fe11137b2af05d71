"""`--area`: which pixels are read, and where they then lie."""

import json
import os

import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import Transformer

import cubeseek
from cube_files import write_envi, write_geotiff, write_tanager
from cubeseek.analysis.report.scene_spectra import hit_spectra
from cubeseek.readers.cubes.stored import ArraySource
from cubeseek.readers.times import time_in_name
from cubeseek.store.result_store import open_result_store
from surveys import LIBRARY, NM, centres, ground, placed

CUBE = ground((60, 50)).astype("f4")
UPRIGHT = placed(500_000, 4_000_000)
BOUNDS = (500_020, 3_999_920, 500_080, 3_999_980)
WINDOW = np.s_[10:40, 10:40]
TO_DEGREES = Transformer.from_crs(32611, 4326, always_xy=True)


@pytest.fixture(autouse=True)
def scene(command):
    write_geotiff("line.tif", CUBE, NM, crs="EPSG:32611", transform=UPRIGHT)


def write_area(shape):
    degrees = shapely.transform(shape, TO_DEGREES.transform, interleaved=False)
    with open("area.geojson", "w") as file:
        json.dump(shapely.geometry.mapping(degrees), file)
    return "area.geojson"


def test_the_statistics_are_those_of_the_area_alone():
    cut = cubeseek.open_cube("line.tif")[WINDOW]
    xr.testing.assert_equal(cubeseek.open_cube("line.tif", area=BOUNDS), cut)
    expected = cubeseek.detect(cut, LIBRARY, "ace").ace.compute()
    cubeseek.ingest("line.tif", "cube.zarr")
    cubeseek.ingest("line.tif", "part.zarr", area=BOUNDS)
    lazy = cubeseek.open_cube("line.tif")
    for scene in ("line.tif", "cube.zarr", "part.zarr", lazy, lazy.compute()):
        scores = cubeseek.detect(scene, LIBRARY, "ace", area=BOUNDS).ace
        xr.testing.assert_allclose(scores, expected, atol=1e-5)


@pytest.mark.parametrize("geometry", ["turned", "swath"])
def test_a_polygon_takes_the_pixels_whose_centres_it_holds(geometry):
    transform = placed(500_000, 4_000_000, turn=25)
    x, y = centres(transform, CUBE.shape[:2])
    if geometry == "swath":
        scene = write_tanager("line.h5", CUBE, NM, lon_lat=TO_DEGREES.transform(x, y))
    else:
        scene = write_geotiff("turned.tif", CUBE, NM, crs="EPSG:32611", transform=transform)
    middle = shapely.Point(x[30, 25], y[30, 25])
    ring = middle.buffer(30.5) - middle.buffer(9)
    inside = shapely.contains_xy(ring, x, y)
    options = {"area": write_area(ring), "output": "a.zarr"}
    result = cubeseek.detect(scene, {"spot": CUBE[32, 35]}, "sam", **options)
    assert result.sam.count() == inside.sum() == result.attrs["valid_pixels"]
    hit = cubeseek.objects(result, threshold=0.99999).iloc[0]
    assert (hit["lon"], hit["lat"]) == pytest.approx(
        TO_DEGREES.transform(x[32, 35], y[32, 35]), abs=1e-7
    )


def test_masks_and_picked_pixels_are_those_of_the_whole_scene():
    mask = np.zeros(CUBE.shape[:2], bool)
    mask[12, 13] = True
    np.save("mask.npy", mask)
    picks = {"inside": [(20, 30)], "outside": [(55, 2)]}
    options = {"target_pixels": picks, "mask": "mask.npy", "area": BOUNDS}
    result = cubeseek.detect("line.tif", method="sam", **options)
    expected = cubeseek.detect(CUBE, method="sam", target_pixels=picks).sam.values[(..., *WINDOW)]
    expected[:, 2, 3] = np.nan
    np.testing.assert_allclose(result.sam, expected, atol=1e-6)
    truth = np.zeros((30, 30), bool)
    truth[10, 20] = truth[5, 5] = True
    figures = cubeseek.evaluate(result, truth, skip_target_pixels=True)
    assert figures["truth_pixels"].tolist() == [1, 2]


def test_only_the_windows_that_touch_it_are_read(monkeypatch):
    place = {"map_info": ["UTM", 1, 1, 500_000, 4_000_000, 2, 2, 11, "North", "WGS-84"]}
    write_envi("long.hdr", np.tile(CUBE, (50, 1, 1)), wavelength=NM, **place)
    rows, read = [], ArraySource.read
    monkeypatch.setattr(
        ArraySource, "read", lambda self, window: rows.append(window.shape[0]) or read(self, window)
    )
    lon, lat = TO_DEGREES.transform([499_990, 500_110], [3_998_940, 3_999_000])
    result = cubeseek.detect(
        "long.hdr", LIBRARY, "ace", area_lonlat=(lon[0], lat[0], lon[1], lat[1])
    )
    assert result.ace.compute().shape == (3, 30, 50) and sum(rows) < 3000 / 20

    ends = [shapely.box(500_000, north - 20, 500_100, north) for north in (4_000_000, 3_994_020)]
    result = cubeseek.detect(
        "long.hdr", LIBRARY, "sam", area=write_area(shapely.MultiPolygon(ends)), tile=64
    )
    rows.clear()
    assert result.sam.count() == 3 * 20 * 50 and sum(rows) <= 2 * 64


def test_a_report_finds_the_spectra_of_an_areas_pixels():
    cubeseek.detect("line.tif", LIBRARY, "sam", area=BOUNDS, output="a.zarr")
    places = np.argwhere(np.eye(30))
    spectra = hit_spectra(open_result_store(os.path.abspath("a.zarr")), len(NM), places)
    at = spectra.indices_of(places)
    assert (at >= 0).all()
    np.testing.assert_array_equal(spectra.own[at], CUBE[WINDOW][tuple(places.T)])


def test_bounds_in_degrees_may_cross_180():
    write_geotiff("far.tif", CUBE, NM, crs="EPSG:4326", transform=placed(179.8, 1, size=0.01))
    part = cubeseek.open_cube("far.tif", area_lonlat="179.9, 0.5, -179.9, 0.9")
    np.testing.assert_array_equal(part, CUBE[10:50, 10:30])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--area 1,2,3", "W,S,E,N"),
        ("--area lease.shp", "a file of polygons that exists"),
        ("--area line.tif", "holds no polygons"),
        ("--area 500080,3999920,500020,3999980", "west beyond its east"),
        ("--area 500020,3999980,500080,3999920", "in that order"),
        ("--area -117.1,36.1,-116.9,36.2", "give --area-lonlat"),
        ("--area-lonlat 36.1,-117.1,36.2,-116.9", "longitude first"),
        ("--area 1,2,3,4 --area-lonlat 1,2,3,4", "not both"),
    ],
)
def test_a_bad_area_is_refused(command, words, cause):
    assert cause in command("info line.tif", words, status=2).err


def test_a_scene_with_no_place_has_no_area():
    with pytest.raises(cubeseek.InputError, match="no georeferencing"):
        cubeseek.info(CUBE, area=BOUNDS)


def test_the_time_of_a_flight_is_kept():
    write_envi("a.hdr", CUBE, acquisition_time="2009-08-20T11:44:50+02:00")
    write_envi("b.hdr", CUBE, acquisition_date="2018-07-31", acquisition_start_time="18:41:09")
    cubeseek.ingest("b.hdr", "b.zarr")
    times = [
        cubeseek.detect(each, CUBE[0, 0], "sam").attrs["acquired"] for each in ("a.hdr", "b.zarr")
    ]
    assert times == ["2009-08-20T09:44:50Z", "2018-07-31T18:41:09Z"]
    assert time_in_name("/20200101T000000/ang20150420t182050_corr") == "2015-04-20T18:20:50Z"
    assert time_in_name("line_20151340t182050") is None
