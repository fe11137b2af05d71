"""EnMAP-Box's spectral libraries: GeoJSON or a GeoPackage, with profiles among the fields."""

import json
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.phrases import some_of
from cubeseek.common.refusals import refusal
from cubeseek.spectra import limits
from cubeseek.spectra.formats import geopackage, qt_binary_json
from cubeseek.spectra.labels import is_name_label, name_rank
from cubeseek.spectra.series import (
    Channels,
    NotSpectra,
    Series,
    channels_of,
    is_empty,
    spectra_of,
    stem_of,
    with_notes,
)
from cubeseek.spectra.targets import Spectrum
from cubeseek.spectra.units import is_band_numbers

# A profile is an object with a list "y", or that object as a JSON string.
_PROFILE = re.compile(r'\\?"y\\?"\s*:\s*\[')
_PICKLE = re.compile(rb"\x80[\x02-\x05].{0,20}\}", re.DOTALL)  # of a dict
_ROWS_SNIFFED = 100
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError)

Fields = Mapping[str, Any]


def has_profiles(text: str) -> bool:
    return _PROFILE.search(text) is not None


def is_library_geopackage(location: str) -> bool:
    try:
        rows = geopackage.table_rows(location, None, _ROWS_SNIFFED)
    except InputError:
        return False  # The reader of marks says what is wrong with it.
    values = [value for row in rows for value in row.values()]
    has_places = any(isinstance(value, bytes) and _is_place(value) for value in values)
    return any(map(_may_be_profile, values)) or (any(map(_is_pickle, values)) and not has_places)


def _is_place(blob: bytes) -> bool:
    """A GeoPackage's geometry, unless its flags say that it is empty."""
    return blob.startswith(b"GP") and len(blob) > 3 and not blob[3] & 16


def _is_pickle(value: Any) -> bool:
    return isinstance(value, bytes) and _PICKLE.match(value) is not None


def _may_be_profile(value: Any) -> bool:
    if isinstance(value, bytes):
        is_json = value.lstrip().startswith(b"{") and has_profiles(value.decode(errors="replace"))
        return is_json or value.startswith(qt_binary_json.SIGNATURE)
    return isinstance(value, str) and has_profiles(value)


def read_enmap_box(text: str, location: str) -> list[Spectrum]:
    if not has_profiles(text):
        raise NotSpectra(
            f"{location}: this is JSON, but not an EnMAP-Box spectral library. "
            "Save the spectra as CSV."
        )
    return _read(_properties(text), location, "GeoJSON")


def _properties(text: str) -> Iterator[Fields]:
    document = json.loads(text)
    for feature in document.get("features", [document]):
        yield feature.get("properties") or {}


def read_enmap_box_geopackage(location: str, table: str | None) -> list[Spectrum]:
    rows = geopackage.table_rows(location, table, limits.LIBRARY_SPECTRA + 1)
    if any(_is_pickle(value) for row in rows for value in row.values()):
        raise refusal(
            location,
            "has pickled profiles, as early versions of EnMAP-Box wrote. A pickle can run any "
            "code, so none is read. Export the library as GeoJSON or as an ENVI library.",
        )
    return _read(rows, location, "GeoPackage")


def _read(features: Iterable[Fields], location: str, kind: str) -> list[Spectrum]:
    spectra: list[Spectrum] = []
    empty = []
    try:
        for name, profile in _profiles(features, stem_of(location)):
            values = np.array(profile["y"], np.float64).ravel()
            if is_empty(values):
                empty.append(name)
                continue
            spectra += _spectrum(name, values, profile, location)
            limits.refuse_past(limits.LIBRARY_SPECTRA, len(spectra), "spectra", location)
    except (*_MALFORMED, struct.error) as error:
        raise refusal(
            location, f"is not a valid {kind} library of spectra. Export it from EnMAP-Box again."
        ) from error
    if not spectra:
        raise NotSpectra(f"{location}: this {kind} has no profile with values. Check the export.")
    note = f"Left out, as every value is zero or missing: {some_of(empty)}."
    return with_notes(spectra, [note] if empty else [])


def _decoded(value: Any) -> Any:
    if not _may_be_profile(value):
        return value
    is_binary = isinstance(value, bytes) and value.startswith(qt_binary_json.SIGNATURE)
    return qt_binary_json.flat_object(value) if is_binary else json.loads(value)


def _profiles(features: Iterable[Fields], stem: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for number, fields in enumerate(features, 1):
        profiles = {
            field: value
            for field, value in zip(fields, map(_decoded, fields.values()))
            if isinstance(value, dict) and isinstance(value.get("y"), list)
        }
        named = [key for key, value in fields.items() if value and key not in profiles]
        best = min(named, key=name_rank, default="")
        name = str(fields[best]) if is_name_label(best) else f"{stem} {number}"
        for field, profile in profiles.items():
            yield (name if len(profiles) == 1 else f"{name} {field}"), profile


def _spectrum(name: str, values: Array, profile: dict[str, Any], location: str) -> list[Spectrum]:
    if profile.get("bbl"):
        values[np.array(profile["bbl"], np.float64) == 0] = np.nan
    channels = Channels()
    if profile.get("x"):
        centres = np.array(profile["x"], np.float64)
        if centres.shape != values.shape:
            raise ValueError("a profile has more or fewer wavelengths than values")
        if not is_band_numbers(centres):
            channels = channels_of(Series(str(profile.get("xUnit") or ""), centres), None, location)
    (spectrum,) = spectra_of([Series("", values)], location, channels)
    return [replace(spectrum, name=" ".join(name.split()))]
