"""The score that a given share of the background exceeds, when nobody knows which pixels those are.

A plain quantile would count the targets as false alarms, and drop most of them once they outnumber
those. So the pixels beyond the background's tail are taken for targets, and the quantile is that of
the rest.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cubeseek.analysis.hits.tail import clear_level, log_spaced_ranks
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.engine.ranks import Sweep, scores_at_ranks

CEILING = 1 + 1e-7  # just over the highest cosine in float32


class Levels(NamedTuple):
    threshold: float  # gives the false-alarm rate that was asked for
    clear: float  # above it, a score is beyond the background's tail


def check_pfa(pfa: float) -> None:
    if not 0 < pfa < 1:
        raise InputError(f"--pfa is {pfa}. Give a rate between 0 and 1, such as 0.001.")


def _clear_cosine(ranks: Array, cosines: Array, count: int) -> float:
    """Cosines are bounded by 1, so their tail is fitted to −log(1 − cosine)."""
    level = clear_level(ranks, -np.log((CEILING - cosines).clip(1e-12)), count)
    return float(CEILING - np.exp(-level))


def _background(read: Callable[[Any], Sequence[Array]], clear: float, part: Any) -> list[Array]:
    return [scores[scores <= clear] for scores in read(part)]


def levels_for(
    sweep: Sweep, read: Callable[[Any], Sequence[Array]], pfa: float, method: str | None = None
) -> Levels:
    """Of one map. `sweep` and `read` are as for `scores_at_ranks`."""
    count = 0

    def wanted(_: int, scored: int) -> list[int]:
        nonlocal count
        count = scored
        return [*log_spaced_ranks(count), int(pfa * count)] if count else []

    (scores,) = scores_at_ranks(sweep, read, wanted)
    if count == 0:
        return Levels(np.inf, np.inf)
    find_level = _clear_cosine if method == "sam" else clear_level
    clear = find_level(log_spaced_ranks(count), scores[:-1].astype(np.float64), count)
    if clear < np.inf:
        background = partial(_background, read, clear)
        (scores,) = scores_at_ranks(sweep, background, lambda _, rest: [int(pfa * rest)])
    return Levels(float(scores[-1]), clear)
