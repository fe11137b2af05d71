"""The calibration files that JPL delivers beside AVIRIS Classic's radiance.

Its distribution document gives their columns. The `.gain` has the factor by which each channel's
radiance was multiplied to make 16-bit integers, and the channel's number. The `.spc` has the bands.
"""

import posixpath
import re
from dataclasses import replace

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import names_in
from cubeseek.common.notes import caution
from cubeseek.common.text import read_text
from cubeseek.readers.cubes.bands import per_band, with_wavelengths
from cubeseek.readers.source import Description, Source, with_notes
from cubeseek.spectra.axes import like_counters
from cubeseek.spectra.band_list import read_band_list
from cubeseek.spectra.formats.field import number_columns

_FLIGHT_LINE = re.compile(r"f\d{6}t\d\dp\d\d_?r\d\d", re.IGNORECASE)
_REFLECTANCE = re.compile(r"(?<![a-z])(rfl|refl\w*|corr|atm|atrem|flaash)(?![a-z])", re.IGNORECASE)


def with_calibration_files(source: Source, data: str) -> Source:
    """Only for 16-bit integers. Any other image has been computed from those."""
    folder, name = posixpath.split(data)
    about = source.description
    is_bare = about.dtype == np.int16 and np.all(about.gain == 1) and about.quantity is None
    if not is_bare or _REFLECTANCE.search(name):
        return source
    names = names_in(folder)
    for ending, apply in (("gain", _with_gains), ("spc", _with_bands)):
        if found := _of_same_line(names, name, ending):
            before = source.description
            try:
                source.description = apply(before, f"{folder}/{found}")
            except InputError as error:
                source.description = with_notes(before, caution(f"skipped {error}"))
            source.files += (f"{folder}/{found}",) if source.description is not before else ()
    return source


def _of_same_line(names: list[str], image: str, ending: str) -> str | None:
    """Named as the image begins, or else for the same flight line."""
    stems = {
        name: name[: -len(ending) - 1].lower()
        for name in names
        if name.lower().endswith((f".{ending}", f"_{ending}"))
    }
    line = _FLIGHT_LINE.match(image.lower())
    begun = [
        name
        for name, stem in stems.items()
        if re.match(rf"{re.escape(stem)}([._]|$)", image.lower())
    ]
    of_line = [name for name, stem in stems.items() if line and stem.startswith(line[0])]
    return max(begun or of_line, key=len, default=None)


def _with_gains(description: Description, location: str) -> Description:
    name = posixpath.basename(location)
    bands = description.shape[2]
    factors = _factors(location)
    if factors is None or factors.size != bands or not (factors > 0).all():
        unfit = f"{name} doesn't list a factor for each of the {bands} bands, so isn't applied."
        return with_notes(description, caution(unfit))
    gain = per_band(location, "factors", 1 / factors, bands)
    note = f"The stored values are divided by the factors in {name}, which gives radiance."
    return with_notes(replace(description, gain=gain, quantity="radiance"), note)


def _factors(location: str) -> Array | None:
    columns = number_columns(read_text(location, limits.HEADER_BYTES).split("\n"), 0, location)
    counts = [like_counters(each) and (np.diff(each) > 0).all() for each in columns]
    others = [each for each, is_channel in zip(columns, counts) if not is_channel]
    return others[0] if len(others) == 1 else None


def _with_bands(description: Description, location: str) -> Description:
    if description.wavelength is not None:
        return description
    centres, widths, _ = read_band_list(location)
    note = f"The wavelengths were read from {posixpath.basename(location)}."
    return with_wavelengths(description, centres, "nm", widths, note)
