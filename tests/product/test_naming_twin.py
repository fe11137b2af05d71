"""The bare-ground view and the matched filters against their twins."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.stats import median_abs_deviation

from cubeseek.kernels.naming.filters import highest_scores, median_and_deviation, pack_filters
from cubeseek.naming import stains
from cubeseek.naming.bare_ground import BareGround
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels, bell
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.flaws import Flaws
from twins import bare_ground as twin

NM = np.r_[405:1350:20, 1455:1800:20, 1965:2480:10].astype(float)


def dipped(*dips):
    return 0.6 * np.prod([1 - depth * bell(NM, at, width) for at, width, depth in dips], axis=0)


HEMATITE = dipped((430, 110, 0.95), (870, 90, 0.4), (2205, 15, 0.03))
KAOLINITE = dipped((2165, 12, 0.2), (2207, 11, 0.35))
LIBRARY = {
    "Hematite": ("iron oxide", HEMATITE),
    "Kaolinite": ("kaolin", KAOLINITE * (HEMATITE / 0.6) ** 0.3),  # stained
    "Dickite": ("kaolin", dipped((2180, 11, 0.3), (2205, 11, 0.35))),
    "Calcite": ("carbonate", dipped((2338, 22, 0.3), (2000, 20, 0.08))),
    "Alunite": ("Alunite", dipped((1480, 15, 0.3), (1765, 18, 0.2), (2170, 28, 0.4))),
    "Tarp": ("Tarp", dipped((640, 40, 0.5), (1730, 16, 0.25), (2310, 16, 0.3))),
}
SPECTRA = {name: spectrum for name, (_, spectrum) in LIBRARY.items()}
SPECTRA |= {"trace": twin.as_trace(HEMATITE), "white kaolinite": KAOLINITE}
NOISE = (0.003 * (1 + NM / 1500)) ** 2
TYPICAL = twin.slope(0.2 + NM / 2e4)


def bare_ground():
    channels = Channels.of(NM, len(NM))
    sought = {name: SPECTRA[name][None] for name in LIBRARY}
    candidates = Candidates.of(channels, sought, {}, {}, (), True)
    flaws = Flaws(NOISE, 50, 0, np.zeros(len(NM)), 0, 0)
    return BareGround(channels, candidates, flaws, TYPICAL)


def mixture(amounts, size, seed):
    """With an absorption that nothing in the library has."""
    spectrum = np.prod([SPECTRA[name] ** amount for name, amount in amounts.items()], axis=0)
    spectrum *= (1 - 0.06 * bell(NM, 1600, 20)) * 0.35 / spectrum.mean()
    return spectrum + np.random.default_rng(seed).normal(0, np.sqrt(NOISE / size))


@pytest.mark.parametrize(
    ("amounts", "size", "groups"),
    [
        ({"white kaolinite": 0.6, "Calcite": 0.5}, 24, {"kaolin", "carbonate"}),
        ({"trace": 0.7, "Kaolinite": 0.5, "Alunite": 0.4}, 4, {"iron oxide", "kaolin", "Alunite"}),
        ({"Tarp": 0.4, "Dickite": 0.5}, 1, {"Tarp", "kaolin"}),
        ({"Hematite": 0.5, "Calcite": 2.5}, 9, {"iron oxide", "carbonate"}),
    ],
)
def test_bare_ground_has_the_margins_that_the_manual_states(amounts, size, groups):
    view, spectrum = bare_ground(), mixture(amounts, size, seed=size)

    found = view.evidence(spectrum[None], np.array([size]))
    fast = {view.candidates.groups[at]: margin for at, margin in zip(found.group, found.margin)}
    plain = twin.margins(NM, spectrum, list(LIBRARY.values()), NOISE, TYPICAL, size, ["Tarp"])
    assert set(plain) == groups and fast == pytest.approx(plain, rel=0.005)


def test_specimens_vary_as_the_manual_states():
    """Margins hardly show the terms for water."""
    variability = Channels.of(NM, len(NM)).variability
    np.testing.assert_allclose(variability, twin.specimen_covariance(NM), rtol=1e-9)


@pytest.mark.parametrize(("count", "filters", "channels"), [(0, 3, 10), (1, 1, 10), (101, 37, 29)])
def test_the_highest_scores_are_those_of_a_plain_product(count, filters, channels):
    rng = np.random.default_rng(0)
    pixels = rng.normal(size=(count, channels)).astype("f4")
    origin, weights = np.ones(channels, "f4"), rng.normal(size=(filters, channels + 1))
    plain = ((pixels - origin) @ weights[:, :-1].T + weights[:, -1]).max(axis=1)
    fast = highest_scores(pixels, origin, pack_filters(weights))
    np.testing.assert_allclose(fast, plain, atol=1e-4)


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_median_deviation_is_scipys(count):
    scores = np.random.default_rng(0).exponential(size=(20, count)).round(1).astype("f4")
    plain = np.median(scores, axis=1), median_abs_deviation(scores, axis=1)
    np.testing.assert_allclose(median_and_deviation(scores), plain, atol=1e-6)


def test_screening_spares_most_fits_and_misses_no_stain(monkeypatch):
    rng = np.random.default_rng(0)
    oxides, colours = rng.normal(size=(3, 6)), rng.normal(size=(400, 6))
    plain = colours.copy()
    for colour in plain:
        amounts, left = nnls(oxides.T, colour)
        if left**2 < (1 - CONSTANTS.stain_share) * colour @ colour:
            colour -= amounts @ oxides
    fits = []
    monkeypatch.setattr(stains, "nnls", lambda *given, **_: fits.append(1) or nnls(*given))
    np.testing.assert_allclose(stains._without_stains(colours, oxides), plain, atol=1e-12)
    assert 10 < np.any(plain != colours, axis=1).sum() < len(fits) < 200
