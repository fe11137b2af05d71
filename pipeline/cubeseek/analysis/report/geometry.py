"""Where scenes and outlines lie on the page's map.

All that belongs to a scene stays in its pixels, and one affine map takes it to the page's plane.
So an outline always fits the picture under it, even on a swath. Places on the Earth come from a
mesh, and not from that plane.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import Proj

from cubeseek.analysis.hits.batches import of_each
from cubeseek.analysis.hits.placement import Placement
from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import wrapped

GRID_NODES = 400  # of a mesh. A grid bends very little between them.
SWATH_NODES = 20_000
GAP = 20  # pixels between scenes that have no place


class Mesh(NamedTuple):
    """Nodes spread evenly from corner to corner. Each field is (down, across)."""

    columns: Array
    rows: Array
    lon: Array
    lat: Array

    @property
    def known(self) -> Array:
        return np.isfinite(self.lon) & np.isfinite(self.lat)

    def as_json(self) -> dict[str, Any]:
        lon, lat = (
            np.ma.array(degrees.round(7), mask=~self.known).ravel().tolist()
            for degrees in (self.lon, self.lat)
        )
        down, across = self.lon.shape
        return {"down": down, "across": across, "lon": lon, "lat": lat}


def mesh_of(placement: Placement, share: float) -> Mesh | None:
    """None for a scene that isn't on the Earth. share: that of the page which it may take."""
    height, width = placement.shape
    nodes = SWATH_NODES * share if placement.swath else GRID_NODES
    step = max(math.sqrt(height * width / nodes), 1)
    axes = (np.linspace(0, side, math.ceil(side / step) + 1) for side in (width, height))
    columns, rows = np.meshgrid(*axes)
    lon, lat = np.reshape(placement.to_lonlat(columns.ravel(), rows.ravel()), (2, *rows.shape))
    mesh = Mesh(columns, rows, lon, lat)
    if mesh.known.sum() < 3:
        return None
    return mesh._replace(lon=wrapped(lon, lon[mesh.known][0]))


def _fitted(mesh: Mesh, projection: Proj) -> Array | None:
    """(2, 3): from columns and rows to metres east and south, unless the scene has no area."""
    known = mesh.known
    east, north = projection(mesh.lon[known], mesh.lat[known])
    pixels = np.column_stack([mesh.columns[known], mesh.rows[known], np.ones(known.sum())])
    affine = np.linalg.lstsq(pixels, np.column_stack([east, -north]))[0].T
    return affine if abs(np.linalg.det(affine[:, :2])) > 1e-12 else None


def lay_out(placements: Sequence[Placement], meshes: Sequence[Mesh | None]) -> list[list[float]]:
    """Each scene's map to a plane with north up, in the order of a browser's matrix.

    The unit is a pixel of the first scene. Those that aren't on the Earth stand in a row beside it.
    """
    affines: list[Array | None] = [None] * len(meshes)
    if first := next(filter(None, meshes), None):
        lon, lat = (float(np.median(axis[first.known])) for axis in (first.lon, first.lat))
        projection = Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
        affines = [_fitted(mesh, projection) if mesh else None for mesh in meshes]
    placed = [(a, each.shape) for a, each in zip(affines, placements) if a is not None]
    unit = math.sqrt(abs(np.linalg.det(placed[0][0][:, :2]))) if placed else 1
    reaches = [a[0] @ (x, y, 1) / unit for a, (h, w) in placed for x in (0, w) for y in (0, h)]
    right = max(reaches, default=-GAP)
    matrices = []
    for affine, placement in zip(affines, placements):
        if affine is None:
            matrices.append([1, 0, 0, 1, right + GAP, 0])
            right += GAP + placement.shape[1]
        else:
            matrices.append((affine / unit).T.ravel().round(7).tolist())
    return matrices


def _simplified(corners: int, whole: Any) -> Any:
    simpler, tolerance = whole, 1
    while shapely.get_num_coordinates(simpler) > corners:
        simpler = shapely.simplify(whole, tolerance, preserve_topology=False)
        if simpler.area < whole.area / 2:
            return whole.envelope
        tolerance *= 2
    return simpler


def within_budget(outlines: Array, corners: int) -> tuple[Array, bool]:
    """The outlines with at most about so many corners in all, and whether any was simplified.

    Only the most intricate are, so that small hits keep their pixels.
    """
    counts = shapely.get_num_coordinates(outlines)
    if counts.sum() <= corners:
        return outlines, False
    allowed = int(counts.max())
    while allowed > 5 and np.minimum(counts, allowed).sum() > corners:
        allowed = int(0.8 * allowed)
    outlines = outlines.copy()
    intricate = counts > allowed
    outlines[intricate] = of_each("simplify", partial(_simplified, allowed), outlines[intricate])
    return outlines, True


def svg_paths(outlines: Array) -> list[str]:
    """Each as SVG path data. Steps from corner to corner take few digits."""
    polygons, owners = shapely.get_parts(outlines, return_index=True)
    rings, polygon_of = shapely.get_rings(polygons, return_index=True)
    paths: list[list[str]] = [[] for _ in outlines]
    for ring, owner in zip(rings, owners[polygon_of]):
        corners = shapely.get_coordinates(ring)[:-1].round().astype(int)
        path = paths[owner]
        path.append("M{} {}".format(*corners[0]))
        for x, y in np.diff(corners, axis=0).tolist():
            path.append(f"h{x}" if y == 0 else f"v{y}" if x == 0 else f"l{x} {y}")
        path.append("z")
    return ["".join(path) for path in paths]


def bounds_of(outlines: Array) -> list[list[int]]:
    """Each one's left, top, right and bottom."""
    return list(shapely.bounds(outlines).round().astype(int).tolist())
