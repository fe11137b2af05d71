"""Marks and masks from a GIS, and quality products as masks."""

import json
import shutil

import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from reading import SHAPE, WAVELENGTH, opened, small_cube

import cube_files as files
import cubeseek
from cubeseek import InputError
from cubeseek.common.geo.grid import Grid, Swath
from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.common.windows import Window
from cubeseek.readers.masks.layers import open_layer
from cubeseek.readers.masks.marks import is_marks, marked_pixels

SIZE = SHAPE[:2]
GRID = Grid(Affine(30, 0, 500_000, 0, -30, 4_200_000), crs_as_wkt("EPSG:32611"))
TO_DEGREES = pyproj.Transformer.from_crs(32611, 4326, always_xy=True).transform
ROOF = shapely.box(500_060, 4_199_880, 500_150, 4_199_970)  # rows 1 to 3, columns 2 to 4
TARP = shapely.Point(500_225, 4_199_835)  # row 5, column 7
ROWS, COLUMNS = np.indices(SIZE)
CLOUD = ROWS < 3
WATER = ROWS > 8


def masked(path, grid=GRID, **options):
    return open_layer(str(path), SIZE, grid, **options).read(Window.whole(SIZE))


def write_shapes(path, shapes, crs="EPSG:32611", field="Name", **options):
    geometries = list(shapes.values())
    if crs == "EPSG:4326":
        geometries = [shapely.transform(each, TO_DEGREES, interleaved=False) for each in geometries]
    kinds = {each.geom_type for each in geometries}
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(geometries),
        [np.array(list(shapes), object)],
        [field],
        crs=crs,
        geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
        **options,
    )
    return path


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.fgb", "a.kml"])
@pytest.mark.parametrize("crs", ["EPSG:32611", "EPSG:4326"])
def test_polygons_in_any_gis_file(tmp_path, name, crs):
    driver = "KML" if name.endswith(".kml") else None
    path = write_shapes(tmp_path / name, {"Straße": ROOF}, crs, driver=driver)
    assert is_marks(str(path))
    expected = (ROWS >= 1) & (ROWS <= 3) & (COLUMNS >= 2) & (COLUMNS <= 4)
    for location in (path, f"local://{path}"):
        np.testing.assert_array_equal(masked(location), expected)
    assert list(marked_pixels(str(path), SIZE, GRID)) == ["Straße"]


def test_the_layers_of_a_geopackage_may_differ_in_crs(tmp_path):
    path = write_shapes(tmp_path / "a.gpkg", {"": ROOF}, layer="roofs")
    write_shapes(path, {"tarp": TARP}, "EPSG:4326", layer="points")
    marks = marked_pixels(str(path), SIZE, GRID)
    assert (len(marks["roofs"]), marks["tarp"].tolist()) == (9, [[5, 7]])
    assert list(marked_pixels(str(path), SIZE, GRID, variable="points")) == ["tarp"]


def test_a_run_names_the_marks_that_miss_the_scene(tmp_path):
    scene = files.write_geotiff(
        tmp_path / "a.tif", small_cube(), crs=GRID.crs, transform=GRID.transform
    )
    path = write_shapes(tmp_path / "a.gpkg", {"tarp": TARP, "far": shapely.Point(0, 0)})
    result = cubeseek.detect(scene, path, "sam")
    assert list(result.target) == ["tarp"] and "'far'" in result.inferences[-1]


def test_a_shapefile_zipped_or_short_of_a_part(tmp_path):
    (tmp_path / "marks").mkdir()
    path = write_shapes(tmp_path / "marks/a.shp", {"tarp": TARP})
    assert masked(shutil.make_archive(tmp_path / "a", "zip", path.parent))[5, 7]
    path.with_suffix(".prj").unlink()
    assert masked(path)[5, 7]
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match="one part of a shapefile"):
        masked(path)


@pytest.mark.parametrize("name", ["a.shp", "a.geojson"])
def test_the_field_that_names_the_shapes(tmp_path, name):
    shapes = {"tarp": TARP, "roof": ROOF.centroid}
    path = write_shapes(tmp_path / name, shapes, field="CLASS_NAME")
    assert list(marked_pixels(str(path), SIZE, GRID)) == ["tarp", "roof"]
    notes = []
    path = write_shapes(tmp_path / name, shapes, field="cover")
    assert list(marked_pixels(str(path), SIZE, GRID, notes=notes)) == ["a"]
    assert "'cover'" in notes[0]


