"""`export` of a mosaic: a GeoTIFF for each variable, and a catalogue of those and of its lines."""

import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from typing import Any

import shapely

from cubeseek.analysis.output_files import check_new, creating
from cubeseek.analysis.score_maps import choose
from cubeseek.common.errors import InputError
from cubeseek.common.locations import absolute, is_url, redact
from cubeseek.common.phrases import some_of
from cubeseek.engine.plan import Resources
from cubeseek.engine.progress import holding_notes, showing, tell, warn, with_progress
from cubeseek.engine.scheduling import on_this_machine
from cubeseek.mosaicking import catalogue
from cubeseek.mosaicking.cogs import Image, classes_of, legend_file, write_cogs
from cubeseek.mosaicking.content import OF_THE_LINES
from cubeseek.mosaicking.job import MosaicJob
from cubeseek.mosaicking.lattice import Lattice
from cubeseek.mosaicking.lines import Line, open_line
from cubeseek.readers.times import as_time
from cubeseek.spectra.selection import Texts
from cubeseek.store.materials_store import MEASURES
from cubeseek.store.mosaic_store import Mosaic

IS_DATED = "cubeseek:dated"  # false where a line's time is only that of the export


def _images(mosaic: Mosaic, methods: Texts, targets: Texts) -> list[Image]:
    """The chief one first."""
    pyramid = mosaic.pyramid
    name = redact(mosaic.location)
    variables = pyramid.names(1)
    if not pyramid.labels:
        if methods or targets:
            raise InputError(f"{name}: its catalogue has all its materials. Leave out --target.")
        material, *others = (Image(variable, [0], [variable]) for variable in variables)
        return [material._replace(classes=classes_of(mosaic)), *others]
    (stack,) = pyramid.labels.values()
    labels = choose(name, "target", stack, targets)
    bands = [stack.index(label) for label in labels]
    chosen = choose(name, "method", mosaic.attributes["methods"], methods)
    chosen += [f"{method}_line" for method in chosen if f"{method}_line" in variables]
    stacks = [Image(each, bands, [f"{each}: {label}" for label in labels]) for each in chosen]
    return [*stacks, *(Image(variable, [0], [variable]) for variable in OF_THE_LINES)]


def _named(stem: str, images: Sequence[Image]) -> dict[str, Image]:
    return {f"{stem}_{image.variable}.tif": image for image in images}


def _files(images: Mapping[str, Image]) -> list[str]:
    legends = [legend_file(name) for name, image in images.items() if image.variable == "material"]
    return [*images, *legends]


def _line_of(mosaic: Mosaic, name: str, record: Mapping[str, Any]) -> Line | None:
    """Where it was, or where it would be had it moved along with the mosaic; and unchanged."""
    places = [record["location"]]
    if record["relative"] and not is_url(mosaic.location):
        places.append(absolute(os.path.join(os.path.dirname(mosaic.location), record["relative"])))
    for location in places:
        with suppress(InputError):
            if (line := open_line(name, location)).fingerprint == record["fingerprint"]:
                return line
    return None


