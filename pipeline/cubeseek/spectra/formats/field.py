"""What the files of all field spectrometers share: one sample, measured against a white panel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.refusals import refusal
from cubeseek.spectra.formats.columns import column_series
from cubeseek.spectra.formats.delimited import read_rows
from cubeseek.spectra.series import Series, channels_of, spectra_of, with_notes, without_deleted
from cubeseek.spectra.targets import Spectrum

_MOST_DETECTORS = 4


def field_spectrum(
    location: str, wavelength: Array, reflectance: Array, notes: Sequence[str] = ()
) -> list[Spectrum]:
    """The sample, named after its file. `reflectance` is a fraction."""
    spectra = _spectrum(location, wavelength, reflectance, "reflectance")
    return with_notes([replace(each, full_scale=1.0) for each in spectra], notes)


def unreferenced_spectrum(
    location: str, wavelength: Array, values: Array, quantity: str | None = None
) -> list[Spectrum]:
    note = caution(
        f"{location} has no white reference, so it holds {quantity or 'raw counts'}, "
        "not reflectance."
    )
    return with_notes(_spectrum(location, wavelength, values, quantity), [note])


def ratio(target: Array, reference: Array) -> Array:
    """NaN where the reference is zero."""
    with np.errstate(all="ignore"):
        return without_deleted(without_deleted(target) / without_deleted(reference))


def number_columns(lines: Sequence[str], first: int, location: str) -> list[Array]:
    """The columns of the table that begins at `lines[first]`."""
    rows = read_rows("\n".join(lines[first:]), location, first_line=first + 1)
    if not rows:
        raise refusal(location, "ends before its first channel. Copy it again.")
    return [without_deleted(each.values) for each in column_series(rows, location)[0]]


def _spectrum(
    location: str, wavelength: Array, values: Array, quantity: str | None
) -> list[Spectrum]:
    placed = np.isfinite(wavelength)
    wavelength = wavelength[placed]
    kept, cuts = _without_overlaps(wavelength, location)
    channels = channels_of(Series("nm", wavelength[kept]), None, location)
    spectra = spectra_of([Series("", values[placed][kept])], location, channels, quantity)
    note = "Where a spectrometer's detectors overlap, each is used up to the overlap's middle."
    return with_notes(spectra, [note] if cuts else [])


def _without_overlaps(wavelength: Array, location: str) -> tuple[Array, int]:
    """Which channels to keep so that the wavelengths ascend, and the number of overlaps cut.

    Each detector is noisiest at its own ends, and two seldom agree on the level, so interleaving
    their channels would give a sawtooth.
    """
    starts = np.flatnonzero(np.diff(wavelength) < 0) + 1  # of each detector after the first
    if len(starts) >= _MOST_DETECTORS:
        raise refusal(location, "has wavelengths that are out of order. Copy it again.")
    kept = np.ones(len(wavelength), bool)
    for start in starts:
        middle = (wavelength[start - 1] + wavelength[start]) / 2
        kept[:start] &= wavelength[:start] <= middle
        kept[start:] &= wavelength[start:] > middle
    kept[1:] &= np.diff(wavelength) != 0  # both detectors may list the channel at their joint
    return kept, len(starts)
