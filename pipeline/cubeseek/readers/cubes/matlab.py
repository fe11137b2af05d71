"""A cube or a mask in a MATLAB file. Version 7.3 is read in windows, and older ones whole."""

import re
import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cubeseek.common import limits
from cubeseek.common.arrays import Array
from cubeseek.common.locations import filesystem
from cubeseek.common.matlab.files import (
    is_version73,
    list_variables,
    load_variables,
    unread_variables,
)
from cubeseek.common.matlab.variable import NUMBERS, Variable
from cubeseek.common.refusals import reading, refusal
from cubeseek.common.windows import Window
from cubeseek.readers.checks import sized, stored_nodata
from cubeseek.readers.cubes.bands import (
    BAD_NAME,
    FWHM_NAME,
    GOOD_NAME,
    WAVELENGTH_NAME,
    with_bad,
    with_good,
    with_wavelengths,
)
from cubeseek.readers.cubes.cf.values import NO_DATA_KEYS, bare_key
from cubeseek.readers.cubes.stacked import (
    check_series_length,
    image_series,
    series_shapes,
    stacked_series,
)
from cubeseek.readers.cubes.stored import ArraySource, FileArray, describe_stored
from cubeseek.readers.pick_array import ArrayRequest, choose
from cubeseek.readers.places.swaths import Band, swath_of
from cubeseek.readers.source import Source, with_notes

Shapes = dict[str, tuple[int, ...]]

_LOADING = threading.Lock()  # or each thread would load a copy of its own


@lru_cache(maxsize=4)
def _loaded_from(location: str, revision: str) -> dict[str, Array]:
    """This process's copies of a file's arrays. A file that is rewritten has another `revision`."""
    return {}


def _load(location: str, name: str, revision: str) -> Array | None:
    loaded = _loaded_from(location, revision)
    if name not in loaded:
        values = load_variables(location, [name]).get(name)
        if not isinstance(values, np.ndarray):
            return None
        values.flags.writeable = False
        loaded[name] = values
    return loaded[name]


class WholeArray(FileArray):
    """A variable that can't be read in part, so each process loads it once."""

    def __init__(self, location: str, variable: Variable) -> None:
        if variable.nbytes > limits.WHOLE_ARRAY_BYTES:
            raise refusal(
                location,
                f"{variable.name} ({sized(variable.shape)}) is over the limit of "
                f"{limits.WHOLE_ARRAY_BYTES // 2**30} GB for an array that must be loaded whole. "
                "Save it with -v7.3.",
            )
        system, path = filesystem(location)
        with reading(location, "a MATLAB file"):
            self.revision = str(system.ukey(path))
        self.location = location
        self.name = variable.name
        self.shape = variable.shape
        self.dtype = np.dtype(variable.dtype)
        self.chunks = (1,) * len(variable.shape)
        self.held_bytes = variable.nbytes

    def read(self, index: tuple[slice, ...]) -> Array:
        with _LOADING:
            values = _load(self.location, self.name, self.revision)
        if values is None or (values.shape, values.dtype) != (self.shape, self.dtype):
            raise refusal(self.location, "has changed since it was opened. Run again.")
        return values[index]


def open_matlab(location: str, wanted: ArrayRequest) -> Source:
    variables = list_variables(location)
    arrays = {name: each for name, each in variables.items() if each.kind == NUMBERS}
    shapes = {name: each.shape for name, each in arrays.items()}
    if wanted.variable is None:
        shapes = _outside_structs(shapes, wanted) or shapes
    series = image_series(shapes, wanted)
    shapes |= series_shapes(series, shapes)

    def open_array(name: str) -> Source:
        if name not in series:
            source = _open_array(location, arrays, name)
            return _with_companions(source, arrays, name) if wanted.cube else source
        check_series_length(location, name, len(series[name]))
        bands = {
            number: _open_array(location, arrays, each) for number, each in series[name].items()
        }
        return stacked_series(location, "MATLAB", name, bands)

    source = choose(location, shapes, wanted, open_array, _hint(variables))
    is_loaded = isinstance(source, ArraySource) and isinstance(source.array, WholeArray)
    if wanted.cube and is_loaded and _is_binary(source):
        raise refusal(
            location, "holds masks of 0 and 1, not a cube. Give it with --truth or --mask."
        )
    return source


def _hint(variables: dict[str, Variable]) -> str:
    is_flattened = {"nrow", "ncol"} <= {name.lower() for name in variables}
    reshape = " If it is a scene, reshape its matrix to nRow x nCol x bands, and save that."
    return unread_variables(variables) + (reshape if is_flattened else "")


