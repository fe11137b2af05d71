"""The claims that one line lists, read only from the blocks that have hits."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.store.chunks import ChunkReader
from cubeseek.store.claims import NO_DATA, SLOTS, THOUSANDTHS, Claims
from cubeseek.store.materials_store import BLOCK, CHUNK, MEASURES, NOTHING, MaterialMaps
from cubeseek.store.mosaic_result import in_todays_fields

FIELDS = Claims._fields
# A listed claim is a row of its fields, the name that is listed, and how sure that is.
NAME, SURE = len(FIELDS), len(FIELDS) + 1
FILL = FIELDS.index("fill")
NAMING = [*map(FIELDS.index, ("group", "material", "rival")), NAME]
SURENESS = ("confidence", "group_confidence")
MOST_KEPT = 2**21  # claims, for the windows that come next
CHUNKS_KEPT = 24  # of the map of materials, likewise


class Listed(NamedTuple):
    """Those of one pixel are together."""

    rows: Array
    columns: Array
    claims: Array  # (claim, column)


NONE_LISTED = Listed(np.empty(0, int), np.empty(0, int), np.empty((0, SURE + 1), np.uint16))


class ListedClaims:
    def __init__(self, maps: MaterialMaps, numbers: Array) -> None:
        """numbers: what each of its names' numbers is to become."""
        self._maps = maps
        self._numbers = numbers
        self._material = lru_cache(CHUNKS_KEPT)(ChunkReader(maps.array("material")).read)
        self._claims = ChunkReader(maps.claims) if maps.attributes["cubeseek_format"] > 1 else None
        self._least = maps.attributes["least_confidence"]
        self._slots = 1  # the most that any pixel so far lists
        self._kept: dict[Window, Listed] = {}

    def _from_the_maps(self, block: Window, is_hit: Array) -> Array:
        """Format 1 has no claims, and one material for a pixel."""
        material, confidence, fill = (
            self._maps.array(name).read(block.slices)[is_hit] for name in ("material", *MEASURES)
        )
        claims = np.zeros((len(FIELDS), 1, len(material)), np.uint16)
        fields = Claims._make(claims)
        fields.group[:] = fields.material[:] = material
        fields.fill[:] = np.rint(fill * THOUSANDTHS)
        # Upwards, so that what was listed still is.
        sure = np.ceil(np.round(confidence.astype(float) * THOUSANDTHS, 3))
        fields.confidence[:] = fields.group_confidence[:] = sure
        return claims

    def _from_the_claims(self, blocks: Sequence[Window], places: Sequence[Array]) -> Array:
        """Only the slots that may be listed are decoded, which is often just the first."""
        assert self._claims is not None
        fields = self._claims.array.attrs["fields"]
        planes = np.arange(len(fields) * SLOTS).reshape(-1, SLOTS)
        slots = self._slots
        # The surest come first, so a slot that lists nothing is followed by none that does.
        following = planes[[fields.index(name) for name in SURENESS], slots : slots + 1]
        wanted = [*planes[:, :slots].flat, *following.flat]
        parts = [
            chunk.reshape(len(wanted), -1).take(rows * chunk.shape[-1] + columns, axis=1)
            for chunk, (rows, columns) in zip(self._claims.planes(blocks, wanted), places)
        ]
        stored, beyond = np.split(np.concatenate(parts, axis=1), [len(fields) * slots])
        if beyond.size and beyond.max() + 1 > self._least * THOUSANDTHS:
            self._slots += 1
            return self._from_the_claims(blocks, places)
        return in_todays_fields(stored.reshape(len(fields), slots, -1), fields)

    def _keep(self, blocks: Mapping[Window, Array]) -> None:
        """blocks: which pixels of each are hits."""
        places = [np.array(np.divmod(np.flatnonzero(own), own.shape[1])) for own in blocks.values()]
        counts = [each.shape[1] for each in places]
        if self._claims:
            claims = self._from_the_claims(list(blocks), places)
        else:
            claims = np.concatenate([self._from_the_maps(*each) for each in blocks.items()], axis=2)
        names, sure = Claims._make(claims).listed(self._least)
        pixels, slots = np.divmod(np.flatnonzero(names.T), len(names))
        claims = np.concatenate([claims, [names, np.rint(THOUSANDTHS * sure).astype(np.uint16)]])
        claims = claims.reshape(len(claims), -1).T.take(slots * sum(counts) + pixels, axis=0)
        for column in NAMING:
            claims[:, column] = self._numbers.take(claims[:, column])
        corners = np.repeat([block[::2] for block in blocks], counts, axis=0).T
        rows, columns = (np.concatenate(places, axis=1) + corners).take(pixels, axis=1)
        ends = np.searchsorted(pixels, np.cumsum([0, *counts])).tolist()
        for block, own in zip(blocks, map(slice, ends, ends[1:])):
            self._kept[block] = Listed(rows[own], columns[own], claims[own])

    def read(self, window: Window) -> tuple[Array, Listed]:
        """Which of its pixels have data, and the claims in the blocks that it touches."""
        if sum(len(each.rows) for each in self._kept.values()) > MOST_KEPT:
            self._kept.clear()
        has_data = np.empty(window.shape, bool)
        blocks = {}
        for part in window.split(CHUNK, CHUNK):
            chunk = part.snapped(CHUNK).grown(0, self._maps.shape)
            material = self._material(chunk)
            has_data[part.within(window).slices] = material[part.within(chunk).slices] != NO_DATA
            for block in part.snapped(BLOCK).overlap(chunk).split(BLOCK, BLOCK):
                blocks[block] = material[block.within(chunk).slices]
        unread = {at: own for at, own in blocks.items() if at not in self._kept}
        hits = {at: (own != NOTHING) & (own != NO_DATA) for at, own in unread.items()}
        if new := {at: own for at, own in hits.items() if own.any()}:
            self._keep(new)
        parts = [NONE_LISTED, *(self._kept[block] for block in blocks if block in self._kept)]
        listed = Listed._make(map(np.concatenate, zip(*parts)))
        return has_data, listed
