"""Which of a line's pixels bear on which of a mosaic's cells.

A cell takes the pixel under its centre, as in nearest-neighbour resampling. That alone would skip
some pixels of a rotated line, and most of a finer one. So it is also offered each pixel whose
centre falls in it, and keeps the strongest.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Swath, wrapped
from cubeseek.common.geo.nearest import NearestPixel
from cubeseek.common.geo.placing import Footprint
from cubeseek.common.geo.projections import is_geographic, reproject
from cubeseek.common.windows import Window
from cubeseek.mosaicking.lattice import Lattice, gauge
from cubeseek.mosaicking.lines import Line

KNOT_SPACING = 32  # cells between those that are projected exactly
TOLERANCE = 0.01  # of a pixel, for the cells between them

Move = Callable[[Array, Array], tuple[Array, Array]]  # from rows and columns to others


def _weights(positions: Array, knots: Array) -> Array:
    """(position, knot), for linear interpolation."""
    return np.asarray((1 - np.abs(positions[:, None] - knots) / KNOT_SPACING).clip(0), np.float32)


def _at_centres(move: Move, window: Window, origin: Window) -> tuple[Array, Array]:
    """`move` at each cell's centre: interpolated where that is close enough, as gdalwarp does.

    They count from the corner of `origin`, so that single precision is enough.
    """
    corner = np.reshape([origin.top, origin.left], (2, 1, 1))
    centres = [np.arange(part.start, part.stop) + 0.5 for part in window.slices]
    knots = [np.arange(each[0], each[-1] + KNOT_SPACING + 1, KNOT_SPACING) for each in centres]
    known = np.array(move(*np.meshgrid(*knots, indexing="ij")))
    between = [each[:-1] + KNOT_SPACING / 2 for each in knots]
    with np.errstate(invalid="ignore"):
        guessed = (known[:, 1:] + known[:, :-1]) / 2
        guessed = (guessed[..., 1:] + guessed[..., :-1]) / 2
        errors = np.abs(guessed - move(*np.meshgrid(*between, indexing="ij")))
    if not (errors < TOLERANCE).all():
        exact = np.array(move(*np.meshgrid(*centres, indexing="ij")))
        rows, columns = np.where(np.isfinite(exact), exact - corner, -1)
        return rows, columns
    down, across = map(_weights, centres, knots)
    known = (known - corner).astype(np.float32)
    return down @ known[0] @ across.T, down @ known[1] @ across.T


@dataclass(frozen=True, eq=False)
class Patch:
    """A window of a line, laid over a window of cells.

    Pixels are numbered row by row in `source` with a rim all round, which stands for no pixel.
    Cells are numbered row by row in `window`.
    """

    source: Window
    window: Window
    reached: Window  # the part of `window` that it may bear on, counted from the corner of that
    under: Array  # for each cell of `reached`, the pixel under its centre
    to_cells: Move  # from the line's whole pixels
    wanted: Array | None  # which cells lie in the area, if one was given

    @property
    def pixels(self) -> int:
        return (self.source.shape[0] + 2) * (self.source.shape[1] + 2)

    def numbered(self, rows: Array, columns: Array) -> Array:
        """Some of the line's pixels. Those outside the source go to its rim."""
        return _numbered(rows, columns, self.source)

    def unrimmed(self, values: Array) -> Array:
        return values.reshape(-1, self.source.shape[1] + 2)[1:-1, 1:-1]

    def rimmed(self, values: Array, fill: float) -> Array:
        """From (..., y, x) to (..., pixel)."""
        height, width = self.source.shape
        padded = np.empty((*values.shape[:-2], height + 2, width + 2), values.dtype)
        padded[..., :: height + 1, :] = padded[..., :: width + 1] = fill
        padded[..., 1:-1, 1:-1] = values
        return padded.reshape(*values.shape[:-2], -1)

    def look(self, off_nadir: Array, own: Array, has_data: Array) -> Array:
        """Bring `off_nadir`, of the window, down to that of the pixel under each cell.

        `own` and `has_data` are of the source. Returns `own` by pixel, infinite for no data.
        """
        own = self.rimmed(own, np.inf)
        if not has_data.all():
            self.unrimmed(own)[~has_data] = np.inf
        reached = off_nadir[self.reached.slices]
        np.minimum(reached, own.take(self.under), out=reached)
        return own

    def _in_line(self, pixels: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(pixels, self.source.shape[1] + 2)
        return rows + (self.source.top - 1), columns + (self.source.left - 1)

    def _cells(self, rows: Array, columns: Array) -> Array:
        """From their places in `reached` to their numbers."""
        return (rows + self.reached.top) * self.window.shape[1] + columns + self.reached.left

    def covered_by(self, chosen: Array) -> tuple[Array, Array]:
        """The cells that have one of the chosen pixels under their centres, and those pixels."""
        found = np.flatnonzero(chosen.take(self.under))
        return self._cells(*np.divmod(found, self.reached.shape[1])), self.under.ravel()[found]

    def holding(self, chosen: Array) -> tuple[Array, Array]:
        """The cells in which the chosen pixels' centres fall, and those pixels.

        Pairs that `covered_by` gives are left out.
        """
        pixels = np.flatnonzero(chosen)
        rows, columns = self.to_cells(*self._in_line(pixels))
        reached = self.reached
        rows = rows - (self.window.top + reached.top)
        columns = columns - (self.window.left + reached.left)
        height, width = reached.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        rows, columns = rows[inside].astype(int), columns[inside].astype(int)
        pixels = pixels[inside]
        cells = self._cells(rows, columns)
        kept = self.under[rows, columns] != pixels
        if self.wanted is not None:
            kept &= self.wanted.ravel()[cells]
        return cells[kept], pixels[kept]


def _numbered(rows: Array, columns: Array, source: Window) -> Array:
    """From the line's rows and columns to a patch's numbers."""
    height, width = source.shape
    down = rows - (source.top - 1)
    across = columns - (source.left - 1)
    numbers = down.clip(0, height + 1, out=down).astype(np.int32)
    numbers *= width + 2
    numbers += across.clip(0, width + 1, out=across).astype(np.int32)
    return np.asarray(numbers, np.intp)


def _around(places: Sequence[Array], margin: float) -> Window:
    """places: their rows, and their columns."""
    top, left = (int(np.floor(each.min() - margin)) for each in places)
    bottom, right = (int(np.floor(each.max() + margin)) + 1 for each in places)
    return Window(top, bottom, left, right)


def _pieces(region: Window, side: int) -> Iterator[Window]:
    """So that memory doesn't grow where a cell holds many pixels."""
    if not all(region.shape):
        return iter(())
    is_small = region.shape[0] * region.shape[1] <= side**2
    return iter([region]) if is_small else region.split(side, side)


def _picked(tables: tuple[Array, Array], source: Window, *at: Array) -> tuple[Array, Array]:
    within = at[0] - source.top, at[1] - source.left
    return tables[0][within], tables[1][within]


@dataclass(frozen=True, eq=False)
class Warp:
    """Between one line's pixels and the cells of a lattice."""

    place: Footprint
    lattice: Lattice
    longitude: float | None  # of the line, where the lattice is in degrees
    scale: float  # the longer side of a pixel, in cells

    @classmethod
    def of(cls, line: Line, lattice: Lattice) -> "Warp":
        own = gauge(line, lattice.crs)
        longitude = float(wrapped(np.array(own.x), lattice.longitude))
        in_degrees = is_geographic(lattice.crs)
        scale = max(own.sides) / lattice.size
        return cls(line.place, lattice, longitude if in_degrees else None, scale)

    @property
    def reach(self) -> float:
        """In cells, from a pixel's centre to beyond its corners. A swath's pixels vary in size."""
        return self.scale * (4 if self.place.swath else 1)

    def cells_at(self, x: Array, y: Array) -> tuple[Array, Array]:
        """From places in the line's own system."""
        x, y = reproject(x, y, self.place.crs, self.lattice.crs)
        return self.lattice.cells(x if self.longitude is None else wrapped(x, self.longitude), y)

    def to_cells(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        return self.cells_at(*self.place.centres(rows, columns))

    def _to_pixels(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        places = np.column_stack(self.lattice.places(rows.ravel(), columns.ravel()))
        across, down = self.place.to_pixels(places, self.lattice.crs).T
        return down.reshape(rows.shape), across.reshape(rows.shape)

    def _on_grid(
        self, region: Window, cells: Window, side: int
    ) -> Iterator[tuple[Window, Array, Move]]:
        rows, columns = _at_centres(self._to_pixels, cells, region)
        rim = [
            np.concatenate([each[0], each[-1], each[:, 0], each[:, -1]]) for each in (rows, columns)
        ]
        needed = _around(rim, self._cell_reach).moved(region.top, region.left)
        for source in _pieces(needed.overlap(region), side):
            yield source, _numbered(rows, columns, source.within(region)), self.to_cells

    @cached_property
    def _cell_reach(self) -> float:
        """In pixels, from a cell's centre to beyond its corners."""
        middle = np.divide(self.place.shape, 2)
        row, column = self.to_cells(middle[:1], middle[1:])
        corners = self._to_pixels(row + np.array([0, 1, 0]), column + np.array([0, 0, 1]))
        return float(np.ptp(corners, axis=1).max())

    def _on_swath(
        self, region: Window, cells: Window, side: int
    ) -> Iterator[tuple[Window, Array, Move]]:
        swath = self.place.swath
        assert swath is not None
        for piece in _pieces(region, side):
            lon, lat = swath.read(piece)
            rows, columns = tables = self.cells_at(lon, lat)
            near = (rows > cells.top - self.reach) & (rows < cells.bottom + self.reach)
            near &= (columns > cells.left - self.reach) & (columns < cells.right + self.reach)
            if not near.any():
                continue
            own = _around(np.nonzero(near), 1).overlap(Window.whole(piece.shape))
            source = own.moved(piece.top, piece.left)
            held = Swath(piece.shape, partial(_sliced, lon, lat), crs=swath.crs).cropped(own)
            x, y = self.lattice.places(*np.mgrid[cells.slices] + 0.5)
            found = NearestPixel(held).find(*reproject(x, y, self.lattice.crs, swath.crs))
            under = _numbered(*found, Window.whole(own.shape))
            yield source, under, partial(_picked, tables, piece)

    def patches(
        self, region: Window, cells: Window, window: Window, wanted: Array | None
    ) -> Iterator[Patch]:
        """region: the pixels that may bear on `window`, and cells: where in it they may do so."""
        reached = cells.within(window)
        lay = self._on_swath if self.place.swath else self._on_grid
        for source, under, to_cells in lay(region, cells, max(2 * max(window.shape), 128)):
            if wanted is not None:
                under[~wanted[reached.slices]] = 0
            yield Patch(source, window, reached, under, to_cells, wanted)


def _sliced(lon: Array, lat: Array, window: Window) -> tuple[Array, Array]:
    return lon[window.slices], lat[window.slices]
