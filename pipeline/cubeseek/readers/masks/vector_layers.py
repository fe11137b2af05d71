"""Points and polygons laid over a scene's pixels."""

from dataclasses import dataclass

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import wrapped
from cubeseek.common.geo.placing import WGS84, Footprint, reproject
from cubeseek.common.geo.worlds import lonlat_system
from cubeseek.common.quiet import ignoring
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.windows import Window
from cubeseek.readers.checks import check_same_world, sized
from cubeseek.readers.masks.clipping import near_scene
from cubeseek.readers.masks.features import Features, Polygon
from cubeseek.readers.masks.packed_layer import PackedLayer
from cubeseek.readers.source import Layer

_SMALL_POLYGON_PIXELS = 64 * 64
_PROBE = 512  # the side of each square that is searched for a polygon's first pixel
_FARTHEST_PIXEL = 1e9  # GDAL rasterises with 32-bit integers


@dataclass(eq=False)
class VectorLayer(Layer):
    """The pixels under points, and those whose centres lie in polygons."""

    pixels: Array  # (n, 2) rows and columns
    polygons: list[Polygon]  # in columns and rows from the scene's outer corner
    files: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.bounds = np.array([_bounds(polygon) for polygon in self.polygons]).reshape(-1, 4)

    def read(self, window: Window) -> Array:
        top, bottom, left, right = self.bounds.T
        near = (top < window.bottom) & (bottom > window.top)
        near &= (left < window.right) & (right > window.left)
        mask = _rasterise([self.polygons[at] for at in np.flatnonzero(near)], window)
        local = self.pixels - (window.top, window.left)
        mask[tuple(local[((local >= 0) & (local < window.shape)).all(axis=1)].T)] = True
        return mask

    def extent(self) -> Window:
        """A window that holds every marked pixel. It may reach beyond the scene."""
        boxes = np.vstack([self.bounds, np.repeat(self.pixels, 2, axis=1) + np.array([0, 1, 0, 1])])
        if not boxes.size:
            return Window(0, 0, 0, 0)
        low = boxes.min(axis=0).astype(int).tolist()
        high = boxes.max(axis=0).astype(int).tolist()
        return Window(low[0], high[1], low[2], high[3])


def vector_layer(features: Features, names: list[str], scene: Footprint) -> tuple[Layer, int]:
    """The union of the features called `names`, and how many of its shapes touch the scene."""
    # Bare degrees are those of the scene's own world.
    crs = lonlat_system(scene.crs) if features.crs == WGS84 else features.crs
    _check_placeable(features, scene)
    check_same_world(features.location, crs, scene)
    chosen = [features.by_name[name] for name in names]
    points = np.vstack([np.empty((0, 2)), *(part for each in chosen for part in each.points)])
    polygons = [polygon for each in chosen for polygon in each.polygons]
    total = len(points) + len(polygons)
    with reading(features.location, "places on the scene's map"):
        if not features.in_pixels and len(points):
            points = scene.to_pixels(points, crs)
        pixels = scene.pixels_under(points)
        pieces = near_scene(polygons, crs, scene)
        touching = len(pixels)
        if scene.swath:
            packed = PackedLayer(scene.shape, features.files)
            packed.mark(pixels)
            touching += _mark_on_swath(packed, pieces, crs, scene)
        else:
            placed = [_place_polygons(each, crs, scene) for each in pieces]
            polygons = [polygon for kept, _ in placed for polygon in kept]
            pixels = np.vstack([pixels, *(specks for _, specks in placed)])
            touching += sum(bool(kept) or len(specks) > 0 for kept, specks in placed)
    notes = list(features.notes)
    if touching < total:
        notes.append(f"{total - touching} of {total} marked places lie outside the scene.")
    if scene.swath:
        packed.notes = tuple(notes)
        return packed, touching
    return VectorLayer(pixels, polygons, features.files, tuple(notes)), touching


def _check_placeable(features: Features, scene: Footprint) -> None:
    if features.drawn_on not in (None, scene.shape):
        raise refusal(
            features.location,
            f"has ROIs drawn on an image of {sized(features.drawn_on or ())} pixels, but the scene "
            f"is {sized(scene.shape)}. Export them as a shapefile, which has map coordinates.",
        )
    if features.in_pixels or (scene.located and (scene.crs or not features.crs)):
        return
    lacking = "coordinate system" if scene.located else "georeferencing"
    raise refusal(
        features.location,
        f"gives places on a map, but the scene has no {lacking}. "
        "Give a mask of the scene's size, or a CSV with the columns row and col.",
    )


