"""The outlines of hits, made only for those that are asked for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from cubeseek.common.arrays import Array


def united(parts: Any) -> Any:
    """One outline, without the points that lie on its straight edges."""
    return parts[0] if len(parts) == 1 else shapely.simplify(shapely.union_all(parts), 0)


class Runs(NamedTuple):
    """Flagged pixels, run-length encoded along rows, hit by hit."""

    labels: Array
    rows: Array
    starts: Array
    stops: Array

    @classmethod
    def of(cls, rows: Array, columns: Array, labels: Array) -> "Runs":
        """From pixels in row-major order, and the hit of each."""
        begins = (np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-2) != 1)
        begins |= np.diff(labels, prepend=-1) != 0
        first = np.flatnonzero(begins)
        stops = columns[first] + np.diff(first, append=len(rows))
        order = np.argsort(labels[first], kind="stable")
        fields = (labels[first], rows[first], columns[first], stops)
        return cls._make(field[order].astype(np.int32) for field in fields)

    @classmethod
    def joined(cls, windows: Sequence["Runs"], wholes: Sequence[Array]) -> "Runs":
        """wholes: for each window, the whole hit of each of its labels."""
        relabelled = (runs._replace(labels=own[runs.labels]) for runs, own in zip(windows, wholes))
        fields = list(map(np.concatenate, zip(*relabelled)))
        order = np.argsort(fields[0], kind="stable")
        return cls._make(field[order] for field in fields)

    def _boxes(self, at: Array | slice) -> Array:
        return shapely.box(self.starts[at], self.rows[at], self.stops[at], self.rows[at] + 1)

    def outlines(self, labels: Array) -> Array:
        """shapely's, in columns and rows from the scene's corner."""
        first = np.searchsorted(self.labels, labels)
        last = np.searchsorted(self.labels, labels, side="right")
        outlines = self._boxes(first)
        for index in np.flatnonzero(last - first > 1):
            outlines[index] = united(self._boxes(slice(first[index], last[index])))
        return outlines
