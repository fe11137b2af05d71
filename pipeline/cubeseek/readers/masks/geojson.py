"""GeoJSON points and polygons."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.common.loose_json import strict_json
from cubeseek.common.refusals import refusal
from cubeseek.common.text import read_text
from cubeseek.readers.masks.features import Features

_GEOMETRIES = [
    f"{many}{kind}" for many in ("", "Multi") for kind in ("Point", "LineString", "Polygon")
]
_REMEDY = "Export it from your GIS again."


class _Invalid(ValueError):
    """With a cause in words for the user, where other errors have Python's."""


def read_geojson(location: str) -> Features:
    features = Features(location)
    try:
        text = read_text(location, limits.VECTOR_BYTES)
        try:
            document = _parse(text)
        except json.JSONDecodeError:  # Only then, since mending a large file is slow.
            document = _parse(strict_json(text))
        for name, geometry in _geometries(features, document, ""):
            kind = geometry["type"]
            if kind not in _GEOMETRIES:
                raise _Invalid(f"{kind!r} is not one of its types")
            coordinates = geometry["coordinates"]
            if kind in ("LineString", "MultiLineString"):
                features.lines += 1
            elif coordinates:
                _add(features, name, kind, coordinates)
        _set_crs(features, document.get("crs"))
    except json.JSONDecodeError as error:
        cause = f"is not valid JSON ({error.msg} at line {error.lineno})"
        raise refusal(location, f"{cause}. {_REMEDY}") from error
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        cause = "a member has the wrong kind of value"
        if isinstance(error, KeyError):
            cause = f"a member {error} is missing"
        elif isinstance(error, _Invalid):
            cause = str(error)[:100]
        raise refusal(location, f"is not valid GeoJSON ({cause}). {_REMEDY}") from error
    except RecursionError as error:
        raise refusal(location, f"is nested too deeply for GeoJSON. {_REMEDY}") from error
    features.finish("GeoJSON")
    return features


def _parse(text: str) -> dict[str, Any]:
    """One document, or a sequence of them as GDAL's GeoJSONSeq writes."""
    decoder = json.JSONDecoder()
    at = 0
    documents: list[Any] = []
    while True:
        while at < len(text) and text[at] in " \t\n\x1e":
            at += 1
        if at == len(text) and documents:
            break
        document, at = decoder.raw_decode(text, at)
        documents += document if isinstance(document, list) else [document]
    if len(documents) == 1:
        return documents[0]
    return {"type": "FeatureCollection", "features": documents}


def _geometries(
    features: Features, item: dict[str, Any] | None, name: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    if item is None:
        return
    if item["type"] == "Feature":
        name = features.name_in(item.get("properties") or {})
        yield from _geometries(features, item.get("geometry"), name)
    elif item["type"] in ("FeatureCollection", "GeometryCollection"):
        for member in item["features" if item["type"] == "FeatureCollection" else "geometries"]:
            yield from _geometries(features, member, name)
    else:
        yield name, item


def _add(features: Features, name: str, kind: str, coordinates: list[Any]) -> None:
    members = coordinates if kind.startswith("Multi") else [coordinates]
    if kind in ("Point", "MultiPoint"):
        features.called(name).points.append(_positions(members, 1))
    else:
        polygons = [[_positions(ring, 3) for ring in rings] for rings in members if rings]
        features.called(name).polygons += polygons


def _is_position(position: Any) -> bool:
    is_pair = isinstance(position, list) and len(position) >= 2
    return is_pair and all(re.fullmatch(r"[-+\d.eE]+", str(each).strip()) for each in position[:2])


def _positions(positions: list[Any], fewest: int) -> Array:
    if not isinstance(positions, list) or not all(map(_is_position, positions)):
        raise _Invalid("a position is not a pair of numbers")
    points = np.array([[float(position[0]), float(position[1])] for position in positions])
    if len(points) < fewest or not np.isfinite(points).all():
        raise _Invalid("a shape has too few positions, or one that is not a number")
    return points


def _set_crs(features: Features, member: dict[str, Any] | str | None) -> None:
    if member:
        given = {"name": member} if isinstance(member, str) else member["properties"]
        name = str(given["name"] if "name" in given else f"EPSG:{given['code']}")
        features.crs = crs_as_wkt(name)
        if features.crs is None:
            raise refusal(
                features.location, f"its `crs`, {name[:60]!r}, is unknown. Export it in WGS 84."
            )
