"""Checking that maps which have been through xarray are still those of the origin they claim.

A map that still has its original dask name is. Any other, such as a slice or a computed copy, is
compared with the origin's own scores on a patch of pixels, for every target.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import dask
import numpy as np
import xarray as xr

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.locations import redact
from cubeseek.workflow.lazy.labelling import ORIGIN
from cubeseek.workflow.lazy.origins import Origin

# Where to look for a patch that has data, as shares of the height and the width.
PATCHES = ((0.5, 0.5), (0.25, 0.25), (0.25, 0.75), (0.75, 0.25), (0.75, 0.75))


@dataclass(frozen=True, eq=False)
class Provenance:
    origin: Origin
    methods: Sequence[str]  # the variables that proved to be the origin's
    targets: Sequence[int]  # each target's index in the origin
    whole: bool  # whether all the origin's pixels are there, and in order


def is_untouched(scores: xr.DataArray, origin: Origin) -> bool:
    """Any operation on a dask array gives it a new name."""
    own = origin.scores.get(str(scores.name))
    return (
        own is not None
        and scores.chunks is not None
        and scores.data.name == own.name
        and list(scores["target"].values) == list(origin.targets)
    )


def _claimed(given: xr.Dataset) -> Origin | None:
    for holder in (given, *given.data_vars.values()):
        if isinstance(origin := holder.encoding.get(ORIGIN), Origin):
            return origin
    return None


def _positions(scores: xr.DataArray, origin: Origin) -> tuple[Array, Array] | None:
    """The origin's rows and columns that the coordinates point to, unless some lie outside it."""
    transform = origin.grid.transform
    rows = np.arange(scores.sizes["y"])
    columns = np.arange(scores.sizes["x"])
    if transform and origin.grid.north_up and {"x", "y"} <= set(scores.coords):
        rows = (scores["y"].values - transform.f) / transform.e - 0.5
        columns = (scores["x"].values - transform.c) / transform.a - 0.5
    elif {"row", "column"} <= set(scores.coords):
        rows = scores["row"].values
        columns = scores["column"].values
    for axis, size in zip((rows, columns), origin.shape):
        if axis.ndim != 1 or not ((axis > -0.5) & (axis < size - 0.5)).all():
            return None
    return rows.round().astype(int), columns.round().astype(int)


def _in_one_tile(positions: Array, share: float, tile: int) -> Array:
    """The indices of those that lie in the same tile as the one `share` of the way along."""
    tiles = positions // tile
    return np.flatnonzero(tiles == tiles[int(share * len(tiles))])


def _agrees(
    scores: xr.DataArray, origin: Origin, targets: Sequence[int], rows: Array, columns: Array
) -> bool:
    own = origin.scores[str(scores.name)]
    for down, across in PATCHES:
        y = _in_one_tile(rows, down, origin.tile)
        x = _in_one_tile(columns, across, origin.tile)
        top = rows[y].min()
        left = columns[x].min()
        tile = own[:, top : rows[y].max() + 1, left : columns[x].max() + 1]
        # Computed together, a lazy slice and its origin share the tile's one task.
        patch, tile = dask.compute(scores.isel(y=y, x=x).data, tile, optimize_graph=False)
        expected = tile[np.ix_(targets, rows[y] - top, columns[x] - left)]
        if not np.allclose(patch, expected, rtol=1e-5, atol=1e-8, equal_nan=True):
            return False
        if np.nan_to_num(expected).any():
            break
    return True


def provenance_of(given: xr.Dataset) -> Provenance | None:
    """`given` holds (target, y, x) maps. None if none of them proves to be its origin's."""
    origin = _claimed(given)
    if origin is None:
        return None
    maps = [scores for name, scores in given.data_vars.items() if name in origin.scores]
    if origin.files_changed():
        if any(scores.chunks for scores in maps):
            source = redact(origin.attributes.get("source", "the scene"))
            raise InputError(
                f"The files behind this lazy result of {source} have changed, or gone. "
                "Call `detect` or `open_result` again."
            )
        return None
    indices = {name: index for index, name in enumerate(origin.targets)}
    if not maps or not all(name in indices for name in given["target"].values):
        return None
    targets = [indices[name] for name in given["target"].values]
    untouched = [str(scores.name) for scores in maps if is_untouched(scores, origin)]
    everywhere = (np.arange(origin.shape[0]), np.arange(origin.shape[1]))
    positions = everywhere if untouched else _positions(maps[0], origin)
    if positions is None:
        return None
    methods = [
        str(scores.name)
        for scores in maps
        if scores.name in untouched or _agrees(scores, origin, targets, *positions)
    ]
    whole = all(map(np.array_equal, positions, everywhere))
    return Provenance(origin, methods, targets, whole) if methods else None
