"""From a scene's pixels to its map and to the Earth, for points and for outlines."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid, Swath, wrapped
from cubeseek.common.geo.placing import WGS84, apply, reproject
from cubeseek.common.geo.worlds import off_earth
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.result_store import Result

DECIMALS = 8  # of a degree, which is a millimetre
STRAIGHT = 64  # A grid's edge of so many pixels is still straight in any other system.

Move = Callable[[Array, Array], tuple[Array, Array]]


def to_lonlat(x: Array, y: Array, crs: str | None) -> tuple[Array, Array]:
    """NaN where there is no way from the scene's system to the Earth's."""
    with suppress(ProjError):
        if crs and not off_earth(crs):
            return reproject(x, y, crs, WGS84)
    return x * np.nan, y * np.nan


def _on_swath(swath: Swath, columns: Array, rows: Array) -> tuple[Array, Array]:
    """A swath places only its pixels' centres, so its outer rim is extrapolated."""
    asked = np.array([rows, columns]) - 0.5
    inside = asked.clip(0, np.subtract(swath.shape, 1)[:, None])
    lon, lat = swath.places_at(*inside)
    rim = (asked != inside).any(axis=0)
    if rim.any():
        inner_lon, inner_lat = swath.places_at(*(2 * inside - asked)[:, rim])
        lon[rim] += np.nan_to_num(wrapped(lon[rim] - inner_lon))
        lat[rim] += np.nan_to_num(lat[rim] - inner_lat)
    return wrapped(lon), lat


def _moved(outlines: Array, move: Move, in_degrees: bool) -> Array:
    """None for one that has a corner with no place. One across 180° stays whole."""
    corners, owners = shapely.get_coordinates(outlines, return_index=True)
    x, y = move(corners[:, 0], corners[:, 1])
    if in_degrees:
        first = x[np.searchsorted(owners, owners)]
        x = first + wrapped(x - first)
    corners = np.column_stack([x, y])
    lost = np.bincount(owners, ~np.isfinite(corners).all(axis=1), len(outlines)) > 0
    moved = shapely.set_coordinates(outlines.copy(), np.where(np.isfinite(corners), corners, 0))
    moved[lost] = None
    return moved


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a scene lies. Its methods count columns and rows from the outer corner."""

    shape: tuple[int, int]
    grid: Grid
    swath: Swath | None

    @classmethod
    def of(cls, maps: Result | MaterialMaps) -> "Placement":
        return cls(maps.shape, maps.grid, maps.swath())

    @property
    def has_map(self) -> bool:
        return self.swath is not None or self.grid.transform is not None

    @property
    def crs(self) -> str | None:
        if self.swath:
            return self.swath.crs
        return self.grid.crs if self.has_map else None

    @property
    def on_earth(self) -> bool:
        if self.crs is None or off_earth(self.crs):
            return False
        return CRS(self.crs).geodetic_crs is not None

    def to_map(self, columns: Array, rows: Array) -> tuple[Array, Array]:
        """Without georeferencing, y falls with the row, as a GIS draws a bare image."""
        if self.swath is not None:
            return _on_swath(self.swath, columns, rows)
        if self.grid.transform is not None:
            return apply(self.grid.transform, columns, rows)
        return columns, -rows

    def to_lonlat(self, columns: Array, rows: Array) -> tuple[Array, Array]:
        return to_lonlat(*self.to_map(columns, rows), self.crs)

    def places(self, rows: Array, columns: Array) -> dict[str, Array]:
        """The table's `x`, `y`, `lon` and `lat`, at pixels whose centres are whole numbers."""
        at = (columns + 0.5, rows + 0.5)
        x, y = self.to_map(*at) if self.has_map else (rows * np.nan, rows * np.nan)
        lon, lat = to_lonlat(x, y, self.crs)
        found = {"x": x, "y": y, "lon": lon, "lat": lat}
        return {
            name: np.where(np.isfinite(values), values, np.nan).astype(np.float64).round(DECIMALS)
            for name, values in found.items()
        }

    def placed(self, shapes: Array, on_earth: bool) -> Array:
        """shapely's points or outlines, in WGS 84 or else in the scene's own system."""
        if self.swath or on_earth:
            bent = shapely.segmentize(shapes, 1 if self.swath else STRAIGHT)
            return _moved(bent, self.to_lonlat if on_earth else self.to_map, in_degrees=True)
        return _moved(shapes, self.to_map, in_degrees=False)
