"""netCDF and plain HDF5 files that follow no product's layout."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
import xarray as xr

from cubeseek.common.arrays import Array
from cubeseek.common.refusals import reading
from cubeseek.readers.cubes.cf.grouped_file import GroupedFile
from cubeseek.readers.cubes.cf.groups import open_variable
from cubeseek.readers.cubes.hdf5 import Hdf5Array, open_hdf5, path_or_file
from cubeseek.readers.cubes.stacked import check_variable_count
from cubeseek.readers.cubes.stored import FileArray
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Source

# After failing on a damaged file, SciPy adds this whenever the reader happens to be collected.
warnings.filterwarnings("ignore", "Cannot close a netcdf_file opened with mmap", RuntimeWarning)

_UNDECODED: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_times": False,
    "decode_timedelta": False,
}


def open_netcdf4(location: str, wanted: ArrayRequest) -> Source:
    def open_stored(path: str) -> tuple[FileArray, tuple[str, ...]]:
        with open_hdf5(location) as file:
            return Hdf5Array(location, file[path]), (location,)

    with reading(location, "netCDF or HDF5"), ExitStack() as stack:
        opened = stack.enter_context(path_or_file(location))
        with h5py.File(opened, "r") as plain:
            names: list[str] = []
            plain.visit(names.append)
        check_variable_count(location, names, wanted)
        found = xr.open_groups(opened, engine="h5netcdf", phony_dims="sort", **_UNDECODED)
        groups = {path.strip("/"): stack.enter_context(each) for path, each in found.items()}
        dims = [str(dim) for each in groups.values() for dim in each.dims]
        is_netcdf = not all(dim.startswith("phony_dim") for dim in dims)
        file = GroupedFile(location, "netCDF/HDF5", groups, open_stored, is_netcdf)
        return open_variable(file, wanted)


@contextmanager
def _classic(location: str) -> Iterator[xr.Dataset]:
    with (
        reading(location, "netCDF 3"),
        path_or_file(location) as opened,
        xr.open_dataset(opened, engine="scipy", cache=False, **_UNDECODED) as dataset,
    ):
        yield dataset


@dataclass(eq=False)
class ClassicArray(FileArray):
    """SciPy maps the file, so closing it after each read gives the memory back."""

    location: str
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, index: tuple[slice, ...]) -> Array:
        with _classic(self.location) as dataset:
            return dataset.variables[self.name][index].values


def open_netcdf3(location: str, wanted: ArrayRequest) -> Source:
    with _classic(location) as dataset:

        def open_stored(name: str) -> tuple[FileArray, tuple[str, ...]]:
            variable = dataset.variables[name]
            return ClassicArray(location, name, variable.shape, variable.dtype), (location,)

        file = GroupedFile(location, "netCDF 3", {"": dataset}, open_stored, is_netcdf=True)
        return open_variable(file, wanted)
