"""Gathering a variable's coordinates and attributes from the other groups of its file."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from cubeseek.common import limits
from cubeseek.readers.cubes.bands import BAD_NAME, FWHM_NAME, GOOD_NAME, WAVELENGTH_NAME
from cubeseek.readers.cubes.cf.labelled import find_axes
from cubeseek.readers.places.labelled_grid import grid_mapping_name, is_latitude, is_longitude
from cubeseek.readers.places.zarr_conventions import convention_attributes

Groups = Mapping[str, xr.Dataset]  # undecoded, by their paths, which have no outer slashes

_PLACE_ATTRIBUTES = ("crs", "transform", "epsg", "target_", "planet", "celestial_body")
_BAND_ATTRIBUTES = ("wavelength", "fwhm", "good_", "bbl", "bad_band")


def ancestors(path: str) -> list[str]:
    """The groups above a variable, from its own to the root."""
    parts = path.split("/")[:-1]
    return ["/".join(parts[:depth]) for depth in range(len(parts), -1, -1)]


def nearest_first(path: str, groups: Groups) -> list[str]:
    """All groups, in the order in which CF searches them for what a variable refers to."""
    above = [group for group in ancestors(path) if group in groups]
    return above + [group for group in groups if group not in above]


def with_labels(path: str, variable: xr.DataArray, groups: Groups) -> xr.DataArray:
    """With its coordinates, grid mapping and band lists, in whichever group they were put."""
    labels: dict[str, xr.Variable] = {}
    attrs = convention_attributes(path, {name: group.attrs for name, group in groups.items()})
    attrs |= variable.attrs
    attrs = _sole_grid_mapping(path, groups) | attrs
    variable = variable.assign_attrs(attrs)
    for group in nearest_first(path, groups):
        is_above = group in ancestors(path)
        for key, other in groups[group].variables.items():
            if sum(length > 1 for length in other.shape) > 1:
                continue  # an image is no label, and a file may hold thousands
            name = str(key)
            is_new = name not in labels and name not in variable.coords and name != variable.name
            if is_new and (label := _as_label(name, other, variable, is_above)) is not None:
                labels[name] = label
        # A place is inherited only from above: a group to the side may be on another grid.
        inherited = _BAND_ATTRIBUTES + (_PLACE_ATTRIBUTES if is_above else ())
        for key, value in groups[group].attrs.items():
            if str(key).lower().startswith(inherited):
                attrs.setdefault(str(key).lower(), value)
    labelled = variable.assign_coords(labels).assign_attrs(attrs)
    labelled = labelled.assign_coords(_unpacked_coordinates(labelled))
    return labelled.assign_coords(_middles_of_bounds(labelled, path, groups))


def _sole_grid_mapping(path: str, groups: Groups) -> dict[str, str]:
    """Arithmetic in xarray can drop the attribute that names the group's one grid mapping."""
    variables = groups[ancestors(path)[0]].variables
    names = [str(name) for name, each in variables.items() if "grid_mapping_name" in each.attrs]
    return {"grid_mapping": names[0]} if len(names) == 1 else {}


def _middles_of_bounds(array: xr.DataArray, path: str, groups: Groups) -> dict[str, xr.Variable]:
    """A coordinate with CF's `bounds` may lie anywhere in its cell, such as at a corner."""
    middles = {}
    for name, label in array.coords.items():
        named = str(label.attrs.get("bounds"))
        holders = [groups[each] for each in ancestors(path) if named in groups.get(each, ())]
        if not holders or label.ndim != 1 or holders[0][named].shape != (label.size, 2):
            continue
        ends = holders[0][named].values
        if ends.dtype.kind in "iuf" and (ends == label.values[:, None]).any(axis=1).all():
            middles[str(name)] = xr.Variable(label.dims, ends.mean(axis=1), label.attrs)
    return middles


def _as_label(
    name: str, other: xr.Variable, variable: xr.DataArray, is_above: bool
) -> xr.Variable | None:
    is_mapping = name in (grid_mapping_name(variable), "spatial_ref", "crs")
    if is_mapping and math.prod(other.shape) <= 1:
        attrs: dict[Any, Any] = dict(other.attrs)
        if not is_above:
            attrs.pop("GeoTransform", None)
        return xr.Variable((), 0, attrs)
    if dim := _band_dimension(name, other, variable):
        return xr.Variable((dim,), other.values.ravel(), other.attrs)
    if other.ndim != 1 or not is_above or variable.sizes.get(other.dims[0]) != other.size:
        return None
    is_degrees = is_longitude(name, other.attrs) or is_latitude(name, other.attrs)
    is_coordinate = other.dims == (name,) or is_degrees
    return xr.Variable(other.dims, other.values, other.attrs) if is_coordinate else None


def _band_dimension(name: str, other: xr.Variable, variable: xr.DataArray) -> str | None:
    patterns = (WAVELENGTH_NAME, FWHM_NAME, GOOD_NAME, BAD_NAME)
    names = (name, str(other.attrs.get("standard_name")))
    is_band_list = any(pattern.fullmatch(each) for pattern in patterns for each in names)
    is_list = other.size in other.shape  # or one row or column, as MATLAB and IDL write
    if not is_band_list or not is_list or other.size > limits.BANDS or variable.ndim < 3:
        return None
    dims = [str(dim) for dim, size in variable.sizes.items() if size == other.size]
    # Plain HDF5 has no dimensions, and those made up for it match by length alone.
    if other.dims[0] in dims and not str(other.dims[0]).startswith("phony_dim"):
        return str(other.dims[0])
    if name in variable.dims:
        return name if name in dims else None
    if len(dims) > 1 and (axes := find_axes(variable)) and len(axes) == 3:
        band = str(variable.dims[axes[2]])
        return band if band in dims else dims[0]
    return dims[0] if dims else None


def _unpacked_coordinates(array: xr.DataArray) -> dict[str, xr.Variable]:
    """The file is opened undecoded to keep the cube's stored values, but labels can be packed."""
    unpacked = {}
    for name, label in array.coords.items():
        if label.ndim == 1 and {"scale_factor", "add_offset"} & set(label.attrs):
            attrs = dict(label.attrs)
            values = label.values * attrs.pop("scale_factor", 1.0) + attrs.pop("add_offset", 0.0)
            unpacked[str(name)] = xr.Variable(label.dims, values, attrs)
    return unpacked
