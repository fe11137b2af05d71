"""A mosaic, from its checked request to its store."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cubeseek.common.errors import InputError
from cubeseek.common.locations import filesystem, redact
from cubeseek.common.phrases import counted, some_of
from cubeseek.common.version import __version__
from cubeseek.engine.cluster import running
from cubeseek.engine.graph import map_joined
from cubeseek.engine.plan import Resources, tasks_within
from cubeseek.engine.progress import tell, with_progress
from cubeseek.mosaicking import layout
from cubeseek.mosaicking.blocks import Block, BlockWriter, Square, Written, has_size, shard_of
from cubeseek.mosaicking.content import Content
from cubeseek.mosaicking.coverage import Coverage, cover
from cubeseek.mosaicking.findings import FindingsContent
from cubeseek.mosaicking.lattice import Lattice, choose_lattice
from cubeseek.mosaicking.lines import FINDINGS, SCORES, Line, open_lines, store_fingerprint
from cubeseek.mosaicking.measures import AbsorptionsContent, ScoresContent
from cubeseek.mosaicking.overlaps import FIRST, RULES, added
from cubeseek.mosaicking.pyramid import write_coarse_levels
from cubeseek.mosaicking.squares import Painter, PlacedLine
from cubeseek.mosaicking.summary import summarise
from cubeseek.mosaicking.warping import Warp
from cubeseek.readers.area import Area
from cubeseek.store.destination import Destination
from cubeseek.store.mosaic_store import FINE_LEVELS, KIND, Mosaic, Pyramid, Sizes, index_text
from cubeseek.store.shards import ACROSS, Index
from cubeseek.store.workspace import Workspace, tidy
from cubeseek.workflow.fingerprint import digest, files_fingerprint
from cubeseek.workflow.output import begin, resumable

WORK_BYTES = 150 * 10**6  # of a task, beside the maps: the geometry, and a swath's search


def _content(lines: Sequence[Line], rule: str, like: Mosaic | None = None) -> Content:
    """like: a mosaic whose legend, or order of maps, is to be kept."""
    if lines[0].content == FINDINGS:
        return FindingsContent(lines, like.attributes["materials"] if like else ())
    kind = ScoresContent if lines[0].content == SCORES else AbsorptionsContent
    return kind(lines, rule, like.pyramid if like else None)


def _cover(job: tuple[Line, Warp]) -> list[dict[str, Any]]:
    return [cover(*job).record()]


def _is_whole(mosaic: Mosaic) -> bool:
    return all(
        has_size(mosaic.pyramid.array(level, name).shard(index), size)
        for level, shards in enumerate(mosaic.record["shards"])
        for index in mosaic.shards(level)
        for name, size in shards[index_text(index)].items()
    )


@dataclass(frozen=True, eq=False)
class MosaicJob:
    lines: Sequence[Line]
    content: Content
    lattice: Lattice
    rule: str
    area: Area | None
    options: Mapping[str, str]  # as they were given

    @classmethod
    def of(cls, given: Any, crs: Any, resolution: Any, rule: str, area: Area | None) -> "MosaicJob":
        if rule not in RULES:
            raise InputError(f"--overlap is {rule}. Give {', '.join(RULES[:-1])} or {RULES[-1]}.")
        lines = open_lines(given)
        lattice = choose_lattice(lines, crs, resolution)
        asked = {"crs": crs, "resolution": resolution and float(resolution), "overlap": rule}
        asked |= area.record() if area else {}
        options = {name: str(value) for name, value in asked.items() if value is not None}
        return cls(lines, _content(lines, rule), lattice, rule, area, options)

    @classmethod
    def of_one_line(cls, line: Line, whole: Mosaic) -> "MosaicJob":
        """All of it, on the pixels of a mosaic that it is in."""
        lattice = Lattice(**whole.record["lattice"])
        return cls([line], _content([line], FIRST, whole), lattice, FIRST, None, {})

    @cached_property
    def _warps(self) -> list[Warp]:
        return [Warp.of(line, self.lattice) for line in self.lines]

    @cached_property
    def _chunk(self) -> int:
        scales = [warp.scale for warp in self._warps]
        return layout.chunk_side(self.lines, scales, self.content.maps)

    def _settings(self) -> str:
        """A digest of what shapes every square."""
        area = self.area and (self.area.record(), files_fingerprint(self.area.files))
        return digest(self.lattice, self.rule, area, self._chunk)

    def _fingerprint(self) -> str:
        lines = [
            (line.name, line.location, store_fingerprint(line.maps.location)) for line in self.lines
        ]
        return digest(self._settings(), self.options, lines)

    def _require_growth(self, earlier: Mosaic) -> None:
        """Without `overwrite`, a mosaic may only gain lines."""
        name = redact(earlier.location)
        if (options := earlier.attributes["options"]) != self.options:
            said = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
            raise InputError(f"{name}: was made with {said}. Give the same, or --overwrite.")
        now = {line.fingerprint for line in self.lines}
        lines = zip(earlier.attributes["lines"], earlier.record["lines"])
        if gone := [own for own, line in lines if line["fingerprint"] not in now]:
            raise InputError(
                f"{name}: holds {some_of(gone)}, now changed or not given. Give all its lines to "
                "add more, or --overwrite to replace it."
            )

    def run(self, location: str, overwrite: bool, resources: Resources) -> None:
        """After any interruption, the same call carries on."""
        destination = Destination(location, KIND)
        earlier = None if overwrite else Mosaic.at(location)
        if earlier:
            self._require_growth(earlier)
            if earlier.attributes["fingerprint"] == self._fingerprint() and _is_whole(earlier):
                tidy(destination)
                tell("The mosaic is up to date.")
                return
        # A block's shards, twice; and the square in hand, as several lines saw it.
        cells = 2 * (ACROSS * self._chunk) ** 2 + 16 * self._chunk**2
        tasks = tasks_within(resources, WORK_BYTES + 4 * self.content.maps * cells)
        stores = [line.maps.location for line in self.lines]
        inputs = [*stores, *(self.area.files if self.area else ())]
        replacing = overwrite or earlier is not None
        with resumable(destination, self._fingerprint, replacing, inputs) as workspace:
            if workspace.finished:
                return
            if earlier and earlier.attributes["fingerprint"] != store_fingerprint(location):
                raise InputError(f"{redact(location)}: another run has just changed it. Run again.")
            with running(resources.workers, tasks, stores):
                begin(workspace)
                self.write(workspace, earlier)

    def _surveyed(self, workspace: Workspace, earlier: Mosaic | None) -> list[dict[str, Any]]:
        """Each line's record. Those of the earlier mosaic, or of an interrupted run, still hold."""
        system, checkpoint = filesystem(f"{workspace.checkpoints}/lines.json")
        with suppress(FileNotFoundError, ValueError):
            return list(json.loads(system.cat_file(checkpoint)))
        known = {line["key"]: line for line in earlier.record["lines"]} if earlier else {}
        several = len(self.lines) > 1  # A lone line overlaps none, so needs no preparing.
        keys = [digest(line.fingerprint, self.lattice, several) for line in self.lines]
        new = [at for at, key in enumerate(keys) if key not in known]
        jobs = [(self.lines[at], self._warps[at]) for at in new]
        coverages = map_joined("outline", _cover, jobs) if jobs else []
        for at, coverage in zip(with_progress("prepare", new), coverages):
            prepared = self.content.prepare(at + 1) if several else None
            known[keys[at]] = {"coverage": coverage, "prepared": prepared}
        records = []
        for key, line in zip(keys, self.lines):
            origin = line.origin(workspace.destination.name)
            records.append(known[key] | {"key": key, "fingerprint": line.fingerprint} | origin)
        system.pipe_file(checkpoint, json.dumps(records).encode())
        return records

    def _blocks(self, squares: Mapping[Index, list[int]], earlier: Mosaic | None) -> list[Block]:
        settings = self._settings()
        keys = [
            digest(number, line.fingerprint, self.content.reading(number))
            for number, line in enumerate(self.lines, 1)
        ]
        blocks: dict[Index, dict[Index, Square]] = {}
        for (down, across), lines in sorted(squares.items()):
            square = Square(lines, digest(settings, [keys[number - 1] for number in lines])[:24])
            block = blocks.setdefault((down // ACROSS, across // ACROSS), {})
            block[down % ACROSS, across % ACROSS] = square
        before = earlier.record["blocks"] if earlier else {}
        return [Block(at, own, before.get(index_text(at))) for at, own in sorted(blocks.items())]

    def write(self, workspace: Workspace, earlier: Mosaic | None) -> None:
        records = self._surveyed(workspace, earlier)
        coverages = [Coverage.from_record(record["coverage"]) for record in records]
        extent, area = layout.flown_extent(coverages), None
        if self.area:
            area, extent = layout.area_over(self.area, self.lattice, extent)
        pyramid = layout.lay_out(workspace.store, self.lattice, extent, self._chunk, self.content)
        blocks = self._blocks(layout.touched_squares(coverages, extent, self._chunk, area), earlier)
        placed = map(PlacedLine, self._warps, coverages, (each["prepared"] for each in records))
        writer = BlockWriter(
            Painter(self.content, self.rule, list(placed), area),
            pyramid,
            earlier.pyramid if earlier else None,
            workspace.checkpoints,
            workspace.resumed,
        )
        written = map_joined("mosaic", writer, blocks)
        total = sum(len(block.squares) for block in blocks)
        if kept := total - sum(block.painted for block in written):
            how = "Resumed" if workspace.resumed else "Grown"
            tell(f"{how}: {kept:,} of {counted(total, 'chunk')} were already finished.")
        self._finish(workspace, pyramid, written, {"lines": records, "extent": extent})

    def _finish(
        self,
        workspace: Workspace,
        pyramid: Pyramid,
        written: Sequence[Written],
        record: Mapping[str, Any],
    ) -> None:
        flown = [block for block in written if block.record["sizes"]]
        if not flown:
            raise InputError("None of the lines has data in the area. Check its place.")
        shards: list[Sizes] = [
            {
                index_text(shard_of(pyramid, each.place)): each.record["sizes"][level]
                for each in flown
            }
            for level in range(FINE_LEVELS)
        ]
        shards += write_coarse_levels(pyramid, self.content.leaders, shards[-1])
        names = [line.name for line in self.lines]
        squares = [
            square for block in flown for _, square in sorted(block.record["squares"].items())
        ]
        summary = summarise(added([each["tally"] for each in squares]), names, self.content.names())
        for name, pixels in zip(names, summary["line_pixels"]):
            if not pixels:
                tell(f"{name} has no data in the area, so it is passed over.")
        about = {
            "title": f"Mosaic of the {self.lines[0].content} of {counted(len(names), 'line')}",
            "history": f"cubeseek {__version__} mosaic",
            "content": self.lines[0].content,
            "lines": names,
            **self.content.attributes,
        }
        sought = {row["material"]: row for line in self.lines for row in line.sought}
        record = {
            "lattice": vars(self.lattice),
            **record,
            "sought": list(sought.values()),
            "blocks": {index_text(block.place): block.record for block in written},
            "shards": shards,
        }
        own = {"options": dict(self.options), "summary": summary}
        pyramid.finish(about, own | {"fingerprint": workspace.fingerprint}, record)
