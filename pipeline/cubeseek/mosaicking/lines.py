"""The lines that go into a mosaic: their stored answers, and their names."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.geo.placing import Footprint
from cubeseek.common.locations import absolute, exists, redact
from cubeseek.common.windows import Window
from cubeseek.engine.progress import warn
from cubeseek.readers.times import time_in_name
from cubeseek.store.campaign_folder import (
    FAILED,
    campaign_lines,
    distinct_stems,
    has_output,
    relative_path,
)
from cubeseek.store.chunks import ChunkReader
from cubeseek.store.claims import NO_DATA
from cubeseek.store.findings_folder import STORE, read_summary
from cubeseek.store.layout import refuse_unfinished, store_attributes
from cubeseek.store.materials_store import MaterialMaps
from cubeseek.store.publishing import finish_publishing
from cubeseek.store.result_store import Result, open_result_store
from cubeseek.workflow.fingerprint import files_fingerprint

FINDINGS, SCORES, ABSORPTIONS = "findings", "scores", "absorptions"
MOST_LINES = 65_535  # that `line` can number

_CONTENT_OF_KIND = {"result": SCORES, "absorptions": ABSORPTIONS}


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    location: str  # of its store, or of its folder of findings
    content: str
    maps: Any  # MaterialMaps for findings, and otherwise a Result
    place: Footprint
    fingerprint: str
    sought: Sequence[Mapping[str, Any]]  # its summary's rows

    @property
    def attributes(self) -> Mapping[str, Any]:
        attributes: Mapping[str, Any] = self.maps.attributes
        return attributes

    def origin(self, mosaic: str) -> dict[str, Any]:
        """By which a catalogue of that mosaic finds it, and dates it."""
        source = self.attributes.get("source", "")
        return {
            "location": redact(self.location),
            "relative": relative_path(self.location, mosaic.rpartition("/")[0] or "/"),
            "acquired": self.attributes.get("acquired") or time_in_name(source),
        }

    def data_in(self, windows: Iterable[Window]) -> Iterator[Array]:
        """For each, which of its pixels have data."""
        if self.content == FINDINGS:
            material = ChunkReader(self.maps.array("material"))
            return (material.read(window) != NO_DATA for window in windows)
        first = next(iter(self.maps.methods))
        return (~np.isnan(self.maps.read(first, 0, window)) for window in windows)


def store_fingerprint(store: str) -> str:
    return (store_attributes(store) or {}).get("fingerprint") or files_fingerprint([store])


def open_line(name: str, location: str) -> Line:
    finish_publishing(location)
    summary = read_summary(location) or {}
    kind = (store_attributes(location) or {}).get("cubeseek_kind")
    maps: MaterialMaps | Result
    if "cubeseek_findings" in summary:
        content, maps = FINDINGS, MaterialMaps.open(f"{location}/{STORE}")
    elif kind in _CONTENT_OF_KIND:
        content, maps = _CONTENT_OF_KIND[kind], open_result_store(location)
    else:
        for output in (location, f"{location}/{STORE}", f"{location}/summary.json"):
            refuse_unfinished(output)
        cause = "holds no line's answers" if exists(location) else "doesn't exist"
        raise InputError(
            f"{redact(location)}: {cause}. Give what `find`, `detect` or `absorptions` wrote."
        )
    place = Footprint(maps.shape, maps.grid, maps.swath())
    if not place.located:
        raise InputError(
            f"{redact(location)}: its scene has no georeferencing, so it has no place in a mosaic."
        )
    rows = [
        {key: entry[key] for key in ("material", "kind", "group")}
        for entry in summary.get("materials", ())
    ]
    return Line(name, location, content, maps, place, store_fingerprint(maps.location), rows)


def _outputs_in(location: str) -> list[str]:
    """A campaign stands for its lines."""
    summary = read_summary(location) or {}
    if "scenes" not in summary:
        return [location]
    lines = campaign_lines(location, summary)
    for line in lines:
        if line["status"] == FAILED:
            warn(f"{line['scene']} failed in its campaign, so it is left out.")
    return [f"{location}/{line['output']}" for line in lines if has_output(line)]


def open_lines(given: Any) -> list[Line]:
    """In the order given. One that is given twice is there once."""
    sources = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(source, str | os.PathLike) for source in sources):
        raise InputError("A mosaic is made of stored answers. Save them, and give their paths.")
    folders = [absolute(source).removesuffix(f"/{STORE}") for source in sources]
    outputs = list(dict.fromkeys(each for folder in folders for each in _outputs_in(folder)))
    if not 0 < len(outputs) <= MOST_LINES:
        raise InputError(f"A mosaic takes 1 to {MOST_LINES:,} lines, and has {len(outputs):,}.")
    # A folder of findings has no suffix, so a dot in its name isn't one.
    names = distinct_stems([f"{output.removesuffix('.zarr')}.zarr" for output in outputs])
    lines = list(map(open_line, names, outputs))
    for line in lines:
        if line.content != lines[0].content:
            raise InputError(
                f"{redact(line.location)}: holds {line.content}, but {lines[0].name} holds "
                f"{lines[0].content}. Make a mosaic of each."
            )
    return lines
