"""The one writer of result stores. It goes a tile at a time, and skips those already written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import Feed
from cubeseek.store.result_store import Result
from cubeseek.workflow.detect.records import Records
from cubeseek.workflow.detect.run import Run
from cubeseek.workflow.detect.separation import write_separated
from cubeseek.workflow.peak_spectra import highest_peaks, peaks_in, peaks_per_map
from cubeseek.workflow.tiles import TileWriter


@dataclass(frozen=True, eq=False)
class Maps:
    """Where a result's values come from.

    `compute(place)` gives each method's scores, then the fills and the picture if the result has
    them, all (plane, y, x). With a `feed`, it gets what that hands it as a second argument.
    """

    places: Sequence[Window]  # each of whole tiles, so that no two tasks write one chunk
    compute: Callable[..., Sequence[Array]]
    feed: Feed | None = None


def _stored_peaks(result: Result, place: Window) -> Array:
    stored = [array.read((slice(None), *place.slices)) for array in result.arrays]
    return peaks_in(stored[: len(result.methods)], place)


def _write_place(result: Result, compute: Callable[..., Any], place: Window, *fed: Any) -> Array:
    """Returns its peaks, which cost little while the scores are at hand."""
    computed = compute(place, *fed)
    for array, values in zip(result.arrays, computed, strict=True):
        array.write((slice(None), *place.slices), values)
    return peaks_in(computed[: len(result.methods)], place)


def write_result(
    result: Result,
    maps: Maps,
    records: Records | None,
    *,
    zarr_format: int,
    resumed: bool,
    separate: Run | None = None,
) -> None:
    """Fill in the store that `result` describes. `separate` is a run whose split cubes to add."""
    result.create_arrays(zarr_format)
    highest = partial(highest_peaks, peaks_per_map(len(result.methods) * len(result.targets)))
    write = partial(_write_place, result, maps.compute)
    writer = TileWriter(write, maps.feed, partial(_stored_peaks, result), highest)
    (peaks,) = writer.run("score", maps.places, result.tile, resumed)
    if separate:
        write_separated(separate, result.location, zarr_format)
    if records:
        records.write(result, highest([peaks]), zarr_format)
    result.finish(zarr_format)