def _outside_structs(shapes: Shapes, wanted: ArrayRequest) -> Shapes:
    """The plain variables, if one of them fits: a struct beside it mostly holds by-products."""
    plain = {name: shape for name, shape in shapes.items() if "/" not in name}
    if wanted.cube:
        fits = any(len(shape) == 3 for shape in plain.values())
    else:
        fits = any(shape[:2] == wanted.scene_shape for shape in plain.values())
    return plain if fits else {}


def _open_array(location: str, arrays: dict[str, Variable], name: str) -> Source:
    shape = arrays[name].shape
    axes = list(range(len(shape)))
    centres = _band_list(arrays, WAVELENGTH_NAME, shape, name) if len(shape) == 3 else None
    note = f"The wavelengths were taken from the variable {centres}."
    if centres and arrays[centres].size != shape[2]:
        band_axis = axes.pop(shape.index(arrays[centres].size))
        axes.append(band_axis)
        note += f" They show that the bands of {name} run along its axis {band_axis + 1}."
    if is_version73(location):
        from cubeseek.readers.cubes.hdf5 import Hdf5Array, open_hdf5

        with open_hdf5(location) as file:
            array: FileArray = Hdf5Array(location, file[name])
        format = "MATLAB v7.3"
        axes = [len(shape) - 1 - axis for axis in axes]  # HDF5 has MATLAB's axes in reverse
    else:
        array = WholeArray(location, arrays[name])
        format = "MATLAB v5"
    description = describe_stored(location, format, array, tuple(axes))
    if centres:
        widths = _band_list(arrays, FWHM_NAME, description.shape[2:], name)
        lists = load_variables(location, [centres, widths or centres])
        fwhm = np.asarray(lists[widths]) if widths else None
        description = with_wavelengths(description, np.asarray(lists[centres]), None, fwhm, note)
    return ArraySource(location, (location,), description, array, tuple(axes))


def _with_companions(source: Source, arrays: dict[str, Variable], cube: str) -> Source:
    """With the bad bands, no-data value and places that other variables give."""
    location = source.location
    description = source.description
    for pattern, with_list in ((GOOD_NAME, with_good), (BAD_NAME, with_bad)):
        if name := _band_list(arrays, pattern, description.shape[2:], cube):
            description = with_list(description, np.asarray(load_variables(location, [name])[name]))

    def called(keys: tuple[str, ...], shape: tuple[int, ...]) -> str | None:
        struct = cube[: cube.rfind("/") + 1]
        for name, each in arrays.items():
            fits = each.shape == shape and np.dtype(each.dtype).kind != "c"
            if fits and name.startswith(struct) and bare_key(name.rpartition("/")[2]) in keys:
                return name
        return None

    if name := called(NO_DATA_KEYS, (1, 1)):
        value = float(np.asarray(load_variables(location, [name])[name]).item())
        description = replace(description, nodata=stored_nodata(value, description.dtype))
        description = with_notes(description, f"The variable {name} gives the no-data value.")
    lon = called(("lon", "longitude"), description.shape[:2])
    lat = called(("lat", "latitude"), description.shape[:2])
    if lon and lat:
        x, y = (Band(_open_array(location, arrays, each)) for each in (lon, lat))
        swath = swath_of(x, y)
        note = f"The pixels are placed by the variables {lon} and {lat}, taken to be in WGS 84."
        description = with_notes(replace(description, swath=swath), note)
    source.description = description
    return source


def _band_list(
    arrays: dict[str, Variable], pattern: re.Pattern[str], lengths: tuple[int, ...], cube: str
) -> str | None:
    """The name of a vector as long as one of `lengths`.

    The last length is preferred, and then a vector in the same struct as `cube`.
    """
    struct = cube[: cube.rfind("/") + 1]
    nearest_first = sorted(arrays.values(), key=lambda each: not each.name.startswith(struct))
    for length in reversed(lengths):
        for each in nearest_first:
            is_vector = each.size == max(each.shape) == length <= limits.BANDS
            is_real = np.dtype(each.dtype).kind != "c"
            if is_vector and is_real and pattern.fullmatch(each.name.rpartition("/")[2]):
                return each.name
    return None


def _is_binary(source: Source) -> bool:
    values = source.read(Window.whole(source.description.shape))
    if values.min() != 0 or values.max() != 1:
        return False
    return bool(np.count_nonzero(values) == np.count_nonzero(values == 1))
