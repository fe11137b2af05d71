"""Hits in the formats that GDAL writes. Those with outlines are made in pieces, and joined."""

import os
import re
from collections.abc import Callable
from io import BytesIO
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.outline_text import geojson_geometries, kml_polygons
from cubeseek.analysis.hits.placement import DECIMALS
from cubeseek.analysis.hits.table import records
from cubeseek.analysis.output_files import NOT_IN_XML
from cubeseek.common.arrays import Array
from cubeseek.common.geo.placing import WGS84
from cubeseek.common.quiet import ignoring

KML_STYLE = (
    b"<Style><LineStyle><color>ff00ffff</color><width>2</width></LineStyle>"
    b"<PolyStyle><fill>0</fill></PolyStyle></Style>"
)


def _write_layer(path: str | BytesIO, table: pd.DataFrame, wkb: Array, **options: Any) -> None:
    """options: those of pyogrio, and of its driver."""
    import pyogrio.raw

    fields = [
        column.to_numpy()
        if pd.api.types.is_numeric_dtype(column)
        else column.to_numpy(object, na_value=None)
        for _, column in table.items()
    ]
    with ignoring(message="'crs' was not provided"):
        pyogrio.raw.write(path, wkb, fields, list(table.columns), **options)


def _as_text(table: pd.DataFrame, shapes: Array, **options: Any) -> bytes:
    """In memory, since GDAL's writers of text don't notice a disk that cuts their file short."""
    written = BytesIO()
    _write_layer(written, table, shapely.to_wkb(shapes), **options)
    return written.getvalue()


def as_geojson(table: pd.DataFrame, shapes: Array) -> bytes:
    options = {
        "RFC7946": "YES",
        "COORDINATE_PRECISION": DECIMALS,
        "AUTODETECT_JSON_STRINGS": "NO",  # or a material named "[1]" would become a list
    }
    layer = {"layer": "hits", "geometry_type": "Unknown", "crs": WGS84}
    return _as_text(table, shapes, driver="GeoJSON", layer_options=options, **layer)


def _placed_rows(hits: HitList) -> tuple[Array, pd.DataFrame]:
    """Which hits are on the Earth, and their rows with a `name`, in text that XML can hold."""
    placed = hits.table["lon"].notna().to_numpy()
    table = hits.table[placed].replace(NOT_IN_XML, " ", regex=True)
    names = [f"{rank} {target}" for rank, target in zip(table["rank"], table["target"])]
    return placed, table.assign(name=np.array(names, object))


def _description(hit: dict[str, Any]) -> str:
    said = ("confidence" if "confidence" in hit else "score", "pixels", "fill", "seen_in")
    known = [name for name in said if hit.get(name) is not None]
    return ", ".join(f"{name.replace('_', ' ')} {hit[name]}" for name in known)


def as_gpx(hits: HitList) -> bytes:
    placed, table = _placed_rows(hits)
    descriptions = np.array(list(map(_description, records(table))), object)
    waypoints = table[["name"]].assign(desc=descriptions, type=table["target"])
    layer = {"layer": "waypoints", "geometry_type": "Point", "crs": WGS84}
    return _as_text(waypoints, hits.points(WGS84)[placed], driver="GPX", **layer)


class OutlinedFile(Protocol):
    @staticmethod
    def piece(batch: HitList) -> Any:
        """What a worker makes of some rows."""

    def add(self, piece: Any) -> None: ...

    def finish(self, hits: HitList) -> None: ...


class _Document(NamedTuple):
    head: bytes
    features: bytes
    tail: bytes


class _TextFile:
    """Each piece is a whole document. The file has their features, within one head and tail."""

    def __init__(self, path: str, separator: bytes) -> None:
        self._path, self._separator = path, separator
        self._tail, self._has_features = b"", False

    def add(self, piece: _Document) -> None:
        if not self._has_features:  # A document without any has another head, so begin afresh.
            with open(self._path, "wb") as file:
                file.writelines([piece.head, piece.features])
            self._tail, self._has_features = piece.tail, bool(piece.features)
        elif piece.features:
            with open(self._path, "ab") as file:
                file.writelines([self._separator, piece.features])

    def finish(self, hits: HitList) -> None:
        with open(self._path, "ab") as file:
            file.write(self._tail)


