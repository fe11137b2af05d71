"""Spectral Evolution's .sed files: `Key: value` lines, `Data:`, and a table with headings."""

import re

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.refusals import refusal
from cubeseek.spectra.formats.field import (
    field_spectrum,
    number_columns,
    ratio,
    unreferenced_spectrum,
)
from cubeseek.spectra.series import with_notes
from cubeseek.spectra.targets import Spectrum

_DATA_LINE = re.compile(r'^[^\S\n]*"?data[^\S\n]*:[^\w\n]*$', re.IGNORECASE | re.MULTILINE)
_CHANNEL_COUNT = re.compile(r"^\W{0,9}channels\W{1,9}(\d{1,9})", re.IGNORECASE | re.MULTILINE)
_BETWEEN_HEADINGS = re.compile(r"[\t;,|]|\s{2,}")
# Which columns there are, and what they are called, depends on the mode of measurement.
_WAVELENGTH = r"wvl|wavelength"
_REFLECTANCE = r"reflect|tgt\.? ?/ ?ref"
_REFERENCE = r".*\(ref|ref\. dn"
_TARGET = r".*\(target|tgt\. dn"


def is_spectral_evolution(text: str) -> bool:
    data_line = _DATA_LINE.search(text[:20_000])
    return data_line is not None and "wvl" in text[data_line.end() :][:200].lower()


def read_spectral_evolution(text: str, location: str) -> list[Spectrum]:
    data_line = _DATA_LINE.search(text)
    assert data_line is not None
    lines = text.split("\n")
    at = text.count("\n", 0, data_line.start()) + 1
    while "wvl" not in lines[at].lower():
        at += 1
    cells = (
        " ".join(cell.strip(' "').lower().split()) for cell in _BETWEEN_HEADINGS.split(lines[at])
    )
    headings = [cell for cell in cells if cell]
    columns = number_columns(lines, at + 1, location)
    if len(columns) != len(headings):
        raise refusal(
            location, f"names {len(headings)} columns but holds {len(columns)}. Copy it again."
        )
    spectra = _spectrum(dict(zip(headings, columns)), location)
    promised = _CHANNEL_COUNT.search(text[: data_line.start()])
    if promised and int(promised[1]) != columns[0].size:
        note = caution(f"{location} has {columns[0].size} channels, but says {promised[1]}.")
        return with_notes(spectra, [note])
    return spectra


def _spectrum(table: dict[str, Array], location: str) -> list[Spectrum]:
    def heading(pattern: str) -> str | None:
        return next((each for each in table if re.match(pattern, each)), None)

    wavelength = heading(_WAVELENGTH)
    reflectance = heading(_REFLECTANCE)
    reference = heading(_REFERENCE)
    target = heading(_TARGET)
    if wavelength and reflectance:
        full_scale = 100 if "%" in reflectance else 1
        return field_spectrum(location, table[wavelength], table[reflectance] / full_scale)
    if wavelength and target and reference and table[reference].any():
        # Matt ground sends the light that it reflects into π steradians.
        steradians = np.pi if reference.startswith("irr") and target.startswith("rad") else 1
        fraction = steradians * ratio(table[target], table[reference])
        return field_spectrum(location, table[wavelength], fraction)
    if wavelength and target:
        quantity = "radiance" if target.startswith("rad") else None
        return unreferenced_spectrum(location, table[wavelength], table[target], quantity)
    raise refusal(
        location, "has no column of reflectance or of a target. Save it again with reflectance."
    )
