"""The decompositions: optimal, seamless, free of the scene's size and units, sparing of reads."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import spearmanr

import cubeseek
from cubeseek.engine.array_sources import NumpySource
from cubeseek.kernels.sparse.variation import State, VariationProblem, iterate
from scenes import auc, hydice, mixed_scene, model_of, scores_of, with_holes
from twins import decompositions as papers
from twins.rings import unit, valid_pixels

pytestmark = pytest.mark.usefixtures("single_threaded_blas")

SMALL = mixed_scene(30, 34, 40)
LONG = mixed_scene(150, 160, 24)  # more pixels than the sample holds


@pytest.fixture(params=["made", "hydice"])
def scene(request):
    return SMALL if request.param == "made" else hydice(request.getfixturevalue("data"))


def saved_parts(result, path):
    cubeseek.save(result, path, separate=True)
    parts = xr.open_zarr(path, group=f"separated/{next(iter(result))}")
    return (parts[name].values[0].astype(np.float64) for name in ("background", "foreground"))


def test_dmbdl_reaches_a_lower_objective_than_the_papers_admm(scene):
    cube, target, _ = scene
    model = model_of(cubeseek.detect(cube, target, "dmbdl"))
    given = (cube / np.float64(model["peak"]), model["dictionary"], unit(target))
    assert model["objective_history"][-1] <= papers.dmbdl_objective(
        *given, *papers.dmbdl_admm(*given)
    )


def test_dmbdl_kernel_follows_its_twin_to_the_optimum_of_a_long_admm():
    cube, target, _ = mixed_scene(16, 18, 30)
    background = unit(cube[::6, ::9].reshape(-1, 30).astype(float))
    atoms = unit(target)
    both = np.vstack([background, atoms])
    across, down = np.full((2, 16, 18), 0.01, np.float32)
    across[:, -1] = down[-1] = 0
    bounds = 0.1 * np.sqrt(2 - 2 * unit(cube) @ atoms.T)
    planes = (np.ascontiguousarray(a.swapaxes(1, 2), np.float32) for a in (cube @ both.T, bounds))
    state = State(np.zeros((16, 8, 18), np.float32), np.zeros((16, 14, 18), np.float32))
    given = (VariationProblem(*planes, across, down), state, both @ both.T, np.full(8, 0.3))
    iterate(*given, 23)
    twin = papers.dmbdl_primal_dual(cube, background, atoms, 0.3, 23)
    np.testing.assert_allclose(state.weights.swapaxes(1, 2), twin, atol=1e-4)
    iterate(*given, 6000)
    ours = np.split(state.weights.swapaxes(1, 2), [6], axis=2)
    theirs = papers.dmbdl_admm(cube, background, atoms, mu=0.2, growth=1, rounds=4000)
    objectives = [
        papers.dmbdl_objective(cube, background, atoms, *found) for found in (ours, theirs)
    ]
    assert 0.99 < objectives[0] / objectives[1] < 1.0001
    np.testing.assert_allclose(ours[1] @ atoms, theirs[1] @ atoms, atol=5e-3)


def test_dmbdl_reports_the_objective_of_the_cubes_that_it_writes(tmp_path):
    cube = with_holes(mixed_scene(70, 80, 40)[0])
    target = SMALL[1]
    result = cubeseek.detect(cube, target, "dmbdl:block=32,atoms=6")
    model = model_of(result)
    atoms = unit(target)
    background, found = (part / model["peak"] for part in saved_parts(result, tmp_path / "o.zarr"))
    x = background @ np.linalg.pinv(model["dictionary"])
    z = found @ np.linalg.pinv(atoms)
    scaled = np.where(np.isnan(background), np.nan, cube / model["peak"])
    expected = papers.dmbdl_objective(scaled, model["dictionary"], atoms, x, z)
    assert model["objective_history"][-1] == pytest.approx(expected, rel=1e-3)
    np.testing.assert_allclose(result["dmbdl"][0], np.linalg.norm(found, axis=2), atol=1e-5)


def test_dmbdl_in_blocks_matches_one_piece():
    cube, target, _ = LONG
    whole, blocks = (scores_of(cube, target, f"dmbdl:{block=}") for block in (256, 48))
    assert 0 < np.abs(whole - blocks).max() <= 0.005 * whole.max()


def test_dmbdl_exchanges_borders_while_the_seams_show(monkeypatch):
    monkeypatch.setattr("cubeseek.detectors.dmbdl_solver.HALO", 24)
    cube, target, _ = mixed_scene(64, 64, 24)
    monkeypatch.setattr("cubeseek.detectors.dmbdl_solver.SEAM", 0)
    result = cubeseek.detect(cube, target, "dmbdl:block=32,rounds=3")
    assert len(model_of(result)["seam_history"]) == 3
    assert (np.diff(model_of(result)["objective_history"]) < 0).all()
    assert model_of(result)["seam_history"][-1] < model_of(result)["seam_history"][0]
    assert "dmbdl stopped short" in result.attrs["inferences"][-1]


@pytest.mark.parametrize(("tau", "lam"), [(3, 0.3), (1, 0.01), (0.1, 0.01)])
def test_slrmd_is_never_above_the_papers_alternation(scene, tau, lam, tmp_path):
    cube = scene[0][10:34, :34]
    target = scene[1]
    result = cubeseek.detect(cube, target, f"slrmd:{tau=},{lam=}")
    model = model_of(result)
    bands = cube.shape[2]
    pixels = cube.reshape(-1, bands) / np.float64(model["peak"])
    atoms = target / model["peak"]
    assert model["objective"] <= 1.0001 * papers.slrmd_alternation(pixels, atoms, tau, lam, 300)[0]
    parts = saved_parts(result, tmp_path / "out.zarr")
    low_rank, found = (part.reshape(-1, bands) / model["peak"] for part in parts)
    sparsity = np.linalg.norm(found @ np.linalg.pinv(atoms), axis=1).sum()
    misfit = np.sum((pixels - low_rank - found) ** 2)
    objective = tau * np.linalg.norm(low_rank, "nuc") + lam * sparsity + misfit
    assert objective == pytest.approx(model["objective"], rel=1e-4)


@pytest.mark.parametrize("options", ["", ":tau=0.3,lam=0.04"])
def test_rpca_reaches_the_optimum_of_a_long_alternation(scene, options, tmp_path):
    cube = with_holes(scene[0][8:30, :24, ::4])
    result = cubeseek.detect(cube, method=f"rpca{options}", tile=16)
    model = model_of(result)
    valid = valid_pixels(cube)
    pixels = cube[valid] / np.float64(model["peak"])
    objective, *expected = papers.rpca_alternation(pixels, model["tau"], model["lam"], 600)
    assert model["objective"] == pytest.approx(objective, rel=1e-7)
    lengths = np.linalg.norm(expected[1], axis=1)
    assert 0 < np.count_nonzero(lengths) < len(lengths)
    np.testing.assert_allclose(result["rpca"].values[0][valid], lengths, atol=1e-4 * lengths.max())
    for part, twin in zip(saved_parts(result, tmp_path / "out.zarr"), expected):
        np.testing.assert_allclose(part[valid] / model["peak"], twin, atol=1e-5)


def test_slrmd_says_when_it_stops_short(monkeypatch):
    monkeypatch.setattr("cubeseek.detectors.slrmd_solver.STEPS", 1)
    assert "slrmd stopped short" in cubeseek.detect(*SMALL[:2], "slrmd").attrs["inferences"][-1]


@pytest.mark.parametrize("method", ["slrmd", "rpca"])
def test_repeating_a_scene_leaves_its_scores_as_they_were(scene, method):
    cube, target, _ = scene if len(scene[0]) > 40 else mixed_scene(60, 60, 24)
    once, repeated = (scores_of(c, target, method)[0] for c in (cube, np.tile(cube, (3, 3, 1))))
    assert np.abs(repeated - np.tile(once, (3, 3))).max() <= 0.002 * once.max()


@pytest.mark.parametrize("method", ["slrmd", "rpca", "dmbdl"])
def test_units_change_no_ranking(scene, method):
    cube, target, _ = scene
    small, large = (scores_of(cube * k, target * k, method).ravel() for k in (1, np.float32(1e4)))
    np.testing.assert_allclose(small, large, atol=1e-3 * small.max())
    assert spearmanr(small, large).statistic > 0.9999


@pytest.mark.parametrize(("method", "most"), [("dmbdl", 2), ("slrmd", 4), ("rpca", 4), ("ace", 1)])
def test_reads_of_the_cube(method, most, monkeypatch, tmp_path):
    monkeypatch.setattr("cubeseek.engine.bad_bands_and_padding.WHOLE_VALUES", 0)
    monkeypatch.setattr("cubeseek.workflow.peak_spectra.SMALL_SCENE", 0)
    monkeypatch.setattr("cubeseek.engine.cube.SWEEP_BYTES", LONG[0].nbytes // 8)
    times = np.zeros(LONG[0].shape[:2], int)
    read = NumpySource.read

    def counted(source, window):
        times[window.slices] += 1
        return read(source, window)

    monkeypatch.setattr(NumpySource, "read", counted)
    cubeseek.save(cubeseek.detect(*LONG[:2], method), tmp_path / "out.zarr")
    after_the_survey = np.median(times) - 1  # The first look reads only nine lines.
    assert 1 <= after_the_survey <= most


@pytest.mark.parametrize("fill", [0.3, 0.8])
def test_a_convoy_is_better_found_with_rings_from_the_low_rank_part(fill):
    cube, target, truth = mixed_scene(80, 90, 60)
    for left in range(20, 48, 4):
        truth[50:56, left : left + 3] = True
    cube[truth] += fill * (target.mean(axis=0) - cube[truth])
    plain = scores_of(cube, target, "srbbh:outer=5,inner=1,sparsity=8")[0]
    assert auc(scores_of(cube, target, "slrmd_srbbh")[0], truth) > auc(plain, truth) + 0.1


def test_a_model_carries_over_to_the_next_line(tmp_path):
    cube, target, truth = LONG
    first = cubeseek.detect(cube[:75], target, ["dmbdl", "slrmd"])
    cubeseek.save(first, tmp_path / "first.zarr")
    second = cubeseek.detect(cube[75:], model=tmp_path / "first.zarr")
    np.testing.assert_array_equal(model_of(second)["dictionary"], model_of(first)["dictionary"])
    assert all(auc(second[name].values[0], truth[75:]) > 0.99 for name in ("dmbdl", "slrmd"))
    for other, cause in ((cube[..., :20], "24 bands"), (cube * 1e4, "same units")):
        with pytest.raises(cubeseek.InputError, match=cause):
            cubeseek.detect(other, model=tmp_path / "first.zarr")