@contextmanager
def _on_its_grid(line: Line, mosaic: Mosaic, folder: str) -> Iterator[Mosaic | None]:
    """A mosaic of that line alone, with the pixels and the legend of the whole."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        location = absolute(f"{scratch}/line.zarr")
        with on_this_machine(), holding_notes(), showing(None):
            MosaicJob.of_one_line(line, mosaic).run(location, False, Resources())
        yield Mosaic.at(location)


def _time_given_before(item: str) -> str | None:
    with suppress(OSError, ValueError, LookupError, TypeError), open(item, "rb") as file:
        properties = json.load(file)["properties"]
        return as_time(properties["datetime"]) if properties[IS_DATED] else None
    return None


def _times(
    records: Sequence[Any], items: Sequence[str], given: datetime | None
) -> list[str | None]:
    """A line's own, or else that of an earlier export, so that new lines don't re-date it."""
    known = [record["acquired"] or _time_given_before(item) for record, item in zip(records, items)]
    if given and all(known) and as_time(given) not in known:
        tell("Every line has a time already, so --datetime is unused. A new folder would take it.")
    return [time or as_time(given) for time in known]


def _write_catalogue(
    mosaic: Mosaic, images: Sequence[Image], path: str, acquired: datetime | None, overwrite: bool
) -> list[str]:
    folder, file = os.path.split(path)
    stem = os.path.splitext(file)[0]
    every = zip(mosaic.attributes["lines"], mosaic.record["lines"])
    flown = zip(every, mosaic.attributes["summary"]["line_pixels"])
    numbers, names, records = zip(*((n, *line) for n, (line, size) in enumerate(flown, 1) if size))
    lines = [_line_of(mosaic, name, record) for name, record in zip(names, records)]
    stems = [
        f"{stem}_{n}_{re.sub(r'[^0-9A-Za-z.-]+', '_', name)}" for n, name in zip(numbers, names)
    ]
    kept = mosaic.attributes.get("methods", ["material", *MEASURES])
    answers = [image for image in images if image.variable in kept]
    own = [_named(each, answers if line else []) for each, line in zip(stems, lines)]
    whole = _named(stem, images)
    items = [f"{each}.json" for each in (f"{stem}_mosaic", *stems)]
    files = [*(name for each in (whole, *own) for name in _files(each)), *items, file]
    paths = [os.path.join(folder, name) for name in files]
    check_new(paths, overwrite)
    if gone := [name for name, line in zip(names, lines) if line is None]:
        warn(f"The answers of {some_of(gone)} have moved or changed, so their items have no maps.")
    lattice = Lattice(**mosaic.record["lattice"])
    outlines = [shapely.from_wkb(record["coverage"]["outline"]) for record in records]
    top, bottom, left, right = mosaic.record["extent"]  # An area may have cut them.
    outlines = list(shapely.clip_by_rect(outlines, left, top, right, bottom))
    known = _times(records, [os.path.join(folder, item) for item in items[1:]], acquired)
    if undated := [name for name, time in zip(names, known) if time is None]:
        tell(f"The time of {some_of(undated)} is unknown, so it is given as now. See --datetime.")
    times = [time or as_time(datetime.now(UTC)) or "" for time in known]
    inputs = [mosaic.location, *(line.maps.location for line in lines if line)]
    with creating(paths, overwrite, inputs) as drafts:
        work = os.path.dirname(drafts[0])
        write_cogs(mosaic, whole, work)
        union = shapely.union_all(outlines)
        made = {items[0]: catalogue.item(items[0], file, union, lattice, times, mosaic, whole)}
        for at, line in enumerate(with_progress("lines", lines)):
            about = (items[at + 1], file, outlines[at], lattice, times[at : at + 1])
            with _on_its_grid(line, mosaic, work) if line else nullcontext() as maps:
                if maps:
                    write_cogs(maps, own[at], work)
                made[items[at + 1]] = catalogue.item(*about, maps, own[at])
            described = {
                "title": names[at],
                "cubeseek:line": numbers[at],
                IS_DATED: bool(known[at]),
            }
            made[items[at + 1]]["properties"] |= described
        for name, content in {**made, file: catalogue.collection(path, mosaic, made)}.items():
            with open(os.path.join(work, name), "w", encoding="utf-8") as text:
                json.dump(content, text, indent=1)
    return paths


def deliver(
    mosaic: Mosaic,
    path: str,
    methods: Texts,
    targets: Texts,
    acquired: datetime | None,
    overwrite: bool,
) -> list[str]:
    """To a .json, the catalogue. To a .tif, the chief variable, with the others beside it."""
    images = _images(mosaic, methods, targets)
    if path.lower().endswith(".json"):
        return _write_catalogue(mosaic, images, path, acquired, overwrite)
    folder, file = os.path.split(path)
    named = {file: images[0], **_named(os.path.splitext(file)[0], images[1:])}
    paths = [os.path.join(folder, name) for name in _files(named)]
    with creating(paths, overwrite, [mosaic.location]) as drafts:
        write_cogs(mosaic, named, os.path.dirname(drafts[0]))
    return paths
