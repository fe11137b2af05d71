"""The next best name of a hit of `detect`: the other target that scores highest at its peak."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.result_hits import LineHits
from cubeseek.analysis.hits.table import peaks_of
from cubeseek.analysis.report.content import fair_share
from cubeseek.analysis.report.page_data import DETAILED
from cubeseek.analysis.score_maps import ScoreMap
from cubeseek.common.windows import Window
from cubeseek.engine.graph import map_joined
from cubeseek.store.result_store import CHUNK_TARGETS


def _runners_up_in(
    scores: ScoreMap, hits: Mapping[Window, pd.DataFrame], window: Window
) -> list[tuple[int, str]]:
    result = scores.result
    own = hits[window]
    rows, columns = (peaks_of(own) - (window.top, window.left)).T
    stored = result.scores(scores.method)
    values = np.vstack(
        [
            stored.read((slice(first, first + CHUNK_TARGETS), *window.slices))[:, rows, columns]
            for first in range(0, len(result.targets), CHUNK_TARGETS)
        ]
    )
    values[[result.targets.index(name) for name in own["target"]], np.arange(len(own))] = np.nan
    best = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
    return [(row, result.targets[index]) for row, index in zip(own.index, best)]


def with_runners_up(found: LineHits) -> HitList:
    """The list, with a `runner_up` for each hit that may get spectra."""
    hits = found.listed
    table = hits.table.iloc[fair_share(hits.table, DETAILED)]
    owners = hits.first_parts["scene"].to_numpy()[table.index]
    named: dict[int, str] = {}
    for number, line in enumerate(found.by_line.values()):
        scores = line.maps[0]
        own = table[owners == number]
        if len(scores.result.targets) == 1 or own.empty:
            continue
        tile = scores.result.tile
        by_tile = {}
        for (down, across), part in own.groupby(
            [own["peak_row"] // tile, own["peak_column"] // tile]
        ):
            window = Window(down * tile, (down + 1) * tile, across * tile, (across + 1) * tile)
            by_tile[window.grown(0, scores.result.shape)] = part
        work = partial(_runners_up_in, scores, by_tile)
        named.update(map_joined("runners-up", work, list(by_tile)))
    if not named:
        return hits
    return replace(hits, table=hits.table.assign(runner_up=pd.Series(named, dtype=object)))
