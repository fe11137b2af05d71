"""The hits of `find` as a table, with their places and areas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pyproj import CRS, Geod

from cubeseek.analysis.hits.placement import Placement
from cubeseek.analysis.hits.table import hit_table
from cubeseek.common.arrays import Array
from cubeseek.finding.run import FindRun
from cubeseek.finding.summary import POSSIBLE, Entry
from cubeseek.naming.judge import NOBODY

DOUBTFUL = 5  # hits of a material
TRUE_TO_SCALE = 0.02  # A projection this near true areas is taken at its word, as a GIS does.


def _pixel_areas(rows: Array, columns: Array, placement: Placement) -> Array:
    """In m², of a pixel at each place, or NaN where the scene isn't on the Earth."""
    grid = placement.grid
    here = placement.places(rows, columns)
    sides = []
    for down, across in ((0, 1), (1, 0)):
        there = placement.places(rows + down, columns + across)
        sides.append(Geod(ellps="WGS84").inv(here["lon"], here["lat"], there["lon"], there["lat"]))
    (first, _, width), (second, _, height) = sides
    areas = width * height * np.abs(np.sin(np.radians(first - second)))
    if placement.swath is None and grid.transform and grid.crs and CRS(grid.crs).is_projected:
        metres = CRS(grid.crs).axis_info[0].unit_conversion_factor
        nominal = abs(grid.transform.determinant) * metres**2
        areas = np.where(np.abs(areas / nominal - 1) < TRUE_TO_SCALE, nominal, areas)
    return np.asarray(areas)


def _table_of(run: FindRun, hits: Array) -> pd.DataFrame:
    """The columns of `objects`, and then those of `find` alone."""
    names = np.array([contender.name for contender in run.namer.field.contenders], object)
    placement = Placement.of(run.maps)
    table = hit_table(hits, list(names), "find", placement)
    areas = _pixel_areas(table["row"].to_numpy(), table["column"].to_numpy(), placement)
    return table.assign(
        score=table["score"].round(2),
        confidence=hits["confidence"].astype(np.float64).round(3),
        runner_up=np.where(hits["runner_up"] == NOBODY, None, names[hits["runner_up"]]),
        runner_up_confidence=hits["runner_up_confidence"].astype(np.float64).round(3),
        area_m2=(hits["pixels"] * areas).round(2),
    )


def listed_table(run: FindRun) -> pd.DataFrame:
    return _table_of(run, run.hits.listed)


def doubtful_table(run: FindRun, summary: Sequence[Entry]) -> pd.DataFrame:
    """The surest unlisted hits of each material that is only possible, ranked after the listed."""
    possible = {entry["material"] for entry in summary if entry["status"] == "possible"}
    unlisted = run.hits.doubtful
    chosen = np.zeros(len(unlisted), bool)
    for index, contender in enumerate(run.namer.field.contenders):
        if contender.name in possible:
            sure = np.where(unlisted["target"] == index, unlisted["confidence"], 0)
            sure += np.where(unlisted["runner_up"] == index, unlisted["runner_up_confidence"], 0)
            surest = np.argsort(-sure, kind="stable")[:DOUBTFUL]
            chosen[surest[sure[surest] >= POSSIBLE]] = True
    table = _table_of(run, unlisted[chosen])
    return table.assign(rank=table["rank"] + len(run.hits.listed))
