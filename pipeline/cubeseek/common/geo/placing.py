"""From map coordinates to a scene's pixels, and back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid, Swath, wrapped
from cubeseek.common.geo.nearest import NearestPixel
from cubeseek.common.geo.projections import WGS84, apply, is_geographic, reproject

__all__ = ["WGS84", "Footprint", "apply", "reproject"]


@dataclass(frozen=True, eq=False)
class Footprint:
    """The pixels that a mask or a point is to be laid over."""

    shape: tuple[int, int]
    grid: Grid
    swath: Swath | None = None

    @property
    def located(self) -> bool:
        return self.swath is not None or self.grid.transform is not None

    @property
    def crs(self) -> str | None:
        return self.swath.crs if self.swath else self.grid.crs

    def centres(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """The map coordinates of pixels."""
        if self.swath:
            return self.swath.centres(rows, columns)
        assert self.grid.transform is not None
        return apply(self.grid.transform, columns + 0.5, rows + 0.5)

    def to_pixels(self, points: Array, crs: str | None) -> Array:
        """(n, 2) map coordinates as columns and rows from the outer corner; NaN off a swath."""
        x, y = reproject(points[:, 0], points[:, 1], crs, self.crs)
        if self.swath:
            rows, columns = self._nearest.find(x, y)
            return np.where(rows[:, None] < 0, np.nan, np.column_stack([columns, rows]) + 0.5)
        assert self.grid.transform is not None
        if is_geographic(self.crs):  # the grid may run from 0 to 360, or across the antimeridian
            middle, _ = self.centres(*np.divide(self.shape, 2) - 0.5)
            x = wrapped(x, float(middle))
        return np.column_stack(apply(~self.grid.transform, x, y))

    def pixels_under(self, places: Array) -> Array:
        """The (n, 2) rows and columns under those of `to_pixels`' places that lie in the scene."""
        places = places[:, ::-1]
        inside = ((places >= 0) & (places < self.shape)).all(axis=1)
        return places[inside].astype(np.int64)

    @cached_property
    def _nearest(self) -> NearestPixel:
        assert self.swath is not None
        return NearestPixel(self.swath)
