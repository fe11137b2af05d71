"""One ranked list of the hits of a scene, or of all the lines of a campaign."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.batches import Shapes, cost_of, in_batches
from cubeseek.analysis.hits.matching import Sightings, match_sightings
from cubeseek.analysis.hits.overlaps import Matches
from cubeseek.analysis.hits.table import SceneHits
from cubeseek.common.arrays import Array
from cubeseek.common.geo.placing import WGS84

NAME_SEPARATOR = "; "
NO_MATCHES = Matches(np.zeros(0, np.intp), np.zeros(0))
_NO_TABLE = pd.DataFrame()

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class HitList:
    """A row's first part is the hit whose numbers it has.

    It has more where other lines saw further ground of the same patch.
    """

    scenes: Sequence[SceneHits]
    table: pd.DataFrame
    is_weak: Array
    parts: pd.DataFrame  # `row` of the table, in order; `scene`; and `hit`, a row of that scene's
    matches: Matches = NO_MATCHES  # of a campaign

    @classmethod
    def of_scene(cls, scene: SceneHits) -> "HitList":
        rows = np.arange(len(scene.table))
        parts = pd.DataFrame({"row": rows, "scene": 0, "hit": rows})
        return cls([scene], scene.table, scene.is_weak, parts)

    @classmethod
    def of_campaign(
        cls, scenes: Sequence[SceneHits], ranked_by: str, shorter: "HitList | None" = None
    ) -> "HitList":
        """A hit that several lines saw is listed once, as the line that saw it best has it.

        shorter: the list of the first hits of each of these scenes, whose matching is reused.
        """
        every = _stacked(scenes, ranked_by)
        seen = Sightings.of([scene.placement for scene in scenes], every)
        counts = [len(scene.table) for scene in shorter.scenes] if shorter else [0] * len(scenes)
        known = np.flatnonzero(every["hit"] < np.take(counts, seen.lines))
        matches = match_sightings(seen, known, shorter.matches if shorter else NO_MATCHES)
        leaders, rows = np.unique(matches.leaders, return_inverse=True)
        table = every.iloc[leaders].drop(columns=["number", "hit", "is_weak", "outline"])
        table = table.reset_index(drop=True).assign(rank=np.arange(1, len(leaders) + 1))
        for size, decimals in (("pixels", 0), ("area_m2", 2)):
            if size in table:
                total = np.bincount(rows, matches.beyond * every[size], len(table))
                table[size] = total.round(decimals).astype(table[size].dtype)
        seen_in: list[dict[str, None]] = [{} for _ in leaders]
        for row, name in zip(rows, every["scene"]):
            seen_in[row][name] = None
        table["seen_in"] = pd.Series(map(NAME_SEPARATOR.join, seen_in), dtype=table["scene"].dtype)
        is_weak = np.bincount(rows, ~every["is_weak"], len(table)) == 0
        parts = pd.DataFrame({"row": rows, "scene": every["number"], "hit": every["hit"]})
        parts = parts[matches.beyond > 0].sort_values("row", kind="stable", ignore_index=True)
        return cls(scenes, table, is_weak, parts, matches)

    @property
    def crs(self) -> str | None:
        """That of the scenes, or WGS 84 if they differ."""
        systems = {scene.placement.crs for scene in self.scenes}
        return systems.pop() if len(systems) == 1 else WGS84

    @property
    def first_parts(self) -> pd.DataFrame:
        return self.parts.drop_duplicates("row")

    def by_scene(self, parts: pd.DataFrame) -> Iterator[tuple[SceneHits, Array, Array]]:
        """Each scene, which of `parts` are its own, and their rows in its table."""
        for number, scene in enumerate(self.scenes):
            own = parts["scene"].to_numpy() == number
            yield scene, own, parts["hit"].to_numpy()[own]

    def in_pixels(self, parts: pd.DataFrame) -> Array:
        """The outline of each of those parts, in its scene's columns and rows."""
        outlines = np.empty(len(parts), object)
        for scene, own, hits in self.by_scene(parts):
            outlines[own] = scene.outlines(hits)
        return outlines

    def in_batches(self, work: Callable[["HitList"], Result]) -> Iterator[Result]:
        """What `work` gives for each run of rows, in order. It is done on the workers."""
        outlines, rows = self.in_pixels(self.parts), self.parts["row"].to_numpy()
        tableless = [replace(each, table=_NO_TABLE, is_weak=rows[:0]) for each in self.scenes]

        def batch_of(some: slice) -> HitList:
            own = slice(*np.searchsorted(rows, (some.start, some.stop)))
            parts = self.parts[own].assign(row=rows[own] - some.start, hit=range(len(rows[own])))
            shapes = Shapes(outlines[own])
            scenes = [replace(scene, outlines=shapes) for scene in tableless]
            return HitList(scenes, self.table[some], self.is_weak[some], parts)

        costs = np.bincount(rows, cost_of(outlines), len(self.table))
        return in_batches("outlines", work, batch_of, costs)

    @cached_property
    def outlines_on_earth(self) -> Array:
        """In WGS 84. None for a hit that has no place there."""
        return self._placed_outlines(on_earth=True)

    def outlines_on_map(self) -> Array:
        """Likewise, in the list's own system."""
        return self.outlines_on_earth if self.crs == WGS84 else self._placed_outlines(False)

    def _placed_outlines(self, on_earth: bool) -> Array:
        placed = np.empty(len(self.parts), object)
        for scene, own, hits in self.by_scene(self.parts):
            if len(hits):
                placed[own] = scene.placement.placed(scene.outlines(hits), on_earth)
        first = np.searchsorted(self.parts["row"], np.arange(len(self.table) + 1))
        outlines = placed[first[:-1]]
        for row in np.flatnonzero(np.diff(first) > 1):
            pieces = shapely.make_valid(placed[first[row] : first[row + 1]], method="structure")
            outlines[row] = shapely.union_all(pieces)
        return shapely.orient_polygons(outlines)

    def points(self, crs: str | None) -> Array:
        """The hits' centres, in WGS 84 or in the list's own system."""
        table = self.table
        if crs == WGS84:
            x, y = table["lon"], table["lat"]
        else:
            x = table["x"].fillna(table["column"] + 0.5)
            y = table["y"].fillna(-table["row"] - 0.5)
        points = shapely.points(x.to_numpy(), y.to_numpy())
        points[x.isna()] = None
        return points


def _stacked(scenes: Sequence[SceneHits], ranked_by: str) -> pd.DataFrame:
    tables = []
    for number, scene in enumerate(scenes):
        hits = np.arange(len(scene.table))
        whose = {"scene": scene.name, "number": number, "hit": hits, "is_weak": scene.is_weak}
        tables.append(scene.table.assign(**whose, outline=scene.outlines(hits)))
    every = pd.concat([table for table in tables if len(table)] or tables[:1])
    return every.sort_values(
        [ranked_by, "rank"], ascending=[False, True], kind="stable", ignore_index=True
    )
