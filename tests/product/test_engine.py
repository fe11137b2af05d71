"""Reductions against NumPy, what a look infers, and what a tile reads."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import cubeseek
from cube_files import write_envi
from cubeseek.engine.ranks import counts_reaching, scores_at_ranks
from cubeseek.engine.sample import position_hash
from cubeseek.engine.scene import Scene
from cubeseek.engine.scratch import Scratch
from cubeseek.engine.survey import survey
from cubeseek.store.arrays import StoredArray
from cubeseek.workflow.open_scene import open_scene
from scenes import mixed_scene, scores_of, with_holes
from twins.rings import valid_pixels

CUBE, TARGET, _ = mixed_scene(40, 44)
DRAW_NO_SAMPLE = ["ace", "cem", "sam", "msd", "srbbh", "csrbbh", "cscr:outer=7,inner=3", "slrmd"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(arrays(np.float32, st.integers(1, 60), elements=st.floats(width=32)), st.integers(1, 7))
def test_ranks_are_those_of_a_sort(values, parts):
    def sweep(work, combine):
        return combine([work(part) for part in np.array_split(values, parts)])

    (found,) = scores_at_ranks(sweep, lambda part: [part], lambda _, count: range(count + 1))
    np.testing.assert_array_equal(found, [*np.sort(values[~np.isnan(values)])[::-1], -np.inf])
    levels = np.append(values[~np.isnan(values)], 0)
    (counts,) = counts_reaching(sweep, lambda part: [part], levels[None])
    np.testing.assert_array_equal(counts, np.sum(values >= levels[:, None], axis=1))


@pytest.mark.parametrize("window_bytes", [3000, 50_000, 10**8])
def test_the_survey_agrees_with_numpy_however_it_is_cut(window_bytes, monkeypatch):
    monkeypatch.setattr("cubeseek.engine.cube.SWEEP_BYTES", window_bytes)
    cube = with_holes(mixed_scene(110, 190, 8)[0]) + 1000
    cube[50, 50] = cube[50, 50] * 9
    cube[60, 60, 3] = 1e5  # Two glints, which are set aside.
    scene = Scene(*survey(open_scene(cube), True), np.arange(8), Scratch())
    valid = valid_pixels(cube)
    pixels = cube[valid].astype(np.float64)
    assert (scene.count, scene.peak) == (len(pixels), np.sort(pixels.max(axis=1))[-3])
    np.testing.assert_allclose(scene.moments.covariance, np.cov(pixels.T, bias=True), rtol=1e-9)
    for seed in (0, 5):
        lowest = np.argsort(position_hash(seed, *np.nonzero(valid)))[:3000]
        np.testing.assert_array_equal(scene.sample(seed, 3000).pixels, pixels[lowest])


@pytest.mark.parametrize("seen_whole", [True, False])
@pytest.mark.parametrize("fill", [0, -50, -9999, -0.005, 65535, "spectrum", "declared"])
def test_a_border_and_a_noisy_bad_band_change_no_score(fill, seen_whole, tmp_path, monkeypatch):
    if not seen_whole:
        monkeypatch.setattr("cubeseek.engine.bad_bands_and_padding.WHOLE_VALUES", 0)
    bordered = np.empty((52, 55, 25), np.float32)
    bordered[:] = {"spectrum": np.linspace(0.1, 0.2, 25), "declared": 7}.get(fill, fill)
    bordered[7:47, 3:47, 1:] = CUBE
    bordered[..., 0] = np.random.default_rng(0).normal(size=(52, 55))
    header = {"bbl": [0] + [1] * 24, "data_ignore_value": 7 if fill == "declared" else None}
    path = write_envi(tmp_path / "scene.hdr", bordered, **header)
    ours, clean = (cubeseek.detect(c, TARGET, DRAW_NO_SAMPLE).compute() for c in (path, CUBE))
    assert "1,100 pixels" in str(ours.inferences)
    for name, scores in ours.items():
        assert np.isfinite(scores).sum() == 40 * 44
        limit = 1e-5 * float(abs(clean[name]).max())
        np.testing.assert_allclose(scores[:, 7:47, 3:47], clean[name], atol=limit)


def test_a_uniform_surface_is_not_taken_for_fill():
    cube = np.broadcast_to(CUBE[0, 0], (30, 30, 24)).copy()
    cube[10:13, 10:13] = TARGET[0]
    assert np.isfinite(scores_of(cube, TARGET, "sam")).all()
    lake = CUBE.copy()
    lake[:, :15] = CUBE[0, 0]
    assert np.isfinite(scores_of(lake, TARGET, "sam")).all()


def test_nodata_none_turns_the_guessing_off(tmp_path):
    path = write_envi(
        tmp_path / "a.hdr", np.pad(CUBE, ((2, 2), (2, 2), (0, 0)), constant_values=-50)
    )
    assert np.isnan(cubeseek.open_cube(path)[0, 0]).all()
    assert np.isfinite(scores_of(cubeseek.open_cube(path, nodata="none"), TARGET, "sam")).all()


def test_the_survey_overrules_a_look_that_missed_something(monkeypatch):
    monkeypatch.setattr("cubeseek.engine.bad_bands_and_padding.WHOLE_VALUES", 0)
    cube = CUBE.copy()
    cube[..., 3] = 0.2
    cube[..., 5] = 0.2
    cube[..., 7] = np.nan
    cube[2, 2, 5] = 0.3  # off the lines that are looked at
    assert list(np.flatnonzero(~open_scene(cube).good)) == [3, 5, 7]
    assert set(range(24)) - set(cubeseek.detect(cube, TARGET, "ace").bands_used) == {3, 7}
    sparse = np.full_like(cube, -9999)
    sparse[1:4] = cube[1:4]
    assert np.isfinite(scores_of(sparse, TARGET, "ace")).sum() == 3 * 44


def test_a_mask_and_dropped_bands(tmp_path):
    cloud = np.zeros((40, 44), bool)
    cloud[5:12, 20:] = True
    path = write_envi(tmp_path / "a.hdr", CUBE, wavelength=np.arange(24) * 50 + 400)
    mask = write_envi(tmp_path / "cloud.hdr", cloud)
    cube = cubeseek.open_cube(path, mask=mask, drop_bands="1-2, 24", drop_nm="590-660")
    kept = [2, 3, *range(6, 23)]
    expected = scores_of(
        np.where(cloud[..., None], np.nan, CUBE)[..., kept], TARGET[:, kept], "ace"
    )
    np.testing.assert_allclose(scores_of(cube, TARGET, "ace"), expected, atol=1e-6)


def test_opening_computes_nothing_and_scores_stay_lazy(tmp_path):
    def refuse(*_, **__):
        raise AssertionError("a stray compute")

    cubeseek.ingest(CUBE, tmp_path / "cube.zarr")
    with dask.config.set(scheduler=refuse):
        result = cubeseek.detect(
            cubeseek.open_cube(tmp_path / "cube.zarr"), TARGET, ["ace", "srbbh"]
        )
    assert all(scores.chunks and scores.dims == ("target", "y", "x") for scores in result.values())


def test_a_tile_of_an_ingested_cube_reads_only_its_own_chunk_and_halo(tmp_path, monkeypatch):
    cubeseek.ingest(CUBE, tmp_path / "cube.zarr", tile=16, outer=9)
    result = cubeseek.detect(tmp_path / "cube.zarr", TARGET, "srbbh:outer=9,inner=3", tile=16)
    reads = []
    read = StoredArray.read
    monkeypatch.setattr(StoredArray, "read", lambda *given: reads.append(given[1]) or read(*given))
    result["srbbh"].data.blocks[0, 1, 1].compute()
    assert reads == [np.s_[16:32, 16:32], (1, 1)]


@pytest.mark.parametrize(
    "change",
    [
        lambda cube: cube[5:30, ::-1],
        lambda cube: cube * cube,
        lambda cube: cube.where(cube < 0.55),
        lambda cube: cube.assign_coords(good=cube.good & (np.arange(24) > 3)),
    ],
)
def test_a_changed_cube_is_never_served_from_its_store(change, tmp_path):
    cubeseek.ingest(CUBE, tmp_path / "cube.zarr", tile=16)
    cube = change(cubeseek.open_cube(tmp_path / "cube.zarr"))
    expected = scores_of(cube.values[..., cube.good.values], TARGET[:, cube.good.values], "ace")
    np.testing.assert_allclose(scores_of(cube, TARGET, "ace"), expected, atol=1e-6)


def test_a_dask_cube_of_any_chunks_and_order(cluster):
    from distributed import Client

    chunked = da.from_array(CUBE.transpose(2, 0, 1), chunks=(5, (1, 30, 9), 13))
    cube = xr.DataArray(chunked, dims=("band", "y", "x"))
    expected = scores_of(CUBE, TARGET, "srbbh")
    np.testing.assert_array_equal(scores_of(cube, TARGET, "srbbh", tile=16), expected)
    with Client(cluster):
        np.testing.assert_array_equal(scores_of(cube.persist(), TARGET, "srbbh", tile=16), expected)


def test_scoring_whole_lines_at_a_time_changes_nothing(command):
    cube = with_holes(mixed_scene(200, 50, 100)[0])
    write_envi("a.hdr", cube)
    with dask.config.set(num_workers=2):
        command("detect a.hdr --target-pixel 40,15 -m ace -m smf --tile 16 -o o.zarr")
    result = xr.open_zarr("o.zarr")
    fill = xr.open_zarr("o.zarr", group="context")["fill"]
    np.testing.assert_allclose(result["ace"], scores_of(cube, cube[40, 15], "ace"), atol=1e-6)
    np.testing.assert_allclose(fill, result["smf"], atol=1e-6)
