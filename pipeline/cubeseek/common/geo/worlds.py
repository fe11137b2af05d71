"""Which world a scene is of. One of Mars or the Moon keeps its own system, and has no WGS 84."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

WGS84 = "EPSG:4326"
_EARTH_METRES = 6_371_000
_SAME_SIZE = 0.01  # The Earth's ellipsoids, and Mars's heights, all lie within this share.
_KNOWN_BY_SIZE = ("moon", "mars")  # Among the smaller worlds, several are of one size.
_WORLD_KEYS = ("targetname", "targetbody", "planet", "celestialbody")


@lru_cache(maxsize=16)
def radius_of(crs: str | None) -> float:
    """In metres. A system that doesn't say is taken to be the Earth's."""
    if crs in (None, WGS84):
        return _EARTH_METRES
    import pyproj

    ellipsoid = pyproj.CRS(crs).ellipsoid
    if ellipsoid is None or _same_size(ellipsoid.semi_major_metre, _EARTH_METRES):
        return _EARTH_METRES
    return float(ellipsoid.semi_major_metre)


def off_earth(crs: str | None) -> bool:
    return radius_of(crs) != _EARTH_METRES


def same_world(one: str | None, other: str | None) -> bool:
    return _same_size(radius_of(one), radius_of(other))


def world_of(crs: str | None) -> str:
    """Its name, for messages."""
    if not off_earth(crs):
        return "the Earth"
    known = [name for name in _KNOWN_BY_SIZE if same_world(crs, _sphere_named(name))]
    if known:
        return {"moon": "the Moon", "mars": "Mars"}[known[0]]
    return f"a world of radius {radius_of(crs) / 1000:,.0f} km"


@lru_cache(maxsize=16)
def lonlat_system(crs: str | None) -> str:
    """Where `crs` is, what a longitude and latitude mean: WGS 84, or its own datum's, eastwards."""
    if not off_earth(crs):
        return WGS84
    import pyproj

    degrees: Any = pyproj.CRS(crs).geodetic_crs
    if degrees.is_geographic and "east" in (axis.direction for axis in degrees.axis_info):
        return str(degrees.to_wkt())
    # PROJ puts the longitude first in no other kind, and planetographic ones count westwards.
    definition = degrees.to_json_dict()
    definition.pop("id", None)
    axes = definition["coordinate_system"]["axis"]
    axes.sort(key=lambda axis: axis["direction"] == "north")
    axes[0]["direction"] = "east"
    return pyproj.CRS.from_json_dict(definition).to_wkt()


def known_world_of_radius(metres: float) -> str | None:
    """The longitudes and latitudes of the Moon or of Mars, if that is their radius."""
    if not 1e6 < metres < 4e6:  # Spares the look-up for a mere height.
        return None
    spheres = map(_sphere_named, _KNOWN_BY_SIZE)
    return next((each for each in spheres if _same_size(metres, radius_of(each))), None)


def lonlat_of_radius(metres: float) -> str:
    """The longitudes and latitudes of the world whose surface lies so far from its centre."""
    if _same_size(metres, _EARTH_METRES):
        return WGS84
    import pyproj

    return known_world_of_radius(metres) or pyproj.CRS(f"+proj=longlat +R={metres:.3g}").to_wkt()


def named_world(metadata: Mapping[Any, Any]) -> str | None:
    """The longitudes and latitudes of another world, if a key such as TARGET_NAME names one."""
    for key, value in metadata.items():
        if "".join(filter(str.isalpha, str(key).lower())) in _WORLD_KEYS:
            sphere = _sphere_named(str(value).strip(" \"'").lower().removeprefix("the "))
            if off_earth(sphere):
                return sphere
    return None


def _same_size(metres: float, other: float) -> bool:
    return abs(metres - other) < _SAME_SIZE * other


@lru_cache(maxsize=16)
def _sphere_named(world: str) -> str | None:
    """As the International Astronomical Union defined it in 2015."""
    import pyproj
    from pyproj.database import query_crs_info

    for system in query_crs_info("IAU_2015", "GEOGRAPHIC_2D_CRS"):  # type: ignore[arg-type]
        if system.name.lower().startswith(f"{world} (2015) - sphere"):
            return pyproj.CRS.from_authority("IAU_2015", system.code).to_wkt()
    return None
