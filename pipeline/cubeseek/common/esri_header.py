"""ESRI's `KEY value` headers. GDAL reads the layout, but not the band lists that cameras add."""

import re

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.text import decode_text, read_start

_COLUMN_COUNT = re.compile(r"^[^\S\n]*ncols[^\S\n]+\d", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"^[^\S\n]*([A-Za-z_]\w*)", re.MULTILINE)
_CENTRES = ("wavelengths", "wavelength")
_WIDTHS = ("fwhm", "fwhms", "bandwidths")
_UNITS = ("wavelength_units", "wavelength_unit", "wavelengths_units")


def esri_values(location: str) -> dict[str, str] | None:
    """Each key's text, up to the next key. None if this is another kind of header."""
    text = decode_text(read_start(location, limits.HEADER_BYTES))
    if not _COLUMN_COUNT.search(text):
        return None
    _, *parts = _KEY.split(text, limits.HEADER_ITEMS)
    return {key.lower(): value for key, value in zip(parts[::2], parts[1::2])}


def esri_bands(values: dict[str, str]) -> tuple[Array | None, str | None, Array | None]:
    """The centres, their unit and the widths. An entry that is no number is NaN."""

    def given(keys: tuple[str, ...]) -> str | None:
        return next((values[key] for key in keys if key in values), None)

    return _numbers(given(_CENTRES)), given(_UNITS), _numbers(given(_WIDTHS))


def _numbers(text: str | None) -> Array | None:
    if text is None:
        return None
    lines = re.sub(r"[={}\[\];\"]", " ", text).strip().split("\n")
    # With one entry on each line, a comma between digits is a decimal mark.
    if len(lines) > 1 and all(re.fullmatch(r"\s*(\d+(,\d+)?)?\s*", line) for line in lines):
        lines = [line.replace(",", ".") for line in lines]
    items = " ".join(lines).replace(",", " ").split()
    is_number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?").fullmatch
    return np.array([float(item) if is_number(item) else np.nan for item in items])
