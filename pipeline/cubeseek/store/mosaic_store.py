"""The store of a mosaic: a group of north-up maps for each level of its pyramid.

Only ground that was flown has shards. The store lists them, so a lost one is still an error.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from affine import Affine

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.grid import Grid
from cubeseek.common.locations import redact
from cubeseek.common.windows import Window
from cubeseek.store.arrays import StoredArray, group_attributes, write_group
from cubeseek.store.georeference import (
    Coordinate,
    convention,
    grid_attributes,
    grid_coordinates,
    grid_from,
)
from cubeseek.store.layout import finish_store, store_attributes, write_coordinates
from cubeseek.store.publishing import finish_publishing
from cubeseek.store.shards import ACROSS, Index, ShardedArray, Variable, square_at

KIND = "mosaic"
CLAIMS = "claims"  # It has only the finest level, and lies in `context`.
# The chunks of these levels shrink with the level, so that each holds the same ground. They then
# stay as they are when the grid grows.
FINE_LEVELS = 3

Sizes = dict[str, dict[str, int]]  # of a level's shards in bytes, by index and then by variable


def index_text(index: Index) -> str:
    return f"{index[0]},{index[1]}"


def text_index(text: str) -> Index:
    down, across = map(int, text.split(","))
    return down, across


@dataclass(frozen=True, eq=False)
class Pyramid:
    """The layout of a mosaic's store, finished or not. Each level halves the one before."""

    location: str
    grid: Grid  # of level 0
    shape: tuple[int, int]  # likewise. Each level's divides it.
    levels: int
    chunk: int  # the side of a chunk of level 0
    variables: Mapping[str, Variable]
    labels: Mapping[str, list[str]]  # along the axis that comes before y and x, if there is one

    def names(self, level: int) -> list[str]:
        return [name for name in self.variables if level == 0 or name != CLAIMS]

    def side(self, level: int) -> int:
        """Of a chunk."""
        return self.chunk >> level if level < FINE_LEVELS else self.chunk

    def array(self, level: int, name: str) -> ShardedArray:
        group = "context" if name == CLAIMS else level
        return ShardedArray(
            f"{self.location}/{group}/{name}", self.variables[name], self.side(level)
        )

    def shape_at(self, level: int) -> tuple[int, int]:
        return self.shape[0] >> level, self.shape[1] >> level

    def grid_at(self, level: int) -> Grid:
        assert self.grid.transform is not None
        a, b, c, d, e, f = self.grid.transform[:6]
        return Grid(Affine(a * 2**level, b, c, d, e * 2**level, f), self.grid.crs)

    def shard_window(self, level: int, index: Index) -> Window:
        return square_at(index, ACROSS * self.side(level)).grown(0, self.shape_at(level))

    @property
    def corner(self) -> Index:
        """The row and column of its first pixel, counted from the origin of its system."""
        assert self.grid.transform is not None
        size, _, west, _, _, north = self.grid.transform[:6]
        return round(-north / size), round(west / size)

    def coordinates(self, level: int) -> dict[str, Coordinate]:
        labels: dict[str, Coordinate] = {
            axis: ((axis,), np.array(names), {"long_name": axis})
            for axis, names in self.labels.items()
        }
        placed = grid_coordinates(self.grid_at(level), self.shape_at(level))
        placed["spatial_ref"][2]["long_name"] = "coordinate system"
        return labels | placed

    def _write_level(self, level: int, about: Mapping[str, Any]) -> dict[str, Any]:
        """Returns its entry in the `multiscales` layout."""
        place = grid_attributes(self.grid_at(level), self.shape_at(level))
        mapping = {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}
        for name in self.names(level):
            own = {} if name == CLAIMS else place | (mapping if self.grid.crs else {})
            self.array(level, name).create(self.shape_at(level), own)
        write_coordinates(f"{self.location}/{level}", self.coordinates(level), 3)
        write_group(f"{self.location}/{level}", {**about, **place, "Conventions": "CF-1.10"})
        return {
            "asset": str(level),
            **({"derived_from": str(level - 1)} if level else {}),
            "transform": {"scale": [2.0 if level else 1.0] * 2, "translation": [0.0, 0.0]},
            **{key: place[key] for key in ("spatial:shape", "spatial:transform")},
        }

    def finish(
        self, about: Mapping[str, Any], summary: Mapping[str, Any], record: Mapping[str, Any]
    ) -> None:
        """about: attributes of every level, and of the root. summary: those of the root alone."""
        layout = [self._write_level(level, about) for level in range(self.levels)]
        variables = {name: asdict(variable) for name, variable in self.variables.items()}
        own = {"chunk": self.chunk, "variables": list(variables.items()), "labels": self.labels}
        content = json.dumps({**record, **own}, sort_keys=True).encode()
        StoredArray(f"{self.location}/context/record").put(np.frombuffer(content, "u1"), ("byte",))
        write_group(f"{self.location}/context", {"fingerprint": summary["fingerprint"]})
        place = grid_attributes(self.grid, self.shape)
        # Pixel registration is the default. If it is stated here, GDAL wants a `scale` for every
        # axis of an array, which can't suit maps of two axes and of three alike.
        del place["spatial:registration"]
        place["zarr_conventions"].append(convention("multiscales"))
        place["multiscales"] = {"layout": layout, "resampling_method": "max"}
        finish_store(self.location, KIND, {}, {**about, **summary, **place}, 3)


