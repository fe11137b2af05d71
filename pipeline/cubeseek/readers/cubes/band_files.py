"""A folder with an image for each band, as Hyperion and many cameras deliver."""

import posixpath
import re
from dataclasses import replace

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.images import TIFF_SUFFIXES
from cubeseek.common.locations import names_in
from cubeseek.common.phrases import some_of
from cubeseek.common.refusals import refusal
from cubeseek.readers.cubes.formats import open_image
from cubeseek.readers.cubes.stacked import check_series_length, numbered_series, stacked_series
from cubeseek.readers.pick_array import ArrayRequest
from cubeseek.readers.source import Description, Source, with_notes

_IMAGE_SUFFIXES = (*TIFF_SUFFIXES, ".jp2", ".png", ".hdr")
_HYPERION = re.compile(r"EO1H\w{18}_B\*_L1\w+\.TIF", re.IGNORECASE)
_LAST_HYPERION_VNIR_BAND = 70


def open_band_files(location: str, wanted: ArrayRequest) -> Source | None:
    """None unless the folder holds images whose names differ in one number."""
    names = [name for name in names_in(location) if name.lower().endswith(_IMAGE_SUFFIXES)]
    names = [name for name in names if not name.startswith(".")]
    series = numbered_series(names)
    # A TIFF's sidecar would make a second series of the same bands.
    series = {
        key: each for key, each in series.items() if not key.lower().endswith(".hdr")
    } or series
    if not series or not wanted.cube:
        return None
    if wanted.variable not in series and len(series) > 1:
        raise refusal(
            location,
            f"holds several series of images to stack: {', '.join(list(series)[:8])}. "
            "Pick one with --variable.",
        )
    pattern = wanted.variable if wanted.variable in series else next(iter(series))
    check_series_length(location, pattern, len(series[pattern]))
    bands = {}
    for number, name in series[pattern].items():
        bands[number] = open_image(f"{location}/{name}", wanted)
        if bands[number].description.shape[2] > 1:
            raise refusal(
                location,
                f"is a folder of images with several bands each, such as {name}. "
                "Name one of them, or list them all for a campaign.",
            )
    source = stacked_series(location, "a file for each band", pattern, bands)
    used = set(series[pattern].values())
    suffix = posixpath.splitext(pattern)[1]
    if others := [name for name in names if name.endswith(suffix) and name not in used]:
        note = f"Images in the folder that aren't among them: {some_of(others)}."
        source.description = with_notes(source.description, note)
    if _HYPERION.fullmatch(pattern) and source.description.dtype.kind in "iu":
        source.description = _as_hyperion_radiance(source.description, np.array(list(bands)))
    return source


def _as_hyperion_radiance(description: Description, numbers: Array) -> Description:
    if np.any(description.gain != 1):
        return description
    gain = np.where(numbers <= _LAST_HYPERION_VNIR_BAND, 1 / 40, 1 / 80)
    note = "Hyperion's counts are turned into radiance: divided by 40 in the VNIR, 80 in the SWIR."
    return with_notes(replace(description, gain=gain, quantity="radiance"), note)
