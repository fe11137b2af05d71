"""Work on many outlines, in tasks of even size. A line's hits may have millions of corners."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import shapely
from numcodecs import Zstd

from cubeseek.common.arrays import Array
from cubeseek.engine.graph import concatenated, map_joined
from cubeseek.engine.progress import showing, with_progress

CORNERS_A_TASK = 16_000
# It bounds the results that are held at once, and keeps a graph under the 10 MB that dask warns of.
CORNERS_A_GRAPH = 3_200_000
ROW_CORNERS = 100  # A hit's row of the table costs as much to send as this many.

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Shapes:
    """Outlines in whole pixels. On the way to a worker they are compressed, about eightfold."""

    array: Array

    def __call__(self, which: Array) -> Array:
        return np.asarray(self.array[which])

    def __reduce__(self) -> tuple[Any, ...]:
        together = shapely.to_wkb(shapely.GeometryCollection(list(self.array)))
        return _unpacked, (Zstd(1).encode(together),)


def _unpacked(packed: bytes) -> Shapes:
    return Shapes(shapely.get_parts(shapely.from_wkb(bytes(Zstd().decode(packed)))))


def cost_of(outlines: Array) -> Array:
    """Of each, in corners."""
    return np.asarray(shapely.get_num_coordinates(outlines) + ROW_CORNERS, np.int64)


def _runs(costs: Array, enough: int) -> list[slice]:
    """Neighbouring items that start within the same `enough` of the running total."""
    shares = (np.cumsum(costs) - costs) // enough
    bounds = [0, *(np.flatnonzero(np.diff(shares)) + 1).tolist(), len(costs)]
    return list(map(slice, bounds, bounds[1:]))


def _alone(work: Callable[[Any], Result], batch: Any) -> list[Result]:
    return [work(batch)]


def in_batches(
    label: str, work: Callable[[Any], Result], batch_of: Callable[[slice], Any], costs: Array
) -> Iterator[Result]:
    """`work(batch_of(items))` for each run of the items, in order. With no items, for one of none.

    costs: each item's, in corners. A batch is sent to a worker, unless it is the only one.
    """
    runs = _runs(costs, CORNERS_A_TASK)
    if len(runs) == 1:
        yield work(batch_of(runs[0]))
        return
    graphs = _runs(np.array([costs[run].sum() for run in runs]), CORNERS_A_GRAPH)
    for graph in with_progress(label, graphs):
        with showing(None):
            results = map_joined(label, partial(_alone, work), list(map(batch_of, runs[graph])))
        yield from results


def _of_each(work: Callable[[Any], Any], shapes: Shapes) -> list[Any]:
    return list(map(work, shapes.array))


def of_each(label: str, work: Callable[[Any], Any], shapes: Array) -> list[Any]:
    """`work(shape)` for each, by `in_batches`."""
    results = in_batches(
        label, partial(_of_each, work), lambda some: Shapes(shapes[some]), cost_of(shapes)
    )
    return concatenated(list(results))
