"""Making maps smaller by halving them, so that a class of one pixel stays in sight."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window


def _quarters(values: Array) -> Array:
    """(4, y, x): the pixels of each cell. An odd row or column counts twice."""
    even = np.pad(values, [(0, side % 2) for side in values.shape], mode="edge")
    return np.stack([even[down::2, across::2] for down in (0, 1) for across in (0, 1)])


def commonest_class(codes: Array) -> Array:
    """Any class comes before 0, which is nothing, and that before no data: the type's largest."""
    if codes.min() == codes.max():
        return first_value(codes).copy()
    quarters = _quarters(codes)
    has_data = quarters != np.iinfo(codes.dtype).max
    votes = (quarters[:, None] == quarters).sum(axis=1, dtype=np.uint8)
    worth = has_data * (1 + votes * (quarters != 0))
    return np.take_along_axis(quarters, worth.argmax(axis=0)[None], axis=0)[0]


def highest_value(values: Array) -> Array:
    return np.asarray(np.fmax.reduce(_quarters(values)))


def first_value(values: Array) -> Array:
    return values[::2, ::2]


def halvings_to(shape: tuple[int, int], *, cells: float = math.inf, side: float = math.inf) -> int:
    """The fewest after which there are at most so many cells in all, and along each side."""
    count = 0
    while math.prod(shape) > max(cells, 1) or max(shape) > side:
        shape = (math.ceil(shape[0] / 2), math.ceil(shape[1] / 2))
        count += 1
    return count


@dataclass(frozen=True)
class Shrinker:
    """Halves a map a square at a time, so that it need never be whole in memory."""

    halve: Callable[[Array], Array]
    count: int
    side: int  # of the squares, a power of two

    @property
    def _within_a_square(self) -> int:
        return min(self.count, self.side.bit_length() - 1)

    def _halved(self, values: Array, count: int) -> Array:
        for _ in range(count):
            values = self.halve(values)
        return values.copy()  # A view would keep the whole square alive.

    def part(self, values: Array) -> Array:
        return self._halved(values, self._within_a_square)

    def joined(self, parts: Iterable[tuple[Window, Array]]) -> Array:
        """parts: each square, row by row, and what `part` made of it."""
        rows: dict[int, list[Array]] = {}
        for window, values in parts:
            rows.setdefault(window.top, []).append(values)
        return self._halved(np.block(list(rows.values())), self.count - self._within_a_square)
