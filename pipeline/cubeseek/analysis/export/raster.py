"""Score maps as the bands of one raster on a map grid, read a window at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import rasterio.transform
from pyproj import CRS
from pyproj.exceptions import CRSError

from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid, Lookup
from cubeseek.common.geo.nearest import lookup_of
from cubeseek.common.geo.placing import Footprint, apply, reproject
from cubeseek.common.windows import Window

BLOCK = 512


def nearest(
    read: Callable[[Window], Array], shape: tuple[int, int], rows: Array, columns: Array
) -> Array:
    """An image's values at the given pixels, and NaN at those outside it."""
    height, width = shape
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    values = np.full(rows.shape, np.nan, np.float32)
    if inside.any():
        rows = rows[inside].astype(int)
        columns = columns[inside].astype(int)
        needed = Window(rows.min(), rows.max() + 1, columns.min(), columns.max() + 1)
        values[inside] = read(needed)[rows - needed.top, columns - needed.left]
    return values


@dataclass(frozen=True, eq=False)
class Raster:
    """The maps on their own grid."""

    maps: Sequence[ScoreMap]
    shape: tuple[int, int]
    grid: Grid

    @property
    def names(self) -> list[str]:
        return [f"{scores.method}: {scores.target}" for scores in self.maps]

    def windows(self) -> list[Window]:
        return list(Window.whole(self.shape).split(BLOCK, BLOCK))

    def band(self, scores: ScoreMap, window: Window) -> Array:
        return scores.read(window)

    def read(self, window: Window) -> Array:
        """(y, x, band)."""
        return np.stack([self.band(scores, window) for scores in self.maps], axis=2)

    def outline(self, points: int = 1) -> tuple[Array, Array]:
        """Map coordinates round the edge, `points` to a side, and the first again at the end."""
        assert self.grid.transform is not None
        steps = np.linspace(0, 4, 4 * points + 1)
        height, width = self.shape
        rows = np.interp(steps, range(5), [0, height, height, 0, 0])
        columns = np.interp(steps, range(5), [0, 0, width, width, 0])
        return apply(self.grid.transform, columns, rows)


@dataclass(frozen=True, eq=False)
class _Orthorectified(Raster):
    """A swath's maps, taken to its map grid through its lookup table."""

    source: Raster
    lookup: Lookup

    def band(self, scores: ScoreMap, window: Window) -> Array:
        rows, columns = (table.astype(int) - 1 for table in self.lookup.read(window))
        return nearest(partial(self.source.band, scores), self.source.shape, rows, columns)


@dataclass(frozen=True, eq=False)
class _Reprojected(Raster):
    """Each pixel takes the score under its centre, so no score is blended with another."""

    source: Raster

    def band(self, scores: ScoreMap, window: Window) -> Array:
        assert self.grid.transform is not None and self.source.grid.transform is not None
        rows, columns = np.mgrid[window.slices] + 0.5
        x, y = apply(self.grid.transform, columns, rows)
        source = Footprint(self.source.shape, self.source.grid)
        places = source.to_pixels(np.column_stack([x.ravel(), y.ravel()]), self.grid.crs)
        columns, rows = places.T.reshape(2, *window.shape)
        return nearest(partial(self.source.band, scores), self.source.shape, rows, columns)


def _reprojected(source: Raster, crs: object) -> Raster:
    """North-up, round the whole of the source, with square pixels as large as its shorter side."""
    try:
        wkt = CRS.from_user_input(crs).to_wkt()
    except CRSError as error:
        raise InputError(f"--crs is {crs}. Give a system such as EPSG:4326.") from error
    transform = source.grid.transform
    if transform is None or source.grid.crs is None:
        raise InputError("The result has no georeferencing, so it can't be taken to another CRS.")
    x, y = reproject(*source.outline(points=32), source.grid.crs, wkt)
    height, width = source.shape
    corner = apply(transform, width / 2 + np.array([0, 1, 0]), height / 2 + np.array([0, 0, 1]))
    corner_x, corner_y = reproject(*corner, source.grid.crs, wkt)
    step = np.hypot(corner_x[1:] - corner_x[0], corner_y[1:] - corner_y[0]).min()
    extent = np.array([np.ptp(y), np.ptp(x)])
    # A system that cuts the scene in two, as at the antimeridian, would give a vast raster.
    if not (extent < 20 * step * (height + width)).all():
        raise InputError(f"{crs} doesn't hold this scene in one piece. Give another --crs.")
    rows, columns = np.ceil(extent / step - 1e-6).astype(int).tolist()
    north_up = rasterio.transform.from_origin(x.min(), y.max(), step, step)
    return _Reprojected(source.maps, (rows, columns), Grid(north_up, wkt), source)


def raster_of(maps: Sequence[ScoreMap], crs: object = None) -> Raster:
    result = maps[0].result
    raster = Raster(maps, result.shape, result.grid)
    if swath := result.swath():
        lookup = lookup_of(swath)
        raster = _Orthorectified(maps, lookup.shape, lookup.grid, raster, lookup)
    return raster if crs is None else _reprojected(raster, crs)
