"""Coordinate systems, and points from one to another. pyproj is imported only when needed."""

from functools import lru_cache
from typing import Any

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import wrapped
from cubeseek.common.geo.worlds import WGS84, lonlat_system, off_earth, same_world, world_of
from cubeseek.common.notes import caution

_WGS84_SEMI_MAJOR_METRES = 6_378_137


def apply(transform: Affine, x: Array, y: Array) -> tuple[Array, Array]:
    a, b, c, d, e, f = transform[:6]
    with np.errstate(invalid="ignore"):  # a point that can't be projected is infinite
        return a * x + b * y + c, d * x + e * y + f


def reproject(x: Array, y: Array, source: str | None, target: str | None) -> tuple[Array, Array]:
    """Easting or longitude comes first. An unknown system is taken to be the other one.

    Longitudes in `WGS84` come out within ±180, though a grid's may run from 0 to 360.
    """
    if source is not None and target is not None and source != target:
        x, y = map(np.asarray, _transformer(source, target).transform(x, y))
    return wrapped(x) if target == WGS84 else x, y


def to_degrees(x: Array, y: Array, crs: str | None) -> tuple[Array, Array]:
    """In the `lonlat_system` of `crs`. Values that are in it already are left as they are."""
    degrees = lonlat_system(crs)
    return (x, y) if crs == degrees else reproject(x, y, crs, degrees)


@lru_cache(maxsize=16)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    if not same_world(source, target):
        raise InputError(
            f"A place on {world_of(source)} has none on {world_of(target)}. "
            "Give a coordinate system of the scene's own world."
        )
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=16)
def is_geographic(crs: str | None) -> bool:
    import pyproj

    return crs is not None and bool(pyproj.CRS(crs).is_geographic)


def is_local(crs: str | None) -> bool:
    """Whether a system is tied to no place on Earth, as a GeoPackage's undefined ones are."""
    import pyproj

    if crs is None:
        return False
    system = pyproj.CRS(crs)
    return bool(system.is_engineering) or system.name == "Undefined geographic SRS"


def degrees_of(crs: str | None) -> str:
    """The system of the longitudes and latitudes on the datum of `crs`."""
    if crs is None or off_earth(crs):
        return lonlat_system(crs)
    import pyproj

    system = pyproj.CRS(crs)
    degrees = system if system.is_geographic else system.geodetic_crs
    if degrees is not None and degrees.is_derived:  # about a rotated pole
        degrees = degrees.source_crs
    is_other = degrees is not None and degrees.is_geographic and degrees.to_epsg() != 4326
    return degrees.to_wkt() if degrees is not None and is_other else WGS84


def crs_as_wkt(text: str | None) -> str | None:
    """WKT for any definition that PROJ knows, with its EPSG code where it has one."""
    if not text:
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(text.replace("\n", ""))
        # PROJ would match a bare ellipsoid to any datum that uses it, and keep no given shift.
        code = None if crs.is_bound or _has_unknown_datum(crs) else crs.to_epsg()
        return (pyproj.CRS.from_epsg(code) if code else crs).to_wkt()
    except (pyproj.exceptions.CRSError, ValueError):
        return None


def datum_note(crs: str | None) -> str | None:
    """A note, if a system can't be tied to WGS 84, or to no better than some hundred metres."""
    if crs in (None, WGS84):
        return None
    if off_earth(crs):
        return f"The scene is of {world_of(crs)}. Its hits have `x` and `y` in its own system."
    import pyproj

    parsed = pyproj.CRS(crs)
    if parsed.is_bound or not _has_unknown_datum(parsed):
        return None
    return caution(
        "the coordinate system names an ellipsoid but no known datum, so longitudes and "
        "latitudes may be hundreds of metres out. Map coordinates are as the file gives them."
    )


def _has_unknown_datum(crs: Any) -> bool:
    """Datums on the ellipsoids of WGS 84 and GRS 80 lie within metres of each other."""
    if crs.datum is None or crs.ellipsoid is None:
        return False
    unnamed = any(word in crs.datum.name.lower() for word in ("unknown", "specified", "unnamed"))
    return unnamed and crs.ellipsoid.semi_major_metre != _WGS84_SEMI_MAJOR_METRES
