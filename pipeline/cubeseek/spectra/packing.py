"""Spectra and other arrays as one array of values and an index in JSON, in a NumPy archive."""

import io
import json
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.spectra.targets import Spectrum

UNITS = ("quantity", "full_scale")  # the fields that say what values mean
_ARRAYS = ("values", "wavelength", "fwhm")


class Packer:
    """Each array is told by its start and its shape. Equal ones are kept once."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {}
        self._size = 0

    def add(self, array: Array | None) -> list[int] | None:
        if array is None:
            return None
        key = np.asarray(array, "<f8").tobytes()
        if key not in self._places:
            self._places[key] = self._size
            self._size += array.size
        return [self._places[key], *array.shape]

    def add_spectrum(self, spectrum: Spectrum) -> dict[str, Any]:
        """Without its notes."""
        arrays = {key: self.add(getattr(spectrum, key)) for key in _ARRAYS}
        return arrays | {key: getattr(spectrum, key) for key in ("name", *UNITS)}

    def archive(self, index: Mapping[str, Any]) -> bytes:
        values = np.frombuffer(b"".join(self._places), "<f8")
        with np.errstate(over="ignore"):
            narrow = values.astype("<f4")
        values = narrow if np.array_equal(narrow, values, equal_nan=True) else values
        file = io.BytesIO()
        np.savez(file, index=np.frombuffer(json.dumps(index).encode(), np.uint8), values=values)
        return file.getvalue()


def unpacked(values: Array, place: list[int] | None) -> Any:
    if place is None:
        return None
    start, *shape = place
    return values[start : start + prod(shape)].reshape(shape).astype(np.float64)


def unpacked_spectrum(values: Array, about: dict[str, Any]) -> Spectrum:
    return Spectrum(**about | {key: unpacked(values, about[key]) for key in _ARRAYS})
