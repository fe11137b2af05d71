"""The layers of findings, their colours, and the figures that `export` draws."""

from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from affine import Affine
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from pyproj import CRS, Geod, Transformer

import cubeseek
import made_findings
from cubeseek.analysis import colours
from cubeseek.analysis.colours import FIXED, channels_of, colours_of
from cubeseek.analysis.export.class_cogs import ClassImage
from cubeseek.analysis.figure import sheet
from cubeseek.analysis.figure.fonts import families_for
from cubeseek.analysis.figure.frame import Frame
from cubeseek.analysis.layers import MapClass
from cubeseek.analysis.shrinking import Shrinker, commonest_class
from cubeseek.common.geo.grid import Grid
from cubeseek.common.windows import Window
from made_findings import MINERALS, ODD, Patch


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    scene = made_findings.write_inputs(folder, rotation=30)
    made_findings.find(folder, scene, {"line.hdr": MINERALS})
    return folder


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Exports a figure. Gives matplotlib's, and the picture."""
    figures = []
    save = Figure.savefig

    def keep(figure, *arguments, **options):
        figures.append(figure)
        save(figure, *arguments, **options | {"bbox_inches": None})

    monkeypatch.setattr(Figure, "savefig", keep)
    monkeypatch.setattr(sheet, "DPI", 80)

    def export(result, **options):
        cubeseek.export(result, tmp_path / "map.png", overwrite=True, **options)
        return figures[-1], np.array(Image.open(tmp_path / "map.png").convert("RGB"))

    return export


def classes_of(path):
    """The label of each pixel, as a GIS shows it, and each label's colour."""
    labels = [each.text for each in ElementTree.parse(f"{path}.aux.xml").iter("Category")]
    with rasterio.open(path) as image:
        codes = image.read(1, masked=True)
        table = image.colormap(1)
    shown = np.array([*labels, None], object)[codes.astype(int).filled(-1)]
    return shown, {label: table[code] for code, label in enumerate(labels)}


def legend_of(axes):
    return [" ".join(text.get_text().split()) for text in axes.get_legend().get_texts()]


def test_iron_and_two_micron_minerals_are_layers_with_their_mixtures(folder):
    two_micron, _ = classes_of(folder / "found/2um_minerals.tif")
    assert two_micron[22, [10, 30, 40, 47, 55]].tolist() == [
        "Alunite",
        "Alunite + Kaolinite",
        "Kaolinite",
        "Kaolin, undivided",
        "nothing",
    ]
    iron, _ = classes_of(folder / "found/iron_minerals.tif")
    assert set(iron[20:30, 5:15].ravel()) == {"Hematite"} and np.sum(iron == "Hematite") == 100
    other, _ = classes_of(folder / "found/other_materials.tif")
    assert other[[7, 14, 40], 60].tolist() == ["Stonewall Playa", ODD, "nothing"]


def test_nothing_found_is_not_no_data(folder):
    for name in ("materials", "iron_minerals"):
        shown, table = classes_of(folder / f"found/{name}.tif")
        assert (shown[-1, -1], shown[0, 0], np.sum(shown == None)) == (None, "nothing", 16)  # noqa: E711
        assert table["nothing"][3] == 0  # It is see-through all the same.


@pytest.mark.parametrize(("count", "no_data"), [(3, 255), (300, 65_535)])
def test_a_class_images_overviews_are_its_whole_map_halved(tmp_path, count, no_data):
    """It is three tiles by two, and odd on both sides."""
    codes = np.zeros((1101, 517), np.float32)
    codes[500:530, 490:] = np.random.default_rng(0).integers(0, count + 1, (30, 27))
    codes[1030, 9], codes[-40:, -8:] = count, np.nan
    classes = [MapClass((f"m{n}",), f"m{n}", "#102030", 1) for n in range(count)]
    grid = Grid(Affine.translation(5e5, 4e6) @ Affine.rotation(30), CRS("EPSG:32611").to_wkt())
    image = ClassImage("material", classes, lambda at: codes[at.slices], codes.shape, grid)
    image.write(str(tmp_path / "a.tif"), [image.pieces(at)[0] for at in image.windows()])
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and file.overviews(1) == [2, 4]
        assert (file.transform, file.crs.to_epsg(), file.nodata) == (grid.transform, 32611, no_data)
        expected = file.read(1)
    np.testing.assert_array_equal(expected, np.nan_to_num(codes, nan=no_data))
    for level in range(2):
        expected = commonest_class(expected)
        with rasterio.open(tmp_path / "a.tif", overview_level=level) as file:
            np.testing.assert_array_equal(file.read(1), expected)
    assert expected[257, 2] == count  # A hit of one pixel stays.


