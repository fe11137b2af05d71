"""Planet's Tanager, in HDF-EOS5: ortho scenes on a grid, and basic ones as swaths."""

import re
from dataclasses import replace

import h5py
from affine import Affine

from cubeseek.common.geo.grid import Grid
from cubeseek.common.geo.projections import crs_as_wkt
from cubeseek.readers.cubes.bands import quantity_in, with_good, with_wavelengths
from cubeseek.readers.cubes.flagged import FlaggedBy, with_flags
from cubeseek.readers.cubes.hdf5 import (
    as_number,
    as_numbers,
    as_text,
    dataset_source,
    dataset_swath,
    hdf5_product,
)
from cubeseek.readers.cubes.stacked import stacked
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.places.envi_crs import utm_crs
from cubeseek.readers.source import Description, Source, with_notes

_FORMAT = "Tanager HDF-EOS5"
_PRODUCTS = ("HDFEOS/GRIDS/HYP", "HDFEOS/SWATHS/HYP")
_CUBES = ("surface_reflectance", "toa_radiance")
_CLOUDS = ("beta_cloud_mask", "beta_cirrus_mask")
_AXES = (1, 2, 0)
_NUMBER = r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*"


@hdf5_product
def open_tanager(location: str, file: h5py.File, wanted: ArrayRequest) -> Source | None:
    """The cube, or as a mask its clouds. None if `file` is not laid out as Tanager's are."""
    product = next((file[path] for path in _PRODUCTS if f"{path}/Data Fields" in file), None)
    if product is None:
        return None
    fields = product["Data Fields"]
    names = [name for name in (_CUBES if wanted.cube else _CLOUDS) if name in fields]
    if wanted.variable:
        names = [name for name in names if name == wanted.variable.rpartition("/")[2]]
    if not names or fields[names[0]].ndim != (3 if wanted.cube else 2):
        return None
    if wanted.cube:
        source = _cube(location, fields, names[0])
    else:
        layers = [dataset_source(location, _FORMAT, fields[name]) for name in names]
        source = stacked(location, _FORMAT, layers)
        source.band_names = tuple(names)
    source.description = _with_place(source.description, location, product)
    return source


def _cube(location: str, fields: h5py.Group, name: str) -> Source:
    attrs = fields[name].attrs
    source = dataset_source(location, _FORMAT, fields[name], _AXES)
    description = replace(source.description, quantity=quantity_in(name))
    unit = as_text(attrs.get("wavelengths_units")) or "nm"
    centres = as_numbers(attrs.get("wavelengths"))
    description = with_wavelengths(description, centres, unit, as_numbers(attrs.get("fwhm")))
    description = with_good(description, as_numbers(attrs.get("good_wavelengths")))
    if any(cloud in fields for cloud in _CLOUDS):
        note = "The file's cloud masks aren't applied unless it is given as --mask too."
        description = with_notes(description, note)
    source.description = description
    unseen = fields.get("nodata_pixels")
    if unseen is None or unseen.shape != description.shape[:2]:
        return source
    return with_flags(source, [FlaggedBy(dataset_source(location, _FORMAT, unseen))])


def _with_place(description: Description, location: str, product: h5py.Group) -> Description:
    lon, lat = (product.get(f"Geolocation Fields/{name}") for name in ("Longitude", "Latitude"))
    if swath := dataset_swath(location, lon, lat, description.shape):
        return replace(description, swath=swath)
    structure = as_text(product.file.get("HDFEOS INFORMATION/StructMetadata.0")) or ""
    upper_left = re.search(rf"UpperLeftPointMtrs=\({_NUMBER},{_NUMBER}\)", structure)
    lower_right = re.search(rf"LowerRightMtrs=\({_NUMBER},{_NUMBER}\)", structure)
    sizes = [re.search(rf"\b{dim}=(\d+)", structure) for dim in ("YDim", "XDim")]
    rows, columns, _ = description.shape
    fits = [size and int(size[1]) for size in sizes] == [rows, columns]
    if not (upper_left and lower_right and fits):
        return with_notes(description, "The file has no grid of its size, so no georeferencing.")
    # HDF-EOS gives the grid's outer corners, whatever its PixelRegistration.
    west, north = map(float, upper_left.groups())
    east, south = map(float, lower_right.groups())
    transform = Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    return replace(description, grid=Grid(transform, _crs(product, structure)))


def _crs(product: h5py.Group, structure: str) -> str | None:
    if code := as_number(product.attrs.get("epsg_code")):
        return crs_as_wkt(f"EPSG:{code:.0f}")
    zone = re.search(r"ZoneCode=(-?)(\d+)", structure)  # negative in the south
    if zone and "HE5_GCTP_UTM" in structure and 1 <= int(zone[2]) <= 60:
        return utm_crs(int(zone[2]), south=bool(zone[1]))
    return None
