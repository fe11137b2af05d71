"""USGS splib07 text files: a title, then one value a line, with the wavelengths in another file."""

import posixpath
import re
from dataclasses import dataclass, replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem
from cubeseek.common.phrases import some_of
from cubeseek.common.text import read_text
from cubeseek.spectra import limits
from cubeseek.spectra.formats.cells import decimal_mark, to_cell
from cubeseek.spectra.labels import Role, role_of
from cubeseek.spectra.series import (
    Channels,
    NotSpectra,
    Series,
    band_list_refusal,
    channels_of,
    spectra_of,
    without_deleted,
)
from cubeseek.spectra.targets import Spectrum

_TITLE = re.compile(r'[\s"]*(\S{1,40})\s+Record\s*=\s*\d+:(.*)', re.IGNORECASE)
_INSTRUMENT = re.compile(r"(?<![A-Z])(ASD(?:FR|HR|NG)?|BECK|NIC4|AVIRIS)", re.IGNORECASE)
_AXIS_FILE = re.compile(r"wavelength|bandpass|resolution|fwhm", re.IGNORECASE)
_REFLECTANCE = re.compile(r"\b(AREF|RREF|RTGC)$")
_FOLDERS_UP = 2


@dataclass(frozen=True, eq=False)
class Record:
    location: str
    library: str  # such as splib07a or s07_AV95
    title: str
    values: Array

    @property
    def instrument(self) -> str:
        # The last, since a mineral's name or its sample's may hold the same letters.
        return "".join(_INSTRUMENT.findall(self.title)[-1:]).upper()


def is_splib(text: str) -> bool:
    return _TITLE.match(text[:2000]) is not None


def parse_record(text: str, location: str) -> Record:
    limits.refuse_past(2 * limits.CHANNELS, text.count("\n"), "lines", location)
    lines = [(at, line.strip(' \t"\x1a')) for at, line in enumerate(text.splitlines(), 1)]
    lines = [(at, line) for at, line in lines if line]
    heading = _TITLE.match(lines[0][1]) if lines else None
    if heading is None or len(lines) < 2:
        raise InputError(f"{location}: a USGS file needs a title and values. Download it again.")
    decimal = decimal_mark([[line] for _, line in lines[1:200]])
    cells = [to_cell(line, decimal) for _, line in lines[1:]]
    for (at, _), cell in zip(lines[1:], cells):
        if not isinstance(cell, float):
            raise InputError(
                f"{location}, line {at}: {str(cell)[:40]!r} is not a number. Download it again."
            )
    return Record(
        location, heading[1], " ".join(heading[2].split()), without_deleted(np.array(cells))
    )


class SplibReader:
    """Reads the wavelength and bandpass files of a folder once, for all the spectra under it."""

    def __init__(self) -> None:
        self._axis_records: dict[str, list[Record]] = {}

    def spectra(self, text: str, location: str) -> list[Spectrum]:
        record = parse_record(text, location)
        role = role_of(record.title)
        if role is Role.WIDTH:
            raise NotSpectra(
                f"{location}: this is a list of band widths, not a spectrum. Give the Wavelengths "
                "file beside it to --wavelengths, and these come with it."
            )
        if role is Role.WAVELENGTH:
            raise band_list_refusal(location)
        if role is Role.ANCILLARY or posixpath.basename(location).lower().startswith("errorbars"):
            raise NotSpectra(f"{location}: these are error bars. Give the spectrum's own file.")
        centres = self._partner(record, Role.WAVELENGTH)
        if centres is None:
            raise InputError(
                f"{location}: no wavelength file of {record.values.size} channels beside it or "
                f"above it. Copy the library's {record.library}_Wavelengths_* files there."
            )
        channels = self.channels(centres, record)
        (spectrum,) = spectra_of([Series("", record.values)], location, channels)
        quantity = "reflectance" if _REFLECTANCE.search(record.title) else None
        name = record.title or spectrum.name
        return [replace(spectrum, name=name, quantity=quantity, full_scale=1.0)]

    def channels(self, centres: Record, measured: Record) -> Channels:
        """The axis of `centres`, with the widths of the instrument that took `measured`."""
        widths = self._partner(measured, Role.WIDTH)
        # The format is in microns, whether or not a title has room to say so.
        unit = "wavenumber" if "wavenumber" in centres.title.lower() else "microns"
        fwhm = None if widths is None else widths.values
        return channels_of(Series(unit, centres.values), fwhm, centres.location)

    def _partner(self, record: Record, role: Role) -> Record | None:
        for folder in _folders_from(posixpath.dirname(record.location.replace("\\", "/"))):
            fitting = [
                other
                for other in self._records_in(folder)
                if role_of(other.title) is role and other.values.size == record.values.size
            ]
            if fitting:
                return _best_partner(record, fitting, required=role is Role.WAVELENGTH)
        return None

    def _records_in(self, folder: str) -> list[Record]:
        if folder not in self._axis_records:
            found = map(_axis_record, _axis_files_in(folder))
            self._axis_records[folder] = [record for record in found if record]
        return self._axis_records[folder]


def _folders_from(folder: str) -> list[str]:
    folders = [folder]
    for _ in range(_FOLDERS_UP):
        folders.append(posixpath.dirname(folders[-1]))
    return folders


def _axis_files_in(folder: str) -> list[str]:
    try:
        fs, path = filesystem(folder)
        names = sorted(posixpath.basename(name) for name in fs.ls(path, detail=False))
    except (OSError, InputError):
        return []
    return [f"{folder}/{name}" for name in names if _AXIS_FILE.search(name)]


def axis_files_over(folder: str) -> list[str]:
    """Those from which the spectra in that folder may take their wavelengths and widths."""
    return [file for each in _folders_from(folder) for file in _axis_files_in(each)]


def _axis_record(location: str) -> Record | None:
    try:
        return parse_record(read_text(location, limits.TEXT_BYTES), location)
    except InputError:
        return None  # some other file with such a word in its name


def _best_partner(record: Record, fitting: list[Record], required: bool) -> Record | None:
    def kinship(other: Record) -> tuple[bool, bool, bool]:
        same_family = other.instrument[:3] == record.instrument[:3]
        return other.library == record.library, other.instrument == record.instrument, same_family

    closest = max(map(kinship, fitting))
    best = [other for other in fitting if kinship(other) == closest]
    if all(np.array_equal(other.values, best[0].values, equal_nan=True) for other in best):
        return best[0]
    if required:
        names = some_of(posixpath.basename(other.location) for other in best)
        raise InputError(f"{record.location}: {names} fit it equally. Keep only the right one.")
    return None
