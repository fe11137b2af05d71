"""Class maps as GIS users make them: named by sidecars, numbered in a field, or painted."""

import json

import numpy as np
import pyogrio
import pytest
import rasterio
import rasterio.shutil
from PIL import Image

import cube_files as files
from cubeseek import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.windows import Window
from cubeseek.readers.masks.layers import layer_names, open_layer
from cubeseek.readers.masks.marks import is_marks, marked_pixels

SHAPE = (13, 11)
CLASSES = np.zeros(SHAPE, "u1")
CLASSES[1:3, 1:4] = 1
CLASSES[9, 7] = 3
CATEGORIES = "".join(f"<Category>{name}</Category>" for name in ("None", "roof", "", "tarp"))
CATEGORIES = f"<CategoryNames>{CATEGORIES}</CategoryNames>"


def sizes(path, notes=None):
    assert is_marks(str(path))
    marked = marked_pixels(str(path), SHAPE, Grid(), notes=notes)
    return {name: len(pixels) for name, pixels in marked.items()}


def attribute_table(fields, rows, **about):
    """fields: name, type and usage."""
    definitions = "".join(
        f'<FieldDefn index="{at}"><Name>{name}</Name><Type>{kind}</Type><Usage>{usage}</Usage>'
        "</FieldDefn>"
        for at, (name, kind, usage) in enumerate(fields)
    )
    cells = ("".join(f"<F>{cell}</F>" for cell in row) for row in rows)
    body = "".join(f'<Row index="{at}">{row}</Row>' for at, row in enumerate(cells))
    options = "".join(f' {key}="{value}"' for key, value in about.items())
    return f"<GDALRasterAttributeTable{options}>{definitions}{body}</GDALRasterAttributeTable>"


BY_VALUE = attribute_table(
    [("Note", 2, 0), ("Value", 0, 5), ("Cover", 2, 2)], [("new", 3, "tarp"), ("old", 1, "roof")]
)
BY_ROW = attribute_table(
    [("Class_Names", 2, 0)], [[""], ["roof"], [""], ["tarp"]], Row0Min=0, BinSize=1
)


def with_auxiliary(path, content):
    text = f'<PAMDataset><PAMRasterBand band="1">{content}</PAMRasterBand></PAMDataset>'
    path.with_name(f"{path.name}.aux.xml").write_text(text)
    return path


def tiff(folder, classes=CLASSES):
    return files.write_geotiff(
        folder / "map.tif", classes, transform=rasterio.Affine(1, 0, 5, 0, -1, 5)
    )


def converted(folder, content, name, driver):
    rasterio.shutil.copy(with_auxiliary(tiff(folder), content), folder / name, driver=driver)
    (folder / "map.tif.aux.xml").unlink()
    return folder / name


def arcgis(folder):
    columns = [np.array([1, 3]), np.array([6, 1]), np.array(["roof", "tarp"], object)]
    titles = ["Value", "Count", "Classname"]
    pyogrio.raw.write(folder / "map.tif.vat.dbf", None, columns, titles, driver="ESRI Shapefile")
    return tiff(folder)


def qgis(folder):
    entries = '<paletteEntry value="1" label="roof"/><paletteEntry value="3" label="tarp"/>'
    style = f"<!DOCTYPE qgis><qgis><pipe><colorPalette>{entries}</colorPalette></pipe></qgis>"
    (folder / "map.qml").write_text(style)
    return tiff(folder)


def tagged(folder):
    with rasterio.open(tiff(folder), "r+") as image:
        image.update_tags(1, CLASS_1="roof", CLASS_3="tarp")
    return folder / "map.tif"


NAMED = {
    "categories": lambda at: with_auxiliary(tiff(at), CATEGORIES),
    "a table": lambda at: with_auxiliary(tiff(at), BY_VALUE),
    "a table beside ENVI": lambda at: with_auxiliary(
        files.write_envi(at / "map.img", CLASSES), BY_VALUE
    ),
    "a VRT": lambda at: converted(at, CATEGORIES, "copy.vrt", "VRT"),
    "ERDAS": lambda at: converted(at, BY_ROW, "copy.img", "HFA"),
    "an ASCII grid": lambda at: converted(at, CATEGORIES, "copy.asc", "AAIGrid"),
    "ArcGIS": arcgis,
    "QGIS": qgis,
    "tags": tagged,
}


@pytest.mark.parametrize("write", NAMED.values(), ids=NAMED)
def test_a_class_is_known_by_its_name(tmp_path, write):
    path = write(tmp_path)
    assert sizes(path) == {"roof": 6, "tarp": 1}
    assert layer_names(str(path), SHAPE) == ["roof", "tarp"]
    tarp = open_layer(str(path), SHAPE, Grid(), name="tarp").read(Window.whole(SHAPE))
    assert np.argwhere(tarp).tolist() == [[9, 7]]


def test_values_may_share_a_name_or_lack_one(tmp_path):
    classes = CLASSES.astype("u2") * 1000
    classes[12, :2] = 7
    table = attribute_table([("VALUE", 0, 0), ("Name", 2, 0)], [(1000, "roof"), (3000, "roof")])
    assert sizes(with_auxiliary(tiff(tmp_path, classes), table)) == {"roof": 7, "map 7": 2}


