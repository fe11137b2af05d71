"""A netCDF file or a zarr store, and the variables that accompany a cube in it."""

import posixpath
from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from cubeseek.readers.cubes.cf.group_labels import Groups, ancestors
from cubeseek.readers.cubes.cf.values import declared_flags, with_packing
from cubeseek.readers.cubes.stored import ArraySource, Axes, FileArray, describe_stored
from cubeseek.readers.source import Source


@dataclass(frozen=True)
class GroupedFile:
    location: str
    format: str
    groups: Groups
    # Given a variable's path: its stored values, and the files that hold them.
    open_stored: Callable[[str], tuple[FileArray, tuple[str, ...]]]
    is_netcdf: bool = False  # so that values never written hold the default fill value

    def variable(self, path: str) -> xr.DataArray | None:
        group, _, name = path.rpartition("/")
        found = group in self.groups and name in self.groups[group].variables
        return self.groups[group][name] if found else None

    def referred_to(self, path: str, name: str) -> str | None:
        """The path of the variable that an attribute of the one at `path` calls `name`."""
        paths = (
            posixpath.normpath(posixpath.join(group, name)).strip("/") for group in ancestors(path)
        )
        return next((each for each in paths if self.variable(each) is not None), None)

    def companion(self, path: str, array: xr.DataArray, axes: Axes) -> Source | None:
        """The variable at `path`, if it has a value for each pixel or each value of `array`."""
        other = self.variable(path)
        if other is None or other.dtype.kind not in "biuf" or other.ndim not in (2, len(axes)):
            return None
        dims = [array.dims[at] for at in axes][: other.ndim]
        shape = tuple(array.sizes[dim] for dim in dims)
        own_axes: Axes
        if set(other.dims) == set(dims) and tuple(other.sizes[dim] for dim in dims) == shape:
            own_axes = tuple(other.dims.index(dim) for dim in dims)
        elif other.shape == shape and not set(other.dims) & set(dims):
            own_axes = tuple(range(other.ndim))  # each group of plain HDF5 gets names of its own
        else:
            return None
        return self.plain_source(path, other, own_axes)

    def plain_source(self, path: str, variable: xr.DataArray, axes: Axes) -> Source:
        stored, files = self.open_stored(path)
        description = describe_stored(self.location, self.format, stored, axes)
        description = with_packing(description, variable.attrs, self.location)
        source = ArraySource(self.location, files, description, stored, axes)
        source.flags = declared_flags(variable.attrs)
        return source
