"""Cubes that the caller holds as arrays without named dimensions."""

from typing import Any

import numpy as np

from cubeseek.common.errors import InputError
from cubeseek.common.foreign import type_of
from cubeseek.readers.cubes.bands import with_wavelengths
from cubeseek.readers.source import Description

_EXPECTED = "A cube is a path, or an array of numbers (y, x, band)"


def describe_plain_array(given: Any) -> tuple[Any, Description]:
    """An array that slices as NumPy's do, and what little it declares."""
    if not hasattr(given, "ndim") or not isinstance(getattr(given, "dtype", None), np.dtype):
        raise InputError(f"{_EXPECTED}; got {type_of(given)}.{_remedy(given)}")
    if given.ndim != 3 or not given.size:
        raise InputError(f"{_EXPECTED}; got shape {given.shape}.")
    if given.dtype.kind not in "fiu":
        raise InputError(f"{_EXPECTED}; got values of type {given.dtype}.")
    values = given
    if np.ma.isMaskedArray(given):
        values = np.ma.filled(given.astype(np.result_type(given.dtype, np.float32)), np.nan)
    elif isinstance(given, np.ndarray):
        values = np.asarray(given)  # Spectral Python's subclass keeps the axes that it indexes.
    description = Description("array", values.shape, values.dtype.newbyteorder("="))
    bands: Any = getattr(given, "bands", None)  # as Spectral Python's `load` leaves them
    if getattr(bands, "centers", None) is None:
        return values, description
    return values, with_wavelengths(description, bands.centers, bands.band_unit, bands.bandwidths)


def _remedy(given: Any) -> str:
    """An open image knows its file, from which more is read than the object holds."""
    for attribute in ("filename", "name"):  # of Spectral Python and h5py, and of rasterio
        if isinstance(getattr(given, attribute, None), str):
            return f" Give the path of its file, which is its `.{attribute}`."
    return " Give one of its variables." if hasattr(given, "data_vars") else ""
