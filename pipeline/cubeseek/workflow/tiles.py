"""The pass that writes a store tile by tile, and skips the tiles that an earlier run finished."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from cubeseek.common.windows import Window
from cubeseek.engine.graph import Feed, Pass, concatenated, map_reduce, run_passes
from cubeseek.engine.progress import tell
from cubeseek.store.arrays import DamagedStoreError

_Finished = tuple[list[Window], list[Any]]  # places, and their totals if there are any


def _if_finished(recall: Callable[[Window], Any], place: Window) -> _Finished:
    """Chunks have checksums, so they are their own record of what is done."""
    try:
        return [place], [recall(place)]
    except DamagedStoreError:
        return [], []


def _gathered(combine: Callable[[list[Any]], Any], parts: list[_Finished]) -> _Finished:
    totals = concatenated([part[1] for part in parts])
    return concatenated([part[0] for part in parts]), [combine(totals)] if totals else []


@dataclass(frozen=True, eq=False)
class TileWriter:
    write: Callable[..., Any]  # writes a place's chunks, and returns a summary of them
    feed: Feed | None  # a second argument for `write`
    recall: Callable[[Window], Any]  # reads them back for the same summary
    combine: Callable[[list[Any]], Any]
    flat: bool = True  # as for a `Pass`

    def run(
        self, label: str, places: Sequence[Window], tile: int, resumed: bool, *beside: Pass
    ) -> list[Any]:
        """The summary of all, and then the results of the passes that run beside it.

        A place is whole tiles, so that no two tasks write one chunk.
        """

        def tiles_in(chosen: Sequence[Window]) -> int:
            return sum(len(list(place.split(tile, tile))) for place in chosen)

        finished: list[Window] = []
        totals: list[Any] = []
        if resumed:
            check = partial(_if_finished, self.recall)
            gather = partial(_gathered, self.combine)
            finished, totals = map_reduce("check", check, places, gather, flat=self.flat)
        if finished:
            done = f"{tiles_in(finished):,} of {tiles_in(places):,}"
            tell(f"Resumed: {done} tiles were already finished.")
        if left := sorted(set(places) - set(finished), key=lambda place: (place.top, place.left)):
            writing = Pass(label, self.write, left, self.combine, self.feed, self.flat)
            total, *others = run_passes(writing, *beside)
            totals.append(total)
        else:
            others = run_passes(*beside)
        return [self.combine(totals) if len(totals) > 1 else totals[0], *others]
