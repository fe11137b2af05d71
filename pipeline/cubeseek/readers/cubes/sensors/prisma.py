"""PRISMA's level 2 products, whose two detectors are stored as separate cubes."""

from dataclasses import replace

import h5py
import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid
from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.common.refusals import refusal
from cubeseek.readers.cubes.bands import per_band, with_good, with_wavelengths
from cubeseek.readers.cubes.flagged import FlaggedBy, with_flags
from cubeseek.readers.cubes.hdf5 import (
    as_number,
    as_numbers,
    dataset_source,
    dataset_swath,
    hdf5_product,
)
from cubeseek.readers.cubes.stacked import stacked
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Part, Source, with_notes

_AXES = (0, 2, 1)
_DETECTORS = ("Vnir", "Swir")
_QUANTITIES = {"L2D": "reflectance", "L2C": "reflectance", "L2B": "radiance"}
_FULL_SCALE = 65535
_PIXEL_METRES = 30.0
# 2 marks a value that came out negative. That is a dark surface, and is kept.
_ERRORS = (Part("invalid", 0, 1), Part("saturated", 0, 3))


@hdf5_product
def open_prisma(location: str, file: h5py.File, wanted: ArrayRequest) -> Source | None:
    """The VNIR bands and then the SWIR bands. None if `file` is not laid out as PRISMA's are."""
    if "HDFEOS/SWATHS/PRS_L1_HCO" in file and wanted.cube:
        raise refusal(location, "is PRISMA level 1, which isn't read. Give the L2D product.")
    level = next((each for each in _QUANTITIES if f"HDFEOS/SWATHS/PRS_{each}_HCO" in file), None)
    if level is None or not wanted.cube:
        return None
    product = file[f"HDFEOS/SWATHS/PRS_{level}_HCO"]
    detectors = [_detector(location, product["Data Fields"], name) for name in _DETECTORS]
    source = stacked(location, f"PRISMA {level}", detectors)
    rows, columns, bands = source.description.shape

    def by_band(pattern: str) -> Array:
        lists = [_attribute(location, file, pattern.format(name)) for name in _DETECTORS]
        counts = [detector.description.shape[2] for detector in detectors]
        return np.concatenate([np.broadcast_to(*pair) for pair in zip(lists, counts)])

    low = by_band("L2Scale{}Min")
    high = by_band("L2Scale{}Max")
    centres = by_band("List_Cw_{}")
    description = replace(
        with_wavelengths(source.description, centres, "nm", by_band("List_Fwhm_{}")),
        gain=per_band(location, "scales", (high - low) / _FULL_SCALE, bands),
        offset=per_band(location, "scales", low, bands),
        quantity=_QUANTITIES[level],
        grid=_grid(file, rows, columns) if level == "L2D" else Grid(),
    )
    if description.grid.transform is None:
        lon, lat = (product.get(f"Geolocation Fields/{name}") for name in ("Longitude", "Latitude"))
        swath = dataset_swath(location, lon, lat, description.shape)
        note = None if swath else "The file has no map grid, so no georeferencing."
        description = with_notes(replace(description, swath=swath), note)
    source.description = with_good(description, centres > 0)
    return source


def _detector(location: str, fields: h5py.Group, name: str) -> Source:
    cube = fields[f"{name.upper()}_Cube"]
    source = dataset_source(location, "PRISMA", cube, _AXES)
    errors = fields.get(f"{name.upper()}_PIXEL_L2_ERR_MATRIX")
    if errors is None or errors.shape != cube.shape:
        return source
    rule = FlaggedBy(dataset_source(location, "PRISMA", errors, _AXES), _ERRORS)
    note = "Values that PRISMA's error matrix calls invalid or saturated are no data."
    return with_flags(source, [rule], note)


def _attribute(location: str, file: h5py.File, name: str) -> Array:
    values = as_numbers(file.attrs.get(name))
    if values is None:
        raise refusal(location, f"lacks PRISMA's attribute {name}. Give the file as delivered.")
    return values


def _grid(file: h5py.File, rows: int, columns: int) -> Grid:
    """The corner attributes give the centres of the corner pixels."""
    west, north, east, south = (
        as_number(file.attrs.get(f"Product_{corner}corner_{axis}"))
        for corner in ("UL", "LR")
        for axis in ("easting", "northing")
    )
    if west is None or north is None:
        return Grid()
    width = (east - west) / (columns - 1) if east and columns > 1 else _PIXEL_METRES
    height = (north - south) / (rows - 1) if south and rows > 1 else _PIXEL_METRES
    # The corners are single precision, which is a quarter of a metre in a northing.
    width = _PIXEL_METRES if abs(width - _PIXEL_METRES) < 0.5 else width
    height = _PIXEL_METRES if abs(height - _PIXEL_METRES) < 0.5 else height
    code = as_number(file.attrs.get("Epsg_Code"))
    transform = Affine(width, 0, west - width / 2, 0, -height, north + height / 2)
    return Grid(transform, crs_as_wkt(f"EPSG:{code:.0f}" if code else None))
