"""Where several lines saw a cell: which one it is taken from, and whether the others agree.

A hit is a name at a cell, kept as one number: the name times the count of cells, plus the cell.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array

NADIR, HIGHEST, FIRST = RULES = ("nadir", "highest", "first")
# Lines are seldom registered to better than a pixel, so hits that touch are the same thing.
# Whether a hit is kept then depends on cells this far away.
HALO = 2

Tally = dict[str, list[Any]]  # sums, which add up over windows


def added(tallies: Sequence[Mapping[str, Sequence[float]]]) -> Tally:
    total: Tally = {}
    for tally in tallies:
        for key, sums in tally.items():
            total[key] = [a + b for a, b in zip(total[key], sums)] if key in total else list(sums)
    return total


@dataclass(eq=False)
class Sighting:
    """What one line saw in a window of cells."""

    line: int  # from 1
    off_nadir: Array  # (y, x), infinite where it saw nothing
    hits: Array  # in ascending order
    is_clear: Array  # for each of those, whether it is more than a likely false alarm
    values: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.saw = (self.off_nadir < np.inf).ravel()
        self.names, self.cells = np.divmod(self.hits, self.saw.size)


def cropped(values: Array, shape: tuple[int, ...]) -> Array:
    """From (..., cell) of a window of that shape to (..., y, x) without its halo."""
    return values.reshape(*values.shape[:-1], *shape)[..., HALO:-HALO, HALO:-HALO].copy()


def _any_between(low: Array, high: Array, others: Array) -> Array:
    """For each range, whether one of `others`, which are in order, lies in it."""
    following = np.append(others, np.iinfo(others.dtype).max)[np.searchsorted(others, low)]
    return np.asarray(following <= high)


def touching(hits: Array, others: Array, width: int) -> Array:
    """Which of `hits` have one of `others`, of the same name, in their cell or beside it."""
    found = np.zeros(len(hits), bool)
    left = np.arange(len(hits))
    for down in (0, -width, width):
        middles = hits[left] + down
        found[left] = _any_between(middles - 1, middles + 1, others)
        left = left[~found[left]]
    return found


def owners(sightings: Sequence[Sighting], rule: str) -> Array:
    """For each cell, the line that saw it nearest nadir, or first; or 0 for none."""
    first, *others = sightings
    lines = first.saw * np.uint16(first.line)
    least = first.off_nadir.ravel()
    for each in others:
        own = each.off_nadir.ravel()
        is_better = each.saw & (lines == 0) if rule == FIRST else own < least
        np.copyto(lines, each.line, where=is_better)
        least = np.minimum(least, own)
    return np.asarray(lines)


def kept_hits(sightings: Sequence[Sighting], lines: Array, rule: str) -> list[Array]:
    """For each sighting, which of its hits go into the mosaic. lines: as `owners` gives.

    By nadir, those in its own cells do. So do the rest, unless another line has them in its own.
    """
    owned = [lines[each.cells] == each.line for each in sightings]
    if rule == HIGHEST:
        return [np.ones_like(own) for own in owned]
    if rule == FIRST or len(sightings) == 1:
        return owned
    width = sightings[0].off_nadir.shape[1]
    present = [each.hits[own] for each, own in zip(sightings, owned)]
    kept = []
    for at, (each, own) in enumerate(zip(sightings, owned)):
        theirs = np.sort(np.concatenate(present[:at] + present[at + 1 :]))
        offered = each.hits[~own]
        lost = offered[~touching(offered, theirs, width)]
        # With their neighbours, or a gap would part them from the rest of their patch.
        joined = touching(offered, lost, width) & ~_any_between(offered, offered, theirs)
        kept.append(own.copy())
        kept[-1][~own] = joined
    return kept


def compare_hits(one: Sighting, other: Sighting, both: Array) -> tuple[Array, Tally]:
    """The cells at which either has a hit that the other lacks, and the counts of clear hits.

    both: the cells that count, and that both saw.
    """
    differ = np.zeros_like(both)
    tallies = []
    for own, rest in ((one, other), (other, one)):
        shared = both[own.cells]
        confirmed = touching(own.hits[shared], rest.hits, own.off_nadir.shape[1])
        differ[own.cells[shared][~confirmed]] = True
        clear = own.is_clear[shared]
        names = own.names[shared][clear]
        counts = np.array([np.bincount(names), np.bincount(names, confirmed[clear])], int)
        tallies.append({f"hits {n}": sums for n, sums in enumerate(counts.T.tolist()) if sums[0]})
        tallies.append({f"pair hits {one.line} {other.line}": counts.sum(axis=1).tolist()})
    return differ, added(tallies)
