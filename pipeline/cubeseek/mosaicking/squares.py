"""One square of a mosaic, which is one chunk of each fine level, from the lines that touch it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.mosaicking.content import Content, Maps
from cubeseek.mosaicking.coverage import Coverage
from cubeseek.mosaicking.overlaps import HALO, Sighting, Tally, added, cropped, owners
from cubeseek.mosaicking.warping import Warp
from cubeseek.readers.source import Layer

MOST_COUNTED = 255  # lines at one cell


@lru_cache(1)
def _in_square(shape: tuple[int, int]) -> Array:
    """Which cells of a window aren't its halo."""
    return np.pad(np.ones(shape, bool), HALO).ravel()


@dataclass(frozen=True, eq=False)
class PlacedLine:
    warp: Warp
    coverage: Coverage
    prepared: Any  # what `Content.prepare` gave


@dataclass(frozen=True, eq=False)
class Painter:
    content: Content
    rule: str
    lines: Sequence[PlacedLine]
    area: Layer | None  # over the lattice's cells

    def _sightings(
        self, window: Window, lines: Sequence[int], cache: dict[Any, Any]
    ) -> list[Sighting]:
        wanted = self.area.read(window) if self.area else None
        sightings = []
        for number in lines:
            line = self.lines[number - 1]
            if near := line.coverage.near(window):
                patches = line.warp.patches(*near, window, wanted)
                track = line.coverage.track
                seen = self.content.sight(
                    number, line.prepared, track, patches, window.shape, cache
                )
                sightings += [seen] if seen.saw.any() else []
        return sightings

    def _agreement(self, sightings: Sequence[Sighting], sources: Array) -> tuple[Maps, Tally]:
        """sources: the line that each cell of the square came from."""
        shape = sightings[0].off_nadir.shape
        seen: Array = np.zeros(sources.shape, np.min_scalar_type(len(sightings)))
        tallies: list[Tally] = []
        for each in sightings:
            saw = cropped(each.saw, shape)
            seen += saw
            tallies.append({f"line {each.line}": [int(np.count_nonzero(saw))]})
        tallies.append({"flown": [int(np.count_nonzero(seen > least)) for least in (0, 1)]})
        agreeing = seen.copy()
        for one, other in combinations(sightings, 2):
            both = one.saw & other.saw & _in_square(sources.shape)
            if count := int(np.count_nonzero(both)):
                differ, tally = self.content.compare(one, other, both)
                cells = np.flatnonzero(cropped(differ, shape))
                source = sources.ravel()[cells]
                agreeing.ravel()[cells[(source == one.line) | (source == other.line)]] -= 1
                tallies += [tally, {f"pair pixels {one.line} {other.line}": [count, len(cells)]}]
        maps = {"lines_seen": seen, "lines_agreeing": agreeing}
        if len(sightings) > MOST_COUNTED:
            maps = {name: counts.clip(0, MOST_COUNTED) for name, counts in maps.items()}
        return maps, added(tallies)

    def paint(
        self, square: Window, lines: Sequence[int], cache: dict[Any, Any]
    ) -> tuple[Maps, Tally] | None:
        """None if none of the lines saw any of it."""
        window = square.padded(HALO)
        sightings = self._sightings(window, lines, cache)
        if not any(cropped(each.saw, window.shape).any() for each in sightings):
            return None
        maps, tally = self.content.merge(sightings, owners(sightings, self.rule), self.rule)
        counts, agreement = self._agreement(sightings, maps["line"])
        return maps | counts, tally | agreement
