"""A list of hits as a file for a spreadsheet, a GIS, a virtual globe or a GPS."""

import csv
import os
from collections.abc import Callable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.placement import DECIMALS, Placement
from cubeseek.analysis.hits.table import records
from cubeseek.analysis.output_files import NOT_IN_XML, spreadsheet_text
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.placing import WGS84
from cubeseek.common.quiet import ignoring
from cubeseek.engine.progress import tell

KML_STYLE = (
    b"<Style><LineStyle><color>ff00ffff</color><width>2</width></LineStyle>"
    b"<PolyStyle><fill>0</fill></PolyStyle></Style>"
)


def _write_layer(path: str | BytesIO, table: pd.DataFrame, shapes: Array, **options: Any) -> None:
    """options: those of pyogrio, and of its driver."""
    import pyogrio.raw

    fields = [
        column.to_numpy()
        if pd.api.types.is_numeric_dtype(column)
        else column.to_numpy(object, na_value=None)
        for _, column in table.items()
    ]
    with ignoring(message="'crs' was not provided"):
        pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, list(table.columns), **options)


def _as_text(table: pd.DataFrame, shapes: Array, **options: Any) -> bytes:
    """In memory, since GDAL's writers of text don't notice a disk that cuts their file short."""
    written = BytesIO()
    _write_layer(written, table, shapes, **options)
    return written.getvalue()


def write_csv(hits: HitList, path: str) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(hits.table.columns)
        for record in records(hits.table):
            cells = record.values()
            writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in cells)


def write_geojson(hits: HitList, path: str, outlined: bool = False) -> None:
    """By default, each hit is the point at its centre."""
    shapes = hits.outlines(WGS84) if outlined else hits.points(WGS84)
    options = {
        "RFC7946": "YES",
        "COORDINATE_PRECISION": DECIMALS,
        "AUTODETECT_JSON_STRINGS": "NO",  # or a material named "[1]" would become a list
    }
    layer = {"layer": "hits", "geometry_type": "Unknown", "crs": WGS84}
    Path(path).write_bytes(
        _as_text(hits.table, shapes, driver="GeoJSON", layer_options=options, **layer)
    )


def write_geopackage(hits: HitList, path: str) -> None:
    import pyogrio

    crs = hits.crs
    # GDAL before 3.7, which older QGIS has, warns of any later version.
    file = {"driver": "GPKG", "crs": crs, "dataset_options": {"VERSION": "1.2"}}
    outlines = {"layer": "outlines", "geometry_type": "MultiPolygon", "promote_to_multi": True}
    _write_layer(path, hits.table, hits.outlines(crs), **file, **outlines)
    _write_layer(path, hits.table, hits.points(crs), **file, layer="points", geometry_type="Point")
    # GDAL writes a layer's index as it closes the file, and says nothing if that fails.
    for layer in ("outlines", "points") if len(hits.table) else ():
        about = pyogrio.read_info(path, layer=layer)
        if about["features"] < len(hits.table) or not about["capabilities"]["fast_spatial_filter"]:
            raise OSError(f"{os.path.basename(path)} was cut short")


def _placed_rows(hits: HitList) -> tuple[Array, pd.DataFrame]:
    """Which hits are on the Earth, and their rows with a `name`, in text that XML can hold."""
    placed = hits.table["lon"].notna().to_numpy()
    table = hits.table[placed].replace(NOT_IN_XML, " ", regex=True)
    names = [f"{rank} {target}" for rank, target in zip(table["rank"], table["target"])]
    return placed, table.assign(name=np.array(names, object))


def write_kml(hits: HitList, path: str) -> None:
    """Each placemark has its centre, which carries the label, and its outline."""
    placed, table = _placed_rows(hits)
    pairs = zip(hits.points(WGS84)[placed], hits.outlines(WGS84)[placed])
    shapes = [shapely.GeometryCollection([at, *shapely.get_parts(shape)]) for at, shape in pairs]
    layer = {"layer": "hits", "geometry_type": "GeometryCollection", "crs": WGS84}
    options = {"driver": "KML", "dataset_options": {"NameField": "name"}}
    written = _as_text(table, np.array(shapes, object), **layer, **options)
    # GDAL gives such placemarks no style, and a globe would then paint the hits over in white.
    # A name can't hold this tag, since its brackets are escaped.
    Path(path).write_bytes(written.replace(b"<ExtendedData>", KML_STYLE + b"<ExtendedData>"))


def _description(hit: dict[str, Any]) -> str:
    said = ("confidence" if "confidence" in hit else "score", "pixels", "fill", "seen_in")
    known = [name for name in said if hit.get(name) is not None]
    return ", ".join(f"{name.replace('_', ' ')} {hit[name]}" for name in known)


def write_gpx(hits: HitList, path: str) -> None:
    placed, table = _placed_rows(hits)
    descriptions = np.array(list(map(_description, records(table))), object)
    waypoints = table[["name"]].assign(desc=descriptions, type=table["target"])
    layer = {"layer": "waypoints", "geometry_type": "Point", "crs": WGS84}
    Path(path).write_bytes(_as_text(waypoints, hits.points(WGS84)[placed], driver="GPX", **layer))


WRITERS: dict[str, Callable[[HitList, str], None]] = {
    ".geojson": write_geojson,
    ".json": write_geojson,
    ".csv": write_csv,
    ".gpkg": write_geopackage,
    ".kml": write_kml,
    ".gpx": write_gpx,
}


def _suffix(path: str) -> str:
    return "." + os.path.basename(path).lower().rpartition(".")[2]


def check_format(path: str) -> None:
    if _suffix(path) not in WRITERS:
        raise InputError(
            f"{path}: hits are written as .geojson, .csv, .gpkg, .kml or .gpx. Give such a name."
        )


def check_placed(path: str, placements: Sequence[Placement]) -> None:
    if _suffix(path) in (".kml", ".gpx") and not any(each.on_earth for each in placements):
        raise InputError(
            f"{path}: needs longitudes and latitudes, and the scene isn't placed on the Earth. "
            "Write .csv or .gpkg."
        )


def tell_if_unplaced(hits: HitList) -> None:
    if count := hits.table["lon"].isna().sum():
        which = "The hits" if count == len(hits.table) else f"{count:,} of the hits"
        tell(
            f"{which} aren't placed on the Earth. They have a row and column, but no geometry in "
            "GeoJSON and no entry in KML or GPX."
        )


def write_hits(hits: HitList, path: str) -> None:
    WRITERS[_suffix(path)](hits, path)
