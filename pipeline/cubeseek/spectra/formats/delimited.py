"""CSV, TSV and space-separated text, as rows of cells."""

import csv
import re

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.spectra import axes, limits
from cubeseek.spectra.formats.cells import Row, decimal_mark, is_number, to_cell, ungroup_axis

_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_NO_SEPARATOR = "\x1f"
_COMMENT = re.compile(r"\s*(#+(?![,;\t]|N/A|NV|DIV|VALUE|NUM)|//|%(?=\s))\s*")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: ?[(\[][^()\[\]]{0,40}[)\]])?)')
# A quoted cell of words, and the rest of its row. Spreadsheets let such a cell span lines.
_WRAPPED_CELL = re.compile(
    r'(?<![^,;\t\n])("[^\W\d][^"\n]{0,500}\n[^"]{0,500}")(?![^,;\t\n])([^"\n]*)'
)
_SAMPLE_CHARACTERS = 100_000


def read_rows(text: str, location: str, first_line: int = 1) -> list[Row]:
    """The rows that hold anything. Of the comments, only one just above the numbers is kept."""
    breaks = max(text.count("\n"), text.count("\r"))
    limits.refuse_past(2 * limits.CHANNELS, breaks, "lines", location)
    limits.refuse_past(limits.TABLE_CELLS, _rough_cell_count(text), "cells", location)
    lines = _content_lines(text, first_line)
    for _, line in lines:
        limits.refuse_past(limits.LINE_CHARACTERS, len(line), "characters in a line", location)
    sample = _sample([line for _, line in lines])
    try:
        separator = _separator(sample)
        split = [(number, _split(line, separator)) for number, line in lines]
    except csv.Error as error:
        raise InputError(f"{location}: not a table ({error}). Save it as CSV.") from error
    if separator == _SPACES:
        split = _with_names_rejoined(split, dict(lines))
    texts = [cells for _, cells in split if any(is_number(cell.strip()) for cell in cells[:50])]
    decimal = decimal_mark(texts[: max(2, 50_000 // max(map(len, texts), default=1))])
    ungroup_axis(texts, decimal)
    rows = (Row(number, [to_cell(cell, decimal) for cell in cells]) for number, cells in split)
    return [row for row in rows if any(cell is not None for cell in row.cells)]


def _rough_cell_count(text: str) -> int:
    marks = max(text.count(separator) for separator in _SEPARATORS if separator != _SPACES)
    raw = np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)
    return max(marks, int(np.count_nonzero((raw[:-1] <= 32) & (raw[1:] > 32))))


def _content_lines(text: str, first_line: int) -> list[tuple[int, str]]:
    lines: list[tuple[int, str]] = []
    heading = None
    in_numbers = False
    text = _WRAPPED_CELL.sub(_on_one_line, text.rstrip("\x1a\0")) if '"' in text else text
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), first_line):
        if not line.strip() or re.fullmatch(r"sep=.|[-=_+|\s]{4,}|```\w*", line.strip(" ")):
            continue
        if comment := _COMMENT.match(line):
            heading = (number, line[comment.end() :])
            continue
        if not in_numbers and line.count("-") > 1 and not line.strip("-,; \t"):
            continue  # a row of units, for columns that have none
        numeric = re.match(r'[\s"]*[-+]?[.,]?\d', line) is not None
        # numpy.savetxt writes the column names as a comment.
        if heading and numeric and not in_numbers and not lines:
            lines.append(heading)
        in_numbers |= numeric
        lines.append((number, line))
    return lines


def _on_one_line(cell: re.Match[str]) -> str:
    """The line breaks move to the end of the row, so that later lines keep their numbers."""
    if re.search(r"\n[\s\d.,;eE+-]+\n", cell[1]):
        return cell[0]  # two stray quotes, with rows of numbers between them
    breaks = "" if cell.string.startswith('"', cell.end()) else "\n" * cell[1].count("\n")
    return cell[1].replace("\n", " ") + cell[2] + breaks


def _sample(lines: list[str]) -> list[str]:
    """The first line, and some spread over the rest, where a preamble has little say."""
    step = max(1, len(lines) // 200, sum(map(len, lines)) // _SAMPLE_CHARACTERS)
    return [line[:_SAMPLE_CHARACTERS] for line in lines[:1] + lines[:0:-step][::-1]]


def _separator(lines: list[str]) -> str:
    """The one that leaves the most lines, and then the most text, as clean numbers."""

    def merit(separator: str) -> float:
        rows = [[cell.strip() for cell in _split(line, separator)] for line in lines]
        numbers = [[cell for cell in row if is_number(cell)] for row in rows]
        divided = sum(len(row) > 1 and bool(found) for row, found in zip(rows, numbers))
        if 2 * divided <= sum(map(bool, numbers)):
            return 0
        digits = sum(len(re.findall(r"\d", cell)) for found in numbers for cell in found)
        # Digits in names such as "Sample 1" must not tip it towards spaces.
        return digits * (0.9 if separator == _SPACES else 1)

    best = max(_SEPARATORS, key=merit)
    if merit(best) == 0 or (best == "," and _is_one_column_of_decimal_commas(lines)):
        return _NO_SEPARATOR
    return best


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    """Tells "0,25" from "400,2500", which is a wavelength and a value."""
    parts = [re.fullmatch(r"\s*(-?\d{1,9})(,\d+([eE][-+]?\d+)?)?\s*", line) for line in lines]
    wholes = np.array([float(part[1]) for part in parts if part])
    if any("," in line for line, part in zip(lines, parts) if not part) or wholes.size < 3:
        return False
    steps = np.diff(wholes)
    ordered = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
    return not (ordered or axes.like_wavelengths(wholes))


def _split(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        if not re.search(r'["(\[]', line):
            return line.split()
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _with_names_rejoined(
    split: list[tuple[int, list[str]]], lines: dict[int, str]
) -> list[tuple[int, list[str]]]:
    """Mends names that hold spaces, in a table whose columns spaces also divide."""
    widths = [len(cells) for _, cells in split if cells and is_number(cells[-1])]
    width = int(np.median(widths)) if widths else 0
    mended = []
    for number, cells in split:
        words = next((at for at, cell in enumerate(cells) if is_number(cell)), len(cells))
        if len(cells) - words > max(words, 4) and words > 1:
            cells = [" ".join(cells[:words]), *cells[words:]]
        elif words and len(cells) != width:
            options = (re.split(gap, lines[number].strip()) for gap in (r"\s{2,}|\t", "[,;]"))
            cells = next((found for found in options if len(found) == width), cells)
        mended.append((number, cells))
    return mended
