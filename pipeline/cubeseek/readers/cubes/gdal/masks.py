"""The no-data values and mask bands of a raster that GDAL opens."""

from dataclasses import replace
from typing import Any

import numpy as np
from rasterio.enums import MaskFlags

from cubeseek.readers.checks import stored_nodata
from cubeseek.readers.cubes.cf.values import (
    NO_DATA_KEYS,
    bare_key,
    with_missing_values,
    with_packing,
)
from cubeseek.readers.cubes.flagged import ValueOfEachBand, with_flags
from cubeseek.readers.cubes.gdal.arrays import GdalFile, HiddenByMask
from cubeseek.readers.source import Source

MASK_BAND_NOTE = "Pixels that the file's mask band hides are no data."
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")


def with_mask_bands(
    source: Source, file: GdalFile, dataset: Any, indexes: tuple[int, ...]
) -> Source:
    """GDAL also gives the tag NODATA_VALUES, a value for each band of a pixel, as a mask."""
    kinds = [set(dataset.mask_flag_enums[at - 1]) for at in indexes]
    if kinds[0] - {MaskFlags.nodata} == {MaskFlags.per_dataset}:
        rule = HiddenByMask(file, indexes[:1])
    elif not all(kinds):
        rule = HiddenByMask(file, indexes)
    else:
        return source
    return with_flags(source, [rule], MASK_BAND_NOTE)


def with_nodata(source: Source, dataset: Any, indexes: tuple[int, ...]) -> Source:
    description = source.description
    declared = [dataset.nodatavals[at - 1] for at in indexes]
    values = [stored_nodata(value, description.dtype) for value in declared]
    if len(set(values)) > 1:
        source.description = replace(description, nodata=None)
        return with_flags(source, [ValueOfEachBand(np.array(values, np.float64))])
    if declared[0] is not None:
        source.description = replace(description, nodata=values[0])
    return _with_inherited_tags(source, dataset, indexes)


def _with_inherited_tags(source: Source, dataset: Any, indexes: tuple[int, ...]) -> Source:
    """Converting from netCDF or ENVI leaves their marks of missing data as mere tags."""
    description = source.description
    first, last = (dataset.tags(at) for at in (indexes[0], indexes[-1]))
    tags = dataset.tags() | dataset.tags(ns="ENVI") | dict(first.items() & last.items())
    # A range is stale once the values have been unpacked.
    is_packed = description.dtype.kind in "iu" and "scale_factor" in tags
    attrs = {
        key: value
        for key, value in tags.items()
        if bare_key(key) in NO_DATA_KEYS or (is_packed and key in _RANGE_KEYS)
    }
    attrs = {"fill value": description.nodata} | attrs  # the raster's own comes first
    nodata = with_packing(description, attrs, source.location).nodata
    source.description = replace(description, nodata=nodata)
    return with_missing_values(source, attrs)
