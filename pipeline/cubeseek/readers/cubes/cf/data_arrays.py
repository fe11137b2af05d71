"""Cubes that the caller holds as xarray DataArrays."""

import os
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid, Swath
from cubeseek.common.geo.projections import to_degrees
from cubeseek.common.geo.worlds import lonlat_system
from cubeseek.common.notes import caution
from cubeseek.common.refusals import refusal
from cubeseek.common.windows import Window
from cubeseek.readers.cubes.bands import IgnoredBandList
from cubeseek.readers.cubes.cf.labelled import describe_labelled, find_axes, ordered
from cubeseek.readers.cubes.cf.values import declared_range, missing_value_rules
from cubeseek.readers.cubes.flagged import OutsideRange, Rule
from cubeseek.readers.cubes.formats import open_source
from cubeseek.readers.places.labelled_grid import declared_crs, pixel_coordinates, unit_factor
from cubeseek.readers.source import Description, with_notes

_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
_CHUNKS = (128, 128, -1)
_NO_WINDOW = Window(0, 0, 0, 0)  # for the rules that go by values alone


def describe_array(array: xr.DataArray, name: str) -> tuple[xr.DataArray, Description]:
    """`array` with its dimensions in the order y, x, band, and what it declares.

    `name` is what messages call it. Dimensions keep their names; others of length 1 are dropped.
    """
    axes = find_axes(array)
    if axes is None or len(axes) != 3:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in array.sizes.items())
        raise refusal(
            name,
            f"has the dimensions ({sizes}), but a cube has y, x and band. "
            "Select or rename dimensions until those three are left.",
        )
    description = describe_labelled(array, axes, name, "xarray")
    array = ordered(array, axes)
    description = _with_swath(_with_bands_of_source(description, array), array)
    return _with_missing_values(array, description)


def _with_bands_of_source(description: Description, array: xr.DataArray) -> Description:
    """rioxarray keeps only the first band's tags, but says which file and bands it read."""
    path = array.encoding.get("source")
    from_rioxarray = "rasterio_dtype" in array.encoding and "band" in array.coords
    if not from_rioxarray or not os.path.isfile(str(path)):
        return description
    from cubeseek.readers.cubes.gdal.masks import MASK_BAND_NOTE

    try:
        whole = open_source(str(path)).description
    except InputError:
        return description
    if MASK_BAND_NOTE in whole.notes:
        description = with_notes(
            description,
            caution(
                f"{os.path.basename(str(path))} has a mask or alpha band, which a DataArray "
                "may not have kept to. Give the file's path instead."
            ),
        )
    if description.wavelength is not None:
        return description
    numbers = array.coords["band"].values
    known = np.isin(numbers, np.arange(whole.shape[2]) + 1).all()
    if whole.wavelength is None or numbers.shape != description.shape[2:] or not known:
        return description
    chosen = numbers.astype(np.int64) - 1
    return replace(
        description,
        wavelength=whole.wavelength[chosen],
        fwhm=None if whole.fwhm is None else whole.fwhm[chosen],
        good=None if whole.good is None else whole.good[chosen],
        # The notes so far on its bands are about the first band's tags.
        notes=(
            *(note for note in description.notes if not isinstance(note, IgnoredBandList)),
            f"The wavelengths were read from {os.path.basename(str(path))}.",
        ),
    )


@dataclass(frozen=True, eq=False)
class _Coordinates:
    x: xr.Variable
    y: xr.Variable
    crs: str

    def __call__(self, window: Window) -> tuple[Array, Array]:
        x, y = (
            each[window.slices].values.astype(np.float64) * unit_factor(each.attrs, self.crs)
            for each in (self.x, self.y)
        )
        return to_degrees(x, y, self.crs)


def _with_swath(description: Description, array: xr.DataArray) -> Description:
    if description.grid.crs is not None:
        return description
    dims = array.dims[:2]
    images = {
        str(name): each.variable.transpose(*dims)
        for name, each in array.coords.items()
        if set(each.dims) == set(dims)
    }
    for is_x, is_y, crs in pixel_coordinates(declared_crs(array)) if images else ():
        x = [each for name, each in images.items() if is_x(name, each.attrs)]
        y = [each for name, each in images.items() if is_y(name, each.attrs)]
        if x and y:
            swath = Swath(
                description.shape[:2], _Coordinates(x[0], y[0], crs), crs=lonlat_system(crs)
            )
            return replace(description, grid=Grid(), swath=swath)
    return description


def _with_missing_values(
    array: xr.DataArray, description: Description
) -> tuple[xr.DataArray, Description]:
    """With NaN for what xarray leaves unmasked: further no-data values, and the valid range."""
    attrs = dict(array.attrs)
    is_unpacked = "scale_factor" in array.encoding or "add_offset" in array.encoding
    # Arithmetic keeps the attributes but drops the encoding, and a range may then be stale.
    is_as_read = "source" in array.encoding or array.dtype.kind != "f"
    has_range = any(key in attrs for key in _RANGE_KEYS)
    if is_unpacked or not is_as_read:
        attrs = {key: value for key, value in attrs.items() if key not in _RANGE_KEYS}
    rules, notes = missing_value_rules(description, attrs)
    if has_range and is_unpacked:
        rules.append(_unpacked_range(array))
        notes.append("Values outside the valid range are no data.")
    elif has_range and not is_as_read:
        notes.append("The valid range isn't applied, as the values may have been computed since.")
    description = with_notes(description, *notes)
    if not rules:
        return array, description
    dtype = np.result_type(description.dtype, np.float32)

    def masked(values: Array) -> Array:
        stored = values.astype(description.dtype, copy=False)
        missing = np.logical_or.reduce([rule(_NO_WINDOW, stored) for rule in rules])
        return np.where(missing, np.nan, stored).astype(dtype, copy=False)

    chunked = array if array.chunks else array.chunk(dict(zip(array.dims, _CHUNKS)))
    values = chunked.data.map_blocks(masked, dtype=dtype)
    return chunked.copy(deep=False, data=values), replace(description, dtype=dtype)


def _unpacked_range(array: xr.DataArray) -> Rule:
    ends = np.array(declared_range(array.attrs))
    gain = float(array.encoding.get("scale_factor", 1.0))
    given = next(array.attrs[key] for key in _RANGE_KEYS if key in array.attrs)
    stored_as_integers = np.dtype(array.encoding.get("dtype", "f4")).kind != "f"
    if np.asarray(given).dtype.kind != "f" or not stored_as_integers:
        ends = np.sort(ends * gain + float(array.encoding.get("add_offset", 0.0)))
    slack = abs(gain) / 2 if stored_as_integers else 0.0  # for the rounding of unpacked values
    return OutsideRange(float(ends[0] - slack), float(ends[1] + slack))
