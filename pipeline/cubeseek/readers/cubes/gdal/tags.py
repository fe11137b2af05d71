"""The wavelengths, widths and bad bands in a GDAL raster's metadata."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.readers.cubes.bands import (
    FWHM_NAME,
    GOOD_NAME,
    WAVELENGTH_NAME,
    listed_numbers,
    with_good,
    with_named_wavelengths,
    with_wavelengths,
)
from cubeseek.readers.source import Description

Tags = Mapping[str, str]

# GDAL's own keys, which say their unit, and the names that netCDF's dimension gets as a tag.
_MICROMETRE_CENTRE = re.compile("central_wavelength_um")
_MICROMETRE_WIDTH = re.compile("fwhm_um")
_CENTRE = re.compile(rf"(netcdf_dim_)?({WAVELENGTH_NAME.pattern})(_values|_by_band)?")
_UNIT_KEYS = ("wavelength_units", "wavelength_unit", "wavelengths_units")


def with_band_tags(description: Description, dataset: Any, indexes: Sequence[int]) -> Description:
    """Each band's own tags come first, then lists for the whole image, in any domain."""
    by_band = [_lowered(dataset.tags(at, ns="IMAGERY") | dataset.tags(at)) for at in indexes]
    whole = _lowered(dataset.tags() | dataset.tags(ns="ENVI"))

    def listed(pattern: re.Pattern[str]) -> Array | None:
        found = _of_each_band(by_band, pattern)
        return _of_whole_image(whole, pattern, indexes, dataset.count) if found is None else found

    description = with_good(description, listed(GOOD_NAME))
    if description.wavelength is not None:
        return description
    if (centres := listed(_CENTRE)) is not None and not _only_gdals_own(by_band[0]):
        declared = whole | by_band[0]
        unit = next((declared[key] for key in _UNIT_KEYS if key in declared), None)
        unit = unit or _key(declared, _CENTRE)  # such as wavelength_nm
        return with_wavelengths(description, centres, unit, listed(FWHM_NAME))
    if (centres := listed(_MICROMETRE_CENTRE)) is not None:
        return with_wavelengths(description, centres, "um", listed(_MICROMETRE_WIDTH))
    if any(dataset.descriptions):
        return description
    # GDAL's ENVI driver leaves these, and they outlive a conversion.
    return with_named_wavelengths(description, [whole.get(f"band_{at}") for at in indexes])


def _only_gdals_own(tags: Tags) -> bool:
    return [key for key in tags if _CENTRE.fullmatch(key)] == ["central_wavelength_um"]


def _lowered(tags: Tags) -> dict[str, str]:
    return {key.lower().replace(" ", "_"): value for key, value in tags.items()}


def _key(tags: Tags, pattern: re.Pattern[str]) -> str | None:
    """The shortest, so that `wavelength` wins over GDAL's rounded `central_wavelength_um`."""
    return min((key for key in tags if pattern.fullmatch(key)), key=len, default=None)


def _of_each_band(by_band: Sequence[Tags], pattern: re.Pattern[str]) -> Array | None:
    key = _key(by_band[0], pattern)
    try:
        return None if key is None else np.array([float(each[key].split()[0]) for each in by_band])
    except (KeyError, IndexError, ValueError):
        return None


def _of_whole_image(
    tags: Tags, pattern: re.Pattern[str], indexes: Sequence[int], count: int
) -> Array | None:
    key = _key(tags, pattern)
    numbers = None if key is None else listed_numbers(tags[key])
    if numbers is not None and numbers.size == count:
        return numbers[np.array(indexes) - 1]  # without an alpha band's entry
    return numbers
