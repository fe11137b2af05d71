"""Each fast kernel against its plain twin, at edges, beside holes and among exact copies."""

from functools import partial

import numpy as np
import pytest
import sklearn

import cubeseek
from cubeseek.kernels.sparse.dictionary import learn_dictionary
from cubeseek.kernels.sparse.lasso import group_lasso, lasso
from cubeseek.kernels.sparse.packed_dictionary import pack_dictionary
from cubeseek.kernels.sparse.subspace import subspace_scores
from cubeseek.kernels.sparse.support import supports as neighbours
from scenes import hydice, mixed_scene, model_of, scores_of, with_copies, with_holes
from twins import decompositions, machines, rings, statistical, supports

pytestmark = pytest.mark.usefixtures("single_threaded_blas")


@pytest.fixture(params=["made", "hydice", "sandiego"], scope="module")
def scene(request):
    """A cube with holes, and a target that is two of its own pixels or close to some."""
    if request.param == "made":
        cube, target, _ = mixed_scene(24, 26, 60)
        return with_holes(with_copies(cube)), target
    data = request.getfixturevalue("data")
    if request.param == "hydice":
        cube, target, _ = hydice(data)
        return with_holes(cube[8:31, 70:93]), target
    cube = cubeseek.open_cube(data / "scenes/sandiego_1.mat").values
    return with_holes(cube[10:33, 58:81]), cube[[21, 10], [69, 88]].astype(np.float64)


