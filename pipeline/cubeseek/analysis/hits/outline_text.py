"""Outlines in WGS 84 as text. GEOS writes numbers ten times as fast as GDAL, and frees the GIL."""

import numpy as np
import shapely

from cubeseek.analysis.hits.placement import DECIMALS
from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import wrapped

_SWAPPED = str.maketrans(" ,", ", ")


def geojson_geometries(outlines: Array) -> Array:
    """None for one that needs GDAL's care: it crosses 180°, or rounding would make it invalid."""
    rounded = shapely.transform(outlines, lambda corners: corners.round(DECIMALS))
    is_plain = (np.abs(shapely.bounds(rounded)) <= 180).all(axis=1) & shapely.is_valid(rounded)
    return np.asarray(shapely.to_geojson(np.where(is_plain, rounded, None)))


def _kml_polygon(wkt: str) -> str:
    rings = wkt.removeprefix("POLYGON ((").removesuffix("))").replace(", ", ",").split("),(")
    sides = ["outer", *["inner"] * (len(rings) - 1)]
    boundaries = (
        f"<{side}BoundaryIs><LinearRing><coordinates>{ring.translate(_SWAPPED)}"
        f"</coordinates></LinearRing></{side}BoundaryIs>"
        for side, ring in zip(sides, rings)
    )
    return f"<Polygon>{''.join(boundaries)}</Polygon>"


def kml_polygons(outlines: Array) -> list[str]:
    """Each one's elements, with longitudes within ±180."""
    parts, owners = shapely.get_parts(outlines, return_index=True)
    has_area = shapely.area(parts) > 0
    polygons = shapely.transform(parts[has_area], lambda x, y: (wrapped(x), y), interleaved=False)
    elements: list[list[str]] = [[] for _ in outlines]
    for owner, wkt in zip(owners[has_area], shapely.to_wkt(polygons, DECIMALS)):
        elements[owner].append(_kml_polygon(wkt))
    return list(map("".join, elements))
