"""ASTER and ECOSTRESS text files: "Key: value" lines, then wavelength and value."""

import re
from dataclasses import replace

from cubeseek.common.errors import InputError
from cubeseek.common.notes import caution
from cubeseek.spectra.formats.columns import column_series
from cubeseek.spectra.formats.delimited import read_rows
from cubeseek.spectra.labels import quantity_of
from cubeseek.spectra.series import Series, channels_of, spectra_of, stem_of, without_deleted
from cubeseek.spectra.targets import Spectrum

_FIELD = re.compile(r'[\s"]*([A-Za-z][A-Za-z.\s]{0,40}):(.*)')
_LAST_FIELDS = (
    "x units",
    "y units",
    "last x value",
    "number of x values",
    "additional information",
)


def is_aster(text: str) -> bool:
    keys = _fields(text[:20_000].splitlines())
    return "x units" in keys and "y units" in keys


def read_aster(text: str, location: str) -> list[Spectrum]:
    lines = text.splitlines()
    fields = _fields(lines[:500])
    start = max((fields[key][0] for key in _LAST_FIELDS if key in fields), default=0) + 1
    said = {key: value for key, (_, value) in fields.items()}
    rows = read_rows("\n".join(lines[start:]), location, first_line=start + 1)
    columns = column_series(rows, location)[0]
    if len(columns) != 2:
        raise InputError(
            f"{location}: {len(columns)} columns, where an ASTER or ECOSTRESS file has "
            "wavelength and value. Download it again."
        )
    centres = Series(said.get("x units", ""), without_deleted(columns[0].values))
    channels = channels_of(centres, None, location)
    promised = said.get("number of x values", "")
    if promised.isdecimal() and len(promised) < 10 and int(promised) != centres.values.size:
        note = caution(f"{location} has {centres.values.size} values, but says {promised}.")
        channels = replace(channels, notes=(*channels.notes, note))
    unit = said.get("y units", "")
    (spectrum,) = spectra_of([Series("", columns[1].values)], location, channels, quantity_of(unit))
    name = " ".join(said.get("name", "").split()) or stem_of(location)
    full_scale = 100.0 if re.search("percent|%", unit, re.IGNORECASE) else None
    return [replace(spectrum, name=name, full_scale=full_scale)]


def _fields(lines: list[str]) -> dict[str, tuple[int, str]]:
    """Each key's line and value. A description may run on into lines that look like keys."""
    fields: dict[str, tuple[int, str]] = {}
    for at, line in enumerate(lines):
        if match := _FIELD.match(line):
            fields.setdefault(" ".join(match[1].lower().split()), (at, match[2].strip(' \t",;')))
    return fields
