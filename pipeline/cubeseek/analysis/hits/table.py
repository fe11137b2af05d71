"""One scene's hits as a table, with their places on the ground."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cubeseek.analysis.hits.objects import Hits
from cubeseek.analysis.hits.placement import Placement
from cubeseek.common.arrays import Array

BATCH = 4096  # rows that are turned into Python objects at a time


@dataclass(frozen=True, eq=False)
class SceneHits:
    name: str
    placement: Placement
    table: pd.DataFrame  # the strongest first
    is_weak: Array  # for each row, whether it is doubtful, or no more than chance would give
    outlines: Callable[[Array], Array]  # of those rows, in columns and rows from the corner


def hit_table(
    hits: Array, targets: Sequence[str], method: str, placement: Placement
) -> pd.DataFrame:
    """The columns that every list of hits has. hits: as a `Joiner` gives them, in order."""
    rows = hits["weighted_row"] / hits["weight"]
    columns = hits["weighted_column"] / hits["weight"]
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(hits) + 1),
            "target": np.array(targets, object)[hits["target"]],
            "method": np.full(len(hits), method, object),
            # By way of its text, a float32 gains no digits that mean nothing.
            "score": hits["score"].astype(str).astype(np.float64),
            "pixels": hits["pixels"].astype(np.int64),
            "fill": (hits["fill"] / hits["pixels"]).clip(0, 1).round(3),
            "row": rows.round(3),
            "column": columns.round(3),
            "peak_row": hits["peak_row"].astype(np.int64),
            "peak_column": hits["peak_column"].astype(np.int64),
            **placement.places(rows, columns),
        }
    )


def scene_hits(name: str, hits: Hits) -> SceneHits:
    """Of one method's maps."""
    placement = Placement.of(hits.maps[0].result)
    targets = [scores.target for scores in hits.maps]
    table = hit_table(hits.objects, targets, hits.maps[0].method, placement)
    return SceneHits(name, placement, table, ~hits.objects["is_clear"], hits.outlines)


def peaks_of(table: pd.DataFrame) -> Array:
    """(hit, 2): the row and column of each one's strongest pixel."""
    return table[["peak_row", "peak_column"]].to_numpy(np.int64)


def records(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row in Python's own types, with None for NaN."""
    for start in range(0, len(table), BATCH):
        batch = table.iloc[start : start + BATCH]
        yield from batch.astype(object).where(batch.notna(), None).to_dict("records")
