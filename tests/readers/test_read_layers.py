"""Truth, masks and marked targets."""

import json
import pickle
import random

import numpy as np
import pyproj
import pytest
import rasterio.warp
import xarray as xr
from affine import Affine
from reading import WAVELENGTH, noted, opened, small_cube

import cube_files as files
from cubeseek.common import limits
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid, Swath
from cubeseek.common.windows import Window
from cubeseek.readers.masks.layers import layer_names, open_layer
from cubeseek.readers.masks.marks import is_marks, marked_pixels, pixel_at

SHAPE = (13, 11)
UTM = pyproj.CRS.from_epsg(32632).to_wkt()
GRID = Grid(Affine(3, 4, 500_000, 4, -3, 5_000_000), UTM)
STACK = np.random.default_rng(2).random((*SHAPE, 3)) < 0.2
MASK = STACK[..., 0]
TO_DEGREES = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform


def whole(path, grid=GRID, **options):
    """The layer, put together from windows."""
    layer = pickle.loads(pickle.dumps(open_layer(str(path), SHAPE, grid, **options)))
    mask = np.zeros(SHAPE, bool)
    for window in Window.whole(SHAPE).split(5, 4):
        mask[window.slices] = layer.read(window)
    return mask


def on_map(row, column):
    return [500_000 + 3 * column + 4 * row, 5_000_000 + 4 * column - 3 * row]


def in_degrees(row, column):
    return list(TO_DEGREES(*on_map(row, column)))


def on_swath(row, column):
    west, north = files.EMIT_CORNER
    return [west + (row + 1) * files.EMIT_STEP, north - (column + 1) * files.EMIT_STEP]


def ring(place, top, bottom, left, right):
    corners = [(top, left), (top, right), (bottom, right), (bottom, left), (top, left)]
    return [place(*corner) for corner in corners]


