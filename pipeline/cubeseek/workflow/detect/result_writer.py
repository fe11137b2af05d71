"""The one writer of result stores. It goes a tile at a time, and skips those already written."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import Feed, map_joined, map_reduce
from cubeseek.store.arrays import DamagedStoreError
from cubeseek.store.result_store import Result
from cubeseek.workflow.detect.records import Records
from cubeseek.workflow.detect.run import Run
from cubeseek.workflow.detect.separation import write_separated
from cubeseek.workflow.output import report_reuse
from cubeseek.workflow.peak_spectra import highest_peaks, peaks_in, peaks_per_map


@dataclass(frozen=True, eq=False)
class Maps:
    """Where a result's values come from.

    `compute(place)` gives each method's scores, then the fills and the picture if the result has
    them, all (plane, y, x). With a `feed`, it gets what that hands it as a second argument.
    """

    places: Sequence[Window]  # each of whole tiles, so that no two tasks write one chunk
    compute: Callable[..., Sequence[Array]]
    feed: Feed | None = None


def _if_finished(result: Result, place: Window) -> list[tuple[Window, Array]]:
    """With its peaks. Chunks have checksums, so they are their own record of what is done."""
    try:
        stored = [array.read((slice(None), *place.slices)) for array in result.arrays]
    except DamagedStoreError:
        return []
    return [(place, peaks_in(stored[: len(result.methods)], place))]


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

    def tiles_in(places: Sequence[Window]) -> int:
        return sum(len(list(place.split(result.tile, result.tile))) for place in places)

    result.create_arrays(zarr_format)
    places = maps.places
    highest = partial(highest_peaks, peaks_per_map(len(result.methods) * len(result.targets)))
    peaks: list[Array] = []
    if resumed:
        finished = dict(map_joined("check", partial(_if_finished, result), places))
        places = [place for place in places if place not in finished]
        peaks += finished.values()
        report_reuse(tiles_in(maps.places) - tiles_in(places), tiles_in(maps.places))
    if places:
        write = partial(_write_place, result, maps.compute)
        peaks.append(map_reduce("score", write, places, highest, maps.feed, flat=True))
    if separate:
        write_separated(separate, result.location, zarr_format)
    if records:
        records.write(result, highest(peaks), zarr_format)
    result.finish(zarr_format)
