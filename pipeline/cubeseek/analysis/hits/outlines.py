"""The outlines of hits, made only for those that are asked for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from cubeseek.analysis.hits.batches import of_each
from cubeseek.common.arrays import Array


def _union(collection: Any) -> Any:
    return shapely.simplify(shapely.union_all(shapely.get_parts(collection)), 0)


def united(pieces: Sequence[Sequence[Any]]) -> list[Any]:
    """Each hit's pieces as one outline, without the points that lie on its straight edges."""
    split = [shapely.GeometryCollection(own) for own in pieces if len(own) > 1]
    unions = iter(of_each("outlines", _union, np.array(split, object)))
    return [next(unions) if len(own) > 1 else own[0] for own in pieces]


def _edges(rows: Array, starts: Array, stops: Array, stride: int) -> Array:
    """(edge, end, xy): the straight sides of the runs' union.

    Where runs meet, their corners cancel. Along any row or column, those that remain pair off.
    One counts twice where two pixels touch only there.
    """
    corners = [(rows + down) * stride + x for down in (0, 1) for x in (starts, stops)]
    places, place_of = np.unique(np.concatenate(corners), return_inverse=True)
    signs = np.bincount(place_of, np.repeat([1, -1, -1, 1], len(rows)))
    y, x = np.divmod(np.repeat(places, np.abs(signs).astype(int)), stride)
    by_row = np.column_stack([x, y])
    return np.vstack([by_row, by_row[np.argsort(x, kind="stable")]]).reshape(-1, 2, 2)


def _outline(rows: Array, starts: Array, stops: Array) -> Any:
    """From its edges, which is several times as quick as uniting the runs."""
    rows, stride = rows.astype(np.int64), int(stops.max()) + 1
    edges = shapely.linestrings(_edges(rows, starts, stops, stride))
    faces = shapely.get_parts(shapely.polygonize(edges))
    # A face is a hole unless a run starts at its first corner.
    corners, owners = shapely.get_coordinates(faces, return_index=True)
    firsts = np.minimum.reduceat(corners @ (1, stride), np.searchsorted(owners, range(len(faces))))
    inside = faces[np.isin(firsts, rows * stride + starts)]
    return inside[0] if len(inside) == 1 else shapely.multipolygons(inside)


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

    def outlines(self, labels: Array) -> Array:
        """shapely's, in columns and rows from the scene's corner."""
        first = np.searchsorted(self.labels, labels)
        last = np.searchsorted(self.labels, labels, side="right")
        _, rows, starts, stops = self
        outlines = shapely.box(starts[first], rows[first], stops[first], rows[first] + 1)
        for index in np.flatnonzero(last - first > 1):
            own = slice(first[index], last[index])
            outlines[index] = _outline(rows[own], starts[own], stops[own])
        return outlines
