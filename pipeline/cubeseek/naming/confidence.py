"""From evidence to probabilities, by logistic regressions that were fitted once, on real specimens.

`python -m accuracy calibrate`, in `tests`, fits them again.
"""

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import expit

from cubeseek.common.arrays import Array
from cubeseek.naming.candidates import SAME, Candidates
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.evidence import Evidence, Views
from cubeseek.naming.picks import Likeness

CALIBRATION = "calibration.json"
LEAST_KEPT = 0.05  # confidence
NO_CLAIM = -4.0  # log odds, at which a claim says no more than its absence would

Terms = dict[str, Array]
Calibration = Mapping[str, Mapping[str, float]]  # for each regression, the weight of each term


@cache
def calibration() -> Calibration:
    return dict(json.loads((files(__package__) / CALIBRATION).read_text("utf-8")))


def log_odds(weights: Mapping[str, float], terms: Terms) -> Array:
    return np.asarray(sum(weights[name] * values for name, values in terms.items()))


def _softened(cost: Array) -> Array:
    return np.asarray(np.log1p(cost.clip(0) / CONSTANTS.softening))


def _near_match(evidence: Evidence) -> Array:
    """Fisher's transformation of the likeness."""
    return np.asarray(np.arctanh(evidence.likeness.clip(0, SAME)))


def view_terms(evidence: Evidence, candidates: Candidates) -> Terms:
    """For whether the group is there, by one view."""
    margin, groups = _softened(evidence.margin), np.log(len(candidates.groups))
    is_rare = ~candidates.is_common
    return {
        "constant": np.ones(len(evidence.group)),
        "margin": margin,
        "margin by groups": margin * groups,
        "share": _softened(evidence.gain) - _softened(evidence.total_gain),
        "claims": np.bincount(evidence.spectrum)[evidence.spectrum],
        "closeness": evidence.closeness.clip(-3, 6),
        "sharpness": evidence.sharpness.clip(-3, 6),
        "likeness": evidence.likeness,
        "near match": _near_match(evidence),
        "overtones": np.log1p(evidence.overtones),
        "colour": evidence.colour,
        "misfit": evidence.misfit,
        "roughness": evidence.roughness,
        "amount": np.log(evidence.amount.clip(0.01, 1)),
        "ubiquity": candidates.is_ubiquitous[evidence.group],
        "rarity": is_rare[evidence.group] * np.log1p(is_rare.sum() / CONSTANTS.short_list),
        "groups": np.full(len(margin), groups),
    }


def by_regression(views: Views) -> dict[str, Evidence]:
    """Ground that stands out is often part of a pixel, and so is calibrated apart."""
    is_object = views.as_ground.spectrum < views.objects
    return {
        "object": views.as_object,
        "object as ground": views.as_ground.at(is_object),
        "ground": views.as_ground.at(~is_object),
    }


class Pooled(NamedTuple):
    """One claim for each spectrum and group, whichever views make it."""

    evidence: Evidence  # the surer view's, but with the object's fill if there is one
    terms: Terms  # for whether the group is there
    member_terms: Terms  # given that, for whether the library has the member, and it is this one


def pooled(views: Views, candidates: Candidates, weights: Calibration) -> Pooled:
    parts = by_regression(views)
    every = Evidence.joined(list(parts.values()))
    odds = np.concatenate(
        [log_odds(weights[name], view_terms(own, candidates)) for name, own in parts.items()]
    )
    pairs = every.spectrum * len(candidates.groups) + every.group
    # The object's claim is the first of its pair, and the ground's the last.
    _, first = np.unique(pairs, return_index=True)
    last = len(pairs) - 1 - np.unique(pairs[::-1], return_index=True)[1]
    surer = np.where(odds[first] >= odds[last], first, last)
    evidence = every.at(surer)._replace(fill=every.fill[first])
    other = (np.minimum(odds[first], odds[last]) - NO_CLAIM).clip(0) * (first != last)
    terms = {
        "constant": np.ones(len(surer)),
        "surer view": odds[surer],
        "other view": other,
        "sure object": odds[first].clip(0) * (first < len(views.as_object.group)),
        "stands out": evidence.spectrum < views.objects,
    }
    materials = candidates.atom_materials[every.atom]
    members = candidates.group_sizes[evidence.group].clip(1)
    beyond = len(candidates.materials) / CONSTANTS.short_list - 1
    member_terms = {
        "constant": np.ones(len(surer)),
        "margin": _softened(evidence.member_margin),
        "group margin": _softened(evidence.margin),
        "share": (evidence.member_margin.clip(0) + 1) / (evidence.gain.clip(0) + 1),
        "near match": _near_match(evidence),
        "views differ": materials[first] != materials[last],
        "misfit": evidence.misfit,
        "roughness": evidence.roughness,
        "members": np.log(members),
        "long list": np.full(len(surer), np.clip(2 * beyond, 0, 1)),
    }
    return Pooled(evidence, terms, member_terms)


def extent_terms(segments: Array | None, claims: Pooled, weights: Calibration) -> Terms:
    """A claim counts for more amid sure ones of its group, and for less amid doubtful ones.

    segments: (y, x), if they are known.
    """
    evidence, sure = claims.evidence, expit(log_odds(weights["views"], claims.terms))
    around = {"confidence around": sure, "claims around": 1.0 * (sure >= LEAST_KEPT)}
    terms = {name: np.zeros(len(sure)) for name in around}
    if segments is not None:
        valid = segments >= 0
        labels, side = segments[valid], CONSTANTS.neighbourhood
        sizes = np.bincount(labels)
        seen = uniform_filter(valid * 1.0, side, mode="constant")[valid]
        for group, name in product(np.unique(evidence.group[sure >= LEAST_KEPT]), around):
            own = evidence.group == group
            by_segment = np.bincount(evidence.spectrum[own], around[name][own], len(sizes))
            image = by_segment[segments] * valid
            means = uniform_filter(image, side, mode="constant")[valid] / seen
            terms[name][own] = (np.bincount(labels, means) / sizes)[evidence.spectrum[own]]
    return claims.terms | terms


def pick_terms(likeness: Likeness) -> Terms:
    return {
        "constant": np.ones(len(likeness.fill)),
        "distance": likeness.distance.clip(max=10),
        "margin": np.log(likeness.rival_distance + 0.05) - np.log(likeness.distance + 0.05),
    }
