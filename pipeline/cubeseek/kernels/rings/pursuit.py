"""Orthogonal matching pursuit over a ring, and over the ring and a target, on dot products alone.

The ring's own pursuit is run once. Each target's pursuit follows it until one of the target's atoms
wins, and branches there. If the two are to take different numbers of steps, the ring's takes the
larger and is read part way.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import intp, kernel, step
from cubeseek.kernels.linalg.dense import dot
from cubeseek.kernels.rings.mixed_precision import begin_pixel, error_bound, score_or_recompute
from cubeseek.kernels.rings.pursuit_path import (
    Path,
    branch_step,
    copy_steps,
    new_path,
    pursue,
    rewind,
    split_residuals,
    squared_residual,
)
from cubeseek.kernels.rings.table import (
    STRIP,
    Table,
    atom_row,
    centre_place,
    new_table,
    pixel_row,
    query_row,
    score_on_tables,
)
from cubeseek.kernels.rings.table_rows import advance, multiply_query_row
from cubeseek.kernels.simd import (
    LANES,
    aligned,
    if_greater,
    largest_lane,
    load,
    padded,
    splat,
    store,
)

EXHAUSTED = 1e-13  # correlations below this share of ‖y‖ are rounding
LEAST_IN_RATIO = 1e-12  # a squared residual in a ratio counts as at least this share of ‖y‖²


class Score(IntEnum):
    """With r0 the residual's norm over the ring, and r1 that over the ring and the target."""

    DIFFERENCE = 0  # r0 − r1
    RATIO = 1  # r0² / r1²
    SPLIT = 2  # in the second pursuit, the residual of the ring's part less that of the target's


@step
def _compared(kind: int, alone: float, together: float, energy: float) -> float:
    """The score, from the squared residuals without and with the target's atoms to choose from."""
    if kind == Score.RATIO:
        least = LEAST_IN_RATIO * energy
        return max(alone, least) / max(together, least) if energy else 1.0
    return np.sqrt(alone) - np.sqrt(together)


@kernel
def _score_tile(
    table: Table,
    ring: Path,
    branch: Path,
    scale: Array,
    pixels: Array,
    usable: Array,
    tested: Array,
    querying: bool,
    core: Core,
    atoms: Array,
    bounds: Array,
    sparsity: int,
    target_sparsity: int,
    kind: int,
    out: Array,
) -> None:
    most = max(sparsity, target_sparsity)
    for left in range(core[2], core[3], STRIP):
        for row in range(core[0], core[1]):
            width = advance(table, pixels, usable, core, row, left)
            if querying:
                multiply_query_row(table, tested, row, left, width)
            centre = centre_place(table, row)
            for column in range(width):
                own = query_row(table, column) if querying else pixel_row(table, column, centre)
                spectrum = tested[row, left + column]
                energy = dot(spectrum, spectrum) if querying else table.dots[own + centre]
                longest = splat(0.0)
                for i in range(0, table.window, LANES):
                    weight = load(table.inverse_length, column * table.outer + i)
                    weight = weight * load(table.in_ring, i)
                    longest = if_greater(weight, longest, weight, longest)
                    store(scale, i, weight)
                    store(ring.correlations, i, load(table.dots, own + i))
                if largest_lane(longest) == 0:
                    continue
                floor = EXHAUSTED * np.sqrt(energy)
                begin_pixel(table.mixed, column * table.outer + centre, energy)
                ring.margin[0] = error_bound(table.mixed, column * table.outer + centre)
                none = intp(0)
                steps = pursue(table, ring, scale, none, most, column, none, none, floor)
                alone = unbranched = squared_residual(table, ring, min(steps, sparsity), energy)
                if target_sparsity != sparsity:
                    unbranched = squared_residual(table, ring, min(steps, target_sparsity), energy)
                for target in range(len(bounds) - 1):
                    first, last = bounds[target], bounds[target + 1]
                    for a in range(first, last):
                        ring.correlations[table.window + a - first] = (
                            dot(spectrum, atoms[a])
                            if querying
                            else table.dots[atom_row(table, column, a) + centre]
                        )
                    k = branch_step(table, ring, steps, target_sparsity, column, first, last, floor)
                    together = unbranched
                    # The last target may overwrite the ring's pursuit.
                    path = ring if last == bounds[-1] else branch
                    if k >= 0:
                        if last != bounds[-1]:
                            copy_steps(ring, path, k, table.window + last - first)
                        rewind(table, path, k, own)
                        k = pursue(
                            table, path, scale, k, target_sparsity, column, first, last, floor
                        )
                        together = squared_residual(table, path, k, energy)
                    if kind != Score.SPLIT:
                        score = _compared(kind, alone, together, energy)
                    elif k >= 0:
                        score = split_residuals(table, path, k, energy)
                    else:
                        score = np.sqrt(together) - np.sqrt(energy)
                    score = score_or_recompute(table.mixed, score)
                    out[target, row - core[0], left + column - core[2]] = score


def pursuit_scores(
    pixels: Array,
    usable: Array,
    core: Core,
    atoms: Array,
    bounds: Array,
    *,
    outer: int,
    inner: int,
    sparsity: int,
    target_sparsity: int | None = None,
    score: Score = Score.DIFFERENCE,
    tested: Array | None = None,
    components: Array | None = None,
) -> Array:
    """Each pixel's `score`, as (target, y, x) over `core`; NaN if its ring is empty.

    pixels: (y, x, band), the rings' atoms, zero where invalid. usable: (y, x).
    atoms: (atom, band) float64; target t owns `bounds[t]:bounds[t + 1]`.
    target_sparsity: the steps over the ring and the target, where they are not `sparsity`.
    tested: the pixels under test, where they are not `pixels` themselves.
    components: the scene's leading ones, to score in mixed precision first; not with `tested`.
    """
    target_sparsity = target_sparsity or sparsity

    def scores_on(table: Table, part: Core) -> Array:
        stride = table.window + padded(int(np.diff(bounds).max()))
        out = np.full((len(bounds) - 1, part[1] - part[0], part[3] - part[2]), np.nan, np.float32)
        _score_tile(
            table,
            new_path(max(sparsity, target_sparsity), stride),
            new_path(target_sparsity, stride),
            aligned(table.window),
            pixels,
            usable,
            pixels if tested is None else tested,
            tested is not None,
            part,
            atoms,
            bounds,
            sparsity,
            target_sparsity,
            int(score),
            out,
        )
        return out

    return score_on_tables(scores_on, core, partial(new_table, outer, inner, atoms), components)
