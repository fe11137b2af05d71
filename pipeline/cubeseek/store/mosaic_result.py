"""A mosaic's finest level as score maps, for whatever reads a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.store.claims import NO_DATA, Claims
from cubeseek.store.mosaic_store import CLAIMS, FlownMaps, Mosaic
from cubeseek.store.result_store import ABSORPTIONS, Result


def in_todays_fields(stored: Array, fields: Sequence[str]) -> Array:
    """Claims whose first axis has those fields. One that they lack is zero."""
    if tuple(fields) == Claims._fields:
        return stored
    by_field = dict(zip(fields, stored))
    return np.array([by_field.get(field, 0 * stored[0]) for field in Claims._fields])


@dataclass(frozen=True, eq=False, kw_only=True)
class MosaicResult(Result):
    """For findings, a material's map is its confidence where it is listed."""

    flown: Mapping[str, FlownMaps]
    extent: Window  # as a `Mosaic`'s

    @property
    def names(self) -> list[str]:
        """Of findings: those that its claims count from 1."""
        return list(self.flown[CLAIMS].pyramid.variables[CLAIMS].attributes["names"])

    def read_surest(self, window: Window) -> Array:
        return self.flown["material"].read(window)

    def read_claims(self, window: Window) -> Claims:
        claims = self.flown[CLAIMS]
        fields = claims.pyramid.variables[CLAIMS].attributes["fields"]
        return Claims._make(in_todays_fields(claims.read(window), fields))

    def map_of(self, name: str, window: Window, measure: str = "confidence") -> Array:
        """Of findings, as `Claims.map_of`."""
        material = self.read_surest(window)
        values = np.where(material == NO_DATA, np.float32(np.nan), np.float32(0))
        if (is_hit := (material != 0) & (material != NO_DATA)).any():
            at_hits = Claims._make(field[:, is_hit] for field in self.read_claims(window))
            number = self.names.index(name) + 1 if name in self.names else -1
            values[is_hit] = at_hits.map_of(number, self.attributes["least_confidence"], measure)
        return values

    def read(self, method: str, target: int, window: Window) -> Array:
        if CLAIMS in self.flown:
            return self.map_of(self.targets[target], window)
        return np.asarray(self.flown[method].read(window, slice(target, target + 1))[0])

    def sweep(self) -> list[Window]:
        """Only the ground that was flown."""
        line = self.flown["line"]
        shards = (line.pyramid.shard_window(0, index) for index in line.shards)
        return sorted(part for shard in shards for part in shard.split(self.tile, self.tile))


def mosaic_result(mosaic: Mosaic) -> MosaicResult:
    pyramid = mosaic.pyramid
    about = mosaic.attributes
    if CLAIMS in pyramid.variables:
        targets = [row["material"] for row in mosaic.record["sought"]]
        methods: Mapping[str, Mapping[str, str]] = {"find": {"method": "find"}}
    else:
        (targets,) = pyramid.labels.values()
        methods = {name: pyramid.variables[name].attributes for name in about["methods"]}
    return MosaicResult(
        mosaic.location,
        pyramid.shape,
        pyramid.chunk,
        pyramid.grid,
        tuple(targets),
        methods,
        {key: value for key, value in about.items() if key != "multiscales"},
        has_context=False,
        kind=ABSORPTIONS if about["content"] == ABSORPTIONS else "result",
        flown={name: mosaic.maps(name) for name in pyramid.variables},
        extent=mosaic.extent,
    )
