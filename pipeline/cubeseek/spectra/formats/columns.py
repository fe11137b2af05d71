"""The columns of a table, below any title and heading."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.text import spelling_key
from cubeseek.spectra import axes
from cubeseek.spectra.formats.cells import (
    Cell,
    Row,
    as_label,
    as_numbers,
    bad_cell,
    no_numbers,
    number_count,
    uneven_row,
)
from cubeseek.spectra.labels import Role, is_generic, is_name_label, name_rank, role_of
from cubeseek.spectra.series import Series

_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[nuµμ]m|%|microns?|percent|(nano|micro)met(er|re)s?|1/cm")
_WAVELENGTH_IN_WORDS = re.compile(r"(?<!\S)(\d{3,4}|\d+[.,]\d+)(?!\S)")  # "about 400"
FEWEST_LINES = 3  # of a spectrum in a long table


def column_series(rows: Sequence[Row], location: str) -> list[list[Series]]:
    numeric = [row for row in rows if number_count(row)]
    if not numeric:
        raise no_numbers(location)
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    usual = [row for row in numeric if len(row.cells) == width]
    worded = {at for at in range(width) if _is_mostly_text([row.cells[at] for row in usual])}

    def text_in(row: Row) -> str | None:
        cells = (cell for at, cell in enumerate(row.cells[:width]) if at not in worded)
        return next((cell for cell in cells if isinstance(cell, str)), None)

    clean = [row for row in numeric if text_in(row) is None]
    while len(clean) > 1 and number_count(clean[0]) == 1 and len(clean[0].cells) < width:
        clean.pop(0)  # a count or a year above the table
    if len(clean) > 2 and _numbers_the_columns(clean):
        clean.pop(0)
    if not clean:
        raise no_numbers(location)
    above = [row for row in rows if row.line < clean[0].line]
    if above and _is_like(above[-1], clean[0], worded):
        raise bad_cell(location, above[-1], text_in(above[-1]))
    body = []
    for row in rows[len(above) :]:
        if (text := text_in(row)) is None:
            body.append(row)
        elif row.line < clean[-1].line or isinstance(row.cells[0], float):
            raise bad_cell(location, row, text)
    width = _checked_width(body, width, location)
    columns = list(zip(*((row.cells + [None] * width)[:width] for row in body)))
    used = [at for at in range(width) if at not in worded and set(columns[at]) != {None}]
    if not used:
        raise InputError(f"{location}: every value is zero or missing. Check the export.")
    labels = _column_labels(above, width, used, location)
    labels = _named_by_metadata(labels, above, used)
    series = {at: Series(labels[at], as_numbers(columns[at])) for at in used}
    for at in sorted(worded, key=lambda at: (name_rank(labels[at]), at)):
        if stacked := _unstacked(list(series.values()), columns[at], body, location):
            return stacked
    # A column with a name but no values is kept, so that a note can name it.
    for at in range(used[0], width):
        is_empty = at not in used and at not in worded
        if is_empty and labels[at] and role_of(labels[at]) is Role.SPECTRUM:
            series[at] = Series(labels[at], as_numbers(columns[at]))
    return [[series[at] for at in sorted(series)]]


def _named_by_metadata(labels: list[str], above: Sequence[Row], used: Sequence[int]) -> list[str]:
    """Above the numbers may stand several rows of metadata, each with its label at the left."""
    spectra = [at for at in used if at and role_of(labels[at]) is Role.SPECTRUM]
    rows = [row for row in above if spectra and len(row.cells) > spectra[-1]]
    rows = [row for row in rows if all(row.cells[at] is not None for at in spectra)]
    if not rows or (len(rows) == 1 and rows[0] is above[-1]):
        return labels
    names = [labels[at] for at in spectra]
    is_heading = role_of(labels[0]) is Role.WAVELENGTH or not labels[0]
    if is_heading and len(set(names)) == len(names) and not all(map(is_generic, names)):
        return labels
    best = min(rows, key=lambda row: name_rank(as_label(row.cells[0])))
    title = as_label(best.cells[0])
    heads_axis = role_of(title) is Role.WAVELENGTH
    # The top row of a table that pandas wrote with several levels of headings has no label.
    if not is_name_label(title) and (len(spectra) < 2 or (title and not heads_axis)):
        return labels
    renamed = list(labels)
    for at in spectra:
        renamed[at] = as_label(best.cells[at])
    if not is_heading:
        renamed[0] = title if heads_axis else ""
    return renamed


def _is_like(row: Row, data: Row, worded: set[int]) -> bool:
    """Whether a would-be heading repeats the next row's words, and has numbers where it has."""
    same_words = worded and all(row.cells[at : at + 1] == data.cells[at : at + 1] for at in worded)
    is_metadata = isinstance(row.cells[0], str) and 0 not in worded  # its label is at the left
    return (
        bool(same_words) and not is_metadata and number_count(row) >= max(number_count(data) - 1, 1)
    )