def _variable(stored: Mapping[str, Any]) -> Variable:
    axes = {key: tuple(stored[key]) for key in ("dims", "shape", "chunk")}
    return Variable(**{**stored, **axes})


@dataclass(frozen=True, eq=False)
class Mosaic:
    """A finished store."""

    location: str
    attributes: Mapping[str, Any]

    @classmethod
    def at(cls, location: str) -> "Mosaic | None":
        finish_publishing(location)
        attributes = store_attributes(location) or {}
        return cls(location, attributes) if attributes.get("cubeseek_kind") == KIND else None

    @cached_property
    def record(self) -> dict[str, Any]:
        """What went into each part of it, and the `shards` of each level."""
        return dict(json.loads(StoredArray(f"{self.location}/context/record").read().tobytes()))

    @cached_property
    def pyramid(self) -> Pyramid:
        height, width = self.attributes["spatial:shape"]
        return Pyramid(
            self.location,
            grid_from(self.attributes),
            (height, width),
            len(self.attributes["multiscales"]["layout"]),
            self.record["chunk"],
            {name: _variable(stored) for name, stored in self.record["variables"]},
            self.record["labels"],
        )

    @property
    def extent(self) -> Window:
        """The pixels round what was flown. The grid has a margin, to the corner of a shard."""
        top, left = self.pyramid.corner
        return Window._make(self.record["extent"]).moved(-top, -left)

    @property
    def sought(self) -> list[dict[str, Any]]:
        """Of findings: each material or group, as the rows of a legend."""
        return [{"name": row["material"], **row} for row in self.record["sought"]]

    @property
    def mapped(self) -> list[str]:
        """Of findings: the names that it lists anywhere, the commonest first."""
        return [entry["name"] for entry in self.attributes["summary"]["maps"]]

    def shards(self, level: int) -> list[Index]:
        return sorted(map(text_index, self.record["shards"][level]))

    def maps(self, name: str) -> "FlownMaps":
        """Of the finest level."""
        shards = frozenset(self.shards(0))
        return FlownMaps(self.pyramid, name, shards, self.attributes["fingerprint"])


@dataclass(frozen=True, eq=False)
class FlownMaps:
    """One variable of a finished mosaic. Ground that has no shard is read without a request."""

    pyramid: Pyramid
    name: str
    shards: frozenset[Index]
    fingerprint: str

    def read(self, window: Window, *leading: slice) -> Array:
        array = self.pyramid.array(0, self.name)
        variable = array.variable
        leading += (slice(None),) * (len(variable.shape) - len(leading))
        depth = [len(range(size)[part]) for size, part in zip(variable.shape, leading)]
        values = np.full((*depth, *window.shape), variable.fill, variable.dtype)
        side = ACROSS * array.side
        parts = window.split(side, side)
        flown = [part for part in parts if (part.top // side, part.left // side) in self.shards]
        try:
            for part in flown:
                stored = StoredArray(array.location).read((*leading, *part.slices))
                values[(..., *part.within(window).slices)] = stored
        finally:
            if flown:
                self._require_unchanged()
        return values

    def _require_unchanged(self) -> None:
        """A grid that has grown holds other ground under the same indices."""
        location = self.pyramid.location
        if (group_attributes(f"{location}/context") or {}).get("fingerprint") != self.fingerprint:
            raise InputError(f"{redact(location)}: has changed since it was opened. Open it again.")
