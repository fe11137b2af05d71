"""Spectra Vista's .sig files: `key= value` lines, `data=`, and four columns.

The columns are the wavelength, the reference, the target, and reflectance in percent. The older
GER signature files have three: the wavelength, the target and the reference.
"""

import re

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.refusals import refusal
from cubeseek.spectra.formats.field import (
    field_spectrum,
    number_columns,
    ratio,
    unreferenced_spectrum,
)
from cubeseek.spectra.targets import Spectrum

_TITLE = re.compile(r"(Spectra\s+Vista|GER)\s+(SIG|ASCII)", re.IGNORECASE)
_GER_TITLE = re.compile(r"GER\s+SIGNATUR", re.IGNORECASE)
_DATA_LINE = re.compile(r'^[^\S\n]*"?data[^\S\n]*=[^\w\n]*$', re.IGNORECASE | re.MULTILINE)


def is_spectra_vista(text: str, location: str) -> bool:
    start = text[:20_000]
    if location.lower().endswith(".sig") and _DATA_LINE.search(start):
        return True
    return _TITLE.search(start[:1000]) is not None and "=" in start


def read_spectra_vista(text: str, location: str) -> list[Spectrum]:
    data_line = _DATA_LINE.search(text)
    if data_line is None:
        raise refusal(location, "is a Spectra Vista file with no `data=` line. Copy it again.")
    first = text.count("\n", 0, data_line.start()) + 1
    columns = number_columns(text.split("\n"), first, location)
    if len(columns) not in (3, 4):
        raise refusal(
            location,
            f"has {len(columns)} columns, where a Spectra Vista file has wavelength, reference, "
            "target and reflectance. Copy it again.",
        )
    wavelength, reference, target = columns[:3]
    if len(columns) == 3 and _GER_TITLE.search(text[:1000]):
        target, reference = reference, target
    if np.isin(reference, (0, 1)).all() and not _is_fraction(target):
        return unreferenced_spectrum(location, wavelength, target)
    reflectance = columns[3] / 100 if len(columns) == 4 else ratio(target, reference)
    return field_spectrum(location, wavelength, reflectance)


def _is_fraction(target: Array) -> bool:
    """Some programs store reflectance as the target, over a reference of 1."""
    return bool(np.mean(np.abs(target) < 2) > 0.5)