def test_another_run_keeps_the_colours_and_leaves_no_stale_layer(folder, tmp_path):
    _, before = classes_of(folder / "found/materials.tif")
    cubeseek.open_findings(folder / "found").save(tmp_path)
    assert (tmp_path / "iron_minerals.tif").exists()
    fewer = {"line.hdr": [Patch(ODD, np.s_[1, 1]), Patch("Kaolinite", np.s_[9, 9], 0, 950)]}
    made_findings.find(folder, folder / "line.hdr", fewer, output=tmp_path, overwrite=True)
    _, after = classes_of(tmp_path / "materials.tif")
    assert len(after) == 3 and after.items() <= before.items()
    assert not list(tmp_path.glob("iron_minerals.*"))


def test_a_minerals_colour_is_its_own_whatever_the_library():
    names = ["Alunite", "Nacrite", "Goethite", "white mica"]
    crowd = colours_of([f"paint {n}" for n in range(60)] + names)
    assert all(crowd[name] == colours_of([name.upper()])[name.upper()] for name in names)
    assert colours_of(["Alunite GDS84 Na03 BECKa AREF"]).popitem()[1] == FIXED["alunite"]


def test_other_materials_get_colours_that_can_be_told_apart():
    names = ["red tile", "red sand", "Alunite a", "Alunite b", *(f"paint {n}" for n in range(20))]
    given = colours_of(names)
    assert given == colours_of(reversed(names))
    places = colours._oklab(given.values())
    assert min(np.linalg.norm(a - b) for a, b in combinations(places, 2)) >= colours.APART
    red, green, blue = channels_of(given["red tile"])
    assert red > 1.5 * max(green, blue)
    np.testing.assert_allclose(colours._oklab(["#ff0000"])[0], [0.628, 0.225, 0.126], atol=1e-3)


def test_shrinking_by_squares_is_shrinking_the_whole():
    codes = np.random.default_rng(0).choice([0, 0, 0, 1, 2, 255], (37, 21)).astype(np.uint8)
    assert commonest_class(np.array([[0, 255, 2, 1], [255, 255, 1, 0]], np.uint8)).tolist() == [
        [0, 1]
    ]
    whole = codes
    for count in range(6):
        shrinker = Shrinker(commonest_class, count, 8)
        squares = Window.whole(codes.shape).split(8, 8)
        joined = shrinker.joined((at, shrinker.part(codes[at.slices])) for at in squares)
        np.testing.assert_array_equal(joined, whole)
        whole = commonest_class(whole)


def test_the_figure_shows_each_layer_at_its_coordinates(folder, drawn):
    figure, picture = drawn(folder / "found")
    iron, two_micron, other = figure.axes
    assert [axes.get_title("left") for axes in (iron, two_micron)] == [
        "(a) Iron minerals",
        "(b) 2 µm minerals",
    ]
    assert legend_of(two_micron)[:2] == ["Alunite (8.4 %)", "Alunite + Kaolinite (4.2 %)"]
    assert legend_of(other)[0] == f"{ODD} (< 0.1 %)"
    assert "EPSG:32611" in "".join(text.get_text() for text in figure.texts)
    shown, table = classes_of(folder / "found/2um_minerals.tif")
    with rasterio.open(folder / "found/2um_minerals.tif") as image:
        for pixel in ((10, 10), (10, 30), (10, 40)):
            x, y = two_micron.transData.transform(image.xy(*pixel))
            assert tuple(picture[len(picture) - int(y), int(x)]) == table[shown[pixel]][:3]


