"""A list of hits as a file for a spreadsheet, a GIS, a virtual globe or a GPS."""

import csv
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cubeseek.analysis.hits.gis_formats import OUTLINED, as_geojson, as_gpx
from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.placement import Placement
from cubeseek.analysis.hits.table import records
from cubeseek.analysis.output_files import spreadsheet_text
from cubeseek.common.errors import InputError
from cubeseek.common.geo.placing import WGS84
from cubeseek.engine.progress import tell

SUFFIXES = (".geojson", ".json", ".csv", ".gpkg", ".kml", ".gpx")


def _write_csv(hits: HitList, path: str) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(hits.table.columns)
        for record in records(hits.table):
            cells = record.values()
            writer.writerow(spreadsheet_text(c) if isinstance(c, str) else c for c in cells)


def _suffix(path: str) -> str:
    return "." + os.path.basename(path).lower().rpartition(".")[2]


def check_format(path: str) -> None:
    if _suffix(path) not in SUFFIXES:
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


def _pieces(makers: Sequence[Callable[[HitList], Any]], batch: HitList) -> list[Any]:
    return [make(batch) for make in makers]


def write_outlined(hits: HitList, paths: Sequence[str]) -> None:
    """Several at once, so that each outline is sent to a worker and placed only once."""
    files = [OUTLINED[_suffix(path)](path) for path in paths]
    for pieces in hits.in_batches(partial(_pieces, [file.piece for file in files])):
        for file, piece in zip(files, pieces):
            file.add(piece)
    for file in files:
        file.finish(hits)


def write_hits(hits: HitList, path: str) -> None:
    """In GeoJSON and GPX, each hit is the point at its centre."""
    match _suffix(path):
        case ".csv":
            _write_csv(hits, path)
        case ".gpx":
            Path(path).write_bytes(as_gpx(hits))
        case ".geojson" | ".json":
            Path(path).write_bytes(as_geojson(hits.table, hits.points(WGS84)))
        case _:
            write_outlined(hits, [path])
