"""Tables of points: map coordinates, longitudes and latitudes, or rows and columns."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cubeseek.common.geo.placing import WGS84
from cubeseek.common.refusals import reading, refusal
from cubeseek.readers.masks.features import NAME_KEYS, Features

_HEADER_LINES = 50
_DELIMITERS = (",", ";", "\t", "|", " ")
# The headings of x and of y, in order of preference: pixels need no georeferencing.
_HEADINGS = {
    "pixels": (r"(pixel|image)?(col|column|sample)s?|filex", r"(pixel|image)?(row|line)s?|filey"),
    "degrees": (r"lon|long|lng|longitude", r"lat|latitude"),
    "map": (
        r"(map|point|utm)?(x|east|easting)(coord)?",
        r"(map|point|utm)?(y|north|northing)(coord)?",
    ),
}
_UNIT = re.compile(r"[(\[]?(-|m|ft|px|°|(met|deg|pixel)[a-z_]*)[)\]]?", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(```|#(?!N/A|NV|(DIV/0|VALUE|NUM|REF|NULL)!|NAME\?))")  # not an error
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


@dataclass(frozen=True)
class _Layout:
    header_line: int
    delimiter: str
    kind: str
    x: int
    y: int
    name: int | None
    width: int


def has_point_columns(text: str) -> bool:
    """Whether a table surely lists places. A bare x and y may as well be a plotted spectrum."""
    lines = text.split("\n")
    layout = _find_layout(lines)
    if layout is None:
        return False
    headings = _headings(lines[layout.header_line], layout.delimiter)
    if layout.width - sum(bool(re.search(r"\d", each)) for each in headings) < layout.width / 2:
        return False  # spectra in rows, each with the place where it was measured
    return layout.kind != "map" or layout.name is not None or headings[layout.x] != "x"


def read_point_table(text: str, location: str) -> Features:
    lines = text.split("\n")
    layout = _find_layout(lines)
    if layout is None:
        raise refusal(
            location,
            "has no heading that names its coordinates. Begin it with `row,col` (from 0), "
            "`x,y` (in the scene's coordinate system) or `lon,lat`.",
        )
    features = Features(location, in_pixels=layout.kind == "pixels")
    features.crs = WGS84 if layout.kind == "degrees" else None
    titles = _cells(lines[layout.header_line].lstrip("# "), layout.delimiter)
    points: dict[str, list[tuple[float, float]]] = {}
    for number, cells in _records(location, lines, layout):
        if any(cells[layout.width :]):
            raise refusal(
                location,
                f"line {number} has more values than headings. "
                "Quote values that hold the separator, and use decimal points.",
            )
        cells += [""] * layout.width
        if not points and all(_UNIT.fullmatch(cells[at]) for at in (layout.x, layout.y)):
            continue
        x, y = (_number(cells[at], layout, location, number) for at in (layout.x, layout.y))
        name = "" if layout.name is None else cells[layout.name]
        name = re.sub(r"^(\d+)[.,]0+$", r"\1", name)  # a class's number, as a spreadsheet shows it
        if layout.name is None:
            features.pass_over(_other_fields(titles, cells, layout))
        if not _is_total(name, (x, y), points):
            points.setdefault(name, []).append((x, y))
    if not points:
        raise refusal(location, "lists no points below its heading. Add a line for each.")
    for name, listed in points.items():
        features.called(name).points.append(np.array(listed) + 0.5 * features.in_pixels)
    features.note_unused_fields("table")
    return features


def _other_fields(titles: list[str], cells: list[str], layout: _Layout) -> dict[str, str]:
    """Those of a row that could name a class, which a measurement with decimals can't."""
    return {
        title: cell
        for at, (title, cell) in enumerate(zip(titles, cells))
        if title and at not in (layout.x, layout.y) and not re.fullmatch(r"-?\d*[.,]\d+", cell)
    }


def _is_total(
    name: str, point: tuple[float, float], above: dict[str, list[tuple[float, float]]]
) -> bool:
    """Whether a line is a spreadsheet's sum of those above it."""
    if name.lower() not in ("total", "sum") or not above:
        return False
    return np.allclose(point, np.concatenate(list(above.values())).sum(axis=0))


def _records(location: str, lines: list[str], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row below the heading. A quoted cell may span lines."""
    heading = lines[layout.header_line]
    first = layout.header_line + 1
    body = (
        "" if line == heading or _COMMENT.match(line) else line.strip(" ") + "\n"
        for line in lines[first:]
    )
    rows = csv.reader(body, delimiter=layout.delimiter, skipinitialspace=True)
    with reading(location, "a table"):
        for row in rows:
            if any(cells := [cell.strip() for cell in row]):
                yield first + rows.line_num, cells


def _find_layout(lines: list[str]) -> _Layout | None:
    for at, line in enumerate(lines[:_HEADER_LINES]):
        for delimiter in _DELIMITERS:
            headings = _headings(line, delimiter)
            for kind, patterns in _HEADINGS.items():
                x, y = (_column(headings, pattern) for pattern in patterns)
                if x is not None and y is not None and _rows_follow(lines, at, delimiter, x):
                    names = (_column(headings, key) for key in NAME_KEYS)
                    name = next((column for column in names if column is not None), None)
                    return _Layout(at, delimiter, kind, x, y, name, len(headings))
    return None


def _rows_follow(lines: list[str], at: int, delimiter: str, column: int) -> bool:
    """A title such as "Targets by row and column" has the words of a heading, but no table."""
    if delimiter != " ":
        return True
    cells = next((_cells(line, " ") for line in lines[at + 1 : at + 10] if line.strip()), [])
    return len(cells) > column and re.fullmatch(r"[-+−\d.,eE]+", cells[column]) is not None


def _headings(line: str, delimiter: str) -> list[str]:
    cells = _cells(line[:100_000].lstrip("# "), delimiter)
    return [re.sub(r"[(\[].*|[\W_]", "", cell.lower()) for cell in cells]


def _column(headings: list[str], pattern: str) -> int | None:
    with_unit = re.compile(f"({pattern})(m|deg|dd|wgs84|px)?")
    return next((at for at, heading in enumerate(headings) if with_unit.fullmatch(heading)), None)


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.strip() if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _number(cell: str, layout: _Layout, location: str, line: int) -> float:
    text = re.sub(r"[\s'’°]", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    grouped = _GROUPED.fullmatch(text) if layout.kind != "degrees" else None
    if grouped and len(re.findall("[.,]", text)) > 1:
        text = text.replace(grouped[1], "")
    elif grouped and grouped[1] == ",":
        raise refusal(
            location,
            f"in {cell!r} on line {line} the comma may mark thousands or decimals. "
            "Write numbers with a decimal point and no grouping.",
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise refusal(
            location,
            f"line {line} has {cell[:40]!r} where a coordinate belongs. Correct that line.",
        )
    return value