def test_a_figure_of_one_material_one_group_and_one_layer(folder, drawn):
    targets = ["alunite", "kaolin", "stonewall playa", "2um minerals", "groups"]
    figure, _ = drawn(folder / "found", target=targets, crs="EPSG:4326")
    assert [legend_of(axes)[0] for axes in figure.axes[:3]] == [
        "Alunite (13 %)",
        "Kaolin (13 %)",
        "Stonewall Playa (1.0 %)",
    ]
    assert "Dickite (3.0 %)" in legend_of(figure.axes[3])
    assert "Alunite + Kaolin (4.2 %)" in legend_of(figure.axes[4])
    assert figure.axes[0].get_xticklabels()[0].get_text().endswith("°W")
    with pytest.raises(cubeseek.InputError, match="no layer or material 'gold'"):
        drawn(folder / "found", target="gold")


@pytest.mark.parametrize(
    ("crs", "corner", "pixel"),
    [
        ("EPSG:32611", (300_000, 7_000_000), 30),
        ("EPSG:4326", (179.99, 60), 0.001),
        ("EPSG:3857", (0, 8_400_000), 10),
        ("EPSG:3031", (1_000_000, 1_000_000), 30),
        ("EPSG:2229", (6_500_000, 1_850_000), 3),
    ],
)
def test_the_scale_bar_and_north_are_true_on_the_ground(crs, corner, pixel):
    transform = Affine(pixel, 0, corner[0], 0, -pixel, corner[1])
    frame = Frame.of((50, 90), Grid(transform, CRS(crs).to_wkt()))
    inches = (4, 4 * frame.extent[1] / frame.extent[0])
    figure = Figure(inches)
    axes = figure.add_axes((0, 0, 1, 1))
    frame.draw(axes, inches, figure.dpi_scale_trans)

    def step(offset):
        """The bearing and the metres from the map's middle to so many inches from it."""
        ends = figure.dpi * (np.divide(inches, 2) + np.array([(0, 0), offset]))
        x, y = axes.transData.inverted().transform(ends).T
        lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
        return Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])[::2]

    length, unit = axes.texts[1].get_text().split()
    bar = sum(patch.get_width() for patch in axes.patches if patch.get_gid() == "scale")
    for offset in ((bar, 0), (0, bar)):
        assert step(offset)[1] == pytest.approx(float(length) * {"m": 1, "km": 1e3}[unit], rel=0.01)
    tip, _, notch, *_ = next(each for each in axes.patches if each.get_gid() == "north").get_xy()
    assert step(tip - notch)[0] == pytest.approx(0, abs=0.2)


def test_a_figure_of_scores_keeps_a_peak_of_one_pixel(drawn):
    cube = np.random.default_rng(0).normal(0.5, 0.02, (1500, 30, 4)).astype(np.float32)
    cube[1001, 17] = target = np.array([0.9, 0.1, 0.9, 0.1])
    figure, picture = drawn(cubeseek.detect(cube, {ODD: target}, "smf"))
    axes = figure.axes[0]
    assert axes.get_title("left") == f"smf: {ODD}" and axes.get_ylabel() == "Row"
    said = " ".join(" ".join(text.get_text().split()) for text in figure.findobj(Text))
    assert "their highest score" in said and "no georeferencing" in said and " N " not in said
    x, y = axes.transData.transform((17, 1001)).astype(int)
    around = picture[len(picture) - y - 3 : len(picture) - y + 3, x - 1 : x + 2]
    assert (around == (251, 252, 191)).all(axis=2).any()  # the top of the colour bar


def test_a_figure_of_measures_has_their_units(folder, drawn):
    measured = cubeseek.absorptions(folder / "line.hdr", {"wide": (1900, 2450)})
    figure, _ = drawn(measured, method=["depth", "position"])
    assert [axes.child_axes[0].get_ylabel() for axes in figure.axes] == ["depth", "position (nm)"]


def test_the_command_writes_a_pdf_whose_names_are_text(folder, command):
    assert command("export", folder / "found", "map.pdf --target Hematite").out == "map.pdf\n"
    written = Path("map.pdf").read_bytes()
    assert written.startswith(b"%PDF") and b"/ToUnicode" in written
    assert "already exists" in command("export", folder / "found", "map.pdf", status=2).err


def test_a_character_that_no_font_has_is_warned_of():
    with pytest.warns(cubeseek.CubeseekWarning, match="no font"):
        assert families_for("tile \U000f1234") == ["DejaVu Sans"]
