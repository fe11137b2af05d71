"""A sensor's band centres and widths, for a cube that doesn't carry them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.envi_header import find_pair, is_header_name, read_header
from cubeseek.common.errors import InputError
from cubeseek.common.esri_header import esri_bands, esri_values
from cubeseek.common.locations import absolute, redact
from cubeseek.common.phrases import band_ranges
from cubeseek.common.text import read_start, read_text
from cubeseek.spectra import axes, limits
from cubeseek.spectra.formats.aster import is_aster
from cubeseek.spectra.formats.cells import Row
from cubeseek.spectra.formats.delimited import read_rows
from cubeseek.spectra.formats.envi_plot import is_plot_file, plot_series
from cubeseek.spectra.formats.kinds import Kind, kind_of
from cubeseek.spectra.formats.matlab import matlab_channels, read_variables, with_struct_columns
from cubeseek.spectra.formats.npy import npy_series
from cubeseek.spectra.formats.splib import SplibReader, is_splib, parse_record
from cubeseek.spectra.formats.table import table_series
from cubeseek.spectra.formats.workbook import read_sheets
from cubeseek.spectra.labels import Role, role_of
from cubeseek.spectra.series import (
    Channels,
    Series,
    channels_of,
    roles_of,
    without_fill,
)
from cubeseek.spectra.units import is_band_numbers

_MOST_COLUMNS = 16  # among which unlabelled centres are sought


def read_band_list(location: str) -> tuple[Array, Array | None, tuple[str, ...]]:
    """Centres and widths in nm, in the file's order, and what was inferred.

    A band that the list marks as unused has a centre of 0.
    """
    location = absolute(location)
    channels = _read(location)
    if channels is None or channels.wavelength is None:
        raise InputError(
            f"{redact(location)}: no wavelengths in it. Give one band centre a line, in nm or µm, "
            "or an ENVI header that has a `wavelength` list."
        )
    limits.refuse_past(limits.CHANNELS, channels.wavelength.size, "channels", location)
    if (unknown := np.flatnonzero(~np.isfinite(channels.wavelength))).size:
        raise InputError(
            f"{redact(location)}: band {unknown[0] + 1} has no wavelength. Give one for every band."
        )
    fwhm = channels.fwhm
    usable = fwhm is not None and bool(
        (np.isfinite(fwhm) & (fwhm > 0))[channels.wavelength > 0].all()
    )
    return channels.wavelength, fwhm if usable else None, channels.notes


def _read(location: str) -> Channels | None:
    match kind_of(location):
        case Kind.ASD | Kind.GEOPACKAGE:
            return None
        case Kind.ENVI:
            header = location if is_header_name(location) else find_pair(location)[0]
            return _in_header(header)
        case Kind.MATLAB:
            return matlab_channels(with_struct_columns(read_variables(location)), location)
        case Kind.NPY:
            return _among(npy_series(location), location)
        case Kind.WORKBOOK:
            data = read_start(location, limits.TEXT_BYTES + 1)
            limits.refuse_past(limits.TEXT_BYTES, len(data), "bytes", location)
            sheets = read_sheets(data, location).values()
            return _in_table(max(sheets, key=len, default=[]), location)
        case Kind.TEXT:
            return _in_text(read_text(location, limits.TEXT_BYTES), location)


def _in_header(location: str) -> Channels | None:
    if values := esri_values(location):
        centres, unit, widths = esri_bands(values)
    else:
        header = read_header(location)
        centres, widths = header.numbers("wavelength"), header.numbers("fwhm")
        unit = header.text("wavelength units")
    if centres is None or is_band_numbers(centres):
        return None
    fits = widths is not None and widths.size == centres.size
    return _band_channels(Series(unit or "", centres), widths if fits else None, location)


def _in_text(text: str, location: str) -> Channels | None:
    if is_splib(text):
        record = parse_record(text, location)
        is_axis = role_of(record.title) is Role.WAVELENGTH
        return SplibReader().channels(record, record) if is_axis else None
    if is_plot_file(text):
        return _among(plot_series(text, location), location)
    return None if is_aster(text) else _in_table(read_rows(text, location), location)


def _in_table(rows: Sequence[Row], location: str) -> Channels | None:
    if not any(isinstance(cell, float) for row in rows for cell in row.cells):
        return None
    return _among(table_series(rows, location)[0], location)


def _among(series: Sequence[Series], location: str) -> Channels | None:
    cleaned = [Series(label, without_fill(values)[0]) for label, values in series]
    roles = roles_of(cleaned)
    at = _centres_among(cleaned, roles)
    if at is None or is_band_numbers(cleaned[at].values):
        return None
    widths = next((each.values for each, role in zip(cleaned, roles) if role is Role.WIDTH), None)
    if widths is None and at + 1 < len(cleaned) and not cleaned[at + 1].label:
        following = cleaned[at + 1].values
        widths = following if axes.like_widths(following, cleaned[at].values) else None
    return _band_channels(series[at], widths, location)


def _band_channels(centres: Series, widths: Array | None, location: str) -> Channels:
    """A mark such as 65535 says that a band has no wavelength, where an empty cell is a slip."""
    channels = channels_of(centres, widths, location)
    assert channels.wavelength is not None
    unused = np.isfinite(centres.values) & np.isnan(channels.wavelength)
    if not unused.any():
        return channels
    note = f"Bands {band_ranges(unused)} have no wavelength in the list, so are left out."
    wavelength = np.where(unused, 0, channels.wavelength)
    return Channels(wavelength, channels.fwhm, (*channels.notes, note))


def _centres_among(series: Sequence[Series], roles: Sequence[Role]) -> int | None:
    labelled = [at for at, each in enumerate(series) if role_of(each.label) is Role.WAVELENGTH]
    named = [at for at in labelled if roles[at] is Role.WAVELENGTH]
    free = [at for at, role in enumerate(roles) if role in (Role.WAVELENGTH, Role.SPECTRUM)]
    likely = named or [
        at for at in free[:_MOST_COLUMNS] if axes.like_wavelengths(series[at].values)
    ]
    # A table may give each band's two edges as well as its centre.
    for three in combinations(likely[:_MOST_COLUMNS], 3):
        _, middle, _ = sorted(three, key=lambda at: np.nanmean(series[at].values))
        mean = np.mean([series[at].values for at in three], axis=0)
        if np.allclose(series[middle].values, mean, rtol=1e-3, equal_nan=True):
            return middle
    # The user says that these are wavelengths, so a few uneven ones will do.
    return next(iter(likely or [at for at in free[:1] if _is_ordered(series[at].values)]), None)


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.size and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9)
