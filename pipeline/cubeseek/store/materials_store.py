"""The store of `find`: (y, x) maps of the surest material, and every pixel's claims."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.geo.grid import Grid, Swath
from cubeseek.common.windows import Window
from cubeseek.store.arrays import DamagedStoreError, StoredArray, write_group
from cubeseek.store.chunks import ChunkReader
from cubeseek.store.claims import NO_DATA, SLOTS, Claims
from cubeseek.store.georeference import grid_attributes, grid_coordinates, grid_from
from cubeseek.store.layout import finish_store, store_attributes, variable_attributes
from cubeseek.store.swath import read_swath

KIND = "materials"
BLOCK = 128  # the picture's chunks, and the squares in which pixels are named
CHUNK = 512  # the maps' chunks, and the squares in which named pixels are joined
NOTHING = 0  # The materials' values count from 1.

MEASURES = {
    "confidence": "probability that the material is the one named",
    "fill": "share of the pixel that the material covers",
}


def block_at(row: int, column: int, shape: tuple[int, int]) -> Window:
    top, left = row - row % BLOCK, column - column % BLOCK
    return Window(top, top + BLOCK, left, left + BLOCK).grown(0, shape)


def _flag_meanings(names: Sequence[str]) -> str:
    """CF allows only a few characters in each word, and no word twice."""
    words = ["nothing", "no_data"]
    for value, name in enumerate(names, 1):
        word = re.sub(r"[^A-Za-z0-9.+@-]+", "_", name).strip("_") or "material"
        words.insert(-1, f"{word}_{value}" if word in words else word)
    return " ".join(words)


def legend_attributes(names: Sequence[str]) -> dict[str, Any]:
    """Of a map of materials. names: those of the values from 1 up."""
    return {
        "long_name": "surest material",
        "flag_values": [NOTHING, *range(1, len(names) + 1), NO_DATA],
        "flag_meanings": _flag_meanings(names),
    }


@dataclass(frozen=True, eq=False)
class MaterialMaps:
    """A materials store, finished or not."""

    location: str
    shape: tuple[int, int]
    grid: Grid
    attributes: Mapping[str, Any] = field(default_factory=dict)  # once it is finished

    @classmethod
    def open(cls, location: str) -> "MaterialMaps":
        attributes = store_attributes(location)
        if attributes is None:
            raise DamagedStoreError(f"{location}: is missing or damaged. Run `find` again.")
        shape = StoredArray(f"{location}/material").open().shape
        return cls(location, shape, grid_from(attributes), attributes)

    @property
    def picture(self) -> StoredArray:
        """(colour, y, x): three of the scene's bands."""
        return StoredArray(f"{self.location}/context/picture")

    @property
    def claims(self) -> StoredArray:
        return StoredArray(f"{self.location}/context/claims")

    def read_surest(self, window: Window) -> Array:
        return ChunkReader(self.array("material")).read(window)

    def read_claims(self, window: Window) -> Claims:
        return Claims._make(ChunkReader(self.claims).read(window))

    def array(self, name: str) -> StoredArray:
        return StoredArray(f"{self.location}/{name}")

    def map_of(self, name: str, window: Window, measure: str = "confidence") -> Array:
        """0 where that material or group isn't listed, and NaN where the scene has no data."""
        names = self.attributes.get("names", self.attributes["materials"])
        number = names.index(name) + 1 if name in names else -1
        if self.attributes["cubeseek_format"] > 1:
            least = self.attributes["least_confidence"]
            return self.read_claims(window).map_of(number, least, measure)
        values = self.array(measure).read(window.slices)
        return values * (self.array("material").read(window.slices) == number)

    def sweep(self) -> list[Window]:
        return list(Window.whole(self.shape).split(CHUNK, CHUNK))

    def swath(self) -> Swath | None:
        return read_swath(self.location)

    def _chunks(self, side: int) -> tuple[int, int]:
        return min(side, self.shape[0]), min(side, self.shape[1])

    def create_tiles(self, zarr_format: int) -> None:
        """The arrays that are written as the scene is read."""
        fields = (len(Claims._fields), SLOTS)
        self.claims.create(
            (*fields, *self.shape),
            np.uint16,
            (*fields, *self._chunks(BLOCK)),
            dims=("field", "slot", "y", "x"),
            attributes={"fields": Claims._fields},
            zarr_format=zarr_format,
        )
        self.picture.create(
            (3, *self.shape),
            np.float32,
            (3, *self._chunks(BLOCK)),
            dims=("colour", "y", "x"),
            fill_value=np.nan,
            zarr_format=zarr_format,
        )
        write_group(f"{self.location}/context", {}, zarr_format)

    def create_maps(self, names: Sequence[str], zarr_format: int) -> None:
        """names: those of the values from 1 up."""
        coordinates = grid_coordinates(self.grid, self.shape)
        shared = variable_attributes(self.grid, self.shape, coordinates, zarr_format)
        flags = legend_attributes(names)
        layouts: dict[str, tuple[type, Any, dict[str, Any]]] = {
            # In version 2, xarray would turn the classes into floats to mask a fill value.
            "material": (np.uint16, NO_DATA if zarr_format == 3 else None, flags),
            **{
                name: (np.float32, np.nan, {"long_name": meaning, "units": "1"})
                for name, meaning in MEASURES.items()
            },
        }
        for name, (dtype, fill_value, attributes) in layouts.items():
            self.array(name).create(
                self.shape,
                dtype,
                self._chunks(CHUNK),
                dims=("y", "x"),
                attributes={**attributes, **shared},
                fill_value=fill_value,
                zarr_format=zarr_format,
            )

    def write(self, window: Window, **maps: Array) -> None:
        for name, values in maps.items():
            self.array(name).write(window.slices, values)

    def finish(self, attributes: Mapping[str, Any], zarr_format: int) -> None:
        placed = {**attributes, **grid_attributes(self.grid, self.shape)}
        coordinates = grid_coordinates(self.grid, self.shape)
        finish_store(self.location, KIND, coordinates, placed, zarr_format)
