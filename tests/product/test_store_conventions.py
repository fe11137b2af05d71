"""The stores as other programs see them: by CF, and by zarr's `spatial` and `proj` conventions."""

import numpy as np
import pytest
import zarr
from affine import Affine

import cubeseek
from cube_files import emit_lon_lat, write_emit, write_geotiff
from cubeseek.common.windows import Window
from cubeseek.store.arrays import read_bundle, write_bundle
from cubeseek.store.swath import read_swath

CUBE = np.random.default_rng(0).uniform(0.1, 0.5, (12, 10, 6)).astype("f4")
ROTATED = Affine(28, 10, 500_000, 10, -28, 4_000_000)


def stored(scene, kind, zarr_format=3):
    """The store's root, and its main array."""
    path = scene.with_name("out.zarr")
    if kind == "cube":
        cubeseek.ingest(scene, path, zarr_format=zarr_format)
    else:
        cubeseek.detect(scene, CUBE[5, 7], kind, output=path, zarr_format=zarr_format)
    root = zarr.open_group(path, mode="r")
    return root, root[kind]


def dims_of(array):
    return tuple(array.attrs.get("_ARRAY_DIMENSIONS") or array.metadata.dimension_names or ())


def coordinates_of_pixels(root, array):
    named = [root[name.lstrip("/")] for name in array.attrs["coordinates"].split()]
    return {each.attrs["standard_name"]: each for each in named if dims_of(each) == ("y", "x")}


@pytest.mark.parametrize(("kind", "zarr_format"), [("sam", 3), ("sam", 2), ("cube", 3)])
def test_a_swaths_arrays_name_its_degrees_and_only_its_tables_have_a_grid(
    tmp_path, kind, zarr_format
):
    root, array = stored(write_emit(tmp_path / "a.nc", CUBE), kind, zarr_format)
    found = coordinates_of_pixels(root, array)
    np.testing.assert_allclose(
        [found["longitude"][:], found["latitude"][:]], emit_lon_lat(CUBE.shape)
    )
    assert [each.attrs["units"] for each in found.values()] == ["degrees_east", "degrees_north"]
    nodes = {"": root, **dict(root.members(max_depth=None))}
    gridded = {path: node for path, node in nodes.items() if "spatial:dimensions" in node.attrs}
    assert set(gridded) == {"swath/lookup_row", "swath/lookup_column"}
    assert all(tuple(t.attrs["spatial:dimensions"]) == dims_of(t) for t in gridded.values())


def test_a_lookup_table_whose_grid_is_on_its_group_is_still_read(tmp_path):
    """As 0.1 and 0.2 wrote it."""
    stored(write_emit(tmp_path / "a.nc", CUBE), "sam")
    now = read_swath(str(tmp_path / "out.zarr")).lookup
    group = zarr.open_group(tmp_path / "out.zarr/swath", mode="r+", use_consolidated=False)
    tables = ["lookup_row", "lookup_column"]
    group.attrs.put({"arrays": ["lon", "lat", *tables], **group["lookup_row"].attrs})
    for name in tables:
        group[name].attrs.put({})
    then = read_swath(str(tmp_path / "out.zarr")).lookup
    assert then.grid == now.grid and then.grid.transform.c == -116.5
    assert [table.item() for table in then.read(Window(3, 4, 5, 6))] == [5, 3]


@pytest.mark.parametrize("kind", ["sam", "cube"])
def test_a_rotated_grid_has_coordinates_for_each_pixel(tmp_path, kind):
    scene = write_geotiff(tmp_path / "a.tif", CUBE, crs="EPSG:32611", transform=ROTATED)
    root, array = stored(scene, kind)
    found = coordinates_of_pixels(root, array)
    centre = [found[f"projection_{axis}_coordinate"][5, 7] for axis in "xy"]
    assert centre == [500_000 + 28 * 7.5 + 10 * 5.5, 4_000_000 + 10 * 7.5 - 28 * 5.5]
    assert [each["name"] for each in array.attrs["zarr_conventions"]] == ["proj", "spatial"]


@pytest.mark.parametrize(("dtype", "fill_value"), [("f4", np.nan), ("i2", -32768)])
def test_a_cube_without_no_data_doesnt_declare_zero_as_such(tmp_path, dtype, fill_value):
    _, array = stored(write_geotiff(tmp_path / "a.tif", (CUBE * 1e4).astype(dtype)), "cube")
    np.testing.assert_equal(array.fill_value, fill_value)


def test_an_empty_array_is_stored_without_an_empty_axis(tmp_path):
    write_bundle(str(tmp_path), {"places": np.empty((0, 2), "i8")}, {"about": 1})
    assert zarr.open_array(tmp_path / "places", mode="r").size == 1
    arrays, attributes = read_bundle(str(tmp_path))
    assert (arrays["places"].shape, arrays["places"].dtype) == ((0, 2), "i8")
    assert attributes == {"about": 1}
