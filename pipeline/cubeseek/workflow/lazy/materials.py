"""The maps of `find` as a lazy xarray Dataset."""

import rioxarray  # noqa: F401  Importing it gives arrays their `.rio`.
import xarray as xr

from cubeseek.store.arrays import StoredArray
from cubeseek.store.georeference import grid_coordinates, grid_from
from cubeseek.store.layout import store_attributes
from cubeseek.store.result_store import own_attributes
from cubeseek.workflow.fingerprint import files_fingerprint
from cubeseek.workflow.lazy.result import lazy_stored

MAPS = ("material", "confidence", "fill")


def lazy_materials(store: str) -> xr.Dataset:
    attributes = store_attributes(store) or {}
    state = files_fingerprint([store])
    variables = {}
    for name in MAPS:
        stored = StoredArray(f"{store}/{name}")
        values = lazy_stored(stored, state)
        coordinates = grid_coordinates(grid_from(attributes), values.shape)
        labels = own_attributes(stored.open().attrs)
        variables[name] = xr.DataArray(values, coordinates, ("y", "x"), attrs=labels)
        if "spatial_ref" in coordinates:
            variables[name].encoding["grid_mapping"] = "spatial_ref"
    return xr.Dataset(variables, attrs=own_attributes(attributes))