def write_geojson(path, place, **members):
    shapes = [
        ("roof", "Polygon", [ring(place, 1, 7, 2, 9), ring(place, 3, 5, 4, 6)]),
        ("tarp", "MultiPoint", [[*place(10.5, 0.5), 120.0], place(90, 90)]),
        ("tarp", "MultiPolygon", [[ring(place, 12.1, 12.3, 10.1, 10.3)]]),
        ("far", "Point", place(-50, 3)),
    ]
    features = [
        {"type": "Feature", "properties": {"Name": name}, "geometry": geometry}
        for name, kind, coordinates in shapes
        for geometry in [{"type": kind, "coordinates": coordinates}]
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def check_shapes(path, grid, swath=None):
    roof = np.zeros(SHAPE, bool)
    roof[1:7, 2:9] = True
    roof[3:5, 4:6] = False
    assert layer_names(str(path), SHAPE) == ["roof", "tarp", "far"]
    np.testing.assert_array_equal(whole(path, grid, swath=swath, name="ROOF"), roof)
    assert whole(path, grid, swath=swath).sum() == roof.sum() + 2
    assert not whole(path, grid, swath=swath, layer=2).any()
    marks = marked_pixels(str(path), SHAPE, grid, swath=swath)
    assert {name: pixels.tolist() for name, pixels in marks.items()} == {
        "roof": np.argwhere(roof).tolist(),
        "tarp": [[10, 0], [12, 10]],
    }
    assert noted(open_layer(str(path), SHAPE, grid, swath=swath), "2 of 5")


def write_labelled(path, values):
    dataset = xr.Dataset({"truth": (("y", "x", "layer")[: values.ndim], values)}).transpose()
    dataset.to_netcdf(path) if path.suffix == ".nc" else dataset.to_zarr(path, consolidated=False)
    return path


WRITERS = {
    "a.mat": lambda path, values: files.write_mat(path, small_cube(), truth=values),
    "v73.mat": lambda path, values: files.write_mat73(path, small_cube(), truth=values),
    "a.npy": files.write_npy,
    "fortran.npy": lambda path, values: files.write_npy(path, np.asfortranarray(values)),
    "a.hdr": files.write_envi,
    "a.tif": lambda path, values: files.write_geotiff(
        path, values, crs=UTM, transform=GRID.transform
    ),
    "a.nc": write_labelled,
    "a.zarr": write_labelled,
}


@pytest.mark.parametrize("name", WRITERS)
def test_masks_and_stacks_in_every_format(tmp_path, name):
    path = WRITERS[name](tmp_path / name, MASK)
    np.testing.assert_array_equal(whole(path), MASK)
    assert layer_names(str(path), SHAPE) == [""]
    path = WRITERS[name](tmp_path / f"stack_{name}", STACK)
    np.testing.assert_array_equal(whole(path), STACK.any(axis=2))
    np.testing.assert_array_equal(whole(path, layer=1), STACK[..., 1])
    assert layer_names(str(path), SHAPE) == [""] * 3


def test_nan_and_no_data_are_no(tmp_path):
    values = np.where(MASK, 0.3, np.where(STACK[..., 1], np.nan, -1))
    np.testing.assert_array_equal(
        whole(files.write_geotiff(tmp_path / "a.tif", values, nodata=-1)), MASK
    )


def test_layers_by_band_name_and_class_name(tmp_path):
    path = files.write_geotiff(tmp_path / "a.tif", STACK, names=["roof", "tarp", "car"])
    np.testing.assert_array_equal(whole(path, name="car"), STACK[..., 2])
    with pytest.raises(InputError, match="'roof', 'tarp', 'car'"):
        whole(path, name="boat")
    classes = (MASK + 2 * (STACK[..., 1] & ~MASK)).astype("u1")
    path = files.write_envi(tmp_path / "b.hdr", classes, class_names=["None", "roof", "tarp"])
    assert layer_names(str(path), SHAPE) == ["roof", "tarp"]
    np.testing.assert_array_equal(whole(path, name="tarp"), classes == 2)
    marks = marked_pixels(str(files.write_npy(tmp_path / "c.npy", classes)), SHAPE, GRID)
    assert list(marks) == ["c 1", "c 2"]
    np.testing.assert_array_equal(marks["c 2"], np.argwhere(classes == 2))


def test_masks_that_cannot_serve(tmp_path):
    far = {"crs": UTM, "transform": Affine(5, 0, 600_000, 0, -5, 5_000_000)}
    cases = {
        files.write_mat(tmp_path / "a.mat", one=MASK, two=~MASK): "one .*two .*--truth-variable",
        files.write_npy(tmp_path / "a.npy", MASK.T): "swapped",
        files.write_geotiff(tmp_path / "a.tif", MASK, **far): "doesn't overlap",
        files.write_envi(tmp_path / "b.hdr", small_cube(), wavelength=WAVELENGTH): "is a cube",
        write_geojson(tmp_path / "a.json", lambda *at: in_degrees(*at)[::-1]): "nothing inside",
        tmp_path / "a.roi": "ENVI ROIs",
    }
    for path, words in cases.items():
        with pytest.raises(InputError, match=words):
            whole(path)
    with pytest.raises(InputError, match="no georeferencing"):
        whole(tmp_path / "a.json", Grid())


def test_another_grid_is_warped_as_gdal_does(tmp_path):
    image = (np.random.default_rng(3).random((40, 50)) < 0.5).astype("u1")
    west, north = in_degrees(0, 0)
    place = {
        "crs": "EPSG:4326",
        "transform": Affine(2.1e-5, 0, west + 1e-4, 0, -1.7e-5, north + 3e-4),
    }
    expected = np.zeros(SHAPE, "u1")
    rasterio.warp.reproject(
        image, expected, place["transform"], None, None, place["crs"], None, GRID.transform, UTM
    )
    assert 20 < expected.sum() < 100
    path = files.write_geotiff(tmp_path / "a.tif", image, **place)
    np.testing.assert_array_equal(whole(path), expected)


def test_a_shifted_mask_of_the_same_size_is_aligned(tmp_path):
    east, north = on_map(2, 0)
    shifted = Affine(3, 4, east, 4, -3, north)
    path = files.write_geotiff(tmp_path / "a.tif", MASK, crs=UTM, transform=shifted)
    np.testing.assert_array_equal(whole(path), np.pad(MASK[:-2], ((2, 0), (0, 0))))


def test_geojson_as_an_editor_left_it(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", in_degrees)
    path.write_text("// the lease\n" + path.read_text().replace("]]", "],]"))
    check_shapes(path, GRID)


def test_geojson_on_a_rotated_grid(tmp_path):
    check_shapes(write_geojson(tmp_path / "a.geojson", in_degrees), GRID)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    check_shapes(write_geojson(tmp_path / "b.geojson", on_map, crs=crs), GRID)
    check_shapes(write_geojson(tmp_path / "c.geojson", on_map), GRID)


def test_a_swath(tmp_path):
    swath = opened(files.write_emit(tmp_path / "a.nc", small_cube())).swath()
    check_shapes(write_geojson(tmp_path / "a.geojson", on_swath), Grid(), swath)
    assert pixel_at(*on_swath(3.9, 7.2), SHAPE, Grid(), swath=swath) == (3, 7)
    place = {"crs": "EPSG:4326", "transform": swath.lookup.grid.transform}
    path = files.write_geotiff(tmp_path / "a.tif", np.pad(MASK.T, 1), **place)
    np.testing.assert_array_equal(whole(path, Grid(), swath=swath), MASK)
    bands = np.zeros((*SHAPE, 8))
    bands[..., [0, 1, 4]] = STACK
    bands[..., 5:7] = 0.4
    path = files.write_emit(tmp_path / "mask.nc", bands, variable="mask")
    np.testing.assert_array_equal(whole(path, Grid(), swath=swath), STACK.any(axis=2))
    swath = Swath(SHAPE, lambda window: np.ones((2, *window.shape)))
    with pytest.raises(InputError, match="another granule"):
        whole(path, Grid(), swath=swath)


@pytest.mark.parametrize(
    "text",
    [
        "name,row,col\ntarp,3,7\n",
        "Targets by row and column\n\nColumn\tRow\tMaterial\n7\t3\ttarp\n\t\t\n",
        "Easting (m);Northing (m);Label\n{x};{y};tarp\n".replace("{x}", "500.036,5"),
        'X,Y,class\n"500,036.5",{y},tarp',
        'name,row,col,remark\n-,px,px,\ntarp,3,7,"two\nlines"\n TARP ,3,7,\ntarp.,3,7,\n',
        "name,row,col\ntarp,3,7\nTotal,3,7\n",
        "target lat lon\ntarp {lat} {lon}",
    ],
)
def test_tables_of_points(tmp_path, text):
    x, y = on_map(3.5, 7.5)
    lon, lat = in_degrees(3.5, 7.5)
    path = tmp_path / "a.csv"
    path.write_text(text.format(x=x, y=y, lon=lon, lat=lat), encoding="utf-16")
    assert is_marks(str(path))
    assert marked_pixels(str(path), SHAPE, GRID)["tarp"].tolist() == [[3, 7]]
    assert layer_names(str(path), SHAPE) == ["tarp"]


@pytest.mark.parametrize(
    ("text", "words"),
    [("3,7\n", "no heading"), ("row,col\n3,x\n", "line 2"), ("x,y\n1,5,2,5\n", "more values")],
)
def test_tables_that_cannot_serve(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        whole(tmp_path / "a.csv")


def test_mutated_geojson_and_tables_raise_only_input_errors(tmp_path):
    rng = random.Random(4)
    refusals = 0
    texts = {
        tmp_path / "a.geojson": write_geojson(tmp_path / "a.geojson", in_degrees).read_text(),
        tmp_path / "a.csv": "name,x,y\ntarp,500036.5,5000019.5\nroof,500020,5000001\n",
    }
    junk = ["", "[", "]", "[]", "null", '"', ",", "e99", "NaN", "-", "\n", "{}", "\0", "9" * 400]
    for _ in range(250):
        for path, text in texts.items():
            at = rng.randrange(len(text))
            path.write_text(text[:at] + rng.choice(junk) + text[at + rng.randrange(4) :])
            try:
                assert marked_pixels(str(path), SHAPE, GRID)
            except InputError:
                refusals += 1
    assert 100 < refusals < 450


def test_spectra_are_not_marks(tmp_path):
    for text in ("x,y\n400,0.1\n410,0.2\n", "name,lat,lon,400,410,420,430\na,1,2,1,2,3,4\n"):
        (tmp_path / "a.csv").write_text(text)
        assert not is_marks(str(tmp_path / "a.csv"))
    library = files.write_envi(tmp_path / "a.hdr", MASK, file_type="ENVI Spectral Library")
    assert not is_marks(str(library)) and not is_marks(str(tmp_path))
    assert is_marks(str(files.write_envi(tmp_path / "b.img", MASK)))
    assert is_marks(str(files.write_mat(tmp_path / "a.mat", truth=MASK)), SHAPE)
    assert not is_marks(str(files.write_mat(tmp_path / "b.mat", truth=MASK, t=WAVELENGTH)), SHAPE)


def test_too_many_marked_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MARKED_PIXELS", 10)
    with pytest.raises(InputError, match="limit of 10 "):
        marked_pixels(str(files.write_npy(tmp_path / "a.npy", MASK)), SHAPE, GRID)


def test_pixel_at():
    assert pixel_at(*on_map(3.9, 7.1), SHAPE, GRID) == (3, 7)
    assert pixel_at(*in_degrees(12.5, 0.5), SHAPE, GRID, lonlat=True) == (12, 0)
    with pytest.raises(InputError, match="outside"):
        pixel_at(*on_map(-0.5, 2), SHAPE, GRID)
    with pytest.raises(InputError, match="no georeferencing"):
        pixel_at(1, 2, SHAPE, Grid())
