"""Reflectance and radiance from NEON's Airborne Observation Platform."""

from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.refusals import refusal
from cubeseek.readers.checks import stored_nodata
from cubeseek.readers.cubes.bands import with_good, with_wavelengths
from cubeseek.readers.cubes.hdf5 import Hdf5Array, as_number, as_numbers, as_text, hdf5_product
from cubeseek.readers.cubes.stored import ArraySource, FileArray, describe_stored
from cubeseek.readers.pick_array import ArrayRequest, choose
from cubeseek.readers.places.map_info import parse_map_info
from cubeseek.readers.source import Description, Source, with_notes

_AXES = (0, 1, 2)
_REFLECTANCE = "Reflectance_Data"
_WHOLE_RADIANCE = "RadianceIntegerPart"
_DECIMAL_RADIANCE = "RadianceDecimalPart"
_CUBES = (f"Reflectance/{_REFLECTANCE}", f"Radiance/{_WHOLE_RADIANCE}")
_WATER_WINDOWS = ("Band_Window_1_Nanometers", "Band_Window_2_Nanometers")


@dataclass(eq=False)
class _SummedRadiance(FileArray):
    """NEON keeps the whole and the decimal part of each radiance in separate arrays."""

    whole: Hdf5Array
    decimals: Hdf5Array
    scale: float  # of the decimals
    nodata: tuple[float | None, float | None]  # of each part

    def __post_init__(self) -> None:
        self.shape = self.whole.shape
        self.dtype = np.dtype(np.float32)
        self.chunks = self.whole.chunks

    def read(self, index: tuple[slice, ...]) -> Array:
        whole = self.whole.read(index)
        decimals = self.decimals.read(index)
        radiance = decimals.astype(np.float32) / np.float32(self.scale) + whole
        # Outside the flight line, the decimals are more than a whole.
        missing = (decimals > self.scale) | (whole == self.nodata[0]) | (decimals == self.nodata[1])
        radiance[missing] = np.nan
        return radiance


@hdf5_product
def open_neon(location: str, file: h5py.File, wanted: ArrayRequest) -> Source | None:
    """None if `file` is not laid out as NEON's are, or something else in it is wanted."""
    sites = [site for site in file if isinstance(file.get(site), h5py.Group)]
    paths = [f"{site}/{cube}" for site in sites for cube in _CUBES if f"{site}/{cube}" in file]
    if not paths or not wanted.cube:
        return None
    if wanted.variable:
        wanted = replace(
            wanted, variable=wanted.variable.replace(_DECIMAL_RADIANCE, _WHOLE_RADIANCE)
        )
        if not str(wanted.variable).endswith((_REFLECTANCE, _WHOLE_RADIANCE)):
            return None
    shapes = {path: file[path].shape for path in paths}
    return choose(location, shapes, wanted, lambda path: _open_site(location, file[path]))


def _open_site(location: str, dataset: h5py.Dataset) -> Source:
    group = dataset.parent
    is_radiance = dataset.name.endswith(_WHOLE_RADIANCE)
    array = _radiance(location, dataset) if is_radiance else Hdf5Array(location, dataset)
    description = describe_stored(location, "NEON HDF5", array, _AXES)
    if is_radiance:
        description = replace(description, quantity="radiance")
    else:
        gain = 1 / _scale_factor(location, dataset, default=1.0)
        description = replace(
            description, nodata=_nodata(dataset), gain=gain, quantity="reflectance"
        )
    code = as_text(group.get("Metadata/Coordinate_System/EPSG Code"))
    grid, notes = parse_map_info(
        as_text(group.get("Metadata/Coordinate_System/Map_Info")),
        code and f"EPSG:{code.strip().removeprefix('EPSG:').removesuffix('.0')}",
    )
    description = with_notes(replace(description, grid=grid), *notes)
    centres = as_numbers(group.get("Metadata/Spectral_Data/Wavelength"))
    widths = as_numbers(group.get("Metadata/Spectral_Data/FWHM"))
    description = with_wavelengths(description, centres, "nm", widths)
    return ArraySource(location, (location,), _without_water(description, dataset), array, _AXES)


def _radiance(location: str, whole: h5py.Dataset) -> FileArray:
    decimals = whole.parent.get(_DECIMAL_RADIANCE)
    if decimals is None or decimals.shape != whole.shape:
        raise refusal(location, "lacks the decimal part of its radiance. Fetch the file again.")
    return _SummedRadiance(
        Hdf5Array(location, whole),
        Hdf5Array(location, decimals),
        _scale_factor(location, decimals, default=None),
        (_nodata(whole), _nodata(decimals)),
    )


def _scale_factor(location: str, dataset: h5py.Dataset, default: Any) -> float:
    factor = as_number(dataset.attrs.get("Scale_Factor", default))
    if factor is None or not 0 < factor < np.inf:
        raise refusal(location, f"has a Scale_Factor of {factor}. Fetch the file again.")
    return factor


def _nodata(dataset: h5py.Dataset) -> float | None:
    return stored_nodata(as_number(dataset.attrs.get("Data_Ignore_Value")), dataset.dtype)


def _without_water(description: Description, dataset: h5py.Dataset) -> Description:
    centres = description.wavelength
    group = dataset.parent
    holders = [group, dataset, group.get("Metadata", group)]
    found = [holder.attrs.get(name) for holder in holders for name in _WATER_WINDOWS]
    found += [group.get(f"Metadata/{name}") for name in _WATER_WINDOWS]
    windows = [ends for ends in map(as_numbers, found) if ends is not None and ends.size == 2]
    if centres is None or not windows:
        return description
    inside = [(centres >= ends.min()) & (centres <= ends.max()) for ends in windows]
    return with_good(description, ~np.any(inside, axis=0))
