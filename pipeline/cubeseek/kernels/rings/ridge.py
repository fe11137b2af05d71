"""Ridge regression on each pixel's ring, in its dual form, on dot products alone.

For a spectrum y and a ring's atoms A, the *cost* is the minimum of ‖y − u·A‖² + penalty·‖u‖². It is
a quadratic form in y, and so defines a bilinear form between two spectra. Where a ring has fewer
atoms than the cube has bands, this is the cheap way to a local covariance's inverse (the Woodbury
identity).

Rings that share their factors must share a penalty. A short polynomial series then corrects each
ring's cost to its own penalty, to a part in a million.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import intp, kernel, step, subroutine
from cubeseek.kernels.linalg.block import COLUMNS
from cubeseek.kernels.rings.shared_factors import (
    MEMBERS,
    SIDE,
    Rings,
    factorise_rings,
    new_rings,
    number_atoms,
    rings_bytes,
    solve_rings,
)
from cubeseek.kernels.rings.table import STRIP, Table, atom_row, new_table, pixel_row, table_bytes
from cubeseek.kernels.rings.table_rows import advance
from cubeseek.kernels.simd import LANES, aligned, load, store

WHOLE_BLOCKS = STRIP // SIDE * SIDE
MOST_ATOMS = 1.25  # for each band; with more, the primal form is the cheaper
MOST_TARGETS = 16  # Each costs three solves here, and half of one there.
SPREAD = 1.5  # the largest ratio between the penalties of rings that share their factors
TERMS = 5  # of the series, which takes two more solves
NEAR = 0.05  # Within this share of the penalty, three terms are as good, and take one more solve.
AFFINE = 1e6  # times the penalty: the weight of the sum-to-one constraint


class Costs(NamedTuple):
    """Maps over the core, NaN where there is no penalty."""

    pixel: Array  # (y, x)
    between: Array  # (target, y, x)
    target: Array  # (target, y, x)
    weights: Array  # (y, x): the pixel's ‖u‖², where all rings have one penalty


class Work(NamedTuple):
    """Column `spectrum * MEMBERS + member` is a member's pixel, or from 1 up, a target."""

    outer: int
    inner: int
    affine: bool
    penalties: Array  # by member; 0 for one that isn't scored
    centres: Array  # by member: its window place
    panels: int
    vectors: Array  # (stage, panel, atom, column): the dot products, and each solve of them
    shifts: Array  # by column, as those of the atoms
    series: Array


def suits_ring(outer: int, inner: int, bands: int, targets: int = 0) -> bool:
    return outer**2 - inner**2 <= MOST_ATOMS * bands and targets <= MOST_TARGETS


def ring_ridge_bytes(outer: int, inner: int, bands: int, targets: int = 0) -> int:
    return table_bytes(outer + SIDE - 1, bands, targets) + rings_bytes(outer, inner)


