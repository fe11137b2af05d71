"""What a review's hits and another line's ground teach, without running `find`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from cubeseek.finding.evidence import _extents
from cubeseek.finding.lessons import without_indistinct_rejects
from cubeseek.naming.blocks import on_one_block
from cubeseek.naming.library import Library
from cubeseek.naming.picks import KindsOfGround
from cubeseek.naming.review import Boundary, Review
from cubeseek.spectra.relighting import Light, change_of_light
from cubeseek.spectra.targets import SceneBands
from surveys import LIBRARY, NM, ground

BANDS = 40
STEP = np.eye(BANDS)[0] * np.sqrt(BANDS)  # as far as neighbouring pixels are from each other


def review_at(kept=(), rejected=(), kept_peaks=()):
    return Review(*(np.outer(steps, STEP) for steps in (kept, rejected, kept_peaks)))


def left_by(boundary, *steps, pixels=None):
    """Each step is a segment, of one pixel that is its mean unless another is given."""
    spectra = np.outer(steps, STEP)
    pixels = spectra if pixels is None else np.outer(pixels, STEP)
    sure = boundary.applied(np.full(len(steps), 0.95), spectra, pixels, np.arange(len(steps)))
    return (sure > 0.9).tolist()


def boundary_of(**marks):
    return Boundary.of(np.eye(BANDS), np.zeros((1, BANDS)), review_at(**marks))


def test_a_kept_hit_moves_the_boundary_toward_the_reject():
    assert left_by(boundary_of(rejected=[6]), 2, 4, 5.5) == [True, False, False]
    assert left_by(boundary_of(rejected=[6], kept=[4]), 2, 4, 5.5) == [True, True, False]


@pytest.mark.parametrize("marks", [{"rejected": [0.9]}, {"rejected": [4.4], "kept": [4]}])
def test_a_reject_that_is_like_the_pick_or_a_kept_hit_is_ignored(marks):
    boundary = boundary_of(**marks)
    assert boundary.ignores_some and left_by(boundary, *marks["rejected"]) == [True]
    assert not boundary_of(rejected=[6], kept=[4]).ignores_some


def test_the_segment_of_a_kept_pixel_is_never_rejected():
    boundary = boundary_of(rejected=[6], kept=[3], kept_peaks=[5])
    assert left_by(boundary, 5.5, 5.5, pixels=[5, 5.1]) == [True, False]


def test_a_reject_that_is_a_dimmer_sample_doesnt_compete_with_its_material():
    sample = ground((30, 30)).reshape(-1, len(NM))
    good = np.ones(len(NM), bool)
    scene = SceneBands(good, sample.mean(axis=0), 1.0, NM, None, None, sample=sample)
    twin = 0.8 * LIBRARY["a"] + np.random.default_rng(0).normal(0, 0.004, len(NM))
    library = Library(good, {"a": LIBRARY["a"][None]}, {"not a": LIBRARY["b"][None]}, {}, [])
    assert not without_indistinct_rejects(library, ["a"], scene).notes
    both = replace(library, others={"not a": np.array([twin, LIBRARY["b"]])})
    left = without_indistinct_rejects(both, ["a"], scene)
    np.testing.assert_array_equal(left.others["not a"], library.others["not a"])
    assert "rejected hit of 'a' can't be told" in left.notes[0]


def test_a_picks_hit_stands_by_its_pixels_near_the_peak():
    hits = pd.DataFrame({"target": ["roof", "a"], "peak_row": [3, 9], "peak_column": [10, 9]})
    outlines = [shapely.box(10, 2, 30, 4), shapely.box(9, 9, 10, 10)]
    extents = _extents(["roof"], hits, outlines, np.array([[3, 10], [9, 9]]))
    assert list(extents) == [(3, 10)]
    assert set(zip(*extents[3, 10])) == {(r, c) for r in (2, 3) for c in range(10, 17)}


def test_other_shares_of_the_same_ground_arent_taken_for_other_light():
    rng = np.random.default_rng(0)
    leaves = 0.05 + 0.4 / (1 + np.exp((720 - NM) / 30)) * np.exp(-NM / 2500)
    kinds = np.array([leaves, 0.1 + NM / 9000, 0.06 * np.exp(-NM / 700)])
    one, two = (
        rng.dirichlet(shares, count) @ kinds + rng.normal(0, 0.001, (count, len(NM)))
        for shares, count in (([1, 0.2, 0.2], 200), ([0.2, 0.6, 0.5], 600))
    )
    sun = 100 * np.exp(-NM / 900)
    clear = Light(sun, 0.03 * sun * (420 / NM) ** 3)
    gases = 1 - 0.3 * np.isin(np.arange(len(NM)), [8, 11, 14, 21, 23])
    hazy = Light(0.6 * sun * gases, 0.05 * sun * (420 / NM) ** 3)
    same = Light(np.ones(len(NM)), np.zeros(len(NM)))
    light, matches = change_of_light(clear.on(one), hazy.on(two), NM, same, is_reflectance=False)
    roof = LIBRARY["b"]
    assert matches and light.on(clear.on(roof)) == pytest.approx(hazy.on(roof), rel=0.1)


def test_a_relit_pick_allows_for_error_in_the_light():
    pixels = ground((30, 30)).astype(np.float32)
    block = pixels, np.ones((30, 30), bool)
    kinds = KindsOfGround.of(
        pixels.reshape(-1, len(NM)), on_one_block(*block), np.full(len(NM), 0.004**2)
    )
    roof = LIBRARY["b"][None]
    mislit = roof * np.random.default_rng(0).normal(1, 0.05, (20, len(NM)))
    exact, relit = (kinds.pick(roof, roof[:0], None, 1, is_relit) for is_relit in (False, True))
    assert np.all(relit.likeness(mislit).distance < exact.likeness(mislit).distance)
    np.testing.assert_allclose(*(own.likeness(mislit).rival_distance for own in (exact, relit)))
