"""What lazy cubes and lazy results share as xarray objects."""

from collections.abc import Mapping
from typing import Any, Self

import dask.array as da
import rioxarray  # noqa: F401  Importing it gives arrays their `.rio`.
import xarray as xr

from cubeseek.common.windows import Window

ORIGIN = "cubeseek"  # the key in an array's `encoding` that says where it came from


class Carried:
    """Kept in `encoding`, which xarray deep-copies at every step, so its copy is itself."""

    def __deepcopy__(self, _: Any) -> Self:
        return self


def chunk_windows(shape: tuple[int, int], rows: int, columns: int) -> dict[tuple[int, int], Window]:
    """Each chunk's window, by the chunk's index."""
    windows = Window.whole(shape).split(rows, columns)
    return {(window.top // rows, window.left // columns): window for window in windows}


def labelled(
    values: da.Array,
    dims: tuple[str, ...],
    coordinates: Mapping[str, Any],
    attributes: Mapping[str, Any],
    origin: Carried,
) -> xr.DataArray:
    # Assigning to items changes a dask array in place, and the origin's own must stay as it is.
    array = xr.DataArray(values.copy(), coordinates, dims, attrs=attributes)
    array.encoding[ORIGIN] = origin
    if "spatial_ref" in array.coords:
        array.encoding["grid_mapping"] = "spatial_ref"
    return array
