"""Which atom of a bounded fit most wants to leave its bound.

Looking at every atom is the dearest part of a step. So the next steepest are remembered, and are
taken in turn for as long as they stay nearly as steep.
"""

import numpy as np

from cubeseek.kernels.free_set import Fit
from cubeseek.kernels.jit import step
from cubeseek.kernels.rough_table import doubt
from cubeseek.kernels.simd import (
    WIDE,
    fma,
    if_greater,
    lanes_reaching,
    largest_lane,
    load_wide,
    lowest_bit,
    splat_wide,
    store,
)
from cubeseek.kernels.table import (
    Table,
    atom_row,
    pixel_row,
    wide_start,
)

RUNNERS_UP = 4
STILL_STEEP = 0.6  # share of the slope that the runners-up had when they were listed


@step
def dot_product(table: Table, row: int, atom: int, other: int, first: int, column: int) -> float:
    """Between `atom`, whose run starts at `row`, and `other`."""
    if other < table.window:
        return table.dots[row + other]
    if atom < table.window:
        return table.dots[atom_row(table, column, first + other - table.window) + atom]
    return table.atom_gram[first + atom - table.window, first + other - table.window]


@step
def row_of(table: Table, atom: int, first: int, column: int) -> int:
    if atom < table.window:
        return pixel_row(table, column, atom)
    return atom_row(table, column, first + atom - table.window)


@step
def steepest_of_all(
    table: Table, fit: Fit, count: int, first: int, last: int, column: int
) -> tuple[float, int]:
    slope = 0.0
    steepest = 0
    for place in range(0, table.window, WIDE):
        i = wide_start(table, place)
        gradient = load_wide(fit.rest, i)
        for m in range(count):
            run = load_wide(table.dots, fit.rows[m] + i)
            gradient = fma(splat_wide(-fit.current[m]), run, gradient)
        gradient = gradient * load_wide(fit.pull, i)
        store(fit.slopes, i, gradient)
        top = largest_lane(gradient)
        steepest = i if top > slope else steepest
        slope = top if top > slope else slope
    atom = steepest + lowest_bit(lanes_reaching(load_wide(fit.slopes, steepest), slope) | 1 << WIDE)
    for other in range(table.window, table.window + last - first):
        value = fit.rest[other]
        for m in range(count):
            dot = dot_product(table, fit.rows[m], fit.free[m], other, first, column)
            value -= fit.current[m] * dot
        if value * fit.pull[other] > slope:
            slope = value * fit.pull[other]
            atom = other
    return slope, atom


@step
def list_runners_up(table: Table, fit: Fit, floor: float) -> tuple[int, float]:
    """The ring's atoms that were next steepest; their count, and a slope that all of them had."""
    tops = none = splat_wide(floor)
    for place in range(0, table.window, WIDE):
        slopes = load_wide(fit.slopes, wide_start(table, place))
        tops = if_greater(slopes, tops, slopes, tops)
    for _ in range(RUNNERS_UP):
        tops = if_greater(splat_wide(largest_lane(tops)), tops, tops, none)
    bar = max(largest_lane(tops), floor)
    count = 0
    for place in range(0, table.window, WIDE):
        i = wide_start(table, place)
        reaching = lanes_reaching(load_wide(fit.slopes, i), bar) >> (place - i)
        while reaching and count < len(fit.runners_up):
            fit.runners_up[count] = place + lowest_bit(reaching)
            reaching &= reaching - 1
            count += 1
    return count, bar


@step
def steepest_runner_up(table: Table, fit: Fit, count: int, listed: int) -> tuple[float, int]:
    slope = 0.0
    steepest = 0
    for k in range(listed):
        atom = np.uintp(fit.runners_up[k])
        gradient = fit.rest[atom]
        for m in range(count):
            gradient -= fit.current[m] * table.dots[np.uintp(fit.rows[m]) + atom]
        gradient *= fit.pull[atom]
        steepest = fit.runners_up[k] if gradient > slope else steepest
        slope = gradient if gradient > slope else slope
    return slope, steepest


@step
def doubt_near_entries(table: Table, fit: Fit, floor: float, margin: float) -> None:
    """An atom that all but enters may be a near copy of a free one, and take over its weight."""
    for place in range(0, table.window, WIDE):
        slopes = load_wide(fit.slopes, wide_start(table, place))
        doubt(
            table.rough, lanes_reaching(slopes, -floor - margin) != lanes_reaching(slopes, -floor)
        )
