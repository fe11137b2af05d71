"""From evidence to probabilities, by logistic regressions that were fitted once, on real specimens.

`python -m accuracy calibrate`, in `tests`, fits them again.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import expit, logit

from cubeseek.common.arrays import Array
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence
from cubeseek.naming.picks import Likeness

CALIBRATION = "calibration.json"
LEAST_KEPT = 0.05  # confidence


@cache
def calibration() -> dict[str, Any]:
    """For each regression, the weight of each of its terms."""
    return dict(json.loads((files(__package__) / CALIBRATION).read_text("utf-8")))


def _softened(cost: Array) -> Array:
    """Specimens differ by more than any likelihood allows, so a cost counts by its logarithm."""
    return np.asarray(np.log1p(cost.clip(0) / 4))


def _margins_in(other: Evidence, evidence: Evidence) -> Array:
    """Each claim's margin in the other view, or 0 if that doesn't make it."""
    margins = dict(zip(zip(other.spectrum.tolist(), other.group.tolist()), other.margin.tolist()))
    claims = zip(evidence.spectrum.tolist(), evidence.group.tolist())
    return np.array([margins.get(claim, 0.0) for claim in claims])


def group_terms(evidence: Evidence, other: Evidence, candidates: Candidates) -> dict[str, Array]:
    """other: the evidence of the same spectra in the other view."""
    return {
        "constant": np.ones(len(evidence.group)),
        "margin": _softened(evidence.margin),
        "other margin": _softened(_margins_in(other, evidence)),
        "share": _softened(evidence.gain) - _softened(evidence.total_gain),
        "closeness": evidence.closeness.clip(-3, 6),
        "sharpness": evidence.sharpness.clip(-3, 6),
        "overtones": np.log1p(evidence.overtones),
        "misfit": evidence.misfit,
        "amount": np.log(evidence.amount.clip(0.01, 1)),
        "ubiquity": candidates.is_ubiquitous[evidence.group],
        "rarity": candidates.rarity[evidence.group],
        "groups": np.full(len(evidence.group), np.log(len(candidates.groups))),
    }


def member_terms(evidence: Evidence, candidates: Candidates) -> dict[str, Array]:
    """For which of the library's members it is, given that the group is right."""
    members = np.array([max(len(own), 1) for own in candidates.members])[evidence.group]
    return {
        "constant": np.ones(len(members)),
        "margin": _softened(evidence.member_margin),
        "group margin": _softened(evidence.margin),
        "misfit": evidence.misfit,
        "members": np.log(members),
        "groups": np.full(len(members), np.log(len(candidates.groups))),
    }


def probability(regression: str, terms: dict[str, Array]) -> Array:
    weights = calibration()[regression]
    return np.asarray(expit(sum(weights[name] * values for name, values in terms.items())))


def pick_terms(likeness: Likeness) -> dict[str, Array]:
    return {
        "constant": np.ones(len(likeness.fill)),
        "distance": likeness.distance.clip(max=10),
        "margin": np.log(likeness.rival_distance + 0.05) - np.log(likeness.distance + 0.05),
    }


def _surroundings(segments: Array, spectrum: Array, group: Array, sure: Array) -> Array:
    """For each claim, its group's mean confidence in the squares round its segment's pixels."""
    around = np.zeros(len(sure))
    valid = segments >= 0
    labels = segments[valid]
    sizes = np.bincount(labels)
    seen = uniform_filter(valid * 1.0, CONSTANTS.neighbourhood, mode="constant")[valid]
    for each in np.unique(group[sure >= LEAST_KEPT]):
        own = group == each
        by_segment = np.zeros(len(sizes))
        np.maximum.at(by_segment, spectrum[own], sure[own])
        image = np.where(valid, by_segment[segments], 0)
        means = uniform_filter(image, CONSTANTS.neighbourhood, mode="constant")[valid] / seen
        around[own] = (np.bincount(labels, means) / sizes)[spectrum[own]]
    return around


def extent_terms(
    segments: Array | None, spectrum: Array, group: Array, sure: Array
) -> dict[str, Array]:
    """A faint sign counts for more amid others of its group. segments: (y, x), if known."""
    around = 0 * sure if segments is None else _surroundings(segments, spectrum, group, sure)
    return {
        "constant": np.ones(len(sure)),
        "alone": logit(sure.clip(1e-9, 1 - 1e-9)),
        "around": around,
    }
