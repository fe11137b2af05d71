"""Arrays with named dimensions and CF metadata, whatever they are called and ordered."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.refusals import reading
from cubeseek.readers.cubes.bands import (
    BAD_NAME,
    FWHM_NAME,
    GOOD_NAME,
    WAVELENGTH_NAME,
    listed_numbers,
    quantity_in,
    with_bad,
    with_good,
    with_named_wavelengths,
    with_wavelengths,
)
from cubeseek.readers.cubes.cf.values import with_packing
from cubeseek.readers.cubes.stored import Axes, cube_shape, describe_values
from cubeseek.readers.places.labelled_grid import grid_of
from cubeseek.readers.source import Description, with_notes

_Y = re.compile(
    r"n?y|rows?|(number_?of_?|n_?|scan_?)?lines?|lat(itude)?|northing|(down|along)_?track|height"
    r"|ydim|scans?|frames?"
)
_X = re.compile(
    r"n?x|col(umn)?s?|(n_?)?samples?|lon(gitude)?|easting|a?cross_?track|width|xdim"
    r"|pixels?(_per_line)?"
)
_BAND = re.compile(r".*(band|channel|wave|spectr).*|wvl|wl|lambda|layers?")
_NOT_SPECTRAL = re.compile(r"time|date|year|month|depth|lev(el)?|alt(itude)?")
_UNIT_KEYS = ("wavelength_units", "wavelengths_units", "wavelength_unit")


def find_axes(array: xr.DataArray) -> Axes | None:
    """Which dimensions are y, x and band. Names decide where they can, and order otherwise."""
    if len(set(array.dims)) != array.ndim:
        return None
    roles = [_role(array, str(dim)) for dim in array.dims]
    left = list(range(array.ndim))
    for at in sorted(left, key=lambda at: roles[at] is not None):
        if len(left) > 3 and array.shape[at] == 1:
            left.remove(at)
    if len(left) not in (2, 3):
        return None
    found: dict[str, int] = {}
    for role in ("band", "y", "x")[3 - len(left) :]:
        named = [at for at in left if roles[at] == role]
        if len(named) == 1:
            found[role] = named[0]
    if len(left) == 3 and "band" not in found:
        # Plain HDF5 names no dimension, but the length of a list of wavelengths can tell.
        centres = _listed_in_attrs(array, WAVELENGTH_NAME)
        free = [at for at in left if at not in found.values()]
        fitting = [at for at in free if centres is not None and array.shape[at] == centres.size]
        found |= {"band": fitting[-1]} if fitting else {}
    rest = iter(at for at in left if at not in found.values())
    return tuple(
        found[role] if role in found else next(rest) for role in ("y", "x", "band")[: len(left)]
    )


def _role(array: xr.DataArray, dim: str) -> str | None:
    attrs = array.coords[dim].attrs if dim in array.coords else {}
    said = f"{attrs.get('axis', '')} {attrs.get('standard_name', '')}".lower()
    name = dim.partition("@")[0]  # without what the zarr reader adds to tell levels apart
    spatial = array.attrs.get("spatial:dimensions")
    if _Y.fullmatch(name.lower()) or re.search(r"^y |_y_|latitude", said):
        return "y"
    if _X.fullmatch(name.lower()) or re.search(r"^x |_x_|longitude", said):
        return "x"
    if isinstance(spatial, list) and len(spatial) == 2 and name in spatial:
        return "yx"[spatial.index(name)]
    has_wavelengths = _band_list(array, WAVELENGTH_NAME, dim) is not None
    return "band" if has_wavelengths or _BAND.fullmatch(name.lower()) else None


def ordered(array: xr.DataArray, axes: Axes) -> xr.DataArray:
    dims = [array.dims[at] for at in axes]
    return array.isel({dim: 0 for dim in array.dims if dim not in dims}).transpose(*dims)


def describe_labelled(array: xr.DataArray, axes: Axes, location: str, format: str) -> Description:
    description = describe_values(location, format, cube_shape(array.shape, axes), array.dtype)
    with reading(location, "an array with CF metadata"):
        # Only the labels are needed, and reordering a file's lazy array can load it.
        hollow = array.copy(deep=False, data=np.broadcast_to(np.uint8(0), array.shape))
        hollow = ordered(hollow, axes)
        grid, note = grid_of(hollow)
        description = _with_packing(replace(description, grid=grid), array, location)
        if len(axes) == 3:
            description = _with_bands(description, hollow)
        else:
            description = _with_own_wavelength(description, hollow)
    is_named = any(_role(array, str(array.dims[at])) for at in axes)
    if len(axes) == 3 and not is_named and description.wavelength is None:
        guess = "The dimensions' names don't tell; they are taken as rows, columns and bands."
        description = with_notes(description, guess)
    return with_notes(description, note)


def _with_packing(description: Description, array: xr.DataArray, location: str) -> Description:
    """What xarray has already decoded is in `encoding`, so only `attrs` remain to be applied."""
    attrs = dict(array.attrs)
    if "scale_factor" not in array.encoding:
        # Where they differ by band, a cube store has coordinates, and rioxarray other attributes.
        by_band = {"scale_factor": ("gain", "scales"), "add_offset": ("offset", "offsets")}
        for key, (coordinate, attribute) in by_band.items():
            if coordinate in array.coords and "scale_factor" not in array.attrs:
                attrs[key] = array.coords[coordinate].values
            elif attribute in attrs:
                attrs.setdefault(key, attrs[attribute])
    labels = (attrs.get(key, "") for key in ("quantity", "standard_name", "long_name"))
    quantity = quantity_in(" ".join(map(str, (array.name, *labels))))
    return replace(with_packing(description, attrs, location), quantity=quantity)


def _with_bands(description: Description, array: xr.DataArray) -> Description:
    dim = str(array.dims[2])
    centres = _band_list(array, WAVELENGTH_NAME, dim)
    if centres is None and dim in array.coords and _holds_wavelengths(array.coords[dim]):
        centres = array.coords[dim]
    if centres is None:
        values = _listed_in_attrs(array, WAVELENGTH_NAME)
        unit = None
    else:
        values = centres.values
        unit = centres.attrs.get("units", centres.attrs.get("unit"))
    unit = unit or next((array.attrs[key] for key in _UNIT_KEYS if key in array.attrs), None)
    if unit is None and centres is not None and {"good", "wavelength"} <= set(array.coords):
        unit = "nm"  # as open_cube gives them; arithmetic can drop the attribute that says so
    widths = _band_list(array, FWHM_NAME, dim)
    fwhm = _listed_in_attrs(array, FWHM_NAME) if widths is None else widths.values
    description = with_wavelengths(description, values, unit and str(unit), fwhm)
    description = with_named_wavelengths(description, band_labels(array), fwhm)
    for pattern, with_list in ((GOOD_NAME, with_good), (BAD_NAME, with_bad)):
        flags = _band_list(array, pattern, dim)
        listed = _listed_in_attrs(array, pattern) if flags is None else flags.values
        description = with_list(description, listed)
    if description.wavelength is None and _NOT_SPECTRAL.fullmatch(dim.lower()):
        note = caution(f"the dimension {dim} is taken for the bands, but doesn't look spectral.")
        return with_notes(description, note)
    return description


def _with_own_wavelength(description: Description, image: xr.DataArray) -> Description:
    """For a variable that is one band of a cube."""
    centre = _listed_in_attrs(image, WAVELENGTH_NAME)
    if centre is None or centre.size != 1:
        return description
    unit = next((image.attrs[key] for key in _UNIT_KEYS if key in image.attrs), None)
    return with_wavelengths(
        description, centre, unit and str(unit), _listed_in_attrs(image, FWHM_NAME)
    )


def band_labels(array: xr.DataArray, axis: int = 2) -> tuple[str, ...]:
    dim = array.dims[axis]
    if dim in array.coords and array.coords[dim].dtype.kind in "OSTU":
        labels = array.coords[dim].values.tolist()
        return tuple(x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in labels)
    names = array.attrs.get("long_name")
    return tuple(map(str, names)) if isinstance(names, list | tuple) else ()


def _band_list(array: xr.DataArray, pattern: re.Pattern[str], dim: str) -> xr.DataArray | None:
    for name, coordinate in array.coords.items():
        numeric = coordinate.dtype.kind in "biuf"
        names = (str(name), str(coordinate.attrs.get("standard_name")))
        if coordinate.dims == (dim,) and numeric and any(map(pattern.fullmatch, names)):
            return coordinate
    return None


def _holds_wavelengths(coordinate: xr.DataArray) -> bool:
    """A coordinate called `band` may number the bands, or give their centres."""
    if coordinate.dtype.kind not in "iuf":
        return False
    said = " ".join(str(coordinate.attrs.get(key, "")) for key in ("long_name", "standard_name"))
    has_unit = re.match(r"nm|[uµμ]m|nano|micro", str(coordinate.attrs.get("units", "")).lower())
    return bool(has_unit or "wavelength" in said.lower() or (coordinate.values % 1 != 0).any())


def _listed_in_attrs(array: xr.DataArray, pattern: re.Pattern[str]) -> Array | None:
    lists = (
        listed_numbers(value) for key, value in array.attrs.items() if pattern.fullmatch(str(key))
    )
    return next((numbers for numbers in lists if numbers is not None), None)
