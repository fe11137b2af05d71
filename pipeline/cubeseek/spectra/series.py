"""Labelled runs of numbers, from any format, sorted into wavelengths, widths and spectra."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.fill_values import undeclared_fills
from cubeseek.common.phrases import some_of
from cubeseek.common.urls import redact
from cubeseek.spectra import axes, limits
from cubeseek.spectra.labels import Role, is_generic, quantity_of, role_of
from cubeseek.spectra.targets import Spectrum
from cubeseek.spectra.units import to_nanometres

_FILL_VALUES = np.array([-999.0, -9999.0, -32767.0, -32768.0, -99999.0])
_LATEST_WAVELENGTHS = 8  # Without a label, they are sought among so many series.


class NotSpectra(InputError):
    """A sound file of another kind, which a search through a folder passes over in silence."""


class Series(NamedTuple):
    label: str  # empty when the file gives none
    values: Array  # (channel,) float64


@dataclass(frozen=True, eq=False)
class Channels:
    """The spectral axis that the series after it share."""

    wavelength: Array | None = None  # nm; NaN for a channel without one
    fwhm: Array | None = None
    notes: tuple[str, ...] = ()


def band_list_refusal(location: str) -> NotSpectra:
    return NotSpectra(
        f"{location}: this is a list of bands, not a spectrum; give it to --wavelengths. "
        "If it does hold a spectrum, put the material's name above that column."
    )


def without_deleted(values: Array) -> Array:
    """As float64, with NaN for USGS's −1.23e34 and the other marks of a missing value."""
    with np.errstate(invalid="ignore"):
        values = np.asarray(values, dtype=np.float64)
        is_fill = np.equal.outer(_FILL_VALUES, values).any(axis=0)  # quicker than np.isin
        return np.where((np.abs(values) < 1e30) & ~is_fill, values, np.nan)


def without_fill(values: Array) -> tuple[Array, list[float]]:
    """One series with NaN also for the marks that only its other values betray, and those marks."""
    values = without_deleted(values)
    fills = undeclared_fills(values[np.isfinite(values)]) if values.size > 2 else []
    return (np.where(np.isin(values, fills), np.nan, values) if fills else values), fills


def fill_notes(fills: Sequence[float]) -> list[str]:
    return [
        f"Values of {fill:g} lie far from the rest of their spectrum, so are deleted channels."
        for fill in dict.fromkeys(fills)
    ]


def roles_of(series: Sequence[Series], has_wavelengths: bool = False) -> list[Role]:
    """The role of each series, by its label where that tells, and otherwise by its values."""
    roles = [role_of(label) for label, _ in series]
    for position, (label, values) in enumerate(series):
        may_count = not label or roles[position] is Role.WAVELENGTH
        may_count |= position == 0 and values.size >= 16
        if may_count and len(series) > 1 and axes.like_channel_numbers(values):
            roles[position] = Role.INDEX
        elif roles[position] is Role.INDEX and axes.like_wavelengths(values):
            roles[position] = Role.INDEX if has_wavelengths else Role.WAVELENGTH
    if not has_wavelengths and Role.WAVELENGTH not in roles and Role.SPECTRUM in roles:
        first = roles.index(Role.SPECTRUM)
        label, values = series[first]
        doubtful = label.lower() not in ("", "x") or roles.count(Role.SPECTRUM) == 1
        if (axes.surely_wavelengths if doubtful else axes.like_wavelengths)(values):
            roles[first] = Role.WAVELENGTH
        else:
            _find_later_wavelengths(series, roles)
    if Role.WAVELENGTH in roles[:-1] and Role.WIDTH not in roles:
        centres = roles.index(Role.WAVELENGTH)
        label, values = series[centres + 1]
        if not label and axes.like_widths(values, series[centres].values):
            roles[centres + 1] = Role.WIDTH
    if Role.WAVELENGTH in roles:
        _find_deviations(series, roles)
    return roles


def _find_later_wavelengths(series: Sequence[Series], roles: list[Role]) -> None:
    """An instrument's table may begin with its detectors' numbers and rows."""
    for at, (label, values) in enumerate(series[:_LATEST_WAVELENGTHS]):
        # A fraction that rises steadily would pass for micrometres.
        is_free = roles[at] is Role.SPECTRUM and not label and (values > 1.2).any()
        if is_free and axes.surely_wavelengths(values):
            roles[at] = Role.WAVELENGTH
            for before in range(at):
                if not series[before].label and axes.like_counters(series[before].values):
                    roles[before] = Role.INDEX
            return


def _find_deviations(series: Sequence[Series], roles: list[Role]) -> None:
    """Unlabelled columns in pairs, of which every second is far too small for a spectrum."""
    spectra = [at for at, role in enumerate(roles) if role is Role.SPECTRUM]
    pairs = list(zip(spectra[::2], spectra[1::2]))
    if len(spectra) % 2 == 0 and all(
        second == first + 1
        and not series[second].label
        and axes.like_deviations(series[second].values, series[first].values)
        for first, second in pairs
    ):
        for _, second in pairs:
            roles[second] = Role.ANCILLARY