@step
def _place(table: Table, row: int, down: int, across: int) -> int:
    """Of the pixel that far from the centre of a window on `row`."""
    return (across + table.outer // 2) * table.outer + (row + down + table.outer) % table.outer


@subroutine
def _mark_rings(table: Table, rings: Rings, work: Work, usable: Array, row: int, x: int) -> None:
    half = table.outer // 2
    for down in range(-half, half + 1):
        for across in range(-half, half + 1):
            holders = 0
            inside = 0 <= row + down < usable.shape[0] and 0 <= x + across < usable.shape[1]
            if inside and usable[row + down, x + across]:
                for member in range(MEMBERS):
                    apart = max(abs(down + 1 - member // SIDE), abs(across + 1 - member % SIDE))
                    holders |= (work.inner // 2 < apart <= work.outer // 2) << member
            rings.holders[_place(table, row, down, across)] = holders


@subroutine
def _next_group(rings: Rings, work: Work, waiting: int) -> tuple[int, float]:
    """Members that have like penalties and some atoms in common, and the penalty for them all."""
    group = 0
    low = np.inf
    high = 0.0
    for member in range(MEMBERS):
        penalty = work.penalties[member]
        if not waiting >> member & 1 or max(high, penalty) > SPREAD * min(low, penalty):
            continue
        trial = group | 1 << member
        for holders in rings.holders:
            if holders & trial == trial:
                group = trial
                low = min(low, penalty)
                high = max(high, penalty)
                break
    return group, low if low == high else np.sqrt(low * high)


@step
def _column(rings: Rings, work: Work, stage: int, column: int) -> int:
    panel = stage * work.panels + column // COLUMNS
    return panel * rings.shared.height * COLUMNS + column % COLUMNS


@step
def _run(table: Table, work: Work, window: int, column: int) -> int:
    """Where the dot products of a column's spectrum with the window start."""
    if column < MEMBERS:
        return pixel_row(table, window, work.centres[column])
    return atom_row(table, window, column // MEMBERS - 1)


@subroutine
def _set_up(table: Table, rings: Rings, work: Work, window: int, penalty: float) -> None:
    """Gather the columns' dot products.

    For the sum-to-one constraint, all spectra get one more band, of a large constant value. That is
    nearly exact once the origin has been moved to an atom that every ring has.
    """
    first = rings.places[0]
    origin = pixel_row(table, window, first)
    level = (table.dots[origin + first] + AFFINE * penalty) / 2
    for atom in range(len(rings.places)):
        rings.shifts[atom] = work.affine * (table.dots[origin + rings.places[atom]] - level)
    for column in range(len(work.shifts)):
        run = _run(table, work, window, column)
        work.shifts[column] = shift = work.affine * (table.dots[run + first] - level)
        to = _column(rings, work, intp(0), column)
        for atom in range(rings.sizes[1]):
            dot = table.dots[run + rings.places[atom]]
            work.vectors[np.uintp(to + atom * COLUMNS)] = dot - shift - rings.shifts[atom]


@subroutine
def _solve(rings: Rings, work: Work, stage: int) -> None:
    for column in range(0, len(work.shifts), COLUMNS):
        source = _column(rings, work, stage - 1, column)
        to = _column(rings, work, stage, column)
        for i in range(0, rings.sizes[1] * COLUMNS, LANES):
            store(work.vectors, to + i, load(work.vectors, source + i))
        solve_rings(rings, work.vectors, to, column % MEMBERS)


@subroutine
def _dot(rings: Rings, work: Work, solves: int, one: int, other: int) -> float:
    """Between two columns' dot products, through the inverse matrix to the power of `solves`."""
    a = _column(rings, work, solves // 2, one)
    b = _column(rings, work, (solves + 1) // 2, other)
    total = 0.0
    for i in range(0, rings.sizes[1] * COLUMNS, COLUMNS):
        total += work.vectors[np.uintp(a + i)] * work.vectors[np.uintp(b + i)]
    return total


@subroutine
def _fit_series(series: Array, terms: int, reach: float) -> None:
    """The polynomial that interpolates 1 / (1 + x) at the Chebyshev nodes between 0 and `reach`."""
    for power in range(TERMS):
        series[power] = 0.0
    for k in range(terms):
        point = reach * (1 + np.cos(np.pi * (k + 0.5) / terms)) / 2
        for power in range(TERMS - 1, -1, -1):
            lower = series[power - 1] if power else -1.0
            series[power] = (point * series[power] - lower) / (1 + point)


@subroutine
def _cost(rings: Rings, work: Work, dot: float, change: float, one: int, other: int) -> float:
    """dot: between the two columns' spectra. change: the ring's own penalty, less the group's."""
    cost = dot - work.shifts[one] - work.shifts[other] - _dot(rings, work, intp(1), one, other)
    for power in range(TERMS):
        if change and work.series[power]:
            moment = _dot(rings, work, power + 2, one, other)
            cost += work.series[power] * change ** (power + 1) * moment
    return cost


@subroutine
def _score_group(
    table: Table,
    rings: Rings,
    work: Work,
    window: int,
    group: int,
    penalty: float,
    corner: tuple[int, int],
    out: Costs,
) -> None:
    number_atoms(rings, group)
    _set_up(table, rings, work, window, penalty)
    factorise_rings(rings, table, window, penalty)
    terms = 0
    for member in range(MEMBERS):
        if group >> member & 1 and work.penalties[member] != penalty:
            is_near = abs(work.penalties[member] - penalty) < NEAR * penalty
            terms = max(terms, 3 if is_near else TERMS)
    for stage in range(1, terms // 2 + 2):
        _solve(rings, work, stage)
    for member in range(MEMBERS):
        if not group >> member & 1:
            continue
        y = corner[0] + member // SIDE
        x = corner[1] + member % SIDE
        change = work.penalties[member] - penalty
        _fit_series(work.series, terms, change / penalty)
        centre = work.centres[member]
        energy = table.dots[_run(table, work, window, member) + centre]
        out.pixel[y, x] = _cost(rings, work, energy, change, member, member)
        out.weights[y, x] = _dot(rings, work, intp(2), member, member)
        for target in range(len(out.target)):
            own = (target + 1) * MEMBERS + member
            dot = table.dots[_run(table, work, window, own) + centre]
            out.between[target, y, x] = _cost(rings, work, dot, change, member, own)
            out.target[target, y, x] = _cost(
                rings, work, table.atom_energy[target], change, own, own
            )


@subroutine
def _take_members(
    table: Table, work: Work, penalties: Array, row: int, corner: tuple[int, int]
) -> int:
    """Returns a bit for each member that is to be scored."""
    waiting = 0
    for member in range(MEMBERS):
        down, across = divmod(member, SIDE)
        y = corner[0] + down
        x = corner[1] + across
        inside = y < penalties.shape[0] and x < penalties.shape[1]
        work.penalties[member] = penalties[y, x] if inside else 0.0
        work.centres[member] = _place(table, row, down - 1, across - 1)
        waiting |= (work.penalties[member] > 0) << member
    return waiting


@kernel
def _score_tile(
    table: Table,
    rings: Rings,
    work: Work,
    pixels: Array,
    usable: Array,
    core: Core,
    penalties: Array,
    out: Costs,
) -> None:
    for left in range(core[2], core[3], WHOLE_BLOCKS):
        width = min(WHOLE_BLOCKS, (core[3] - left + SIDE - 1) // SIDE * SIDE)
        strip = (core[0], core[1], left, left + width)
        for top in range(core[0], core[1], SIDE):
            row = top + 1
            for passed in range(max(row - SIDE + 1, core[0]), row + 1):
                advance(table, pixels, usable, strip, passed, left)
            for window in range(1, width, SIDE):
                corner = (top - core[0], left + window - 1 - core[2])
                waiting = _take_members(table, work, penalties, row, corner)
                _mark_rings(table, rings, work, usable, row, left + window)
                while waiting:
                    group, penalty = _next_group(rings, work, waiting)
                    if not group:  # The rings that are left are empty.
                        break
                    _score_group(table, rings, work, window, group, penalty, corner, out)
                    waiting &= ~group


def ridge_costs(
    pixels: Array,
    usable: Array,
    core: Core,
    penalties: Array,
    targets: Array,
    *,
    outer: int,
    inner: int,
    affine: bool,
) -> Costs:
    """penalties: (y, x) over `core`, 0 at a pixel that is not to be scored.

    targets: (target, band). affine: whether the weights have to add up to 1.
    """
    table = new_table(outer + SIDE - 1, inner, targets)
    rings = new_rings(outer, inner)
    columns = MEMBERS * (len(targets) + 1)
    panels = -(-columns // COLUMNS)
    work = Work(
        outer,
        inner,
        affine,
        penalties=np.zeros(MEMBERS),
        centres=np.zeros(MEMBERS, np.intp),
        panels=panels,
        vectors=aligned((2 + TERMS // 2) * panels * rings.shared.height * COLUMNS),
        shifts=np.zeros(columns),
        series=np.zeros(TERMS),
    )
    shapes = (penalties.shape, *[(len(targets), *penalties.shape)] * 2, penalties.shape)
    out = Costs._make(np.full(shape, np.nan) for shape in shapes)
    _score_tile(table, rings, work, pixels, usable, core, penalties, out)
    return out
