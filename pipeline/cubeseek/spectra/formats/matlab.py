"""Spectra in a MATLAB file, perhaps beside their wavelengths, their names, a cube and its truth."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.matlab.files import list_variables, load_variables, unread_variables
from cubeseek.common.matlab.variable import text_rows
from cubeseek.common.phrases import some_of
from cubeseek.spectra import axes, limits
from cubeseek.spectra.formats.matrix import matrix_series
from cubeseek.spectra.labels import Role, is_generic, role_of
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


@dataclass(frozen=True)
class Variables:
    """A file's vectors, matrices and texts. Any cube beside them is left unread."""

    shapes: dict[str, tuple[int, ...]]  # of all variables, without axes of length 1
    numbers: dict[str, Array]
    texts: dict[str, list[str]]
    unread: str  # a sentence on the variables that can't be looked into


def read_variables(location: str) -> Variables:
    listed = list_variables(location)
    shapes = {name: tuple(n for n in each.shape if n != 1) for name, each in listed.items()}
    small = [name for name, shape in shapes.items() if len(shape) <= 2 and all(shape)]
    total = sum(listed[name].size for name in small)
    limits.refuse_past(limits.LIBRARY_VALUES, total, "values", location)
    values = load_variables(location, small)
    numbers = {name: each.squeeze() for name, each in values.items() if not isinstance(each, list)}
    texts = {name: each for name, each in values.items() if isinstance(each, list)}
    unread = {name: each for name, each in listed.items() if name not in values}
    return Variables(shapes, numbers, texts, unread_variables(unread))


def read_matlab(location: str, variable: str | None) -> list[Spectrum]:
    found = read_variables(location)
    variable = variable and variable.replace(".", "/")  # a struct's field, as MATLAB writes it
    channels = matlab_channels(found, location, other_than=variable)
    bands = None if channels is None or channels.wavelength is None else channels.wavelength.size
    name = variable or _only_candidate(found, bands, location)
    if name not in found.numbers or found.numbers[name].ndim == 0:
        raise InputError(
            f"{location}: has no vector or matrix of numbers called {name!r}. "
            f"Its variables are {some_of(found.shapes, 10)}."
        )
    array = found.numbers[name]
    if bands not in array.shape:
        channels = None
    cube_bands = next((shape[-1] for shape in found.shapes.values() if len(shape) == 3), None)
    series = matrix_series(array, location, bands or cube_bands, _names_for(array, found))
    if len(series) == 1 and not series[0].label and not is_generic(_field(name)):
        series = [Series(_field(name), series[0].values)]
    return spectra_of(series, location, channels)


def matlab_channels(
    found: Variables, location: str, other_than: str | None = None
) -> Channels | None:
    """The vector of wavelengths, known by its name or else by its values, and its widths."""
    vectors = {
        name: without_deleted(array)
        for name, array in found.numbers.items()
        if array.ndim == 1 and name != other_than and not axes.like_channel_numbers(array)
    }
    named = [name for name in vectors if _role(name) is Role.WAVELENGTH]
    named = named or [name for name, values in vectors.items() if axes.surely_wavelengths(values)]
    if not named:
        return None
    centres = vectors[named[0]]
    fitting = (name for name, values in vectors.items() if values.size == centres.size)
    widths = next((vectors[name] for name in fitting if _role(name) is Role.WIDTH), None)
    return channels_of(Series(_field(named[0]), centres), widths, location)


def _only_candidate(found: Variables, bands: int | None, location: str) -> str:
    cubes = [shape for shape in found.shapes.values() if len(shape) == 3]
    candidates = [
        name
        for name, array in found.numbers.items()
        if array.size >= 3
        and _role(name) is Role.SPECTRUM
        and not _is_text(array)
        and not np.isin(array, (0, 1)).all()
        and not any(array.shape == cube[:2] for cube in cubes)
        and not (array.ndim == 1 and axes.surely_wavelengths(without_deleted(array)))
    ]
    counts = {bands} if bands else {size for cube in cubes for size in cube}
    if counts:
        candidates = [name for name in candidates if counts & set(found.shapes[name])]
    # A struct beside plain variables mostly holds settings.
    candidates = [name for name in candidates if "/" not in name] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise InputError(
            f"{location}: {some_of(candidates, 10)} could each hold spectra. "
            "Name one with --target-variable, or save it to a file of its own."
        )
    if bands and not cubes and Role.SPECTRUM not in map(_role, found.numbers):
        raise band_list_refusal(location)
    raise NotSpectra(
        f"{location}: no spectra among its variables ({some_of(found.shapes, 10)}). Save them as "
        "a plain vector or matrix, or use --target-pixel to take a target from a cube."
        + found.unread
    )


def _field(name: str) -> str:
    """The last part of a struct's `site/roof`."""
    return name.rpartition("/")[2]


def _role(name: str) -> Role:
    return role_of(_field(name))


def _is_text(array: Array) -> bool:
    """Old files keep names as matrices of character codes, padded with spaces."""
    if array.ndim != 2 or not np.isin(array, (0, 10, 13, *range(32, 127))).all():
        return False
    return bool(np.mean(array == 32) > 0.1 and np.mean(array > 64) > 0.1)


def _names_for(array: Array, found: Variables) -> list[str]:
    coded = [text_rows(codes) for codes in found.numbers.values() if _is_text(codes)]
    lists = [*found.texts.values(), *coded]
    return next((names for names in lists if len(names) > 1 and len(names) in array.shape), [])
