"""The cube store: square chunks that hold whole spectra, each with its own halo beside it."""

import base64
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Swath
from cubeseek.common.windows import Window
from cubeseek.readers.source import Description, Source
from cubeseek.store.arrays import StoredArray, write_group
from cubeseek.store.georeference import (
    Coordinate,
    grid_attributes,
    grid_coordinates,
    grid_from,
)
from cubeseek.store.layout import finish_store, variable_attributes
from cubeseek.store.swath import read_swath

_BAND_COORDINATES = ("good", "wavelength", "fwhm", "gain", "offset")


@dataclass(frozen=True)
class CubeChunks:
    """The arrays of a cube store, finished or not."""

    location: str
    shape: tuple[int, int, int]
    tile: int
    halo: int

    @property
    def cube(self) -> StoredArray:
        return StoredArray(f"{self.location}/cube")

    @property
    def frames(self) -> StoredArray:
        """(tile row, tile column, pixel, band): the pixels round each tile, in row-major order."""
        return StoredArray(f"{self.location}/halos/frames")

    @property
    def frame_pixels(self) -> int:
        return 4 * self.halo * (self.tile + self.halo)

    def _frame(self, place: Window) -> tuple[tuple[int, int], Array]:
        window = place.grown(self.halo, self.shape)
        outside = np.ones(window.shape, bool)
        outside[place.within(window).slices] = False
        return (place.top // self.tile, place.left // self.tile), outside

    def write(self, place: Window, stored: Array) -> None:
        """One tile, from its stored values with the halo."""
        if self.halo:
            index, outside = self._frame(place)
            frame = np.zeros((self.frame_pixels, self.shape[2]), stored.dtype)
            frame[: outside.sum()] = stored[outside]
            self.frames.write(index, frame)
        core = place.within(place.grown(self.halo, self.shape))
        self.cube.write(place.slices, stored[core.slices])

    def read(self, place: Window) -> Array:
        """One tile with its halo."""
        own = self.cube.read(place.slices)
        if not self.halo:
            return own
        index, outside = self._frame(place)
        stored = np.empty((*outside.shape, self.shape[2]), own.dtype)
        stored[place.within(place.grown(self.halo, self.shape)).slices] = own
        stored[outside] = self.frames.read(index)[: outside.sum()]
        return stored


def _band_coordinates(description: Description) -> dict[str, Coordinate]:
    """CF's scale is one number, so gains and offsets that differ by band are coordinates."""
    coordinates: dict[str, Coordinate] = {}
    by_band = np.ndim(description.gain) or np.ndim(description.offset)
    for name in _BAND_COORDINATES:
        values = getattr(description, name)
        if by_band and name in ("gain", "offset"):
            values = np.broadcast_to(values, description.shape[2])
        if np.ndim(values) == 1:
            units = {"units": "nm"} if name in ("wavelength", "fwhm") else {}
            coordinates[name] = (("band",), np.asarray(values), units)
    return coordinates


def _cf_encoding(description: Description, zarr_format: int) -> tuple[dict[str, Any], Any]:
    attributes: dict[str, Any] = {}
    gain = description.gain
    offset = description.offset
    nodata = description.nodata
    if np.ndim(gain) == np.ndim(offset) == 0 and (gain != 1 or offset != 0):
        attributes = {"scale_factor": float(gain), "add_offset": float(offset)}
    dtype = description.dtype
    with np.errstate(all="ignore"):
        fill_value = None if nodata is None else np.array(nodata).astype(dtype).item()
    if dtype.kind != "f" and fill_value != nodata:
        fill_value = None  # No pixel can hold it.
    if fill_value is not None and zarr_format == 3:
        # xarray expects a float's bytes, in base 64.
        as_text = base64.b64encode(struct.pack("<d", fill_value)).decode()
        attributes["_FillValue"] = as_text if dtype.kind == "f" else fill_value
    if fill_value is None and zarr_format == 3:
        # Version 3 must have one, and GDAL takes it for no data. The default, 0, is a measurement.
        fill_value = np.nan if dtype.kind == "f" else np.iinfo(dtype).min
    return attributes, fill_value


def create_cube_arrays(chunks: CubeChunks, description: Description, zarr_format: int) -> None:
    height, width, bands = chunks.shape
    tile = chunks.tile
    grid = description.grid
    names = [*grid_coordinates(grid, chunks.shape), *_band_coordinates(description)]
    attributes, fill_value = _cf_encoding(description, zarr_format)
    attributes |= variable_attributes(grid, chunks.shape, names, zarr_format)
    chunks.cube.create(
        chunks.shape,
        description.dtype,
        (min(tile, height), min(tile, width), bands),
        dims=("y", "x", "band"),
        attributes=attributes,
        fill_value=fill_value,
        zarr_format=zarr_format,
    )
    if chunks.halo:
        frame = (chunks.frame_pixels, bands)
        chunks.frames.create(
            (-(-height // tile), -(-width // tile), *frame),
            description.dtype,
            (1, 1, *frame),
            dims=("tile_y", "tile_x", "pixel", "band"),
            zarr_format=zarr_format,
        )
        write_group(f"{chunks.location}/halos", {}, zarr_format)


def finish_cube(
    chunks: CubeChunks, description: Description, extra: Mapping[str, Any], zarr_format: int
) -> None:
    bands = _band_coordinates(description)
    nodata = description.nodata
    attributes = {
        **extra,
        **grid_attributes(description.grid, chunks.shape),
        "tile": chunks.tile,
        "halo": chunks.halo,
        "band_coordinates": list(bands),
        "inferences": list(description.notes),
        **{key: float(getattr(description, key)) for key in ("gain", "offset") if key not in bands},
        **({"nodata": float(nodata)} if nodata is not None and np.isfinite(nodata) else {}),
        **({"quantity": description.quantity} if description.quantity else {}),
    }
    coordinates = grid_coordinates(description.grid, chunks.shape) | bands
    finish_store(chunks.location, "cube", coordinates, attributes, zarr_format)


class CubeStore(Source):
    def __init__(self, chunks: CubeChunks, description: Description) -> None:
        self.chunks = chunks
        self.description = description
        self.location = chunks.location
        self.files = (chunks.location,)
        self.block = (chunks.tile, chunks.tile)

    @classmethod
    def open(cls, location: str, attributes: Mapping[str, Any]) -> "CubeStore":
        array = StoredArray(f"{location}/cube").open()
        declared = {key: attributes[key] for key in ("gain", "offset") if key in attributes}
        for name in attributes["band_coordinates"]:
            declared[name] = StoredArray(f"{location}/{name}").read()
        description = Description(
            "cubeseek cube",
            array.shape,
            array.dtype,
            attributes.get("nodata"),
            quantity=attributes.get("quantity"),
            grid=grid_from(attributes),
            notes=tuple(attributes["inferences"]),
            **declared,
        )
        chunks = CubeChunks(location, array.shape, attributes["tile"], attributes["halo"])
        return cls(chunks, description)

    def read(self, window: Window) -> Array:
        chunks = self.chunks
        reach = window.grown(chunks.tile, chunks.shape).split(*self.block)
        touched = [place for place in reach if all(place.overlap(window).shape)]
        if len(touched) == 1:
            return chunks.cube.read(window.slices)
        for place in sorted(touched, key=lambda place: place.overlap(window) != place):
            haloed = place.grown(chunks.halo, chunks.shape)
            if haloed.overlap(window) == window:
                return chunks.read(place)[window.within(haloed).slices]
        stored = np.empty((*window.shape, chunks.shape[2]), self.description.dtype)
        for part in window.split(*self.block):  # One at a time, to bound the memory.
            stored[part.within(window).slices] = chunks.cube.read(part.slices)
        return stored

    def swath(self) -> Swath | None:
        return read_swath(self.location)
