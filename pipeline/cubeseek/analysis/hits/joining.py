"""Connected-component labelling of each target's pixels into hits, a window at a time.

Only sums leave a window, so any size will do. A hit is a record of `HIT`'s fields and any others.
When pieces join, their float64 fields are summed, and each other field is taken from the piece with
the largest value of its key in `follows`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.touching import components, linked
from cubeseek.common.windows import Window

HIT = [
    *((name, "f8") for name in ("pixels", "fill", "weight", "weighted_row", "weighted_column")),
    *((name, "i4") for name in ("target", "peak_row", "peak_column")),
    ("score", "f4"),
]


class Pieces(NamedTuple):
    """The hits within one window. Those on its edge may be parts of larger ones."""

    hits: Array
    edge: Array  # (3, pixel): the row, column and hit of each pixel on the edge


def label_pixels(rows: Array, columns: Array, targets: Array) -> tuple[int, Array]:
    """How many hits the pixels make, and the hit of each."""
    apart = int(rows.max(initial=0)) + 2  # Each target gets rows of its own, so two never join.
    return components(rows + apart * targets.astype(np.int64), columns)


@dataclass(frozen=True, eq=False)
class Joiner:
    more_fields: Sequence[tuple[str, str]] = ()
    follows: Mapping[str, str] = field(default_factory=dict)  # by default, a field follows "score"

    def single_pixels(self, rows: Array, columns: Array, weights: Array) -> Array:
        """A record for each, to be filled in. weights: theirs in a hit's centroid."""
        pixels = np.zeros(len(rows), [*HIT, *self.more_fields])
        pixels["pixels"] = 1
        pixels["peak_row"] = rows
        pixels["peak_column"] = columns
        pixels["weight"] = weights
        pixels["weighted_row"] = pixels["weight"] * rows
        pixels["weighted_column"] = pixels["weight"] * columns
        return pixels

    def _joined(self, parts: Array, labels: Array, count: int) -> Array:
        whole = np.zeros(count, parts.dtype)
        leaders = {}
        for key in {"score", *self.follows.values()}:
            highest = np.full(count, -np.inf)
            np.maximum.at(highest, labels, parts[key].astype(float))
            tied = np.flatnonzero(~(parts[key] < highest[labels]))  # Only these need be sorted.
            own = parts[tied]
            ties = (own["peak_column"], own["peak_row"], -own["score"])
            order = tied[np.lexsort((*ties, -own[key], labels[tied]))]
            leaders[key] = order[np.searchsorted(labels[order], np.arange(count))]
        for name in parts.dtype.names:
            if parts.dtype[name] == np.float64:
                whole[name] = np.bincount(labels, parts[name], count)
            else:
                whole[name] = parts[name][leaders[self.follows.get(name, "score")]]
        return whole

    def pieces(self, pixels: Array, window: Window) -> tuple[Pieces, Array]:
        """Those that the pixels of one window make, and the piece of each pixel."""
        rows, columns = pixels["peak_row"], pixels["peak_column"]
        count, labels = label_pixels(rows, columns, pixels["target"])
        on_edge = np.isin(rows, (window.top, window.bottom - 1))
        on_edge |= np.isin(columns, (window.left, window.right - 1))
        edge = np.array([rows, columns, labels])[:, on_edge]
        return Pieces(self._joined(pixels, labels, count), edge), labels

    def join(self, windows: Sequence[Pieces]) -> tuple[Array, list[Array]]:
        """The whole hits, and for each window, the whole hit of each of its pieces."""
        parts = np.concatenate([pieces.hits for pieces in windows])
        starts = np.cumsum([0, *(len(pieces.hits) for pieces in windows)])
        rows, columns, _ = np.hstack([pieces.edge for pieces in windows]).astype(np.int64)
        owners = np.hstack([pieces.edge[2] + start for pieces, start in zip(windows, starts)])
        owners = owners.astype(np.int64)
        stretches, stretch = label_pixels(rows, columns, parts["target"][owners])
        # Parts and stretches of edge are the nodes of one graph.
        _, labels = linked(owners, len(parts) + stretch, len(parts) + stretches)
        wholes, labels = np.unique(labels[: len(parts)], return_inverse=True)
        return self._joined(parts, labels, len(wholes)), np.split(labels, starts[1:-1])
