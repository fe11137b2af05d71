"""Swaths whose longitudes, latitudes and lookup tables are images in a file."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid, Lookup, Swath
from cubeseek.common.geo.projections import WGS84, to_degrees
from cubeseek.common.geo.worlds import lonlat_system, same_world
from cubeseek.common.windows import Window
from cubeseek.readers.source import Source


@dataclass(frozen=True, eq=False)
class Band:
    source: Source
    index: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.description.shape[:2]

    def read(self, window: Window) -> Array:
        """Scaled, with NaN for no data."""
        description = self.source.description
        stored = self.source.read(window)
        values = stored.astype(np.float64) * description.gain + description.offset
        if description.nodata is not None:
            values[stored == description.nodata] = np.nan
        return values[..., self.index]


@dataclass(frozen=True, eq=False)
class _Degrees:
    x: Band
    y: Band
    crs: str

    def __call__(self, window: Window) -> tuple[Array, Array]:
        x = self.x.read(window)
        y = self.y.read(window)
        x[(x == -9999) | ((x == 0) & (y == 0))] = np.nan  # the usual undeclared marks of no place
        return to_degrees(x, y, self.crs)


@dataclass(frozen=True, eq=False)
class _Pixels:
    rows: Band
    columns: Band

    def __call__(self, window: Window) -> tuple[Array, Array]:
        """An entry is negative where a gap in the map was filled from the nearest pixel."""
        rows = np.nan_to_num(self.rows.read(window), posinf=0, neginf=0)
        columns = np.nan_to_num(self.columns.read(window), posinf=0, neginf=0)
        has_pixel = (rows != 0) & (columns != 0) & (columns != -9999)
        rows, columns = (np.where(has_pixel, np.abs(each), 0) for each in (rows, columns))
        return rows.astype(np.int32), columns.astype(np.int32)


def swath_of(x: Band, y: Band, lookup: Lookup | None = None, crs: str = WGS84) -> Swath:
    """From the longitude and latitude, or easting and northing, of each pixel's centre."""
    if lookup and not same_world(lookup.grid.crs, crs):
        lookup = None
    return Swath(x.shape, _Degrees(x, y, crs), lookup, lonlat_system(crs))


def lookup_table(rows: Band, columns: Band, grid: Grid, shape: tuple[int, int]) -> Lookup | None:
    """None unless the table is on a map, and points only to pixels of a swath of `shape`."""
    if rows.shape != columns.shape or grid.transform is None or grid.crs is None:
        return None
    lookup = Lookup(grid, rows.shape, _Pixels(rows, columns))
    for strip in Window.whole(lookup.shape).strips():
        if any(table.max() > length for table, length in zip(lookup.read(strip), shape)):
            return None
    return lookup