def channels_of(centres: Series, widths: Array | None, location: str) -> Channels:
    """The axis in nm. The unit is looked for in the label of `centres`."""
    wavelength, fwhm, note = to_nanometres(without_fill(centres.values)[0], centres.label, widths)
    wavelength = np.where(wavelength > 0, wavelength, np.nan)
    known = wavelength[np.isfinite(wavelength)]
    if not known.size or np.unique(known).size < 0.6 * known.size:
        raise InputError(
            f"{location}: the wavelengths are missing or repeat. "
            "Give each once, with one column for each spectrum."
        )
    return Channels(wavelength, fwhm, (note,) if note else ())


def spectra_of(
    series: Sequence[Series],
    location: str,
    channels: Channels | None = None,
    quantity: str | None = None,
) -> list[Spectrum]:
    """The spectra among `series`, on `channels` or else on the wavelengths among them."""
    limits.refuse_past(limits.LIBRARY_SPECTRA, len(series), "spectra", location)
    limits.refuse_past(limits.CHANNELS, series[0].values.size, "channels", location)
    cleaned = [without_fill(values) for _, values in series]
    series = [Series(" ".join(each.label.split()), own[0]) for each, own in zip(series, cleaned)]
    roles = roles_of(series, has_wavelengths=channels is not None)
    # A sensor's calibration file: centre, width, their uncertainties, channel number.
    calibration = roles[:2] == [Role.WAVELENGTH, Role.WIDTH] and roles[-1] is Role.INDEX
    if Role.SPECTRUM not in roles or (calibration and not any(label for label, _ in series)):
        if Role.WAVELENGTH in roles or Role.WIDTH in roles:
            raise band_list_refusal(location)
        raise NotSpectra(f"{location}: holds only indices or error bars. Give a file of spectra.")

    axis_at = _axes_by_position(series, roles, location) if channels is None else {}
    # Wavelengths that come last still belong to the spectra before them.
    current = channels or next(iter(axis_at.values()), Channels())
    spectra: list[Spectrum] = []
    count = roles.count(Role.SPECTRUM)
    for position, (label, values) in enumerate(series):
        current = axis_at.get(position, current)
        if roles[position] is Role.SPECTRUM:
            name = _name(label, location, len(spectra), count)
            spectra.append(spectrum_on(current, name, values, quantity or quantity_of(label)))

    notes = fill_notes([fill for _, fills in cleaned for fill in fills])
    if left_out := [label for (label, _), role in zip(series, roles) if role is Role.ANCILLARY]:
        notes.append(_not_spectra_note(left_out, location))
    if empty := [spectrum.name for spectrum in spectra if is_empty(spectrum.values)]:
        if len(empty) == len(spectra):
            raise InputError(f"{location}: every value is zero or missing. Check the export.")
        notes.append(f"Left out, as every value is zero or missing: {some_of(empty)}.")
    return with_notes([spectrum for spectrum in spectra if not is_empty(spectrum.values)], notes)


def _not_spectra_note(labels: Sequence[str], location: str) -> str:
    name = os.path.basename(redact(location))
    if not any(labels):
        return (
            "An unlabelled column that is too small for a spectrum is taken for the error bars of "
            "the one before it. If it is a spectrum, put its name above it."
        )
    if all(re.match(r"error ?bar", label, re.IGNORECASE) for label in labels):
        return f"{name} also holds error bars for its spectra. They aren't used."
    named = some_of(filter(None, labels))
    return f"Left out of {name}, as error bars, flags, totals or metadata: {named}."


def spectrum_on(channels: Channels, name: str, values: Array, quantity: str | None) -> Spectrum:
    wavelength = channels.wavelength
    fwhm = channels.fwhm
    if wavelength is not None and not (placed := np.isfinite(wavelength)).all():
        values = values[placed]
        wavelength = wavelength[placed]
        fwhm = None if fwhm is None else fwhm[placed]
    return Spectrum(name, values, wavelength, fwhm, quantity, channels.notes)


def with_notes(spectra: Sequence[Spectrum], notes: Sequence[str]) -> list[Spectrum]:
    return [replace(spectrum, notes=(*spectrum.notes, *notes)) for spectrum in spectra]


def is_empty(values: Array) -> bool:
    return not (np.abs(values) > 0).any()


def stem_of(location: str) -> str:
    return os.path.splitext(os.path.basename(location))[0]


def _axes_by_position(
    series: Sequence[Series], roles: Sequence[Role], location: str
) -> dict[int, Channels]:
    starts = [position for position, role in enumerate(roles) if role is Role.WAVELENGTH]
    found = {}
    for start, stop in zip(starts, [*starts[1:], len(series)]):
        widths = next((series[at] for at in range(start, stop) if roles[at] is Role.WIDTH), None)
        channels = channels_of(series[start], None if widths is None else widths.values, location)
        notes = list(channels.notes)
        if role_of(series[start].label) is not Role.WAVELENGTH:
            notes.insert(0, "No label says which values are wavelengths; their steady steps do.")
        if widths is not None and not widths.label:
            notes.append("The unlabelled values after the wavelengths are taken as band widths.")
        found[start] = replace(channels, notes=tuple(notes))
    return found


def _name(label: str, location: str, position: int, count: int) -> str:
    """A folder of files that all say "Reflectance" must not become one target."""
    if count == 1 and is_generic(label):
        return stem_of(location)
    return label or f"{stem_of(location)} {position + 1}"
