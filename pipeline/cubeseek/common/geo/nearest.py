"""From the ground to a swath's pixels: which one lies at a place, and a map of them all."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid, Lookup, Swath
from cubeseek.common.geo.projections import apply, crs_as_wkt, reproject
from cubeseek.common.geo.worlds import off_earth, radius_of, world_of
from cubeseek.common.windows import Window

_REACH = 0.6  # of a pixel's diagonal: a little past its corners
_LONGEST_STEP = 20  # times the usual one; a longer step is a gap in the swath, not a pixel
_WIDEST_IN_UTM_METRES = 300_000  # from the swath's middle
_MOST_CELLS_PER_PIXEL = 64  # a long diagonal line covers little of its map
_BLOCK = 256  # pixels a side that are searched together, at about 100 bytes each
_BLOCKS_KEPT = 12


class _Block:
    """The pixels of one window that have a place, as points on the unit sphere."""

    def __init__(self, swath: Swath, window: Window) -> None:
        wide = window.grown(1, swath.shape)
        core = window.within(wide).slices
        centres = _on_sphere(*swath.read(wide))
        placed = np.isfinite(centres[core]).all(axis=2)
        rows, columns = np.nonzero(placed)
        self.pixels = (rows + window.top) * swath.shape[1] + columns + window.left
        self.centres = centres[core][placed]
        self.sides = np.array([_sides(centres, axis)[core][placed] for axis in (0, 1)])
        self.reach = _REACH * np.hypot(*self.sides)


def _with_tree(swath: Swath, window: Window) -> tuple[_Block, Any]:
    from scipy.spatial import KDTree

    block = _Block(swath, window)
    return block, KDTree(block.centres, balanced_tree=False)


class NearestPixel:
    """A search over a swath, in flat memory. Of each block, only a ball round it is kept."""

    def __init__(self, swath: Swath) -> None:
        self.width = swath.shape[1]
        self.windows = []
        middles = []
        radii = []
        counts = []
        sides = []
        for window in Window.whole(swath.shape).split(_BLOCK, _BLOCK):
            block = _Block(swath, window)
            if not block.pixels.size:
                continue
            middle = block.centres.mean(axis=0)
            self.windows.append(window)
            middles.append(middle)
            radii.append((np.linalg.norm(block.centres - middle, axis=1) + block.reach).max())
            counts.append(block.pixels.size)
            sides.append(np.median(block.sides, axis=1))
        self.middles = np.reshape(middles, (-1, 3))
        self.radii = np.array(radii)
        self.counts = np.array(counts)
        usual = np.median(sides, axis=0).tolist() if sides else []
        self.pixel_metres = radius_of(swath.crs) * min(filter(None, usual), default=0.0)
        self._searchable = lru_cache(_BLOCKS_KEPT)(partial(_with_tree, swath))

    def find(self, lon: Array, lat: Array) -> tuple[Array, Array]:
        """The row and column of the pixel that covers each place, or −1 where none does."""
        flat = np.full(lon.shape, -1)
        known = np.isfinite(lon) & np.isfinite(lat)
        if known.any():
            flat[known] = self._covering(_on_sphere(lon[known], lat[known]))
        rows, columns = np.divmod(flat, self.width)
        return rows, np.where(flat < 0, -1, columns)

    def _covering(self, points: Array) -> Array:
        pixels = np.full(len(points), -1)
        shortest = np.full(len(points), np.inf)
        middle = points.mean(axis=0)
        spread = np.linalg.norm(points - middle, axis=1).max()
        may_meet = np.linalg.norm(self.middles - middle, axis=1) <= self.radii + spread
        for at in np.flatnonzero(may_meet):
            in_ball = np.linalg.norm(points - self.middles[at], axis=1) <= self.radii[at]
            if not in_ball.any():
                continue
            block, tree = self._searchable(self.windows[at])
            distance, nearest = tree.query(points[in_ball], distance_upper_bound=block.reach.max())
            nearer = distance < shortest[in_ball]
            distance = distance[nearer]
            nearest = nearest[nearer]
            which = np.flatnonzero(in_ball)[nearer]
            shortest[which] = distance
            pixels[which] = np.where(distance <= block.reach[nearest], block.pixels[nearest], -1)
        return pixels


def lookup_of(swath: Swath) -> Lookup:
    """The product's own lookup table, or else one to a north-up grid of the swath's pixel size."""
    if swath.lookup is not None:
        return swath.lookup
    nearest = NearestPixel(swath)
    if not nearest.pixel_metres > 0:
        raise InputError("Too few of the scene's pixels have a place for it to be put on a map.")
    crs = _local_crs(nearest, swath.crs)
    x, y = _extremes(swath, nearest.windows, crs)
    most_cells = _MOST_CELLS_PER_PIXEL * nearest.counts.sum()
    coarsest_needed = np.sqrt(np.ptp(x) * np.ptp(y) / most_cells)
    step = float(f"{max(nearest.pixel_metres, coarsest_needed):.3g}")
    west = (np.floor(x.min() / step) - 1) * step
    north = (np.ceil(y.max() / step) + 1) * step
    shape = int((north - y.min()) / step) + 2, int((x.max() - west) / step) + 2
    transform = Affine(step, 0, float(west), 0, -step, float(north))

    def read(window: Window) -> tuple[Array, Array]:
        rows, columns = np.mgrid[window.slices] + 0.5
        found = nearest.find(*reproject(*apply(transform, columns, rows), crs, swath.crs))
        return found[0] + 1, found[1] + 1

    return Lookup(Grid(transform, crs), shape, read)


def _extremes(swath: Swath, windows: list[Window], crs: str | None) -> Array:
    """(2, n): the least and the greatest x and y in each of `windows`."""
    ends = []
    for window in windows:
        lon, lat = swath.read(window)
        placed = np.isfinite(lon)
        points = np.array(reproject(lon[placed], lat[placed], swath.crs, crs))
        ends += [points.min(axis=1), points.max(axis=1)]
    return np.transpose(ends)


def _local_crs(nearest: NearestPixel, degrees: str) -> str | None:
    """The UTM zone of the swath's middle, or an equal-area map about it where UTM won't do."""
    middle = nearest.counts @ nearest.middles
    middle /= np.linalg.norm(middle)
    lon = float(np.degrees(np.arctan2(middle[1], middle[0])))
    lat = float(np.degrees(np.arcsin(middle[2])))
    if off_earth(degrees):
        from pyproj import CRS
        from pyproj.crs import ProjectedCRS
        from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

        about = LambertAzimuthalEqualAreaConversion(round(lat, 2), round(lon, 2))
        name = f"Equal-area map of {world_of(degrees)}"
        return ProjectedCRS(about, name, geodetic_crs=CRS(degrees)).to_wkt()
    reach = (np.linalg.norm(nearest.middles - middle, axis=1) + nearest.radii).max()
    if radius_of(degrees) * reach > _WIDEST_IN_UTM_METRES or abs(lat) > 80:
        return crs_as_wkt(f"+proj=laea +lon_0={lon:.2f} +lat_0={lat:.2f} +datum=WGS84")
    zone = int((lon + 180) // 6) % 60 + 1
    return crs_as_wkt(f"EPSG:{(32600 if lat >= 0 else 32700) + zone}")


def _sides(centres: Array, axis: int) -> Array:
    """Each pixel's length along an axis. It grows towards the edges of a wide swath."""
    if centres.shape[axis] < 2:
        return np.zeros(centres.shape[:2])
    sides = np.linalg.norm(np.gradient(centres, axis=axis), axis=2)
    known = np.isfinite(sides)
    usual = np.median(sides[known]) if known.any() else 0.0
    return np.where(known & (sides <= _LONGEST_STEP * usual), np.maximum(sides, usual), usual)


def _on_sphere(lon: Array, lat: Array) -> Array:
    lon = np.radians(lon)
    lat = np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
