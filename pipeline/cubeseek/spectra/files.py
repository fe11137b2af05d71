"""The spectra in a file of any format, or in a folder of such files."""

import posixpath
import re
from dataclasses import replace

from cubeseek.common.envi_header import find_header, find_pair, is_header_name
from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem, is_folder, is_url, redact
from cubeseek.common.notes import caution
from cubeseek.common.text import read_start, read_text
from cubeseek.spectra import limits
from cubeseek.spectra.formats.asd import read_asd
from cubeseek.spectra.formats.aster import is_aster, read_aster
from cubeseek.spectra.formats.delimited import read_rows
from cubeseek.spectra.formats.enmap_box import read_enmap_box, read_enmap_box_geopackage
from cubeseek.spectra.formats.envi_library import read_envi_library
from cubeseek.spectra.formats.envi_plot import is_plot_file, plot_series
from cubeseek.spectra.formats.kinds import Kind, kind_of
from cubeseek.spectra.formats.matlab import read_matlab
from cubeseek.spectra.formats.npy import npy_series
from cubeseek.spectra.formats.relab import is_relab, read_relab
from cubeseek.spectra.formats.spectra_vista import is_spectra_vista, read_spectra_vista
from cubeseek.spectra.formats.spectral_evolution import (
    is_spectral_evolution,
    read_spectral_evolution,
)
from cubeseek.spectra.formats.splib import SplibReader, axis_files_over, is_splib
from cubeseek.spectra.formats.table import table_spectra
from cubeseek.spectra.formats.workbook import read_sheets
from cubeseek.spectra.scale import with_shared_scale
from cubeseek.spectra.series import NotSpectra, spectra_of, stem_of
from cubeseek.spectra.targets import Spectrum

_UNPRINTABLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]")
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_RUNNING_NUMBER = re.compile(r"\d{3}$")
_HIDDEN = re.compile(r"(^|/)(\.|~\$|__MACOSX)")
_PAPERWORK = re.compile(
    r"^(read_?me|licen[cs]e|copying|changelog)|\.ancillary\.txt$"
    r"|\.(md|html?|xml|json|pdf|gif|png|jpe?g|docx?|py|m|log|ini)$",
    re.IGNORECASE,
)


def read_spectra(location: str, variable: str | None) -> tuple[list[Spectrum], list[str]]:
    """The spectra at `location`, and a note on the files of a folder that couldn't be read."""
    if is_folder(location):
        return _read_folder(location, variable)
    return _read_file(location, variable, SplibReader()), []


def files_behind(location: str) -> list[str]:
    """All the local files on which what `read_spectra` gives may depend."""
    if is_folder(location):
        own = [f"{location}/{name}" for name in _names_in(location)]
    elif is_header_name(location):
        own = list(find_pair(location))
    else:
        own = [location, find_header(location) or location, f"{location}-wal"]
    folder = location if is_folder(location) else posixpath.dirname(location)
    return sorted(filter(posixpath.isfile, {*own, *axis_files_over(folder)}))


def _read_file(location: str, variable: str | None, splib: SplibReader) -> list[Spectrum]:
    match kind_of(location):
        case Kind.ASD:
            spectra = read_asd(location)
        case Kind.ENVI:
            spectra = read_envi_library(location)
        case Kind.GEOPACKAGE:
            spectra = read_enmap_box_geopackage(location, variable)
        case Kind.MATLAB:
            spectra = read_matlab(location, variable)
        case Kind.NPY:
            spectra = spectra_of(npy_series(location), location)
        case Kind.WORKBOOK:
            spectra = _read_workbook(location, variable)
        case Kind.TEXT:
            spectra = _read_text_file(location, splib)
    named = [replace(each, name=_UNPRINTABLE.sub("", each.name)) for each in spectra]
    return with_shared_scale(named)


def _read_text_file(location: str, splib: SplibReader) -> list[Spectrum]:
    text = read_text(location, limits.TEXT_BYTES)
    if _JSON.match(text):
        return read_enmap_box(text, location)
    limits.refuse_past(2 * limits.CHANNELS, text.count("\n"), "lines", location)
    if is_splib(text):
        return splib.spectra(text, location)
    if is_plot_file(text):
        return spectra_of(plot_series(text, location), location)
    if is_spectra_vista(text, location):
        return read_spectra_vista(text, location)
    if is_spectral_evolution(text):
        return read_spectral_evolution(text, location)
    if "; ROI name" in text[:2000]:
        raise NotSpectra(
            f"{location}: these are ENVI ROIs, not spectra. Give it with a scene, as a .txt."
        )
    if is_relab(text):
        return read_relab(text, location)
    if is_aster(text):
        return read_aster(text, location)
    return table_spectra(read_rows(text, location), location)