def test_a_damaged_style_costs_only_the_names(tmp_path):
    (tmp_path / "map.qml").write_text("<qgis><pipe>")
    notes = []
    assert sizes(tiff(tmp_path), notes) == {"map 1": 6, "map 3": 1}
    assert "map.qml" in notes[0]


def painted(ground, first=(255, 255, 0), second=(255, 0, 0)):
    return np.array([ground, first, ground, second], "u1")[CLASSES]


def in_palette(path):
    image = Image.fromarray(np.array([2, 0, 2, 1], "u1")[CLASSES])
    image.putpalette([255, 255, 0, 255, 0, 0, 255, 255, 255])
    image.save(path)


def saved(colours):
    return lambda path: Image.fromarray(colours).save(path)


PICTURES = {
    "black.png": saved(painted((0, 0, 0))),
    "white.bmp": saved(painted((255, 255, 255))),
    "purple.png": saved(painted((68, 1, 84))),
    "clear.png": saved(painted((9, 9, 9, 0), (255, 255, 0, 255), (255, 0, 0, 128))),
    "mixed.tif": lambda path: files.write_geotiff(path, painted((0, 0, 0))),
    "palette.png": in_palette,
}


@pytest.mark.parametrize("name", PICTURES)
def test_each_painted_colour_is_a_class(tmp_path, name):
    PICTURES[name](tmp_path / name)
    stem = name[:-4]
    assert sizes(tmp_path / name) == {f"{stem} #ffff00": 6, f"{stem} #ff0000": 1}
    union = open_layer(str(tmp_path / name), SHAPE, Grid()).read(Window.whole(SHAPE))
    np.testing.assert_array_equal(union, CLASSES > 0)


def test_white_marks_on_black_however_much_it_covers(tmp_path):
    saved(painted((255, 255, 255), (0, 0, 0), (0, 0, 0)))(tmp_path / "cloud.png")
    assert sizes(tmp_path / "cloud.png") == {"cloud": 13 * 11 - 7}


def test_three_masks_in_a_tiff_are_no_picture(tmp_path):
    stack = np.dstack([CLASSES == 1, CLASSES > 0, CLASSES == 3]).astype("u1")
    assert sizes(tiff(tmp_path, stack)) == {"map 1": 6, "map 2": 7, "map 3": 1}


def test_blended_colours_are_one_class_with_a_warning(tmp_path):
    noise = np.random.default_rng(0).integers(0, 9, (*SHAPE, 3), "u1")
    saved(painted((0, 0, 0), (200, 200, 0), (200, 0, 0)) + noise)(tmp_path / "soft.png")
    notes = []
    assert sizes(tmp_path / "soft.png", notes) == {"soft": 7}
    assert notes[0].startswith("Warning: soft.png has over 64 colours")


def test_labels_named_as_the_scene_are_not_taken_for_its_data(tmp_path):
    files.write_envi(
        tmp_path / "a.hdr", np.ones((*SHAPE, 4), "f4"), wavelength=[500, 600, 700, 800]
    )
    saved(painted((0, 0, 0)))(tmp_path / "a.png")
    assert sizes(tmp_path / "a.png") == {"a #ffff00": 6, "a #ff0000": 1}


def points(folder, suffix, field):
    rows = [(2, 3, 1), (4, 5, 2), (6, 7, 2)]
    path = folder / f"marks{suffix}"
    if suffix == ".csv":
        path.write_text(f"row,col,{field}\n" + "".join("{},{},{}\n".format(*row) for row in rows))
        return path
    features = [
        {
            "type": "Feature",
            "properties": {field: number, "Shape_Area": y},
            "geometry": {"type": "Point", "coordinates": [x + 1000.5, y + 0.5]},
        }
        for y, x, number in rows
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("suffix", [".csv", ".geojson"])
@pytest.mark.parametrize("field", ["Class_ID", "classvalue", "MC_ID", "gridcode", "lithology"])
def test_a_field_of_class_numbers_is_used_or_named(tmp_path, suffix, field):
    notes = []
    grid = Grid(rasterio.Affine(1, 0, 1000, 0, 1, 0))
    marked = marked_pixels(str(points(tmp_path, suffix, field)), SHAPE, grid, notes=notes)
    if field == "lithology":
        assert list(marked) == ["marks"] and "apart by 'lithology', rename" in " ".join(notes)
    else:
        assert {name: at.tolist() for name, at in marked.items()} == {
            "1": [[2, 3]],
            "2": [[4, 5], [6, 7]],
        }


def test_a_spreadsheets_numbers_and_errors_in_a_table_of_points(tmp_path):
    (tmp_path / "a.csv").write_text("row,col,class\n2,3,1.0\n# moved\n4,5,1\n")
    assert sizes(tmp_path / "a.csv") == {"1": 2}
    (tmp_path / "a.csv").write_text("row,col,class\n#DIV/0!,3,1\n4,5,1\n")
    with pytest.raises(InputError, match="line 2 has '#DIV/0!'"):
        sizes(tmp_path / "a.csv")
