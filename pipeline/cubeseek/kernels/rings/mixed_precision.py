"""Filling the table of dot products in mixed precision, from deflated pixels, at twice the speed.

A solver on such a table watches for anything that the rounding could decide: a near tie, a nearly
dependent atom, or a nearly exact fit. It gives such a pixel the score `RECOMPUTE`, and that pixel
is scored again on a float64 table. So the answers are the float64 table's, to within float32's own
rounding of a score.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core, Window
from cubeseek.kernels.jit import step
from cubeseek.kernels.linalg.block import PATCH_COLUMNS, SINGLE_COLUMNS
from cubeseek.kernels.linalg.deflation import (
    COMPONENTS,
    ROUNDING,
    TOO_LITTLE,
    Deflated,
    Panels,
    new_deflated,
)
from cubeseek.kernels.simd import aligned

RECOMPUTE = np.inf
CELL = 12  # Pixels to recompute within a square this wide are scored together.
MOST_RECOMPUTED = 0.02  # share of a tile, above which it is quicker to score it all again


class MixedPrecision(NamedTuple):
    fresh: Deflated  # the row being added
    panels: Panels  # the pixels held
    remainder: Array  # by pixel number, its length
    tested: Array  # (2,): that of the pixel under test, and that as a share of the pixel's length
    recompute: Array  # (1,) bool: whether the pixel under test needs float64


def new_mixed_precision(components: Array, span: int, numbers: int) -> MixedPrecision:
    bands = components.shape[1]
    return MixedPrecision(
        new_deflated(components, span),
        Panels(aligned(numbers * COMPONENTS), aligned(numbers * bands, np.float32)),
        np.zeros(numbers),
        np.zeros(2),
        np.zeros(1, bool),
    )


@step
def hold(mixed: MixedPrecision, x: int, number: int) -> None:
    """Copy pixel `x` of the row being added to its place in the panels."""
    fresh = mixed.fresh
    mixed.remainder[number] = fresh.length[x]
    to = number // PATCH_COLUMNS * PATCH_COLUMNS * COMPONENTS + number % PATCH_COLUMNS
    for k in range(COMPONENTS):
        mixed.panels.leading[to + k * PATCH_COLUMNS] = fresh.leading[x * PATCH_COLUMNS + k]
    to = number // SINGLE_COLUMNS * SINGLE_COLUMNS * fresh.bands + number % SINGLE_COLUMNS
    for band in range(fresh.bands):
        value = fresh.remainder[np.uintp(x * fresh.stride + band)]
        mixed.panels.remainder[np.uintp(to + band * SINGLE_COLUMNS)] = value


# The steps below are given None for a float64 table, and numba then compiles them to nothing.


@step
def begin_pixel(mixed: MixedPrecision | None, number: int, energy: float) -> None:
    if mixed is not None:
        mixed.tested[0] = mixed.remainder[number]
        mixed.tested[1] = mixed.remainder[number] / np.sqrt(energy) if energy else 0.0
        mixed.recompute[0] = False


@step
def error_bound(mixed: MixedPrecision | None, number: int) -> float:
    """The error in a normalised correlation for each unit of weight on pixel `number`.

    The other atom's remainder is taken to be as large a share of it as the tested pixel's is.
    """
    if mixed is None:
        return 0.0
    return ROUNDING * mixed.remainder[number] * mixed.tested[1]


@step
def recompute_if(mixed: MixedPrecision | None, condition: bool) -> None:
    if mixed is not None:
        mixed.recompute[0] |= condition


@step
def recompute_if_small(mixed: MixedPrecision | None, square: float, exact: float) -> None:
    """Unless it is within `exact` of zero, as it is between copies of one spectrum."""
    if mixed is not None:
        mixed.recompute[0] |= exact < abs(square) < TOO_LITTLE * mixed.tested[0] ** 2


@step
def score_or_recompute(mixed: MixedPrecision | None, score: float) -> float:
    if mixed is None:
        return score
    return RECOMPUTE if mixed.recompute[0] else score


def recompute_in_float64(
    mixed: MixedPrecision, scores: Array, core: Core, exact: Callable[[Core], Array]
) -> Array:
    """`scores`, (target, y, x) over `core`, with each `RECOMPUTE` from `exact(part of core)`."""
    if mixed.fresh.out_of_range[0]:
        return exact(core)
    recompute = (scores == RECOMPUTE).any(axis=0)
    if recompute.mean() > MOST_RECOMPUTED:
        return np.where(scores == RECOMPUTE, exact(core), scores)
    places = np.argwhere(recompute)
    _, cells = np.unique(places // CELL, axis=0, return_inverse=True)
    for cell in np.unique(cells):
        own = places[cells.ravel() == cell]
        top, left = own.min(axis=0).tolist()
        bottom, right = (own.max(axis=0) + 1).tolist()
        again = exact((core[0] + top, core[0] + bottom, core[2] + left, core[2] + right))
        part = scores[(slice(None), *Window(top, bottom, left, right).slices)]
        np.copyto(part, again, where=part == RECOMPUTE)
    return scores
