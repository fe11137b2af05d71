"""Text that describes a raster from a file beside it: a PDS label, or an ESRI-style header."""

import posixpath
import re
from dataclasses import replace

from cubeseek.common import limits
from cubeseek.common.envi_header import find_header
from cubeseek.common.esri_header import esri_bands, esri_values
from cubeseek.common.geo.worlds import named_world
from cubeseek.common.locations import exists
from cubeseek.common.text import decode_text, read_start
from cubeseek.readers.cubes.bands import listed_numbers, with_wavelengths
from cubeseek.readers.source import Description

# PDS3 and ISIS, PDS4, and ER Mapper. GDAL opens these by the label alone.
_LABEL_SUFFIXES = (".lbl", ".LBL", ".xml", ".XML", ".lblx", ".ers")
_PDS4_TARGET = re.compile(r"<Target_Identification>\s*<name>([^<]*)<")


def label_beside(data: str) -> str | None:
    """A label of the same name that points to `data`."""
    stem = posixpath.splitext(data)[0]
    name = posixpath.basename(data).lower()
    for label in (
        each + suffix for each in dict.fromkeys((stem, data)) for suffix in _LABEL_SUFFIXES
    ):
        if (
            label != data
            and exists(label)
            and (label.endswith(".ers") or name in _text(label).lower())
        ):
            return label
    return None


def with_label(description: Description, location: str, driver: str | None) -> Description:
    """With what GDAL leaves unread in the label or header of one of its `driver`'s files."""
    if driver == "EHdr" and (header := find_header(location)):
        centres, unit, widths = esri_bands(esri_values(header) or {})
        return with_wavelengths(description, centres, unit, widths)
    if driver not in ("PDS", "PDS4", "ISIS2", "ISIS3"):
        return description
    text = _text(location)

    def value(key: str) -> str | None:
        found = re.search(rf"^[^\S\n]*{key}\s*=\s*(\([^)]*\)|[^\n]*)", text, re.I | re.MULTILINE)
        return re.sub(r"<[^>]*>|/\*.*", "", found[1]) if found else None

    target = found[1] if (found := _PDS4_TARGET.search(text)) else value("TARGET_?NAME")
    centres, widths = (listed_numbers(value(f"BAND_BIN_{key}")) for key in ("CENTER", "WIDTH"))
    description = with_wavelengths(description, centres, value("BAND_BIN_UNIT"), widths)
    return replace(description, world=named_world({"target name": target}))


def _text(label: str) -> str:
    """An attached label is followed by its image."""
    return decode_text(read_start(label, limits.HEADER_BYTES // 16).partition(b"\0")[0])