def _read_workbook(location: str, wanted: str | None) -> list[Spectrum]:
    data = read_start(location, limits.TEXT_BYTES + 1)
    limits.refuse_past(limits.TEXT_BYTES, len(data), "bytes", location)
    sheets = read_sheets(data, location)
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{location}: has no sheet {wanted!r}, only {', '.join(sheets)}.")
    found: dict[str, list[Spectrum]] = {}
    refusals = []
    for title in sheets if wanted is None else [wanted]:
        try:
            found[title] = table_spectra(sheets[title], location)
        except InputError as error:
            message = str(error).replace(location, f"{location}, sheet {title!r}", 1)
            refusals.append(type(error)(message))
    if not found:
        damage = [error for error in refusals if not isinstance(error, NotSpectra)]
        raise [*damage, *refusals, NotSpectra(f"{location}: has no visible sheet.")][0]
    notes = [caution(f"skipped {error}") for error in refusals if not isinstance(error, NotSpectra)]
    stem = stem_of(location)
    return [
        replace(
            spectrum,
            # With one material a sheet, the sheets have the names.
            name=spectrum.name.replace(stem, title, 1)
            if len(found) > 1 and re.fullmatch(rf"{re.escape(stem)}( \d+)?", spectrum.name)
            else spectrum.name,
            notes=(*spectrum.notes, *notes),
        )
        for title, spectra in found.items()
        for spectrum in spectra
    ]


def _read_folder(folder: str, variable: str | None) -> tuple[list[Spectrum], list[str]]:
    splib = SplibReader()
    by_file: dict[str, list[Spectrum]] = {}
    failures = []
    values = 0
    for location in _files_in(folder):
        try:
            found = _read_file(location, variable, splib)
        except NotSpectra:
            continue
        except InputError as error:
            failures.append(redact(str(error)))
            continue
        by_file[location] = found
        values += sum(spectrum.values.size for spectrum in found)
        limits.refuse_past(limits.LIBRARY_VALUES, values, "values", folder)
    spectra = _told_apart_by_folder(by_file, folder)
    if not spectra:
        nothing = f"{folder}: no spectra in this folder. Name a file to learn why it isn't one."
        raise InputError(failures[0] if failures else nothing)
    if not failures:
        return spectra, []
    return spectra, [caution(f"skipped {len(failures)} unreadable file(s), first {failures[0]}")]


def _told_apart_by_folder(by_file: dict[str, list[Spectrum]], root: str) -> list[Spectrum]:
    """Spectrometers number their files afresh in each folder, whatever is measured."""
    folders: dict[str, set[str]] = {}
    for location in by_file:
        folders.setdefault(stem_of(location), set()).add(posixpath.dirname(location))
    spectra = []
    for location, found in by_file.items():
        stem = stem_of(location)
        is_ambiguous = len(folders[stem]) > 1 and _RUNNING_NUMBER.search(stem)
        path = posixpath.splitext(location[len(root) + 1 :])[0]
        for each in found:
            spectra.append(replace(each, name=path) if is_ambiguous and each.name == stem else each)
    return spectra


def _names_in(folder: str) -> list[str]:
    """The paths of its files from there, without paperwork."""
    fs, root = filesystem(folder)
    names: list[str] = []
    for parent, children, files in fs.walk(root):
        children[:] = [child for child in children if not _HIDDEN.search(child)]
        names += [posixpath.join(parent, name)[len(root) :].lstrip("/") for name in files]
        limits.refuse_past(limits.LIBRARY_FILES, len(names), "files", folder)
    return [
        name
        for name in names
        if not _HIDDEN.search(name) and not _PAPERWORK.search(posixpath.basename(name))
    ]


def _files_in(folder: str) -> list[str]:
    """In order of name, and with each ENVI library once."""
    names = _names_in(folder)
    # Spectral Evolution's software can save each scan's raw counts beside its reflectance.
    counts = {f"{name[:-4]}.raw" for name in names if name.endswith(".sed")}
    locations = [f"{folder}/{name}" for name in sorted(set(names) - counts)]
    return [each for each in locations if not is_header_name(each) and _is_regular(each)]


def _is_regular(location: str) -> bool:
    """Reading a pipe or a device would never end."""
    return is_url(location) or posixpath.isfile(location)
