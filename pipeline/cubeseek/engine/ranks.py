"""Exact order statistics of scores that don't fit in memory.

The score at a rank takes two passes, by radix selection. A float32 is read as an integer that sorts
the same way. The first pass counts the upper halves of those integers, and the second the lower
halves within the bin that holds the wanted rank.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array

Counts = tuple[Array, Array]  # the distinct values, ascending, and how often each came
Sweep = Callable[[Callable[[Any], Any], Callable[[list[Any]], Any]], Any]


def _sortable(scores: Array) -> Array:
    bits = (scores[~np.isnan(scores)].astype(np.float32) + np.float32(0)).view(np.uint32)
    return np.where(bits >> 31, ~bits, bits | np.uint32(1 << 31))


def _score_of(key: int) -> float:
    bits = key ^ (1 << 31) if key >> 31 else ~key & 0xFFFFFFFF
    return float(np.uint32(bits).view(np.float32))


def _count_upper(maps: Callable[[Any], Sequence[Array]], item: Any) -> list[Counts]:
    return [np.unique(_sortable(scores) >> 16, return_counts=True) for scores in maps(item)]


def _count_within(
    maps: Callable[[Any], Sequence[Array]], bins: list[Array], item: Any
) -> list[Counts]:
    keys = map(_sortable, maps(item))
    return [np.unique(k[np.isin(k >> 16, b)], return_counts=True) for k, b in zip(keys, bins)]


def _merge(parts: list[list[Counts]]) -> list[Counts]:
    merged = []
    for counts in zip(*parts):
        values, where = np.unique(np.concatenate([c[0] for c in counts]), return_inverse=True)
        totals = np.bincount(where, np.concatenate([c[1] for c in counts]), len(values))
        merged.append((values, totals.astype(np.int64)))
    return merged


def _from_top(counts: Counts, rank: int) -> tuple[int, int]:
    """The value at `rank` from the top, and how many equal values come before that rank."""
    values = counts[0][::-1]
    totals = counts[1][::-1]
    reached = np.cumsum(totals)
    index = int(np.searchsorted(reached, rank, side="right"))
    return int(values[index]), rank - int(reached[index] - totals[index])


def _count_reaching(maps: Callable[[Any], Array], ascending: Array, item: Any) -> Array:
    counts = []
    for scores, levels in zip(maps(item), ascending):
        known = np.sort(scores[~np.isnan(scores)])
        counts.append(len(known) - np.searchsorted(known, levels))
    return np.array(counts)


def counts_reaching(sweep: Sweep, maps: Callable[[Any], Array], levels: Array) -> Array:
    """(map, level): how many of each map's scores are at least each of its levels.

    It takes one pass. `sweep` and `maps` are as for `scores_at_ranks`.
    """
    order = np.argsort(levels)  # The search is much quicker in order.
    ascending = np.take_along_axis(levels, order, axis=1)
    counts = sweep(partial(_count_reaching, maps, ascending), sum)
    return np.take_along_axis(counts, np.argsort(order), axis=1)


def scores_at_ranks(
    sweep: Sweep, maps: Callable[[Any], Sequence[Array]], ranks: Callable[[int, int], Sequence[int]]
) -> list[Array]:
    """For each map, its scores at the 0-based ranks from the top, `ranks(map, scores in it)`.

    `sweep(work, combine)` reduces over tiles, and `maps(tile)` gives a tile's part of each map,
    with NaN for pixels that don't count. A rank past the last score gives −inf.
    """
    places = []
    for index, counts in enumerate(sweep(partial(_count_upper, maps), _merge)):
        total = int(counts[1].sum())
        places.append([_from_top(counts, r) if r < total else None for r in ranks(index, total)])
    bins = [np.array([place[0] for place in wanted if place], np.uint32) for wanted in places]
    found = []
    for wanted, (keys, totals) in zip(places, sweep(partial(_count_within, maps, bins), _merge)):
        scores = np.full(len(wanted), -np.inf, np.float32)
        for index, place in enumerate(wanted):
            if place:
                inside = keys >> 16 == place[0]
                scores[index] = _score_of(_from_top((keys[inside], totals[inside]), place[1])[0])
        found.append(scores)
    return found
