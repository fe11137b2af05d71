"""Spectra in a MATLAB file, perhaps beside their wavelengths, their names, a cube and its truth."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.matlab.files import list_variables, load_variables, unread_variables
from cubeseek.common.matlab.variable import STRUCTS, text_rows
from cubeseek.common.phrases import some_of
from cubeseek.spectra import axes, limits
from cubeseek.spectra.formats.matrix import matrix_series
from cubeseek.spectra.labels import Role, is_generic, is_name_label, name_rank, role_of
from cubeseek.spectra.series import (
    Channels,
    NotSpectra,
    Series,
    band_list_refusal,
    channels_of,
    is_empty,
    spectra_of,
    with_notes,
    without_deleted,
)
from cubeseek.spectra.targets import Spectrum

_MOST_ELEMENTS = 10_000  # of a struct array
_AXIS_ROLES = (Role.WAVELENGTH, Role.WIDTH)


@dataclass(frozen=True)
class Variables:
    """A file's vectors, matrices and texts. Any cube beside them is left unread."""

    shapes: dict[str, tuple[int, ...]]  # of all variables, without axes of length 1
    numbers: dict[str, Array]
    texts: dict[str, list[str]]
    unread: str  # a sentence on the variables that can't be looked into
    struct_arrays: dict[str, list["Variables"]] = field(default_factory=dict)  # their elements


def read_variables(location: str) -> Variables:
    listed = list_variables(location)
    arrays = [name for name, each in listed.items() if each.kind == STRUCTS]
    # A vast one is a log of something else, and mustn't stand in the way of the other variables.
    arrays = [name for name in arrays if listed[name].size <= _MOST_ELEMENTS]
    listed = list_variables(location, arrays) if arrays else listed
    shapes = {name: tuple(n for n in each.shape if n != 1) for name, each in listed.items()}
    small = [name for name, shape in shapes.items() if len(shape) <= 2 and all(shape)]
    small = [name for name in small if listed[name].kind != STRUCTS or name in arrays]
    total = sum(listed[name].size for name in small)
    limits.refuse_past(limits.LIBRARY_VALUES, total, "values", location)
    values = load_variables(location, small)

    def gathered(names: list[str]) -> Variables:
        loaded = {name: values[name] for name in names if name in values}
        unread = [name for name in names if name not in values and name not in arrays]
        return Variables(
            {name: shapes[name] for name in names},
            {name: each.squeeze() for name, each in loaded.items() if not isinstance(each, list)},
            {name: each for name, each in loaded.items() if isinstance(each, list)},
            unread_variables({name: listed[name] for name in unread}),
        )

    by_element: dict[str, list[str]] = {}  # such as "lib(2)", or "" for the plain variables
    for name in listed:
        by_element.setdefault(name[: name.find(")") + 1], []).append(name)
    found = gathered(by_element.pop("", []))
    for element, names in by_element.items():
        found.struct_arrays.setdefault(element.partition("(")[0], []).append(gathered(names))
    return found


def read_matlab(location: str, variable: str | None) -> list[Spectrum]:
    found = read_variables(location)
    variable = variable and variable.replace(".", "/")  # a struct's field, as MATLAB writes it
    for array in found.struct_arrays:
        if variable and f"{variable}/".startswith(f"{array}/"):
            return _struct_spectra(found, array, variable[len(array) + 1 :], location)
    try:
        return _plain_spectra(found, variable, location)
    except NotSpectra:
        holding = [name for name, each in found.struct_arrays.items() if any(map(_has_run, each))]
        if variable or not holding:
            raise
    if len(holding) > 1:
        raise _several(holding, location)
    return _struct_spectra(found, holding[0], "", location)


def _has_run(element: Variables) -> bool:
    return any(values.size >= 3 for values in element.numbers.values())


def _struct_spectra(found: Variables, array: str, wanted: str, location: str) -> list[Spectrum]:
    """Each element is a sample, with its name, its values and perhaps its own wavelengths."""
    shared = {name: each for name, each in found.numbers.items() if _role(name) in _AXIS_ROLES}
    spectra = []
    empty = []
    for element in found.struct_arrays[array]:
        label = next(iter(element.shapes)).partition(")")[0] + ")"
        texts = {_field(key): text[0] for key, text in element.texts.items() if any(text[:1])}
        best = min(texts, key=name_rank, default="")
        name = texts[best] if is_name_label(best) else label
        measured = [each for key, each in element.numbers.items() if _role(key) is Role.SPECTRUM]
        if all(each.size < 3 or is_empty(each) for each in measured):
            empty.append(name)
            continue
        # The element's own wavelengths come first, and so win.
        sample = replace(element, numbers=element.numbers | shared, texts={})
        read = _plain_spectra(sample, f"{label}/{wanted}" if wanted else None, location)
        spectra += [replace(each, name=" ".join(name.split())) for each in read]
    if not spectra:
        raise NotSpectra(f"{location}: no element of {array} holds a spectrum. Check the export.")
    note = f"Left out, as every value is zero or missing: {some_of(empty)}."
    return with_notes(spectra, [note] if empty else [])


def _several(candidates: list[str], location: str) -> InputError:
    names = (re.sub(r"\(\d+\)", "", name) for name in candidates)
    return InputError(
        f"{location}: {some_of(names, 10)} could each hold spectra. "
        "Name one with --target-variable, or save it to a file of its own."
    )


def _plain_spectra(found: Variables, variable: str | None, location: str) -> list[Spectrum]:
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


def with_struct_columns(found: Variables) -> Variables:
    """With a vector for each field that has one number in every element, as `[bands.centre]`."""
    columns = {}
    for array, elements in found.struct_arrays.items():
        rows = [{_field(key): each for key, each in row.numbers.items()} for row in elements]
        for key in rows[0]:
            if all(key in row and row[key].ndim == 0 for row in rows):
                columns[f"{array}/{key}"] = np.array([row[key] for row in rows])
    return replace(found, numbers=found.numbers | columns)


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
        raise _several(candidates, location)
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
