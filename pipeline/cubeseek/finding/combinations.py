"""Which names are listed together in each pixel."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cubeseek.analysis.layers import Combination
from cubeseek.analysis.shrinking import Shrinker, commonest_class, halvings_to
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import map_each
from cubeseek.store.claims import NO_DATA
from cubeseek.store.materials_store import CHUNK, MaterialMaps
from cubeseek.store.mosaic_result import MosaicResult

# A key packs the numbers of a pixel's names, in order, into 64 bits. It is 0 where none is listed.
NAMES_A_KEY = 4
NO_DATA_KEY = 2**64 - 1


@dataclass(frozen=True, eq=False)
class Combinations:
    maps: MaterialMaps | MosaicResult
    names: Sequence[str]  # numbered from 1
    least: float | None  # the confidence that is listed; None in format 1, which has no claims

    @classmethod
    def of(cls, maps: MaterialMaps, attributes: Mapping[str, Any]) -> "Combinations":
        if "names" in attributes:
            return cls(maps, attributes["names"], attributes["least_confidence"])
        return cls(maps, attributes["materials"], None)

    def names_in(self, key: int) -> Combination:
        numbers = np.array([key], np.uint64).view(np.uint16).tolist()
        return tuple(sorted({self.names[n - 1] for n in numbers if 0 < n < NO_DATA}))

    def keys(self, window: Window) -> Array:
        surest = self.maps.read_surest(window)
        numbers = np.zeros((*surest.shape, NAMES_A_KEY), np.uint16)
        is_listed = (surest > 0) & (surest != NO_DATA)
        if self.least is None:
            numbers[..., -1] = surest
        elif is_listed.any():  # The claims are much slower to read.
            names, _ = self.maps.read_claims(window).listed(self.least)
            numbers[is_listed] = np.sort(names[:, is_listed].T)
        numbers[surest == NO_DATA] = NO_DATA
        return numbers.view(np.uint64)[..., 0]

    def codes(self, code_of: Mapping[Combination, int], window: Window) -> Array:
        """float32: each pixel's code, which is 0 if it has none, and NaN for no data."""
        keys = self.keys(window)
        codes = np.where(keys == NO_DATA_KEY, np.float32(np.nan), np.float32(0))
        is_listed = (keys > 0) & (keys != NO_DATA_KEY)
        present, which = np.unique(keys[is_listed], return_inverse=True)
        known = [code_of.get(self.names_in(key), 0) for key in present.tolist()]
        codes[is_listed] = np.array(known)[which]
        return codes

    def pixels(self) -> Counter[Combination]:
        """How many hold each combination, the empty one among them."""
        return overviews([self], [halvings_to(self.maps.shape, side=1)])[0]

    def _look(self, shrinker: Shrinker, window: Window) -> list[tuple[dict[int, int], Array]]:
        keys = self.keys(window)
        present, counts = np.unique(keys[(keys > 0) & (keys != NO_DATA_KEY)], return_counts=True)
        pixels = {0: int(np.sum(keys == 0)), **dict(zip(present.tolist(), counts.tolist()))}
        return [(pixels, shrinker.part(keys))]


def overviews(
    scenes: Sequence[Combinations], halvings: Sequence[int]
) -> tuple[Counter[Combination], list[Array]]:
    """The `pixels` of them all; and each one's map of keys, halved so many times."""
    shrinkers = [Shrinker(commonest_class, count, CHUNK) for count in halvings]
    parts = [(partial(own._look, how), own.maps.sweep()) for own, how in zip(scenes, shrinkers)]
    pixels: Counter[Combination] = Counter()
    maps = []
    for scene, shrinker, seen in zip(scenes, shrinkers, map_each("layers", *parts)):
        for counts, _ in seen:
            for key, count in counts.items():
                pixels[scene.names_in(key)] += count
        maps.append(shrinker.joined(zip(scene.maps.sweep(), (part for _, part in seen))))
    return pixels, maps