def assert_agrees(scores, expected):
    np.testing.assert_allclose(scores, expected, rtol=2e-5, atol=2e-6 * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize("method", ["smf", "ace", "cem", "rx", "sam", "osp", "msd"])
def test_global_statistics(scene, method):
    cube, target = scene
    valid = rings.valid_pixels(cube)
    pixels = cube[valid].astype(np.float64)
    twin = getattr(statistical, method)
    scores = scores_of(cube, target, method)[0][valid]
    expected = twin(pixels, pixels, target)
    np.testing.assert_allclose(scores, expected, rtol=2e-5, atol=1e-7)


@pytest.mark.parametrize("method", ["smf", "ace", "rx", "msd"])
def test_local_statistics(scene, method):
    cube, target = scene
    if method == "msd":  # Its twin takes three decompositions for each pixel.
        cube = cube[:14, :18]
    expected = rings.over_rings(partial(getattr(statistical, method), target=target), cube, 11, 3)
    scores = scores_of(cube, target, f"{method}:outer=11,inner=3", tile=16)[0]
    np.testing.assert_allclose(scores, expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("outer", "inner"), [(9, 5), (7, 1)])
def test_local_statistics_in_the_rings_own_dimension(scene, outer, inner):
    """Three targets, so that their columns take more than one panel."""
    cube, target = scene
    targets = {"given": target, "dim": 0.6 * target, "reversed": target[:, ::-1]}
    scores = scores_of(cube, targets, f"ace:{outer=},{inner=}", tile=16)
    twin = partial(statistical.ace, target=targets["reversed"])
    expected = rings.over_rings(twin, cube, outer, inner)
    np.testing.assert_allclose(scores[2], expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(("outer", "inner", "sparsity"), [(17, 7, 10), (11, 7, 4), (3, 1, 10)])
@pytest.mark.parametrize("method", ["srbbh", "std"])
def test_pursuits(scene, method, outer, inner, sparsity):
    cube, target = scene
    twin = partial(getattr(rings, method), target=target, sparsity=sparsity)
    scores = scores_of(cube, target, f"{method}:{outer=},{inner=},{sparsity=}")[0]
    assert_agrees(scores, rings.over_rings(twin, cube, outer, inner))


@pytest.mark.parametrize(("outer", "target_sparsity"), [(7, 2), (7, 6), (3, 12)])
def test_srbbh_with_unequal_sparsity(scene, outer, target_sparsity):
    cube, target = scene
    options = {"sparsity": 4, "target_sparsity": target_sparsity}
    scores = scores_of(cube, target, cubeseek.SRBBH(outer=outer, inner=1, **options))[0]
    twin = partial(rings.srbbh, target=target, **options)
    assert_agrees(scores, rings.over_rings(twin, cube, outer, 1))


def purified(cube, target, share):
    """The pixels that may enter a ring."""
    filtered = scores_of(cube, target, "smf")[0]
    valid = rings.valid_pixels(cube)
    return valid & (filtered <= np.sort(filtered[valid])[::-1][int(share * valid.sum())])


@pytest.mark.parametrize(("outer", "inner", "sparsity"), [(17, 7, 10), (5, 1, 3)])
def test_hss(scene, outer, inner, sparsity):
    cube, target = scene
    pixels = cube[rings.valid_pixels(cube)].astype(np.float64)
    mean = pixels.mean(axis=0)
    values, vectors = np.linalg.eigh(np.cov(pixels.T, bias=True))
    whitener = vectors / np.sqrt(values + 1e-3 * values.mean())
    twin = partial(rings.hss, target=target, mean=mean, whitener=whitener, sparsity=sparsity)
    expected = rings.over_rings(twin, cube, outer, inner, purified(cube, target, 0.01))
    scores = scores_of(cube, target, f"hss:{outer=},{inner=},{sparsity=}")[0]
    # Relative at every pixel, as a target's own pixel scores 1e9 or more.
    np.testing.assert_allclose(scores, expected, rtol=2e-5)


@pytest.fixture
def unchecked_arguments():
    """On a ring, scikit-learn takes longer over its checks than over the fit."""
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        yield


@pytest.mark.usefixtures("unchecked_arguments")
@pytest.mark.parametrize(
    "options",
    [
        {"outer": 11, "inner": 5},
        {"outer": 5, "inner": 1, "mix": 0.0, "cost": 0.3},
        {"outer": 7, "inner": 3, "mix": 0.8, "cost": 1000.0, "purify": 0.05},
    ],
)
def test_svmck(scene, options):
    cube, target = scene
    result = cubeseek.detect(cube, target, cubeseek.SVMCK(**options), tile=16)["svmck"]
    chosen = result.attrs["options"]
    fit = {name: chosen[name] for name in ("width", "mix", "cost")}
    expected = rings.over_rings(
        partial(machines.svmck, target=target, tolerance=1e-6, **fit),
        machines.with_square_means(cube),
        chosen["outer"],
        chosen["inner"],
        purified(cube, target, chosen["purify"]),
    )
    np.testing.assert_allclose(result.values[0], expected, atol=2e-3 * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize("rule", [{}, {"eta": 0.6}, {"s_min": 0.9, "s_max": 0.999}])
def test_csrbbh(scene, rule):
    cube, target = scene
    scores = scores_of(cube, target, cubeseek.CSRBBH(outer=7, inner=3, **rule))[0]
    assert_agrees(
        scores, rings.over_rings(partial(rings.csrbbh, target=target, **rule), cube, 7, 3)
    )


def test_csrbbh_with_a_gaussian_kernel(scene):
    cube, target = scene
    result = cubeseek.detect(cube, target, "csrbbh:outer=5,inner=1,kernel=rbf")
    twin = partial(rings.csrbbh, target=target, width=result["csrbbh"].options["width"])
    assert_agrees(result["csrbbh"].values[0], rings.over_rings(twin, cube, 5, 1))


@pytest.mark.parametrize(("outer", "inner"), [(11, 3), (9, 3), (3, 1)])
def test_cscr(scene, outer, inner):
    """On the made scene, the first ring has too many atoms to be solved in its own dimension."""
    cube, target = scene
    twin = partial(rings.cscr, target=target, peak=np.nanmax(cube))
    scores = scores_of(cube, target, f"cscr:{outer=},{inner=}")[0]
    assert_agrees(scores, rings.over_rings(twin, cube, outer, inner))


def test_purify(scene):
    cube, target = scene
    usable = purified(cube, target, 0.05)
    twin = partial(rings.srbbh, target=target, sparsity=4)
    scores = scores_of(cube, target, "srbbh:outer=7,inner=1,sparsity=4,purify=0.05", tile=16)[0]
    assert_agrees(scores, rings.over_rings(twin, cube, 7, 1, usable))


@pytest.mark.parametrize("method", ["bsr", "awsr", "anhsr"])
def test_adaptive_supports(scene, method):
    cube, target = scene
    result = cubeseek.detect(cube, target, f"{method}:atoms=150", tile=16)
    expected = supports.scores(method, cube, model_of(result)["dictionary"], target)
    assert_agrees(result[method].values[0], expected)


def test_a_dictionary_has_every_distinct_pixel_but_the_most_like_the_target(scene):
    cube, target = scene
    valid = rings.valid_pixels(cube)
    likeness = scores_of(cube, target, "smf")[0][valid]
    cutoff = np.sort(likeness)[::-1][int(0.02 * valid.sum())]
    expected = rings.unit(np.unique(cube[valid][likeness <= cutoff], axis=0).astype(np.float64))
    drawn = model_of(cubeseek.detect(cube, target, f"bsr:atoms={valid.size}"))["dictionary"]
    assert drawn.shape == expected.shape
    np.testing.assert_allclose(np.sort(drawn, axis=0), np.sort(expected, axis=0), atol=1e-12)


@pytest.mark.parametrize("gain", [1e-25, 1.0, 1e25])
@pytest.mark.parametrize("method", ["bsr", "anhsr"])
def test_atoms_that_float32_cannot_rank(method, gain):
    """Their correlations with any residual differ by less than the screening's rounding."""
    rng = np.random.default_rng(0)
    ground = rng.uniform(0.5, 1, 40)
    cube = (gain * (ground + 3e-4 * rng.normal(size=(9, 10, 40)))).astype(np.float32)
    background = rings.unit(ground + 3e-4 * rng.normal(size=(150, 40)))
    target = rng.uniform(size=(1, 40))
    energies = np.square(cube, dtype=np.float64).sum(axis=2)
    core = (0, 9, 0, 10)
    radius = 0 if method == "bsr" else 1
    support = neighbours(
        cube, np.sqrt(energies), core, radius=radius, similarity=0.9, connected=True
    )
    book = pack_dictionary(np.vstack([background, rings.unit(target)]), 140)
    scores = subspace_scores(cube, energies, support, core, book, 3)
    for row, column in np.ndindex(9, 10):
        pixels = supports.support(method, cube, row, column, 0.9, radius)
        atoms = np.vstack([background, rings.unit(target)])
        expected = supports.subspace_score(pixels, atoms, 140, 3)
        assert scores[row, column] == pytest.approx(expected, rel=2e-5, abs=0)


def test_slrmd_srbbh(scene):
    cube, target = scene
    result = cubeseek.detect(cube, target, "slrmd_srbbh:tau=0.05,lam=0.01,sparsity=3")
    model = model_of(result)
    valid = rings.valid_pixels(cube)
    pixels = cube[valid] / np.float64(model["peak"])
    atoms = target / model["peak"]
    probe = model["probe"]
    weights = decompositions.group_lasso(probe @ atoms.T, pixels @ probe.T, 0.01)
    left, sizes, right = np.linalg.svd(pixels - weights @ atoms, full_matrices=False)
    low_rank = np.zeros(cube.shape)
    low_rank[valid] = left * (sizes - 0.025).clip(0) @ right
    twin = partial(rings.srbbh, target=target, sparsity=3)
    expected = rings.over_rings(twin, cube, 5, 1, rings_from=low_rank)
    assert_agrees(result["slrmd_srbbh"].values[0], expected)


def test_dictionary_learning(scene):
    cube, target = scene
    pixels = rings.unit(cube[rings.valid_pixels(cube)].astype(np.float64))
    start = rings.unit(np.random.default_rng(0).random((8, cube.shape[2])))
    rates = np.repeat(np.geomspace(5, 0.001, 14), 50)
    learned = learn_dictionary(start, rings.unit(target), pixels, rates, 20)
    expected = decompositions.learn_dictionary(start, rings.unit(target), pixels, 700)
    np.testing.assert_allclose(learned, expected, atol=1e-7)


@pytest.mark.parametrize("atoms", [1, 3, 12])
def test_lassos(atoms):
    rng = np.random.default_rng(atoms)
    book = 1 + 0.05 * rng.normal(size=(atoms, 20))
    pixels = 1 + rng.normal(size=(60, 20)) / 9
    gram = book @ book.T
    dots = pixels @ book.T
    penalty = rng.uniform(0, 0.3, (60, atoms))
    expected = [rings.lasso(y, book, own) for y, own in zip(pixels, penalty)]
    np.testing.assert_allclose(lasso(gram, dots, penalty), expected, atol=1e-7)
    expected = decompositions.group_lasso(gram, dots, 0.2)
    np.testing.assert_allclose(group_lasso(gram, dots.T, 0.2).T, expected, atol=1e-9)
