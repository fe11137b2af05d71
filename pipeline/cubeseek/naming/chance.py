"""Allowing for the hits that the whole line's own clutter gives by chance.

A pixel's confidence is the same in a line of any length, but a longer line has more odd things in
it. Decoys are sought beside the materials, so their hits count how many there are, and how
convincing. Each hit's confidence is then scaled by the share of hits like it that isn't chance: a
local false discovery rate (Efron and others, JASA 96(456), 2001).

A hit convinces by its level, which is the log odds of its confidence, and by its score.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import expit, logit

from cubeseek.common.arrays import Array
from cubeseek.naming.contenders import Role
from cubeseek.naming.odds import SMALL_LIBRARY

LEVELS = np.arange(-3, 17, 0.25)
LOG_SCORES = np.arange(0, 9, 0.1)
HIGHEST_CHANCE = 4.0  # A decoy's hit above this level is more likely a real object.
# Beyond a decoy's hit, chance hits grow e times rarer with each step of level and of log score.
LEVEL_STEP = 1.2
SCORE_STEP = 0.4
USUAL_HIT = (0.0, np.log(6))  # the level and log score of one that is counted before any is seen
WEAK = 2.0  # the level below which a material's hits are nearly all chance

EXPECTED_HITS = 0.2  # real ones of each material, before any is seen
SUPPORT = 1.5  # real ones that are expected for each that is seen
# Real hits are spread over all levels and scores, so only a part of them is like any one hit.
REAL_SPREAD = 14.0

# In blind tests on every ground, a hit's chance of being right fell faster below this confidence
# than its odds said, by this factor in log odds.
SURE = 0.9
DOUBT = 1.15


def _levels(confidence: Array) -> Array:
    return np.asarray(logit(confidence.astype(np.float64)).clip(LEVELS[0], LEVELS[-1]))


def _log_scores(score: Array) -> Array:
    return np.asarray(np.log(score.astype(np.float64).clip(1)).clip(max=LOG_SCORES[-1]))


def _with_doubt(confidence: Array) -> Array:
    lowered = expit(logit(SURE) + DOUBT * (logit(confidence) - logit(SURE)))
    return np.asarray(np.minimum(confidence, lowered))


def _binned(levels: Array, log_scores: Array) -> Array:
    """(level, log score): counts at the nearest of each."""
    counts = np.zeros((len(LEVELS), len(LOG_SCORES)), np.int64)
    pairs = ((LEVELS, levels), (LOG_SCORES, log_scores))
    nearest = tuple(abs(values[:, None] - axis).argmin(axis=1) for axis, values in pairs)
    np.add.at(counts, nearest, 1)
    return counts


class Tally(NamedTuple):
    """What chance gave in part of a line. Its size doesn't grow with the line."""

    decoy_hits: Array  # (level, log score)
    weak_hits: Array  # (contender,)


def tally(roles: Array, hits: Array) -> Tally:
    """roles: (contender,). hits: of PATCH."""
    levels = _levels(hits["confidence"])
    of_decoy = roles[hits["target"]] == Role.DECOY
    return Tally(
        _binned(levels[of_decoy].clip(max=HIGHEST_CHANCE), _log_scores(hits["score"][of_decoy])),
        np.bincount(hits["target"][levels < WEAK], minlength=len(roles)),
    )


def add_tallies(parts: Sequence[Tally]) -> Tally:
    return Tally._make(np.sum(field, axis=0) for field in zip(*parts))


def _reach(axis: Array, step: float) -> Array:
    """(at, from): a hit counts in full against weaker ones, and fades against stronger ones."""
    return np.asarray(np.exp(-(axis[:, None] - axis).clip(0) / step))


@dataclass(frozen=True, eq=False)
class Chance:
    roles: Array
    tally: Tally

    @property
    def _decoys(self) -> int:
        return max(int(np.sum(self.roles == Role.DECOY)), 1)

    @cached_property
    def _log_expected(self) -> RegularGridInterpolator:
        """Of one decoy's hits that are about as convincing as a level and log score, or more."""
        counts = self.tally.decoy_hits + _binned(*np.array(USUAL_HIT)[:, None])
        reached = _reach(LEVELS, LEVEL_STEP) @ counts @ _reach(LOG_SCORES, SCORE_STEP).T
        return RegularGridInterpolator((LEVELS, LOG_SCORES), np.log(reached / self._decoys))

    def _share_real(
        self, contender: Array, confidence: Array, score: Array, real: Array | float
    ) -> Array:
        """Of hits like these, if their material has `real` true ones in the line."""
        levels = _levels(confidence)
        expected = np.exp(self._log_expected((levels, _log_scores(score))))
        # A material that the ground resembles has more weak hits than a decoy does.
        weak = self.tally.weak_hits
        of_a_decoy = weak[self.roles == Role.DECOY].sum() / self._decoys
        excess = ((weak[contender] - (levels < WEAK) + 2) / (of_a_decoy + 2)).clip(1)
        return np.asarray(real / (real + REAL_SPREAD * excess * expected))

    def of_lone_hits(self, contender: Array, confidence: Array, score: Array) -> Array:
        """Their confidences in this line, if nothing else were found."""
        return confidence * self._share_real(contender, confidence, score, EXPECTED_HITS)

    def of_hits(self, contender: Array, confidence: Array, score: Array) -> Array:
        """Their confidences, given each other.

        A material that is found surely elsewhere, or in a line that has many finds, is likelier.
        """
        alone = self.of_lone_hits(contender, confidence, score)
        sure = alone * (alone > 0.5)
        of_its_name = np.bincount(contender, sure, len(self.roles))[contender] - sure
        of_any_name = (sure.sum() - sure) / np.sum(self.roles == Role.SOUGHT).clip(SMALL_LIBRARY)
        real = EXPECTED_HITS + SUPPORT * (of_its_name + of_any_name).clip(0)
        return _with_doubt(confidence * self._share_real(contender, confidence, score, real))