def test_a_shapefile_in_a_zipped_folder_or_cut_short(tmp_path):
    (tmp_path / "sent/marks").mkdir(parents=True)
    path = write_shapes(tmp_path / "sent/marks/a.shp", {"roof": ROOF.centroid, "tarp": TARP})
    assert masked(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "sent"))[5, 7]
    with pytest.raises(InputError, match="folder of shapefiles"):
        is_marks(str(path.parent))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="cut short"):
        masked(path)


def test_a_geopackage_of_tiles_or_with_an_undefined_system(tmp_path):
    grid = {"crs": GRID.crs, "transform": GRID.transform}
    with rasterio.open(tmp_path / "a.gpkg", "w", "GPKG", 11, 13, 1, dtype="uint8", **grid) as file:
        file.write(CLOUD.astype("u1"), 1)
    np.testing.assert_array_equal(masked(tmp_path / "a.gpkg"), CLOUD)
    undefined = 'LOCAL_CS["Undefined Cartesian SRS"]'
    path = write_shapes(tmp_path / "b.gpkg", {"tarp": TARP}, undefined)
    assert masked(path)[5, 7]
    write_shapes(path, {"roof": ROOF}, "EPSG:4326", layer="more")
    with pytest.raises(InputError, match="layers without"):
        masked(path)


def test_a_geopackage_whose_system_is_the_undefined_geographic_one(tmp_path):
    undefined = (
        'GEOGCS["Undefined geographic SRS",DATUM["unknown",SPHEROID["unknown",6378137,298.26]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'
    )
    assert masked(write_shapes(tmp_path / "a.gpkg", {"tarp": TARP}, undefined))[5, 7]


def test_a_picture_in_a_kml_marks_nothing(tmp_path):
    lon, lat = TO_DEGREES(TARP.x, TARP.y)
    pin = f"<Placemark><Point><coordinates>{lon},{lat}</coordinates></Point></Placemark>"
    frame = "<north>39</north><south>37</south><east>-116</east><west>-118</west>"
    picture = f"<Icon><href>a.png</href></Icon><LatLonBox>{frame}</LatLonBox>"
    (tmp_path / "a.kml").write_text(
        '<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Document>{pin}<GroundOverlay>{picture}</GroundOverlay></Document></kml>"
    )
    assert np.argwhere(masked(tmp_path / "a.kml")).tolist() == [[5, 7]]


def test_a_long_thin_polygon_between_the_centres_marks_a_pixel(tmp_path):
    corners = np.array([(0.2, 0), (0.4, 0), (90.4, 90), (90.2, 90)])
    strip = shapely.Polygon([GRID.transform * tuple(corner) for corner in corners])
    path = write_shapes(tmp_path / "a.gpkg", {"road": strip})
    ((row, column),) = marked_pixels(str(path), (100, 100), GRID)["road"]
    assert abs(row - column) <= 1


def box(path, west, south, east, north):
    path.write_text(shapely.to_geojson(shapely.box(west, south, east, north)))
    return path


@pytest.mark.parametrize("reach", [0.5, 60])
def test_a_long_edge_is_straight_in_degrees(tmp_path, reach):
    _, lat = TO_DEGREES(500_000, 4_200_000 - 30 * 6)
    path = box(tmp_path / "a.json", -117 - reach, lat - reach, -117 + reach, lat)
    np.testing.assert_array_equal(masked(path), ROWS >= 6)


def test_a_polygon_on_either_side_of_the_antimeridian(tmp_path):
    lon = 179.955 + 0.01 * COLUMNS
    lat = 9.995 - 0.01 * ROWS
    grid = Grid(Affine(0.01, 0, 179.95, 0, -0.01, 10), crs_as_wkt("EPSG:4326"))
    swath = Swath(SIZE, lambda window: (lon[window.slices], lat[window.slices]))
    for west, east, expected in ((170, 180, COLUMNS < 5), (-180, -179.97, abs(COLUMNS - 6) < 2)):
        path = box(tmp_path / "a.json", west, 0, east, 20)
        np.testing.assert_array_equal(masked(path, grid), expected)
        np.testing.assert_array_equal(masked(path, Grid(), swath=swath), expected)


@pytest.mark.parametrize("position", [[None, 36.1], [[1], 2], "here", [1], [True, 2], [{}, 2]])
def test_a_bad_position_is_refused_in_plain_words(tmp_path, position):
    (tmp_path / "a.json").write_text(json.dumps({"type": "Point", "coordinates": position}))
    with pytest.raises(InputError, match="not a pair of numbers"):
        masked(tmp_path / "a.json")


