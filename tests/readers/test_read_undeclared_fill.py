"""Marks of missing data that a cube's file doesn't declare."""

import numpy as np
import pytest

import cubeseek
from cube_files import write_envi

CUBE = np.random.default_rng(0).uniform(0.1, 0.5, (20, 16, 8)).astype("f4")
COUNTS = np.round(CUBE * 10_000)
MARKED = np.zeros(CUBE.shape, bool)
MARKED[:, 0] = MARKED[4, 5, 2] = MARKED[11, 9, 6] = True


@pytest.mark.parametrize(
    ("values", "fill", "header"),
    [
        (CUBE, 65535, {}),
        (CUBE, 6.5535, {}),
        (CUBE, -999, {"data_ignore_value": -9999}),
        (COUNTS.astype("i2"), 32767, {}),
        (COUNTS.astype("u2"), 65535, {"data_ignore_value": 1}),
    ],
)
def test_a_mark_that_stands_apart_is_no_data(tmp_path, values, fill, header):
    spoilt = values.copy()
    spoilt[MARKED] = fill
    path = write_envi(tmp_path / "a.hdr", spoilt, **header)
    cubeseek.ingest(path, tmp_path / "a.zarr")
    for cube in map(cubeseek.open_cube, (path, tmp_path / "a.zarr")):
        np.testing.assert_array_equal(cube, np.where(MARKED, np.nan, values))
        assert f"Values of {fill} lie far" in " ".join(cube.attrs["inferences"])
    assert np.isfinite(cubeseek.open_cube(path, nodata="none")).all()


def test_a_mark_in_an_array_is_no_data_too():
    result = cubeseek.detect(np.where(MARKED, 65535, CUBE), CUBE[2, 3], "sam")
    np.testing.assert_array_equal(np.isnan(result["sam"][0]), MARKED.any(axis=2))


def test_counts_that_saturate_are_kept(tmp_path):
    counts = np.minimum(14 * COUNTS, 65535).astype("u2")
    assert counts.max() == 65535
    np.testing.assert_array_equal(
        cubeseek.open_cube(write_envi(tmp_path / "a.hdr", counts)), counts
    )
