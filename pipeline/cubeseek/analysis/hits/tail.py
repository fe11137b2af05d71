"""Which of a map's highest scores lie beyond its background's tail.

The tail is modelled by peaks over a threshold, with a generalised Pareto distribution, whose shape
comes from three quantiles (Pickands, Annals of Statistics 3(1), 1975). Targets would be taken for
part of that tail, so the highest scores are censored before it is fitted, as Broadwater and
Chellappa do (IEEE Transactions on Signal Processing 58(2), 2010).
"""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array

RANKS = 64
MOST_TARGET = 0.45  # share of the scene
PEAKS = 0.1  # the least share of the background that the tail is fitted to
SPAN = 8  # the least ratio of the lowest quantile's rank to the highest's
FEWEST = 10  # scores above the highest quantile, as fewer are too erratic
MARGIN = 1.5  # on the expected largest excess, which is far extrapolated
ROUNDING = 1e-3  # A tail this short against the scores beyond it is only rounding about zero.

# A fit is accepted if enough of the scores that it censored lie beyond it. Small targets are
# mostly faint edge, so a third will do. Of more than a twentieth of the scene it takes two thirds,
# since that tail was fitted near the median, where it says little.
CONFIRMED = 1 / 3
WIDE = 0.05
WIDE_CONFIRMED = 2 / 3

# Targets of every strength can make a smooth, heavy tail of their own, which no such fit shows up.
# So one is made below them all, with a wider margin, unless the bulk has a heavy tail as well.
BULK_MARGIN = 3.0
LIGHT_BULK = 0.1


@dataclass(frozen=True)
class Tail:
    start: float
    scale: float
    shape: float
    peaks: float  # how many of the background's pixels score above `start`

    def excess(self, pixels: float) -> float:
        """By how much so many of the background's pixels are expected to exceed `start`."""
        return self.scale * _growth(self.shape, np.log(self.peaks / pixels))


def _growth(shape: float, log_rarity: float) -> float:
    return float(np.expm1(shape * log_rarity) / shape if shape else log_rarity)


def log_spaced_ranks(count: int) -> Array:
    """The ranks from the top whose scores describe the tail, closest together at the top."""
    deepest = max((1 + MOST_TARGET) / 2 * count, 1)
    return np.unique(np.geomspace(1, deepest, RANKS).astype(int)) - 1


def _fit(ranks: Array, scores: Array, censored: int, fewest: float, peaks: float) -> Tail | None:
    """To the scores that lie from `fewest` to `peaks` ranks below the censored ones."""
    depths = censored + np.geomspace(fewest, peaks, 3)
    high, middle, start = np.interp(np.log1p(depths), np.log1p(ranks), scores)
    if middle <= start:
        return None
    step = np.log(peaks / fewest) / 2
    # A lighter tail than the exponential is bounded, and real clutter isn't.
    shape = float(np.log(max((high - middle) / (middle - start), 1)) / step)
    return Tail(start, (high - start) / _growth(shape, 2 * step), shape, peaks)


def _beyond(tail: Tail | None, margin: float, ranks: Array, scores: Array) -> tuple[float, int]:
    """A level past the background's expected highest score, and how many scores exceed it."""
    if tail is not None:
        reach = margin * tail.excess(1)
        beyond = ranks[scores > tail.start + reach]
        if len(beyond):
            typical = np.interp(beyond[-1] / 2, ranks, scores)
            if reach > ROUNDING * (typical - tail.start):
                return tail.start + reach, int(beyond[-1]) + 1
    return np.inf, 0


def _by_censoring(ranks: Array, scores: Array, count: int) -> float:
    """The level of the fit that censors the most scores and is still accepted."""
    for censored in ranks[ranks < MOST_TARGET * count - 1][::-1] + 1:
        rest = count - censored
        peaks = min(max(PEAKS * rest, SPAN * censored), rest / 2)
        # It starts as far again below the censored scores, to miss the targets' faint edges.
        fewest = min(max(censored, FEWEST), peaks / SPAN)
        tail = _fit(ranks, scores, censored, fewest, peaks)
        level, beyond = _beyond(tail, MARGIN, ranks, scores)
        if beyond >= censored * (WIDE_CONFIRMED if censored > WIDE * count else CONFIRMED):
            return level
    return np.inf


def clear_level(ranks: Array, scores: Array, count: int) -> float:
    """The score above which pixels are too high to be background; infinite if none is.

    scores: those at `ranks`, of a map with `count` scores.
    """
    if count < FEWEST * SPAN:
        return np.inf
    level = _by_censoring(ranks, scores, count)
    wide = WIDE * count
    bulk = _fit(ranks, scores, int(wide), wide, SPAN * wide)
    if bulk is not None and bulk.shape < LIGHT_BULK:
        level = min(level, _beyond(bulk, BULK_MARGIN, ranks, scores)[0])
    return level