ROIS = """; ENVI Output of ROIs (4.8)
; Number of ROIs: 2
; File Dimension: 11 x 13
;
; ROI name: roof
; ROI rgb value: {255, 0, 0}
; ROI npts: 2
; ROI name: tarp
; ROI npts: 1
;   ID   X   Y      B1
     1   3   2  0.1200
     2   4   2  0.1300

     1   8   6  0.4000
"""


def test_envi_rois(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text(ROIS)
    assert is_marks(str(path))
    marks = {name: at.tolist() for name, at in marked_pixels(str(path), SIZE, Grid()).items()}
    assert marks == {"roof": [[1, 2], [1, 3]], "tarp": [[5, 7]]}
    for old, new, words in (("11 x", "12 x", "drawn on"), ("npts: 2", "npts: 3", "more or fewer")):
        path.write_text(ROIS.replace(old, new))
        with pytest.raises(InputError, match=words):
            masked(path)


@pytest.mark.parametrize(
    ("heading", "pixel", "expected"),
    [
        ("File X, File Y", "7, 5", [5, 7]),
        ("; File X, File Y", "11, 5", [4, 10]),
        ("; X Y", "0 5", [5, 0]),
    ],
)
def test_envi_rois_count_from_0_or_1(tmp_path, heading, pixel, expected):
    path = tmp_path / "a.csv"
    path.write_text(
        f"; File Dimension: 11 x 13\n; ROI name: a\n; ROI npts: 1\n{heading}\n{pixel}\n"
    )
    assert marked_pixels(str(path), SIZE, Grid())["a"].tolist() == [expected]


def test_enmaps_test_flags_are_no_mask(tmp_path):
    with pytest.raises(InputError, match="QL_QUALITY_CLOUD"):
        masked(files.write_geotiff(tmp_path / "E-QL_QUALITY_TESTFLAGS.TIF", CLOUD))


def emit_flags():
    flags = np.zeros((*SIZE, 8), "f4")
    flags[..., 0] = CLOUD
    flags[..., 2] = WATER
    flags[..., 5:7] = 0.2
    flags[..., 7] = CLOUD | WATER
    return flags


def desis_flags():
    flags = np.zeros((*SIZE, 10), "u1")
    flags[..., 1] = ~CLOUD & ~WATER
    flags[..., 5] = CLOUD
    flags[..., 7] = WATER
    flags[..., 8:] = 40
    return flags


QUALITY_PRODUCTS = {
    "emit": lambda at: files.write_emit(at / "a.nc", emit_flags(), variable="mask"),
    "emit envi": lambda at: files.write_envi(
        at / "a.hdr", emit_flags(), band_names=files.EMIT_MASK_BANDS
    ),
    "emit tiff": lambda at: files.write_geotiff(
        at / "a.tif", emit_flags(), names=files.EMIT_MASK_BANDS
    ),
    "enmap": lambda at: files.write_geotiff(
        at / "E-QL_QUALITY_CLASSES.TIF", (1 + WATER + 2 * CLOUD).astype("u1")
    ),
    "desis": lambda at: files.write_geotiff(at / "D-QL_QUALITY-2.tif", desis_flags()),
    "tanager": lambda at: files.write_tanager(at / "a.h5", small_cube(), WAVELENGTH, cloud=CLOUD),
    "pace": lambda at: files.write_pace(
        at / "a.nc", small_cube(), WAVELENGTH, files.emit_lon_lat(SIZE), 3 * ~WATER + 512 * CLOUD
    ),
    "cf": lambda at: files.write_netcdf(
        at / "a.nc",
        (1 + WATER + 2 * CLOUD)[..., None].astype("u1"),
        flag_values=[1, 2, 3],
        flag_meanings="cloud_free water cloud",
    ),
}


@pytest.mark.parametrize("product", QUALITY_PRODUCTS)
def test_a_quality_product_masks_cloud_but_not_clear_land_or_water(tmp_path, product):
    np.testing.assert_array_equal(masked(QUALITY_PRODUCTS[product](tmp_path), Grid()), CLOUD)


def test_four_bands_of_bytes_are_not_taken_for_rgba(tmp_path):
    cube = small_cube("u1")[..., :4]
    assert opened(files.write_geotiff(tmp_path / "a.tif", cube)).description.shape == cube.shape
