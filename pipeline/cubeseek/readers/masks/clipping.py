"""Preparing polygons to be projected on to a scene.

An edge is straight in the polygon's own coordinate system, and curved in the scene's, so long edges
get more vertices. Parts far from the scene are cut off, since its projection may not reach them.
"""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.placing import Footprint
from cubeseek.common.geo.projections import is_geographic, reproject
from cubeseek.readers.masks.features import Polygon

_POINTS_A_SIDE = 64
_MARGIN = 0.1  # of the scene's extent
# An edge this long bends by millimetres. Across a very large scene, longer ones will do.
_LONGEST_EDGE_METRES = 500.0
_LONGEST_EDGE_DEGREES = 0.005
_STEPS_ACROSS = 256


def near_scene(polygons: list[Polygon], crs: str | None, scene: Footprint) -> list[list[Polygon]]:
    """For each polygon, its pieces near the scene, still in `crs`."""
    in_degrees = is_geographic(crs or scene.crs)
    box = _box(scene, crs, in_degrees) if polygons and (in_degrees or crs) else None
    if box is None:
        return [[polygon] for polygon in polygons]
    step = _LONGEST_EDGE_DEGREES if in_degrees else _LONGEST_EDGE_METRES
    step = max(step, float(np.max(box[1] - box[0])) / _STEPS_ACROSS)
    turns = (0, -360, 360) if in_degrees else (0,)
    return [
        [
            [_with_short_edges(ring, step) for ring in piece]
            for turn in turns
            for piece in _clipped([ring + np.array([turn, 0]) for ring in polygon], box)
        ]
        for polygon in polygons
    ]


def _box(scene: Footprint, crs: str | None, in_degrees: bool) -> Array | None:
    """The low and the high corner of the scene in `crs`. None about a pole, or beyond `crs`."""
    steps = np.linspace(0, 4, 4 * _POINTS_A_SIDE + 1)
    # A swath has places only for its pixels' centres. A grid's reach out to their edges.
    reach = 0 if scene.swath else 0.5
    bottom, right = np.subtract(scene.shape, 1) + reach
    rows = np.interp(steps, range(5), [-reach, bottom, bottom, -reach, -reach])
    columns = np.interp(steps, range(5), [-reach, -reach, right, right, -reach])
    if scene.swath:
        rows = rows.round().astype(int)
        columns = columns.round().astype(int)
    x, y = scene.centres(rows, columns)
    x, y = reproject(x, y, scene.crs, crs)
    if not np.isfinite([x, y]).all():
        return None
    if in_degrees:
        x = np.unwrap(x, period=360)
        if abs(x[-1] - x[0]) > 180:
            return None
    extent = max(np.ptp(x), np.ptp(y))
    margin = np.full(2, _MARGIN * extent)
    if in_degrees:
        margin[0] = min(margin[0], (360 - np.ptp(x)) / 2 - 1e-9)
    corners = np.array([[x.min(), y.min()], [x.max(), y.max()]]) + np.outer([-1, 1], margin)
    return corners if extent > 0 else None


def _clipped(polygon: Polygon, box: Array) -> list[Polygon]:
    low = polygon[0].min(axis=0)
    high = polygon[0].max(axis=0)
    if (high < box[0]).any() or (low > box[1]).any():
        return []
    if (low >= box[0]).all() and (high <= box[1]).all():
        return [polygon]
    import shapely

    shape = shapely.make_valid(shapely.Polygon(polygon[0], polygon[1:]))
    parts = shapely.get_parts(shapely.get_parts(shape.intersection(shapely.box(*box.ravel()))))
    return [
        [np.asarray(ring.coords) for ring in (part.exterior, *part.interiors)]
        for part in parts
        if part.geom_type == "Polygon" and not part.is_empty
    ]


def _with_short_edges(ring: Array, step: float) -> Array:
    if np.ptp(ring, axis=0).max() <= step:
        return ring
    import shapely

    return np.asarray(shapely.segmentize(shapely.LineString([*ring, ring[0]]), step).coords)
