"""The bare-ground view against its twin, from reflectance to margins."""

import numpy as np
import pytest

from cubeseek.naming.bare_ground import BareGround
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels, bell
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
