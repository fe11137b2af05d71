"""The places of a swath's pixels, where all that is known of them is a lookup table."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Lookup
from cubeseek.common.geo.projections import apply, to_degrees
from cubeseek.common.windows import Window

_BLOCK = 512  # cells a side of the map that are read together
_MARGIN = 64  # pixels; a longer run that the map never shows may be left without a place


class InvertedLookup:
    """Each pixel lies at the mean of the cells that show it, or else between its neighbours."""

    def __init__(self, lookup: Lookup, shape: tuple[int, int]) -> None:
        self.lookup = lookup
        self.shape = shape
        self.shown: dict[Window, Window] = {}  # for each block of the map, the pixels that it spans
        for block in Window.whole(lookup.shape).split(_BLOCK, _BLOCK):
            rows, columns = (table[table > 0] for table in lookup.read(block))
            if rows.size:
                ends = (rows.min() - 1, rows.max(), columns.min() - 1, columns.max())
                self.shown[block] = Window(*map(int, ends))

    @property
    def spans_the_swath(self) -> bool:
        """Whether the table reaches the far edges, as it wouldn't those of a larger image."""
        bottom = max((each.bottom for each in self.shown.values()), default=0)
        right = max((each.right for each in self.shown.values()), default=0)
        return bottom >= 0.9 * self.shape[0] and right >= 0.9 * self.shape[1]

    def __call__(self, window: Window) -> tuple[Array, Array]:
        assert self.lookup.grid.transform is not None
        wide = window.grown(_MARGIN, self.shape)
        rows, columns = (each[window.within(wide).slices] for each in self._cells(wide))
        x, y = apply(self.lookup.grid.transform, columns + 0.5, rows + 0.5)
        return to_degrees(x, y, self.lookup.grid.crs)

    def _cells(self, window: Window) -> Array:
        """(2, y, x): the map's row and column for each pixel."""
        sums = np.zeros((2, *window.shape))
        counts = np.zeros(window.shape, np.int32)
        for block, shown in self.shown.items():
            if not all(shown.overlap(window).shape):
                continue
            rows, columns = self.lookup.read(block)
            inside = (rows > window.top) & (rows <= window.bottom)
            inside &= (columns > window.left) & (columns <= window.right)
            pixels = (rows[inside] - 1 - window.top, columns[inside] - 1 - window.left)
            np.add.at(counts, pixels, 1)
            for total, cells in zip(sums, np.mgrid[block.slices]):
                np.add.at(total, pixels, cells[inside])
        with np.errstate(invalid="ignore"):
            sums /= counts
        for plane in sums:
            _interpolate_gaps(plane)
            _interpolate_gaps(plane.T)
        return sums


def _interpolate_gaps(lines: Array) -> None:
    positions = np.arange(lines.shape[1])
    for line in lines:
        known = ~np.isnan(line)
        if known.any() and not known.all():
            line[:] = np.interp(positions, positions[known], line[known], np.nan, np.nan)
