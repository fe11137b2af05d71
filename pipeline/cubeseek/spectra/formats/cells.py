"""The cells of a table: numbers as any locale writes them, gaps, and text."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.spectra.series import NotSpectra

# None is an empty cell, and NaN one that says its value is missing.
Cell = float | str | None


class Row(NamedTuple):
    line: int  # 1-based, for messages
    cells: list[Cell]


_MISSING = {"nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "–", "—"}
_MISSING |= {"inf", "-inf", "+inf", "#div/0!", "#value!", "#num!", "nd", "n.d.", "<na>"}
_GROUPING = " '’\u00a0\u202f\u2009"
_PLAIN = re.compile(r"-?[0-9]{1,30}(\.[0-9]{0,30})?([eE][-+]?[0-9]{1,3})?")  # most cells, quickly
_FULL_WIDTH = str.maketrans("．，－＋％", ".,-+%")


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}{_GROUPING}]\d{{3}})+|\d+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+−]?\d+)?\s?%?"
    )


_NUMBER = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", f",%{_GROUPING}"),
    ",": str.maketrans("−,", "-.", f".%{_GROUPING}"),
}


def is_number(text: str) -> bool:
    """With either decimal mark."""
    narrow = text.translate(_FULL_WIDTH)
    return len(text) < 64 and any(grammar.fullmatch(narrow) for grammar in _NUMBER.values())


def to_cell(text: str, decimal: str) -> Cell:
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = text.strip()
    if not text:
        return None
    if len(text) < 64 and _NUMBER[decimal].fullmatch(narrow := text.translate(_FULL_WIDTH)):
        return float(narrow.translate(_TO_PYTHON[decimal]))
    return math.nan if text.lower() in _MISSING or not text.strip("*") else text


def decimal_mark(rows: Sequence[Sequence[str]]) -> str:
    """The mark that the numbers themselves prove, as "0,25" does and "1,250" doesn't."""
    texts = [text.strip() for row in rows for text in row if len(text) < 64]
    fitting = {mark: _count(texts, grammar) for mark, grammar in _NUMBER.items()}
    if fitting["."] != fitting[","]:
        return max(fitting, key=fitting.__getitem__)
    numbers = [text for text in texts if is_number(text)]
    used = "," if any("," in text for text in numbers) else "."
    marked = [text for text in numbers if used in text]
    # Every mark has three digits after it. Beside "998" and "999", "1,000" is a thousand.
    hundreds = any(len(text) == 3 and text.isdecimal() for text in numbers)
    if marked and hundreds and any(_rises_past_999(run, used) for run in (*rows, *zip(*rows))):
        return "." if used == "," else ","
    return used


def ungroup_axis(rows: Sequence[list[str]], decimal: str) -> None:
    """Mend wavelengths that run "999", "1.000", where the values show "." to be the decimal mark.

    A spreadsheet saves that when it formats the wavelengths, and keeps the values as text.
    """
    grouped = re.compile(rf"\s*(\d{{3}}|[1-9][{decimal}]\d{{3}})\s*")
    columns = ([(row, at) for row in rows if len(row) > at] for at in range(2))
    top_rows = ([(row, at) for at in range(len(row))] for row in rows[:2])
    for run in (*columns, *top_rows):
        numbers = [(row, at) for row, at in run if is_number(row[at].strip())]
        texts = [row[at] for row, at in numbers]
        if all(map(grouped.fullmatch, texts)) and _rises_past_999(texts, decimal):
            for row, at in numbers:
                row[at] = row[at].replace(decimal, "")


def _rises_past_999(run: Sequence[str], mark: str) -> bool:
    texts = [text.strip() for text in run]
    pairs = [*pairwise(texts), *pairwise(reversed(texts))]
    crossings = sum(bool(re.fullmatch(r"9\d\d", a)) and b.startswith(f"1{mark}0") for a, b in pairs)
    return crossings > 0 and len(texts) > 8


def _count(texts: Iterable[str], grammar: re.Pattern[str]) -> int:
    return sum(grammar.fullmatch(text) is not None for text in texts)


def number_count(row: Row) -> int:
    return sum(isinstance(cell, float) for cell in row.cells)


def as_numbers(cells: Sequence[Cell]) -> Array:
    return np.array([cell if isinstance(cell, float) else math.nan for cell in cells])


def as_label(cell: Cell) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return cell or ""


def no_numbers(location: str) -> NotSpectra:
    return NotSpectra(f"{location}: no table of numbers in it. Give a file of spectra.")


def bad_cell(location: str, row: Row, text: Cell) -> InputError:
    return InputError(
        f"{location}, line {row.line}: {str(text)[:40]!r} is not a number. "
        "Mend it, or leave the cell empty."
    )


def uneven_row(location: str, row: Row, width: int) -> InputError:
    return InputError(
        f"{location}, line {row.line}: {len(row.cells)} cells, where other lines have {width}. "
        "Give every line the same number, with NaN for a missing value."
    )
