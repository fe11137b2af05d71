"""PACE's Ocean Color Instrument.

Level 1B has a cube for each of three focal planes. Levels 2 and 3 are plain CF.
"""

from dataclasses import replace

import h5py

from cubeseek.common.notes import caution
from cubeseek.readers.cubes.bands import with_wavelengths
from cubeseek.readers.cubes.cf.netcdf import open_netcdf4
from cubeseek.readers.cubes.flagged import FlaggedBy, with_flags
from cubeseek.readers.cubes.hdf5 import (
    as_numbers,
    as_text,
    dataset_source,
    dataset_swath,
    hdf5_product,
)
from cubeseek.readers.cubes.oci_widths import with_oci_widths
from cubeseek.readers.cubes.stacked import stacked
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Part, Source, with_notes

_FORMAT = "PACE OCI L1B"
_PLANES = ("blue", "red", "SWIR")
_QUANTITIES = {"rhot": "reflectance", "Lt": "radiance"}
_AXES = (1, 2, 0)
_SATURATED = Part("saturation", 0, bits=1)


@hdf5_product
def open_pace(location: str, file: h5py.File, wanted: ArrayRequest) -> Source | None:
    """None if `file` is not laid out as OCI's are."""
    is_oci = (as_text(file.attrs.get("instrument")) or "").strip().upper() == "OCI"
    if is_oci and "observation_data" not in file:
        source = open_netcdf4(location, wanted)
        source.description = with_oci_widths(source.description)
        return source
    held = [
        prefix
        for prefix in _QUANTITIES
        if all(f"observation_data/{prefix}_{plane}" in file for plane in _PLANES)
    ]
    if not held or not wanted.cube:
        return None
    named = (wanted.variable or "").rpartition("/")[2]
    planes = [plane for plane in _PLANES if named in ("", f"{held[0]}_{plane}")]
    if not planes:
        return None
    source = stacked(location, _FORMAT, [_plane(location, file, held[0], each) for each in planes])
    lon, lat = (file.get(f"geolocation_data/{name}") for name in ("longitude", "latitude"))
    swath = dataset_swath(location, lon, lat, source.description.shape)
    description = replace(
        with_oci_widths(source.description), quantity=_QUANTITIES[held[0]], swath=swath
    )
    uncorrected = caution(
        "this is reflectance at the top of the atmosphere. For field or library "
        "spectra, give the level 2 SFREFL product."
    )
    source.description = with_notes(description, uncorrected if held[0] == "rhot" else None)
    return source


def _plane(location: str, file: h5py.File, prefix: str, plane: str) -> Source:
    cube = file[f"observation_data/{prefix}_{plane}"]
    source = dataset_source(location, _FORMAT, cube, _AXES)
    centres = as_numbers(file.get(f"sensor_band_parameters/{plane}_wavelength"))
    source.description = with_wavelengths(source.description, centres, "nm")
    quality = file.get(f"observation_data/qual_{plane}")
    if quality is None or quality.shape != cube.shape:
        return source
    rule = FlaggedBy(dataset_source(location, _FORMAT, quality, _AXES), (_SATURATED,))
    return with_flags(source, [rule], "Values that OCI flags as saturated are no data.")