def _place_polygons(
    polygons: list[Polygon], crs: str | None, scene: Footprint
) -> tuple[list[Polygon], Array]:
    """The polygons that reach the scene, and the pixels under those too small to hold a centre."""
    kept = []
    specks = []
    for polygon in polygons:
        placed = [scene.to_pixels(ring, crs) for ring in polygon]
        if not all((np.abs(ring) < _FARTHEST_PIXEL).all() for ring in placed):
            continue
        box = _bounds(placed)
        in_scene = box.overlap(Window.whole(scene.shape))
        is_small = box.shape[0] * box.shape[1] <= _SMALL_POLYGON_PIXELS
        if _holds_a_centre(placed, in_scene):
            kept.append(placed)
        elif is_small and not _holds_a_centre(placed, box):
            specks.append(_middle(placed))
        elif all(in_scene.shape):  # a long, thin one, or one that only passes by
            specks.append(_point_within(placed))
    return kept, scene.pixels_under(np.array(specks).reshape(-1, 2))


def _holds_a_centre(polygon: Polygon, window: Window) -> bool:
    return any(_rasterise([polygon], part).any() for part in window.split(_PROBE, _PROBE))


def _point_within(polygon: Polygon) -> Array:
    import shapely

    outline, *holes = map(_closed, polygon)
    return np.array(shapely.Polygon(outline, holes).point_on_surface().coords[0])


def _mark_on_swath(
    layer: PackedLayer, shapes: list[list[Polygon]], crs: str | None, scene: Footprint
) -> int:
    """Set the pixels that lie in the shapes' pieces, and count the shapes that have any."""
    swath = scene.swath
    assert swath is not None
    owners = np.array([at for at, pieces in enumerate(shapes) for _ in pieces])
    polygons = [_in_degrees(piece, crs, swath.crs) for pieces in shapes for piece in pieces]
    if not polygons:
        return 0
    has_pixels = np.zeros(len(polygons), bool)

    def inside_any(strip: Window) -> Array:
        lon, lat = swath.read(strip)
        mask = np.zeros(strip.shape, bool)
        for at, polygon in enumerate(polygons):
            pixels = _pixels_inside(polygon, lon, lat)
            mask.flat[pixels] = True
            has_pixels[at] |= pixels.size > 0
        return mask

    layer.fill(inside_any)
    for at in np.flatnonzero(~has_pixels):  # too small to hold a pixel's centre, or off the swath
        under = scene.pixels_under(scene.to_pixels(_middle(polygons[at])[None], swath.crs))
        layer.mark(under)
        has_pixels[at] = len(under) > 0
    return np.unique(owners[has_pixels]).size


def _in_degrees(polygon: Polygon, crs: str | None, degrees: str) -> Polygon:
    rings = [np.column_stack(reproject(ring[:, 0], ring[:, 1], crs, degrees)) for ring in polygon]
    for ring in rings:  # so that none is torn at the antimeridian
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        ring[:, 0] += 360 * np.round((rings[0][:, 0].mean() - ring[:, 0].mean()) / 360)
    return rings


def _pixels_inside(polygon: Polygon, lon: Array, lat: Array) -> Array:
    """As indices into the flattened `lon` and `lat`."""
    west, south = polygon[0].min(axis=0)
    east, north = polygon[0].max(axis=0)
    pixels = np.flatnonzero((lat >= south) & (lat <= north))
    points = np.column_stack([wrapped(lon.flat[pixels], (west + east) / 2), lat.flat[pixels]])
    near = (points[:, 0] >= west) & (points[:, 0] <= east)
    return pixels[near][_contains(polygon, points[near])]


def _contains(polygon: Polygon, points: Array) -> Array:
    from matplotlib.path import Path

    inside = [Path(_closed(ring)).contains_points(points) for ring in polygon]
    return np.logical_xor.reduce(inside)


def _rasterise(polygons: list[Polygon], window: Window) -> Array:
    if not polygons or not all(window.shape):
        return np.zeros(window.shape, bool)
    from rasterio.errors import NotGeoreferencedWarning
    from rasterio.features import rasterize

    shapes = [
        {"type": "Polygon", "coordinates": [(_closed(ring) * (1, -1)).tolist() for ring in polygon]}
        for polygon in polygons
    ]
    # Rows count upwards here, since rasterio takes an identity transform for a missing one.
    transform = Affine(1, 0, window.left, 0, -1, -window.top)
    with ignoring(NotGeoreferencedWarning):  # rasterio's own filter isn't safe among threads.
        return rasterize(shapes, window.shape, transform=transform, dtype="uint8").view(bool)


def _closed(ring: Array) -> Array:
    return np.vstack([ring, ring[:1]])


def _middle(polygon: Polygon) -> Array:
    return np.unique(polygon[0], axis=0).mean(axis=0)


def _bounds(polygon: Polygon) -> Window:
    left, top = np.floor(polygon[0].min(axis=0)).astype(int).tolist()
    right, bottom = np.floor(polygon[0].max(axis=0)).astype(int).tolist()
    return Window(top, bottom + 1, left, right + 1)
