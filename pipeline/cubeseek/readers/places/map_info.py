"""ENVI's `map info`, which NEON's files use too."""

import math
import re

from affine import Affine

from cubeseek.common.geo.grid import Grid
from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.common.geo.worlds import off_earth
from cubeseek.readers.places.envi_crs import named_crs

_OPTION = re.compile(r"(units|rotation)\b\s*=?\s*(.*)", re.IGNORECASE | re.DOTALL)
_NO_CRS = "The `map info` names no system of the scene's own world, so the scene has no CRS."


def parse_map_info(
    map_info: str | None,
    crs_text: str | None = None,
    projection_info: str | None = None,
    *,
    world: str | None = None,
) -> tuple[Grid, list[str]]:
    """The grid, and notes on what was given up. `crs_text` wins over the projection's name.

    world: the degrees of another world, if the file says that it shows one.
    """
    if map_info is None:
        return Grid(), []
    fields = []
    options = {}
    for item in (item.strip() for item in map_info.strip("{} \n").split(",")):
        if option := _OPTION.fullmatch(item):
            options[option[1].lower()] = option[2].lower()
        elif item:
            fields.append(item)
    try:
        transform = _transform([float(field) for field in fields[1:7]], options)
    except ValueError:
        return Grid(), ["The `map info` can't be understood, so the scene has no georeferencing."]
    notes = []
    if abs(float(options.get("rotation", 0))) == 180:
        notes.append("`rotation=180` is taken as a half turn; GDAL writes it for a flipped image.")
    crs = crs_as_wkt(crs_text)
    if crs_text and crs is None:
        notes.append("The coordinate system's definition can't be understood, so it is ignored.")
    if crs is None:
        crs, note = named_crs(fields, options.get("units"), projection_info)
        if world and not off_earth(crs):  # ENVI writes WGS-84 unless it is told otherwise.
            in_degrees = fields[0].lower().startswith("geographic")
            crs, note = (world, None) if in_degrees else (None, _NO_CRS)
        notes += [note] if note else []
    return Grid(transform, crs), notes


def _transform(numbers: list[float], options: dict[str, str]) -> Affine:
    column, row, east, north, width, height = numbers
    angle = math.radians(float(options.get("rotation", 0)))
    if not all(map(math.isfinite, [*numbers, angle])) or width * height == 0:
        raise ValueError("not a grid")
    # Rounded so that quarter turns leave exact zeros.
    cos = round(math.cos(angle), 15)
    sin = round(math.sin(angle), 15)
    # One step along a row, and one down a column.
    a = width * cos
    d = width * sin
    b = height * sin
    e = -height * cos
    # The reference pixel is counted from 1, at the outer corner.
    corner_east = east - a * (column - 1) - b * (row - 1)
    corner_north = north - d * (column - 1) - e * (row - 1)
    return Affine(a, b, corner_east, d, e, corner_north)
