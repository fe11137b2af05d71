"""The binary files of ASD spectrometers, as laid out in "ASD File Format, version 8"."""

import re
import struct

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.refusals import refusal
from cubeseek.common.text import read_start
from cubeseek.spectra.formats.field import field_spectrum, ratio, unreferenced_spectrum
from cubeseek.spectra.series import with_notes
from cubeseek.spectra.targets import Spectrum

_SIGNATURE = re.compile(rb"ASD|as[1-9d]")
_HEADER_BYTES = 484
_MOST_BYTES = 2**21  # two spectra of 65,535 doubles, and the text between them

# Where the header's fields begin.
_DATA_TYPE = 186
_FIRST_WAVELENGTH_AND_STEP = 191
_DATA_FORMAT = 199
_CHANNELS = 204
_ALARMS = 422

_ALARM_BITS = {
    1: "its VNIR detector was saturated",
    2: "its SWIR1 detector was saturated",
    4: "its SWIR2 detector was saturated",
    8: "its SWIR1 detector's cooler raised an alarm",
    16: "its SWIR2 detector's cooler raised an alarm",
}
_REFLECTANCE_TYPE = 1
_DTYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
# Whether a white reference was taken, two times, and the length of a description.
_REFERENCE_HEADER = struct.Struct("<h2dH")


def is_asd(start: bytes) -> bool:
    """A table may begin with the same letters, but has no zero byte."""
    return _SIGNATURE.match(start) is not None and 0 in start[:_HEADER_BYTES]


def read_asd(location: str) -> list[Spectrum]:
    data = read_start(location, _MOST_BYTES)
    spectra = _spectra(data, location)
    alarms = [words for bit, words in _ALARM_BITS.items() if data[_ALARMS] & bit]
    note = caution(f"{location} says that {' and '.join(alarms)}, so those channels may be wrong.")
    return with_notes(spectra, [note] if alarms else [])


def _spectra(data: bytes, location: str) -> list[Spectrum]:
    try:
        first, step = struct.unpack_from("<2f", data, _FIRST_WAVELENGTH_AND_STEP)
        (channels,) = struct.unpack_from("<H", data, _CHANNELS)
        if data[_DATA_FORMAT] not in _DTYPES or channels < 2 or not (first > 0 and step > 0):
            raise ValueError("its header is not valid")
        target = np.frombuffer(data, _DTYPES[data[_DATA_FORMAT]], channels, _HEADER_BYTES)
        reference, was_taken = _reference(data, target)
    except (ValueError, struct.error) as error:
        raise refusal(
            location, "is an ASD file that is damaged or cut short. Copy it again."
        ) from error
    with np.errstate(invalid="ignore"):
        wavelength = first + step * np.arange(channels)
    if reference is None:
        # Version 1 stores the ratio itself, where later ones keep both measurements.
        if data[_DATA_TYPE] == _REFLECTANCE_TYPE and np.mean(np.abs(target) < 2) > 0.5:
            return field_spectrum(location, wavelength, target)
        return unreferenced_spectrum(location, wavelength, target)
    notes = []
    if not was_taken:
        notes.append(
            caution(
                f"{location} says that no white reference was taken for it. "
                "It is divided by the one that it stores, which may be an earlier one."
            )
        )
    return field_spectrum(location, wavelength, ratio(target, reference), notes)


def _reference(data: bytes, target: Array) -> tuple[Array | None, bool]:
    """The white reference, if the file holds one, and whether it was taken for this spectrum."""
    start = _HEADER_BYTES + target.nbytes
    if data.startswith(b"ASD") and len(data) < start + target.nbytes:
        return None, False
    was_taken, _, _, text_bytes = _REFERENCE_HEADER.unpack_from(data, start)
    start += _REFERENCE_HEADER.size + text_bytes
    reference = np.frombuffer(data, target.dtype, target.size, start)
    is_blank = bool((reference == reference[0]).all()) and not was_taken
    return (None if is_blank or not reference.any() else reference), was_taken != 0
