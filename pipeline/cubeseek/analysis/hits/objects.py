"""From a score map to ranked hits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from cubeseek.analysis.hits.joining import Joiner, Pieces
from cubeseek.analysis.hits.outlines import Runs
from cubeseek.analysis.hits.threshold import Levels, levels_for
from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.windows import Window
from cubeseek.engine.graph import concatenated
from cubeseek.engine.progress import tell, with_progress

MOST_FLAGGED = 10_000_000
DEFAULT_PFA = 0.001

_JOINER = Joiner(
    [
        *((name, "f8") for name in ("excess", "excess_row", "excess_column")),
        ("label", "i4"),  # among the hits of its map
        ("is_clear", "?"),  # whether it lies beyond the tail of the background
    ]
)


class Flagged(NamedTuple):
    rows: Array
    columns: Array
    scores: Array
    fills: Array


def _limit(flagged: float) -> None:
    if flagged > MOST_FLAGGED:
        raise InputError(f"Over {MOST_FLAGGED:,} pixels are flagged. Give a stricter threshold.")


def merge_flagged(parts: list[Flagged]) -> Flagged:
    _limit(sum(len(part.rows) for part in parts))
    return Flagged._make(map(np.concatenate, zip(*parts)))


def _flag(scores: ScoreMap, threshold: float, window: Window) -> Flagged:
    values = scores.read(window)
    at = np.nonzero(values > np.float32(threshold))
    fills = np.full(len(at[0]), np.nan, np.float32)
    if len(fills) and scores.result.has_context:
        fills = scores.result.fill.read((scores.index, *window.slices))[at]
    return Flagged(at[0] + window.top, at[1] + window.left, values[at], fills)


def flagged_pixels(scores: ScoreMap, threshold: float) -> Flagged:
    """Those above `threshold`, in row-major order."""
    found = scores.sweep(partial(_flag, scores, threshold), merge_flagged)
    order = np.lexsort((found.columns, found.rows))
    return Flagged._make(field[order] for field in found)


def _pieces(scores: ScoreMap, threshold: float, window: Window) -> list[tuple[Pieces, Runs]]:
    rows, columns, values, fills = _flag(scores, threshold, window)
    # The centroid is weighted by fill, so a faint neighbour that was flagged too hardly moves it.
    pixels = _JOINER.single_pixels(rows, columns, np.nan_to_num(fills).clip(0, 1))
    pixels["score"] = values
    pixels["fill"] = fills
    pixels["excess"] = np.minimum(values.astype(np.float64) - threshold, 1e38).clip(1e-300)
    pixels["excess_row"] = pixels["excess"] * rows
    pixels["excess_column"] = pixels["excess"] * columns
    pieces, labels = _JOINER.pieces(pixels, window)
    return [(pieces, Runs.of(rows, columns, labels))]


def _gathered(parts: list[list[tuple[Pieces, Runs]]]) -> list[tuple[Pieces, Runs]]:
    _limit(sum(pieces.hits["pixels"].sum() for part in parts for pieces, _ in part))
    return concatenated(parts)


def _hits_of(scores: ScoreMap, threshold: float) -> tuple[Array, Runs]:
    found = scores.sweep(partial(_pieces, scores, threshold), _gathered)
    pieces, runs = zip(*_gathered([found]))
    hits, wholes = _JOINER.join(pieces)
    hits["label"] = np.arange(len(hits))
    # A hit with no fill is centred by how far its scores exceed the threshold.
    unfilled = hits["weight"] == 0
    by_excess = hits[["excess", "excess_row", "excess_column"]][unfilled]
    hits[["weight", "weighted_row", "weighted_column"]][unfilled] = by_excess
    return hits, Runs.joined(runs, wholes)


@dataclass(frozen=True, eq=False)
class Hits:
    maps: Sequence[ScoreMap]
    thresholds: Sequence[float]
    runs: Sequence[Runs]  # each map's flagged pixels
    objects: Array  # the strongest first; `target` indexes `maps`

    def outlines(self, indices: Array) -> Array:
        """Of those objects, in columns and rows from the scene's corner."""
        chosen = self.objects[indices]
        outlines = np.empty(len(chosen), object)
        for index in np.unique(chosen["target"]):
            own = chosen["target"] == index
            outlines[own] = self.runs[index].outlines(chosen["label"][own])
        return outlines


def levels_of(scores: ScoreMap, pfa: float) -> Levels:
    method = scores.result.methods[scores.method].get("method")
    return levels_for(scores.sweep, lambda window: [scores.read(window)], pfa, method)


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not (isinstance(threshold, Real) and abs(threshold) < 1e38):
        raise InputError(f"--threshold is {threshold}. Give a score.")


def find_hits(maps: Sequence[ScoreMap], pfa: float, threshold: float | None = None) -> Hits:
    tell(*maps[0].result.warnings)
    thresholds = []
    runs = []
    parts = []
    for index, scores in enumerate(with_progress("hits", maps)):
        levels = levels_of(scores, pfa)
        level = levels.threshold if threshold is None else threshold
        objects, own_runs = _hits_of(scores, level)
        objects["is_clear"] = objects["score"] > levels.clear
        objects["target"] = index
        thresholds.append(level)
        runs.append(own_runs)
        parts.append(objects)
    found = np.concatenate(parts)
    order = np.lexsort((found["peak_column"], found["peak_row"], found["target"], -found["score"]))
    return Hits(maps, thresholds, runs, found[order])