class GeoJson(_TextFile):
    def __init__(self, path: str) -> None:
        super().__init__(path, b",\n")

    @staticmethod
    def piece(batch: HitList) -> _Document:
        """GDAL writes the fields, and leaves a gap for each outline that is text already."""
        texts = geojson_geometries(batch.outlines_on_earth)
        left = batch.outlines_on_earth.copy()
        left[pd.notna(texts)] = None
        fillings = (text or "null" for text in texts[shapely.is_missing(left)])
        # No name can hold this, since its quotes are escaped.
        written = re.sub(
            rb'"geometry": ?null',
            lambda _: b'"geometry": ' + next(fillings).encode(),
            as_geojson(batch.table, left),
        )
        head, opening, rest = written.partition(b"[\n")
        features, closing, tail = rest.rpartition(b"\n]")
        return _Document(head + opening, features, closing + tail)


class Kml(_TextFile):
    """Each placemark has its centre, which carries the label, and its outline."""

    def __init__(self, path: str) -> None:
        super().__init__(path, b"\n  ")
        self._numbers = count(1)

    @staticmethod
    def piece(batch: HitList) -> _Document:
        placed, table = _placed_rows(batch)
        layer = {"layer": "hits", "geometry_type": "Point", "crs": WGS84}
        options = {"driver": "KML", "dataset_options": {"NameField": "name"}}
        written = _as_text(table, batch.points(WGS84)[placed], **layer, **options)
        outlines = map(str.encode, kml_polygons(batch.outlines_on_earth[placed]))
        # No name can hold these tags, since its brackets are escaped.
        written = re.sub(
            rb"<Point>.*?</Point>",
            lambda point: b"<MultiGeometry>%s%s</MultiGeometry>" % (point[0], next(outlines)),
            written,
        )
        # GDAL gives such placemarks no style, and a globe would then paint the hits over in white.
        written = written.replace(b"<ExtendedData>", KML_STYLE + b"<ExtendedData>")
        head, opening, rest = written.partition(b"<Placemark")
        features, closing, tail = rest.rpartition(b"</Placemark>")
        return _Document(head, opening + features + closing, tail)

    def add(self, piece: _Document) -> None:
        """Each piece numbers its placemarks from 1."""
        numbered = re.sub(
            rb'<Placemark id="hits\.\d+',
            lambda _: b'<Placemark id="hits.%d' % next(self._numbers),
            piece.features,
        )
        super().add(piece._replace(features=numbered))


class GeoPackage:
    def __init__(self, path: str) -> None:
        self._path = path
        self._outlines: list[Array] = []

    @staticmethod
    def piece(batch: HitList) -> Array:
        return np.asarray(shapely.to_wkb(batch.outlines_on_map()))

    def add(self, piece: Array) -> None:
        self._outlines.append(piece)

    def finish(self, hits: HitList) -> None:
        import pyogrio

        path, table, crs = self._path, hits.table, hits.crs
        # GDAL before 3.7, which older QGIS has, warns of any later version.
        file = {"driver": "GPKG", "crs": crs, "dataset_options": {"VERSION": "1.2"}}
        outlines = {"layer": "outlines", "geometry_type": "MultiPolygon", "promote_to_multi": True}
        _write_layer(path, table, np.concatenate(self._outlines), **file, **outlines)
        points = shapely.to_wkb(hits.points(crs))
        _write_layer(path, table, points, **file, layer="points", geometry_type="Point")
        # GDAL writes a layer's index as it closes the file, and says nothing if that fails.
        for layer in ("outlines", "points") if len(table) else ():
            about = pyogrio.read_info(path, layer=layer)
            if about["features"] < len(table) or not about["capabilities"]["fast_spatial_filter"]:
                raise OSError(f"{os.path.basename(path)} was cut short")


OUTLINED: dict[str, Callable[[str], OutlinedFile]] = {
    ".geojson": GeoJson,
    ".gpkg": GeoPackage,
    ".kml": Kml,
}
