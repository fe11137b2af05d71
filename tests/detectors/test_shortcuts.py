"""Large scenes' products are taken partly in float32. Here small ones' are, and little changes."""

from functools import partial

import numpy as np
import pytest

import cubeseek
from cubeseek.detectors import shortcuts
from cubeseek.kernels.rings import table
from cubeseek.kernels.sparse.packed_dictionary import pack_dictionary
from cubeseek.kernels.sparse.subspace import subspace_scores
from scenes import hydice, mixed_scene, model_of, scores_of, with_copies, with_holes
from twins import rings

WINDOW = "outer=9,inner=3"
METHODS = ["ace", "rx", f"srbbh:{WINDOW}", f"std:{WINDOW}", f"csrbbh:{WINDOW}"]


@pytest.fixture
def as_large(monkeypatch):
    """Call it to take every scene for a large one."""

    def start():
        monkeypatch.setattr(shortcuts, "FEWEST_BANDS", 0)
        monkeypatch.setattr(shortcuts, "FEWEST_PIXELS", 0)

    return start


def awkward_scene():
    """With pure targets, scaled copies, and pairs of pixels that all but tie."""
    cube, target, _ = mixed_scene(36, 80, 210)
    cube[5, 5::9] = target[0]
    cube[12, 6::7] = 0.7 * cube[15, 6::7]
    cube[20:30:3] = np.nextafter(cube[21:31:3], np.float32(9))
    return with_holes(with_copies(cube)), target


def assert_same(scores, expected):
    np.testing.assert_allclose(scores, expected, rtol=1e-5, atol=2e-6 * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("which", ["awkward", "huge", "hydice"])
def test_the_scores_are_those_of_float64(method, which, as_large, request):
    if which == "hydice":
        cube, target, _ = hydice(request.getfixturevalue("data"))
    else:
        gain = 1e22 if which == "huge" else 1
        cube, target = (gain * values for values in awkward_scene())
    targets = {"both": target, "pixel": cube[9, 9]}
    name = method.split(":")[0]
    expected = cubeseek.detect(cube, targets, method)[name].values
    as_large()
    result = cubeseek.detect(cube, targets, method, tile=32)
    assert {"components", "in_float32"} & set(model_of(result))
    assert_same(result[name].values, expected)


@pytest.mark.parametrize("method", ["srbbh", "csrbbh"])
def test_few_pixels_are_scored_twice_and_the_twin_agrees(method, as_large, monkeypatch):
    recompute = []
    recompute_in_float64 = table.recompute_in_float64

    def counting(mixed, scores, *rest):
        recompute.append(np.isinf(scores).mean())
        return recompute_in_float64(mixed, scores, *rest)

    monkeypatch.setattr(table, "recompute_in_float64", counting)
    as_large()
    cube, target, _ = mixed_scene(16, 18, 210)
    scores = scores_of(cube, target, f"{method}:{WINDOW}")[0]
    assert recompute and max(recompute) < 0.05
    options = {"sparsity": 10} if method == "srbbh" else {}
    twin = partial(getattr(rings, method), target=target, **options)
    assert_same(scores, rings.over_rings(twin, cube, 9, 3))


@pytest.mark.parametrize("method", METHODS[2:4])
def test_no_tiling_changes_a_bit_of_a_pursuit(method, as_large):
    as_large()
    cube, target = awkward_scene()
    small, whole = (scores_of(cube, target, method, tile=tile) for tile in (16, 128))
    np.testing.assert_array_equal(small, whole)


def test_a_whitener_that_float32_would_spoil_stays_in_float64(as_large):
    as_large()
    cube, target, _ = mixed_scene(36, 80, 210, noise=1e-6)
    shuffled = np.random.default_rng(0).permutation(210)
    result = cubeseek.detect(cube[..., shuffled], target[:, shuffled], "ace:ridge=0")
    assert "in_float32" not in model_of(result)


@pytest.mark.parametrize("side", [1, 3])
def test_one_dictionarys_scores_are_those_of_exact_products(side):
    """Among its atoms are pairs that all but tie, and the scene's own pixels."""
    cube, target = awkward_scene()
    pixels = np.nan_to_num(cube[18:32, 8:40])
    drawn = pixels[:, ::2].reshape(-1, 210)
    atoms = rings.unit(np.vstack([drawn[drawn.any(axis=1)], target]).astype(np.float64))
    book = pack_dictionary(atoms, len(atoms) - len(target))
    energies = np.square(pixels, dtype=np.float64).sum(axis=2)
    given = (pixels, energies, np.ones((12, 30, side, side), bool), (1, 13, 1, 31))
    always_recomputed = book._replace(longest_remainder=1e12)
    assert_same(subspace_scores(*given, book, 8), subspace_scores(*given, always_recomputed, 8))
