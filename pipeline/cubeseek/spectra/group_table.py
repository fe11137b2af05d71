"""The user's table of materials and their groups."""

import csv
import re
from collections.abc import Mapping
from typing import Any

from cubeseek.common.errors import InputError
from cubeseek.common.locations import absolute
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.text import read_text, spelling_key

MOST_BYTES = 8 * 2**20
SEPARATORS = ("\t", ";", "|", ",")
_FORM = "Give two columns under a heading: a material's name, and its group."
_GROUP_HEADING = re.compile(r"(\w+[ _])?(group|class|family|category)([ _]name)?", re.IGNORECASE)
_NO_ROW = re.compile(r"sep=.|#.*|[-=_+|: ]*")


def _rows(text: str) -> list[list[str]]:
    """From the heading on, without titles, rules and columns that have no heading."""
    lines = [f"{line}\n" for line in text.split("\n") if not _NO_ROW.fullmatch(line.strip())]

    def cells(separator: str) -> list[list[str]]:
        read = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        table = [[" ".join(cell.split()) for cell in row] for row in read if len(row) > 1]
        while table and sum(map(bool, table[0])) < 2:  # A title, which a spreadsheet pads.
            del table[0]
        used = [at for at, cell in enumerate(table[0]) if cell] if table else []
        return [[row[at] if at < len(row) else "" for at in used] for row in table if any(row)]

    return max(map(cells, SEPARATORS), key=len)


def read_groups(given: Any) -> dict[str, str]:
    """Each material's group, from a file or a mapping. A material with a blank one is in none."""
    if isinstance(given, Mapping):
        if not all(isinstance(text, str) for pair in given.items() for text in pair):
            raise InputError("`groups` maps each material's name to that of its group.")
        return dict(given)
    location = absolute(given)
    with reading(location, "a table of groups"):
        rows = _rows(read_text(location, MOST_BYTES))
    headings = [[bool(_GROUP_HEADING.fullmatch(cell)) for cell in row] for row in rows[:2]]
    start = max((at for at, own in enumerate(headings) if any(own)), default=0)
    if len(rows) < start + 2 or (len(rows[0]) > 2 and sum(headings[start]) != 1):
        raise refusal(location, f"isn't a table of groups. {_FORM}")
    of_group = headings[start].index(True) if sum(headings[start]) == 1 else 1
    groups: dict[str, tuple[str, str]] = {}
    for row in rows[start + 1 :]:
        material, group = row[of_group == 0], row[of_group]
        if not material:
            raise refusal(location, f"has a row with no material's name. {_FORM}")
        _, earlier = groups.setdefault(spelling_key(material), (material, group))
        if spelling_key(earlier) != spelling_key(group):
            raise refusal(
                location, f"puts {material!r} in both {earlier!r} and {group!r}. Keep one."
            )
    return dict(groups.values())
