"""One pass over a line's map, to learn what ground it covers and where its nadir runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.common.windows import Window
from cubeseek.mosaicking.lines import Line
from cubeseek.mosaicking.warping import Warp

TILE = 256  # pixels a side, for which the ground is recorded
READ = 4 * TILE
KNOTS = 128  # along the track
TORN = 50  # times its size; a tile that spreads over so many cells lies across a cut in the map


@dataclass(frozen=True, eq=False)
class Track:
    """The middle of a line's strip of data, which stands for its nadir."""

    axis: int  # along which it was flown
    knots: list[float]  # pixels along that axis
    middles: list[float]
    half_widths: list[float]

    def off_nadir(self, window: Window) -> Array:
        """From 0 at the middle of the strip to 1 at its edges."""
        along, across = (
            np.arange(part.start, part.stop, dtype=np.float32)
            for part in window.slices[:: -1 if self.axis else 1]
        )
        middles, halves = (
            np.interp(along, self.knots, each).astype(np.float32)[:, None]
            for each in (self.middles, self.half_widths)
        )
        shares = across - middles
        np.abs(shares, out=shares)
        shares /= halves
        return np.asarray(shares.T if self.axis else shares)


@dataclass(frozen=True, eq=False)
class Coverage:
    # (tile, 2, 4): the window of each that has data, and one round its cells
    tiles: Array
    track: Track
    outline: Any  # shapely's, in columns and rows of cells

    def record(self) -> dict[str, Any]:
        outline = shapely.to_wkb(self.outline, hex=True)
        return {"tiles": self.tiles.tolist(), "track": vars(self.track), "outline": outline}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Coverage":
        tiles = np.array(record["tiles"], int).reshape(-1, 2, 4)
        return cls(tiles, Track(**record["track"]), shapely.from_wkb(record["outline"]))

    def near(self, window: Window) -> tuple[Window, Window] | None:
        """The pixels that may bear on a window of cells, and where in it they may do so."""
        top, bottom, left, right = self.tiles[:, 1].T
        near = (top < window.bottom) & (bottom > window.top)
        near &= (left < window.right) & (right > window.left)
        if not near.any():
            return None
        return bounding(self.tiles[near, 0]), bounding(self.tiles[near, 1]).overlap(window)


def bounding(windows: Any) -> Window:
    top, bottom, left, right = np.transpose(windows)
    return Window(int(top.min()), int(bottom.max()), int(left.min()), int(right.max()))


def _ends(has_data: Array) -> tuple[Array, Array, Array]:
    """The rows that have data, with their first and last columns that do."""
    if has_data.all():
        height, width = has_data.shape
        return np.arange(height), np.zeros(height, int), np.full(height, width - 1)
    rows = np.flatnonzero(has_data.any(axis=1))
    last = has_data.shape[1] - 1 - has_data[:, ::-1].argmax(axis=1)
    return rows, has_data.argmax(axis=1)[rows], last[rows]


def _track(line: Line, spans: list[Array]) -> Track:
    """spans: for each axis, (2, length): where the data begin and end across it."""
    if crop := line.attributes.get("area"):  # The middle of an area isn't that of its line.
        height, width = crop["scene_shape"]
        axis = int(width > height and not line.place.swath)
        size, start = (height, crop["top"]) if axis else (width, crop["left"])
        return Track(axis, [0.0], [(size - 1) / 2 - start], [size / 2])
    flown = [np.flatnonzero(first <= last) for first, last in spans]
    axis = int(len(flown[1]) > len(flown[0]) and not line.place.swath)
    first, last = spans[axis]
    stretches = [each for each in np.array_split(flown[axis], KNOTS) if len(each)]
    return Track(
        axis,
        [float(each.mean()) for each in stretches],
        [float((first[each] + last[each]).mean() / 2) for each in stretches],
        [float((last[each] - first[each] + 1).mean() / 2) for each in stretches],
    )


def _cells_of(warp: Warp, tile: Window, has_data: Array) -> Array:
    """(n, 2) rows and columns of cells, whose hull holds those of all the tile's pixels."""
    if swath := warp.place.swath:
        lon, lat = swath.read(tile)
        placed = has_data & np.isfinite(lon)
        return np.column_stack(warp.cells_at(lon[placed], lat[placed]))
    rows, first, last = ends = np.array(_ends(has_data))
    # Of a straight edge, a few rows are enough.
    bends = np.pad(np.diff(ends, 2).any(axis=0), 1, constant_values=True)[: len(rows)]
    rows, first, last = ends[:, bends | (rows % 32 == 0)]
    at = np.tile(rows, 2) + tile.top, np.concatenate([first, last]) + tile.left
    return np.column_stack(warp.to_cells(*at))


def cover(line: Line, warp: Warp) -> Coverage:
    shape = line.place.shape
    spans = [np.repeat([[shape[1 - axis]], [-1]], shape[axis], axis=1) for axis in (0, 1)]
    tiles = []
    hulls = []
    windows = list(Window.whole(shape).split(READ, READ))
    for window, read in zip(windows, line.data_in(windows)):
        for axis, (along, across) in enumerate([window[::2], window[::2][::-1]]):
            at, first, last = _ends(read.T if axis else read)
            np.minimum.at(spans[axis][0], at + along, first + across)
            np.maximum.at(spans[axis][1], at + along, last + across)
        for tile in window.split(TILE, TILE):
            cells = _cells_of(warp, tile, read[tile.within(window).slices])
            if not len(cells):
                continue
            widest = TORN * TILE * warp.scale
            if not np.isfinite(cells).all() or np.ptp(cells, axis=0).max() > widest:
                raise InputError(
                    f"{redact(line.location)}: doesn't lie in one piece on the mosaic's map, as at "
                    "a pole or at the map's edge. Give another --crs, or check the scene's places."
                )
            low = np.floor(cells.min(axis=0) - warp.reach)
            high = np.floor(cells.max(axis=0) + warp.reach) + 1
            tiles.append([tile, [low[0], high[0], low[1], high[1]]])
            # As a line, since GEOS would make an object of each of a set of points.
            hulls.append(shapely.linestrings(np.vstack([cells[:1], cells])[:, ::-1]).convex_hull)
    grown = shapely.buffer(hulls, warp.scale, cap_style="square", join_style="mitre")
    outline = shapely.union_all(grown).simplify(warp.scale / 2)
    return Coverage(np.array(tiles, int).reshape(-1, 2, 4), _track(line, spans), outline)
