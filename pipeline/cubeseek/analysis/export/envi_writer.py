"""Writing float32 ENVI files, a strip at a time."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.windows import Window
from cubeseek.engine.graph import map_reduce, nothing
from cubeseek.engine.progress import warn

SUFFIXES = (".hdr", ".img", ".bil", ".dat")


def envi_paths(path: str) -> list[str]:
    """The data file and its header."""
    stem, suffix = os.path.splitext(path)
    if suffix.lower() not in SUFFIXES:
        stem = path
        suffix = ".hdr"
    return [stem + (".img" if suffix.lower() == ".hdr" else suffix), stem + ".hdr"]


def _map_fields(grid: Grid) -> dict[str, Any]:
    if (t := grid.transform) is None:
        return {}
    across = math.hypot(t.a, t.d)
    down = math.hypot(t.b, t.e)
    if t.determinant > 0 or abs(t.a * t.b + t.d * t.e) > 1e-6 * across * down:
        raise InputError("ENVI can't describe this mirrored or sheared grid. Write another format.")
    name = "Arbitrary"
    tail = []
    fields = {}
    if grid.crs:
        from pyproj import CRS

        crs = CRS.from_wkt(grid.crs)
        fields = {"coordinate system string": [crs.to_wkt("WKT1_GDAL") or crs.to_wkt()]}
        if crs.utm_zone and crs.datum and "1984" in crs.datum.name:
            side = "North" if crs.utm_zone.endswith("N") else "South"
            name = "UTM"
            tail = [crs.utm_zone[:-1], side, "WGS-84", "units=Meters"]
        elif crs.is_geographic:
            name = "Geographic Lat/Lon"
            datum = crs.datum.name if crs.datum else "unknown"
            tail = ["WGS-84" if "1984" in datum else list_item(datum), "units=Degrees"]
    if not grid.north_up or t.a < 0:
        rotation = math.degrees(math.atan2(t.d, t.a))
        tail.append(f"rotation={rotation!r}")
        if not math.isclose(across, down, rel_tol=1e-6) or abs(rotation) == 180:
            warn("GDAL and QGIS misplace an ENVI grid that is rotated like this. Export a .tif.")
    return {"map info": [name, 1, 1, t.c, t.f, across, down, *tail], **fields}


def header_text(shape: tuple[int, int, int], grid: Grid, extra: Mapping[str, Any]) -> str:
    layout = dict(zip(("lines", "samples", "bands"), shape))
    fixed = {"header offset": 0, "file type": "ENVI Standard", "data type": 4, "interleave": "bil"}
    lines = ["ENVI"]
    fields = {**layout, **fixed, "byte order": 0, **_map_fields(grid), **extra}
    for key, value in fields.items():
        if isinstance(value, list | np.ndarray):
            lines.append(f"{key} = {{{', '.join(map(str, value))}}}")
        elif value is not None:
            lines.append(f"{key} = {value}")
    return "\n".join(lines) + "\n"


def list_item(text: str) -> str:
    """A header has no way to quote its own punctuation."""
    return " ".join(text.translate(str.maketrans(",{}", ";()")).split())


def _write_window(path: str, width: int, read: Callable[[Window], Array], window: Window) -> None:
    lines = np.ascontiguousarray(read(window).transpose(0, 2, 1), "<f4")
    bands = lines.shape[1]
    with open(path, "r+b") as file:
        if window.shape[1] == width:
            file.seek(4 * window.top * bands * width)
            file.write(lines.data)
            return
        for index, run in enumerate(lines.reshape(-1, window.shape[1]), window.top * bands):
            file.seek(4 * (index * width + window.left))
            file.write(run.data)


def write_envi(
    paths: Sequence[str],
    header: str,
    width: int,
    read: Callable[[Window], Array],
    windows: Sequence[Window],
) -> None:
    """`read` gives a window's values as (y, x, band)."""
    with open(paths[0], "wb"), open(paths[1], "w", encoding="utf-8") as file:
        file.write(header)
    map_reduce("write", partial(_write_window, paths[0], width, read), windows, nothing, flat=True)
