"""Telling a file's format from its first bytes."""

import re
from enum import Enum, auto

from cubeseek.common.archives import is_archive, placeholder_message
from cubeseek.common.envi_header import find_header, is_header_name
from cubeseek.common.text import decode_text, read_start
from cubeseek.spectra.formats import geopackage
from cubeseek.spectra.formats.asd import is_asd
from cubeseek.spectra.series import NotSpectra

_IMAGE = "To take a target from an image, use --target-pixel"
_EXPORT = "Export the spectra as text or CSV"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a locked workbook. Save it as .xlsx or CSV",
    b"II*\0": f"a TIFF image. {_IMAGE}",
    b"MM\0*": f"a TIFF image. {_IMAGE}",
    b"%PDF": "a PDF. Give a table or a spectral library",
    b"\x89HDF": f"HDF5 or netCDF, from which no spectra are read. {_EXPORT}",
    b"\x0a\x0a\xfe\xfe": f"a Bruker OPUS file, which isn't read. {_EXPORT}",
    b"Spectral Data File": f"a Thermo OMNIC file, which isn't read. {_EXPORT}",
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc", ".sed", ".sig", ".json", ".geojson")
# Each line of such a table is one wavelength and then the values of several channels.
_PACKED_JCAMP = re.compile(r"^##XYDATA\s*=\s*\(X\+\+", re.MULTILINE)


class Kind(Enum):
    ASD = auto()
    ENVI = auto()
    GEOPACKAGE = auto()
    MATLAB = auto()
    NPY = auto()
    WORKBOOK = auto()
    TEXT = auto()


def kind_of(location: str) -> Kind:
    start = read_start(location, 4096)
    name = location.lower()
    if message := placeholder_message(start):
        raise NotSpectra(f"{location}: {message}")
    if start.startswith(b"\x93NUMPY"):
        return Kind.NPY
    if start.startswith(b"MATLAB") or name.endswith(".mat"):
        return Kind.MATLAB
    if start.startswith(geopackage.SIGNATURE):
        if not name.endswith(".gpkg"):
            raise NotSpectra(f"{location}: this is a database. {_EXPORT}.")
        return Kind.GEOPACKAGE
    if is_asd(start):
        return Kind.ASD
    if start.startswith(b"PK\3\4") and not name.endswith((".zip", ".npz")):
        return Kind.WORKBOOK
    if is_archive(start):
        raise NotSpectra(f"{location}: this is an archive. Unpack it, and give its folder.")
    for mark, what in _FOREIGN.items():
        if start.startswith(mark):
            raise NotSpectra(f"{location}: this is {what}.")
    if is_header_name(location) or name.endswith((".sli", ".slb")):
        return Kind.ENVI
    text = decode_text(start)
    if _PACKED_JCAMP.search(text):
        raise NotSpectra(f"{location}: this is JCAMP-DX, which isn't read. {_EXPORT}.")
    controls = sum(character < " " and character not in "\t\n\f" for character in text)
    is_text = controls <= len(text) / 100 and bool(text or not start)
    # An exported table often shares its name with the library that it came from.
    if is_text and (name.endswith(_TEXT_SUFFIXES) or not find_header(location)):
        return Kind.TEXT
    if name.endswith(".lib") or find_header(location):
        return Kind.ENVI
    raise NotSpectra(
        f"{location}: not a format that holds spectra, or an ENVI library without its .hdr. "
        f"{_EXPORT}."
    )
