"""Matching the hits of a campaign's lines, a few neighbourhoods to a task."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.batches import Shapes, cost_of, in_batches
from cubeseek.analysis.hits.overlaps import Matches, match_hits, neighbourhoods
from cubeseek.analysis.hits.placement import Placement
from cubeseek.common.arrays import Array


class Sightings(NamedTuple):
    """The hits of several lines, the strongest first."""

    placements: Sequence[Placement]  # by line
    lines: Array
    names: Array  # a number for each target
    pixels: Array
    outlines: Shapes

    @classmethod
    def of(cls, placements: Sequence[Placement], hits: pd.DataFrame) -> "Sightings":
        lines, pixels, outlines = (hits[key].to_numpy() for key in ("number", "pixels", "outline"))
        return cls(placements, lines, pd.factorize(hits["target"])[0], pixels, Shapes(outlines))

    def only(self, hits: Array) -> "Sightings":
        own = self.lines[hits], self.names[hits], self.pixels[hits], Shapes(self.outlines(hits))
        return Sightings(self.placements, *own)

    def on_earth(self, shapes: Array) -> Array:
        """shapes: one for each hit, in its line's pixels."""
        placed = np.empty(len(shapes), object)
        for line in np.unique(self.lines):
            own = self.lines == line
            placed[own] = self.placements[line].placed(shapes[own], on_earth=True)
        return placed


def _neighbourhoods(seen: Sightings) -> Array:
    """Hulls are quick to place. Where one crosses ground with no place, its outline stands in."""
    covers = shapely.convex_hull(seen.outlines.array)
    placed = seen.on_earth(covers)
    lost = np.flatnonzero(shapely.is_missing(placed))
    covers[lost] = seen.outlines(lost)
    placed[lost] = seen.only(lost).on_earth(covers[lost])
    return neighbourhoods(placed, shapely.area(covers), seen.lines, seen.names)


def _match_batch(batch: tuple[Array, Sightings]) -> tuple[Array, Matches]:
    hits, seen = batch
    found = match_hits(seen.on_earth(seen.outlines.array), seen.pixels, seen.lines, seen.names)
    return hits, found._replace(leaders=hits[found.leaders])


def match_sightings(seen: Sightings, known: Array, earlier: Matches) -> Matches:
    """known: those of the hits that were matched before, among themselves, as `earlier` says."""
    count = len(seen.lines)
    leaders, beyond = np.arange(count), np.ones(count)
    leaders[known], beyond[known] = known[earlier.leaders], earlier.beyond
    is_new = ~np.isin(np.arange(count), known)
    if not is_new.any():
        return Matches(leaders, beyond)
    labels = _neighbourhoods(seen)
    unsettled = np.flatnonzero((np.bincount(labels) > 1) & (np.bincount(labels, is_new) > 0))
    costs = np.bincount(labels, cost_of(seen.outlines.array))
    unsettled = unsettled[np.argsort(-costs[unsettled], kind="stable")]  # The longest start first.

    def batch_of(some: slice) -> tuple[Array, Sightings]:
        hits = np.flatnonzero(np.isin(labels, unsettled[some]))
        return hits, seen.only(hits)

    for hits, found in in_batches("match", _match_batch, batch_of, costs[unsettled]):
        leaders[hits], beyond[hits] = found
    return Matches(leaders, beyond)
