"""ENVI spectral libraries: `lines` spectra of `samples` channels each."""

import math
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.envi_header import EnviHeader, find_pair, read_header
from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem
from cubeseek.common.text import read_start
from cubeseek.spectra import limits
from cubeseek.spectra.labels import quantity_of
from cubeseek.spectra.series import Channels, NotSpectra, Series, channels_of, spectra_of
from cubeseek.spectra.targets import Spectrum
from cubeseek.spectra.units import is_band_numbers


def read_envi_library(location: str) -> list[Spectrum]:
    header_location, data_location = find_pair(location)
    header = read_header(header_location)
    is_library = "library" in header.text("file type", "").lower() or "spectra names" in header
    # Spectronon saves a single spectrum as an image of one pixel.
    is_pixel = header.integer("lines") == header.integer("samples") == 1
    if not (is_library or is_pixel):
        raise NotSpectra(
            f"{location}: this is an ENVI image, not a spectral library. "
            "To take a target from an image, use --target-pixel."
        )
    values = _values(header, data_location)
    names = header.names("spectra names") or [""] * len(values)
    if len(names) != len(values):
        raise InputError(
            f"{header_location}: {len(names)} `spectra names` for {len(values)} spectra. "
            "Correct the list; a name can't hold a comma."
        )
    channels = _header_channels(header, values.shape[1]) or Channels()
    series = [Series(name, row) for name, row in zip(names, values)]
    quantity = quantity_of(header.text("z plot titles", ""))
    spectra = spectra_of(series, location, channels, quantity)
    return [replace(each, full_scale=_full_scale(header)) for each in spectra]


def _header_channels(header: EnviHeader, count: int) -> Channels | None:
    centres = header.numbers("wavelength")
    widths = header.numbers("fwhm")
    if centres is None or is_band_numbers(centres):
        return None
    if centres.size != count:
        raise header.error(f"lists {centres.size} wavelengths for {count} channels")
    if widths is not None and widths.size != centres.size:
        widths = None
    unit = header.text("wavelength units", "")
    return channels_of(Series(unit, centres), widths, header.location)


def _values(header: EnviHeader, location: str) -> Array:
    """(spectrum, channel), with NaN for ignored values and bad channels."""
    count = header.integer("lines", 0)
    channels = header.integer("samples", 0)
    offset = header.integer("header offset", 0)
    bands = header.integer("bands", 1)
    if count == channels == 1:
        channels = bands
        bands = 1
    if min(count, channels) < 1 or offset < 0 or bands != 1:
        raise header.error("a library needs positive `lines` and `samples`, and `bands = 1`")
    limits.refuse_past(limits.LIBRARY_SPECTRA, count, "spectra", location)
    limits.refuse_past(limits.CHANNELS, channels, "channels", location)
    limits.refuse_past(limits.LIBRARY_VALUES, count * channels, "values", location)
    limits.refuse_past(limits.TEXT_BYTES, offset, "bytes of `header offset`", location)
    fs, path = filesystem(location)
    expected = offset + count * channels * header.dtype.itemsize
    actual = fs.size(path)
    if actual != expected:
        raise InputError(
            f"{location}: holds {actual:,} bytes, but its header describes {expected:,}. "
            "Check that the two belong together, and that the copy is whole."
        )
    stored = np.frombuffer(read_start(location, expected), header.dtype, offset=offset)
    with np.errstate(invalid="ignore"):
        values = stored.astype(np.float64).reshape(count, channels)
    ignored = header.number("data ignore value")
    if ignored is not None and math.isfinite(ignored):
        # The header gives the value in fewer digits than the file does.
        values[np.abs(values - ignored) <= 1e-6 * abs(ignored)] = np.nan
    good = header.good_band_flags()
    if good is not None and good.size == channels:
        values[:, good == 0] = np.nan
    return values


def _full_scale(header: EnviHeader) -> float | None:
    """ENVI writes a factor of 1 unless it is told otherwise, so 1 says nothing."""
    factor = header.number("reflectance scale factor", 1.0)
    return factor if 1 < factor < math.inf else None
