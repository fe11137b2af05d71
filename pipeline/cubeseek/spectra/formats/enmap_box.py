"""EnMAP-Box's spectral libraries: GeoJSON whose features carry profiles among their properties."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.phrases import some_of
from cubeseek.common.refusals import refusal
from cubeseek.spectra import limits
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


def has_profiles(text: str) -> bool:
    return _PROFILE.search(text) is not None


def read_enmap_box(text: str, location: str) -> list[Spectrum]:
    if not has_profiles(text):
        raise NotSpectra(
            f"{location}: this is JSON, but not an EnMAP-Box spectral library. "
            "Save the spectra as CSV."
        )
    spectra: list[Spectrum] = []
    empty = []
    try:
        for name, profile in _profiles(json.loads(text), stem_of(location)):
            values = np.array(profile["y"], np.float64).ravel()
            if is_empty(values):
                empty.append(name)
                continue
            spectra += _spectrum(name, values, profile, location)
            limits.refuse_past(limits.LIBRARY_SPECTRA, len(spectra), "spectra", location)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError) as e:
        raise refusal(
            location, "is not a valid GeoJSON library of spectra. Export it from EnMAP-Box again."
        ) from e
    if not spectra:
        raise NotSpectra(f"{location}: this GeoJSON has no profile with values. Check the export.")
    note = f"Left out, as every value is zero or missing: {some_of(empty)}."
    return with_notes(spectra, [note] if empty else [])


def _profiles(document: dict[str, Any], stem: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for number, feature in enumerate(document.get("features", [document]), 1):
        properties = feature.get("properties") or {}
        profiles = {}
        for field, value in properties.items():
            value = json.loads(value) if isinstance(value, str) and has_profiles(value) else value
            if isinstance(value, dict) and isinstance(value.get("y"), list):
                profiles[field] = value
        named = [key for key, value in properties.items() if value and key not in profiles]
        best = min(named, key=name_rank, default="")
        name = str(properties[best]) if is_name_label(best) else f"{stem} {number}"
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
