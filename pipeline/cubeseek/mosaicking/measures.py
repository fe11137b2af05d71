"""Scores and absorptions in a mosaic: stacks of maps, one for each target or feature."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.common.phrases import some_of
from cubeseek.engine.progress import warn
from cubeseek.mosaicking.content import OF_THE_LINES, Content, Maps
from cubeseek.mosaicking.coverage import Track
from cubeseek.mosaicking.lines import Line
from cubeseek.mosaicking.overlaps import HIGHEST, NADIR, Sighting, Tally, cropped, kept_hits
from cubeseek.mosaicking.warping import Patch
from cubeseek.store.chunks import ChunkReader
from cubeseek.store.mosaic_store import Pyramid
from cubeseek.store.result_store import Result
from cubeseek.store.shards import Variable

CORRELATED = 16  # maps, the first, whose values are compared in the summary
SAME_DEPTH = 0.02  # of the continuum


def _refuse_others(lines: Sequence[Line], what: str, asked: Sequence[set[str]]) -> None:
    for line, own in zip(lines, asked):
        if own != asked[0]:
            raise InputError(
                f"{redact(line.location)}: its {what} differ from those of {lines[0].name}, in "
                f"{some_of(sorted(own ^ asked[0]))}. Make a mosaic of lines that were run alike."
            )


def _keep_strongest(best: Maps, offered: Maps, leader: str, cells: Array) -> None:
    """Both are (map, n). Several may be offered for one cell."""
    for index, (strongest, own) in enumerate(zip(best[leader], offered[leader])):
        before = strongest[cells]
        np.fmax.at(strongest, cells, own)
        wins = (own == strongest[cells]) & (own != before)
        for name in best.keys() - {leader}:
            best[name][index, cells[wins]] = offered[name][index, wins]


class _Stacks(Content):
    axis: str
    has_hits: bool

    def __init__(
        self, lines: Sequence[Line], rule: str, leaders: dict[str, list[str]], like: Pyramid | None
    ) -> None:
        """like: a mosaic whose order of maps is to be kept."""
        self.results: list[Result] = [line.maps for line in lines]
        first = self.results[0]
        self.stack = list(like.labels[self.axis] if like else first.targets)
        self.measured = dict(leaders)
        self.leader = next(iter(leaders))
        # With several maps, a cell's may come from several lines.
        is_mixed = rule == HIGHEST or (rule == NADIR and self.has_hits)
        self.traced = is_mixed and len(leaders) * len(self.stack) > 1
        self.leaders = {
            leader: [*rest, *[f"{leader}_line"] * self.traced] for leader, rest in leaders.items()
        }
        own = {*OF_THE_LINES, *(f"{leader}_line" for leader in leaders)}
        if taken := own & set(first.methods):
            raise InputError(
                f"A mosaic has a map called {taken.pop()}. Give the method another name=."
            )
        self.labels = {self.axis: self.stack}
        self.maps = len(self.stack) * (len(first.methods) + self.traced * len(leaders)) + 1

    def variables(self, depth: int) -> dict[str, Variable]:
        axes = (self.axis,), (len(self.stack),), (min(depth, len(self.stack)),)
        variables = {
            name: Variable("float32", np.nan, self._about(name), *axes, is_noisy=True)
            for name in self.results[0].methods
        }
        for leader in self.leaders if self.traced else ():
            about = {"long_name": f"line that {leader} came from", "nodata": 0}
            variables[f"{leader}_line"] = Variable("uint16", 0, about, *axes)
        return variables

    def _about(self, name: str) -> dict[str, Any]:
        stored = self.results[0].scores(name).open().attrs
        own = {key: stored[key] for key in ("method", "long_name", "units") if key in stored}
        return {"long_name": f"score of {name}", "units": "1", **own}

    def names(self) -> dict[int, str]:
        labels = [f"{leader}: {name}" for leader in self.leaders for name in self.stack]
        return dict(enumerate(labels))

    def _order(self, line: int) -> list[int]:
        """Where each map of the stack is in that line's."""
        places = {name: index for index, name in enumerate(self.results[line - 1].targets)}
        return [places[name] for name in self.stack]

    def reading(self, line: int) -> object:
        return self.leaders, self._order(line)

    def sight(
        self,
        line: int,
        prepared: Any,
        track: Track,
        patches: Iterable[Patch],
        shape: tuple[int, int],
        cache: dict[Any, Any],
    ) -> Sighting:
        result = self.results[line - 1]
        if line not in cache:
            cache[line] = {name: ChunkReader(result.scores(name)) for name in result.methods}
        order = self._order(line)
        off_nadir = np.full(shape, np.inf, np.float32)
        size = (len(order), off_nadir.size)
        values = {name: np.full(size, np.nan, np.float32) for name in result.methods}
        for patch in patches:
            pairs = None
            for leader, rest in self.measured.items():
                names = [leader, *rest]
                read = {name: cache[line][name].read(patch.source) for name in names}
                if pairs is None:
                    has_data = ~np.isnan(read[leader][0])
                    own = patch.look(off_nadir, track.off_nadir(patch.source), has_data)
                    chosen = patch.rimmed(has_data, False)
                    pairs = patch.covered_by(chosen), patch.holding(chosen)
                    np.minimum.at(off_nadir.reshape(-1), pairs[1][0], own[pairs[1][1]])
                read = {name: patch.rimmed(read[name][order], np.nan) for name in names}
                for cells, pixels in pairs:
                    offered = {name: read[name].take(pixels, axis=1) for name in names}
                    _keep_strongest({name: values[name] for name in names}, offered, leader, cells)
        hits, is_clear = np.empty(0, int), np.empty(0, bool)
        if prepared:
            scores = np.concatenate([values[leader] for leader in self.leaders])
            levels = np.array([prepared[name] for name in self.names().values()], np.float32)
            hits = np.flatnonzero(scores > levels[:, :1])
            is_clear = scores.ravel()[hits] > levels[hits // off_nadir.size, 1]
        return Sighting(line, off_nadir, hits, is_clear, values)

    def merge(self, sightings: Sequence[Sighting], lines: Array, rule: str) -> tuple[Maps, Tally]:
        maps = {name: values.copy() for name, values in sightings[0].values.items()}
        kept = kept_hits(sightings, lines, rule)
        size = maps[self.leader].size
        for number, (leader, rest) in enumerate(self.measured.items()):
            sources = np.repeat(lines[None], len(self.stack), axis=0)
            for each in sightings[1:]:
                for name in (leader, *rest):
                    np.copyto(maps[name], each.values[name], where=lines == each.line)
            for each, own in zip(sightings, kept) if len(sightings) > 1 else ():
                wins = np.full(sources.shape, rule == HIGHEST)
                hits = each.hits[own]
                wins.flat[hits[hits // size == number] % size] = True
                wins &= each.values[leader] > maps[leader]
                sources[wins] = each.line
                for name in (leader, *rest):
                    np.copyto(maps[name], each.values[name], where=wins)
            if leader == self.leader:
                highest = np.nan_to_num(maps[leader], nan=-np.inf).argmax(axis=0)
                maps["line"] = np.take_along_axis(sources, highest[None], axis=0)[0]
            if self.traced:
                maps[f"{leader}_line"] = sources
        shape = sightings[0].off_nadir.shape
        return {name: cropped(values, shape) for name, values in maps.items()}, {}

    def _moments(self, one: Sighting, other: Sighting, both: Array) -> Tally:
        """The sums from which a correlation and a difference are worked out."""
        tally = {}
        maps = [(leader, index) for leader in self.leaders for index in range(len(self.stack))]
        for number, (leader, index) in enumerate(maps[:CORRELATED]):
            pair = np.array([each.values[leader][index][both] for each in (one, other)], float)
            a, b = pair[:, np.isfinite(pair).all(axis=0)]
            sums = [len(a), a.sum(), b.sum(), (a * a).sum(), (b * b).sum(), (a * b).sum()]
            tally[f"moments {number}"] = list(map(float, sums))
        return tally | {f"pair moments {one.line} {other.line}": tally["moments 0"]}


class ScoresContent(_Stacks):
    """A line's hits are those that `objects` lists by default."""

    axis = "target"
    has_hits = True

    def __init__(self, lines: Sequence[Line], rule: str, like: Pyramid | None = None) -> None:
        _refuse_others(lines, "targets", [set(line.maps.targets) for line in lines])
        methods = [
            {
                name if name == own.get("method", name) else f"{name} ({own['method']})"
                for name, own in line.maps.methods.items()
            }
            for line in lines
        ]
        _refuse_others(lines, "methods", methods)
        first = lines[0].maps.methods
        for name in first:
            if any(line.maps.methods[name] != first[name] for line in lines):
                warn(f"The lines ran {name} with different options, so its scores may not compare.")
        ordered = sorted(first, key=lambda name: name != "auto")
        super().__init__(lines, rule, {name: [] for name in ordered}, like)
        self.attributes = {"methods": ordered}

    def prepare(self, line: int) -> Any:
        """For each map, its threshold and the level that is clear of the background."""
        from cubeseek.analysis.hits.objects import DEFAULT_PFA, levels_of
        from cubeseek.analysis.score_maps import ScoreMap

        result = self.results[line - 1]
        return {
            f"{method}: {target}": list(levels_of(ScoreMap(result, method, index), DEFAULT_PFA))
            for method in result.methods
            for index, target in enumerate(result.targets)
        }

    def compare(self, one: Sighting, other: Sighting, both: Array) -> tuple[Array, Tally]:
        differ, tally = super().compare(one, other, both)
        return differ, tally | self._moments(one, other, both)


class AbsorptionsContent(_Stacks):
    """A feature's measures all come from one pixel, which is chosen by its depth."""

    axis = "feature"
    has_hits = False

    def __init__(self, lines: Sequence[Line], rule: str, like: Pyramid | None = None) -> None:
        spans = [line.attributes["features"] for line in lines]
        features = [{f"{name}={a:g}-{b:g}" for name, (a, b) in own.items()} for own in spans]
        _refuse_others(lines, "features", features)
        _refuse_others(lines, "measures", [set(line.maps.methods) for line in lines])
        measures = list(lines[0].maps.methods)
        super().__init__(
            lines, rule, {"depth": [name for name in measures if name != "depth"]}, like
        )
        self.attributes = {"methods": measures, "features": spans[0]}

    def compare(self, one: Sighting, other: Sighting, both: Array) -> tuple[Array, Tally]:
        differ = (np.abs(one.values["depth"] - other.values["depth"]) > SAME_DEPTH).any(axis=0)
        return differ & both, self._moments(one, other, both)
