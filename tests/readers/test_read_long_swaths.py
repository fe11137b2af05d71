"""A swath's places are read a block at a time, so a longer line takes no more at once."""

import numpy as np
import pytest
import shapely
from affine import Affine

import cube_files as files
from cubeseek.common.geo.grid import Grid, Lookup, Swath
from cubeseek.common.geo.nearest import NearestPixel, lookup_of
from cubeseek.common.geo.projections import WGS84, crs_as_wkt
from cubeseek.common.windows import Window
from cubeseek.readers.masks.layers import open_layer
from cubeseek.readers.places.inverted_lookup import InvertedLookup

SHAPE = (1300, 270)
MOST_LINES = 700  # of a block and its margins
STEP = 1e-4
MAP = Grid(Affine(STEP, 0, 20, 0, -STEP, 10), crs_as_wkt(WGS84))
ROWS, COLUMNS = np.indices(SHAPE)


def place(rows, columns):
    return 20 + STEP * (columns + 0.5), 10 - STEP * (rows + 0.5)


def in_blocks(read):
    def read_a_block(window):
        assert window.shape[0] <= MOST_LINES
        return read(*np.mgrid[window.slices])

    return read_a_block


SWATH = Swath(SHAPE, in_blocks(place))


def test_the_pixel_at_a_place_is_found_on_both_sides_of_a_blocks_edge():
    rows = np.array([0, 255, 256, 511, 512, 1299, 1301, 600])
    columns = np.array([0, 255, 256, 256, 255, 269, 5, -2])
    for shift in (-0.45, 0.45):
        found = NearestPixel(SWATH).find(*place(rows + shift, columns + shift))
        np.testing.assert_array_equal(found, [[*rows[:6], -1, -1], [*columns[:6], -1, -1]])


def test_a_map_is_made_without_a_lookup_table():
    lookup = lookup_of(SWATH)
    rows, columns = lookup.read(Window.whole(lookup.shape))
    assert set(rows.ravel()) == set(range(SHAPE[0] + 1))
    assert set(columns.ravel()) == set(range(SHAPE[1] + 1))


@pytest.mark.parametrize("kind", ["polygon", "image"])
def test_a_mask_on_a_map_is_laid_over_the_swath(tmp_path, kind):
    expected = (ROWS >= 500) & (ROWS < 1100) & (COLUMNS >= 3) & (COLUMNS < 260)
    path = tmp_path / "a.json"
    path.write_text(shapely.to_geojson(shapely.box(*place(1099.5, 2.5), *place(499.5, 259.5))))
    if kind == "image":
        grid = {"crs": MAP.crs, "transform": MAP.transform}
        path = files.write_geotiff(tmp_path / "a.tif", np.pad(expected, (0, 9)), **grid)
    layer = open_layer(str(path), SHAPE, Grid(), swath=SWATH)
    np.testing.assert_array_equal(layer.read(Window.whole(SHAPE)), expected)


def test_a_lookup_table_is_inverted_across_lines_that_it_skips():
    def table(rows, columns):
        is_shown = (rows < 510) | (rows > 514)
        return (rows + 1) * is_shown, (columns + 1) * is_shown

    inverted = InvertedLookup(Lookup(MAP, SHAPE, in_blocks(table)), SHAPE)
    window = Window(512, 1024, 100, 270)
    expected = place(*np.mgrid[window.slices])
    np.testing.assert_allclose(inverted(window), expected, rtol=0, atol=1e-9)
