"""The outlines of doubtful hits. Only the page shows those, so they are made from the claims."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import label

from cubeseek.analysis.hits.outlines import Runs
from cubeseek.analysis.hits.table import peaks_of
from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import map_each
from cubeseek.finding.combinations import Combinations
from cubeseek.finding.map_hits import POSSIBLE

_Peak = tuple[int, int, int, int]  # a hit's index, its name's number, its row and its column


def _outlines_in(
    scene: Combinations, peaks: Mapping[Window, list[_Peak]], window: Window
) -> list[tuple[int, Any]]:
    assert scene.least is not None
    claims = scene.maps.read_claims(window)
    names = claims.listed(POSSIBLE)[0] * (claims.listed(scene.least)[0] == 0)
    outlines = []
    for index, name, row, column in peaks[window]:
        patches, _ = label((names == name).any(axis=0), np.ones((3, 3)))
        if own := patches[row - window.top, column - window.left]:
            rows, columns = np.nonzero(patches == own)
            runs = Runs.of(rows + window.top, columns + window.left, np.zeros_like(rows))
            outlines.append((index, runs.outlines(np.array([0]))[0]))
    return outlines


def _peaks_by_window(scene: Combinations, hits: pd.DataFrame) -> dict[Window, list[_Peak]]:
    """A doubtful hit lies within one window. Format 1 has no claims, and so gives none."""
    if scene.least is None:
        return {}
    rows, columns = peaks_of(hits).T
    numbers = [scene.names.index(name) + 1 for name in hits["target"]]
    peaks = {}
    for window in scene.maps.sweep():
        inside = (rows >= window.top) & (rows < window.bottom)
        inside &= (columns >= window.left) & (columns < window.right)
        if own := np.flatnonzero(inside).tolist():
            peaks[window] = [(at, numbers[at], int(rows[at]), int(columns[at])) for at in own]
    return peaks


def doubtful_outlines(scenes: Sequence[Combinations], hits: Sequence[pd.DataFrame]) -> list[Array]:
    """Of each scene's hits, in columns and rows. Where there are no claims, the peak stands in."""
    peaks = list(map(_peaks_by_window, scenes, hits))
    parts = [(partial(_outlines_in, scene, own), list(own)) for scene, own in zip(scenes, peaks)]
    every = []
    for table, drawn in zip(hits, map_each("outlines", *parts)):
        rows, columns = peaks_of(table).T
        every.append(shapely.box(columns, rows, columns + 1, rows + 1))
        for index, outline in drawn:
            every[-1][index] = outline
    return every