def _is_mostly_text(cells: Sequence[Cell]) -> bool:
    """A column of names, or of occasional remarks."""
    texts = sum(isinstance(cell, str) for cell in cells)
    return texts > sum(isinstance(cell, float) for cell in cells)


def _numbers_the_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is the heading "0,1,2" that pandas gives to unnamed columns."""
    numbers = [cell for cell in rows[0].cells if cell is not None]
    counts_rows = axes.like_channel_numbers(as_numbers([row.cells[0] for row in rows]))
    indexed = rows[0].cells[0] is None and rows[1].cells[0] is not None
    return numbers == list(range(len(numbers))) and (
        indexed or (len(numbers) > 1 and not counts_rows)
    )


def _checked_width(body: Sequence[Row], width: int, location: str) -> int:
    """Spreadsheets drop the empty cells that end a run of lines. One odd line is damage."""
    lengths = [len(row.cells) for row in body]
    for at, row in enumerate(body):
        short = lengths[at] < width
        long = any(isinstance(cell, float) for cell in row.cells[width:])
        neighbours = lengths[max(at - 1, 0) : at] + lengths[at + 1 : at + 2]
        if (short or long) and lengths[at] not in neighbours:
            raise uneven_row(location, row, width)
    return max(width, *(len(row.cells) for row in body if isinstance(row.cells[-1], float)), 0)


def _column_labels(
    above: Sequence[Row], width: int, used: Sequence[int], location: str
) -> list[str]:
    if not above:
        return [""] * width
    labels = [as_label(cell) for cell in above[-1].cells]
    if len(above) > 1 and all(_UNIT_CELL.fullmatch(label) for label in labels if label):
        names = _column_labels(above[:-1], width, used, location)
        units = labels + [""] * width
        return [
            f"{name} {unit}" if role_of(f"{name} {unit}") is Role.WAVELENGTH else name
            for name, unit in zip(names, units)
        ]
    if _is_damaged_data(above[-1]):
        raise bad_cell(location, above[-1], next(c for c in above[-1].cells if isinstance(c, str)))
    named_axis = role_of(labels[0]) is Role.WAVELENGTH
    if len(labels) == width - 1 == used[-1] and width > 2:
        return ["", *labels]  # R leaves the column of row names without a heading
    is_title = len(used) > 1 and not any(labels[1:]) and not named_axis
    if is_title or any(labels[width:]):
        return [""] * width
    return labels + [""] * width


def _is_damaged_data(row: Row) -> bool:
    """A would-be heading whose only text is a mistyped number."""
    texts = [cell for cell in row.cells if isinstance(cell, str)]
    mistyped = any(re.search(r"\d", text) and not re.search(r"[^\W\d]{3}", text) for text in texts)
    measured = any(isinstance(cell, float) and cell % 1 > 0 for cell in row.cells)
    if isinstance(first := row.cells[0], str) and role_of(first) is not Role.WAVELENGTH:
        mistyped |= _WAVELENGTH_IN_WORDS.search(first) is not None
    return len(texts) == 1 and ((mistyped and measured) or isinstance(row.cells[0], float))


def _lines_by_name(names: Sequence[Cell]) -> dict[Cell, list[int]]:
    """A stray "ROOF" joins "roof", though two whole spectra may be named so."""
    counts = Counter(names)
    by_key = {spelling_key(as_label(name)): name for name, _ in reversed(counts.most_common())}
    places: dict[Cell, list[int]] = {}
    for at, name in enumerate(names):
        own = name if counts[name] >= FEWEST_LINES else by_key[spelling_key(as_label(name))]
        places.setdefault(own, []).append(at)
    return places


def _unstacked(
    series: Sequence[Series], names: Sequence[Cell], rows: Sequence[Row], location: str
) -> list[list[Series]]:
    """A long table has a line for each name and wavelength, and one column of values."""
    places = _lines_by_name(names)
    roles = [role_of(label) for label, _ in series]
    if len(names) < FEWEST_LINES * len(places) or roles.count(Role.SPECTRUM) != 1:
        return []
    axis = next((each for each, role in zip(series, roles) if role is Role.WAVELENGTH), None)
    # Names beside wavelengths that never repeat are those of detectors, such as VNIR and SWIR.
    if axis is None or np.unique(axis.values).size > 0.9 * axis.values.size:
        return []
    for name, lines in list(places.items()):
        if name is None or len(lines) < FEWEST_LINES:
            if all(role_of(as_label(rows[at].cells[0])) is Role.ANCILLARY for at in lines):
                del places[name]  # totals
                continue
            if 2 * len(lines) > len(names):
                return []  # a column of occasional remarks
            raise InputError(
                f"{location}, line {rows[lines[0]].line}: its name, {as_label(name)[:40]!r}, is "
                "not that of the lines around it. Give each line of a spectrum the same name."
            )
    return [
        [
            Series(as_label(name) if role is Role.SPECTRUM else label, values[lines])
            for (label, values), role in zip(series, roles)
        ]
        for name, lines in places.items()
    ]
