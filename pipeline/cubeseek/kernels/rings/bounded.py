"""CSRBBH: bounded-variable least squares, solved exactly by an active-set method on dot products.

Every atom is at zero, at its cap (upper bound), or *free*. The atom that most violates the KKT
conditions is freed; the free weights then move toward their own optimum, and any that meets a bound
on the way stays there. The free atoms' Cholesky factor is updated as they enter and leave.

Where the optimum's weights aren't unique, the score depends on the order in which atoms are freed.
So a quicker rule for choosing them would change stored results.
"""

from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import intp, kernel, step, subroutine
from cubeseek.kernels.rings.free_set import Fit, move_to_first_bound, shrink_factor, solve_free
from cubeseek.kernels.rings.mixed_precision import (
    begin_pixel,
    error_bound,
    recompute_if,
    recompute_if_small,
    score_or_recompute,
)
from cubeseek.kernels.rings.table import (
    STRIP,
    Table,
    atom_row,
    centre_place,
    new_table,
    pixel_row,
    score_on_tables,
    wide_start,
)
from cubeseek.kernels.rings.table_rows import advance
from cubeseek.kernels.simd import (
    LANES,
    WIDE,
    aligned,
    fma,
    if_greater,
    lane_sum,
    lanes_reaching,
    largest_lane,
    load,
    load_wide,
    lowest_bit,
    padded,
    prefetch,
    splat,
    splat_wide,
    store,
)

OPTIMAL = 2e-13  # normalised gradients below this share of ‖y‖ are rounding
DEPENDENT = 1e-14  # share of an atom's squared length that must lie outside the free span
EXACT_FIT = 1e-14  # squared residuals below this share of ‖y‖² are rounding


@step
def _dot_product(table: Table, row: int, atom: int, other: int, first: int, column: int) -> float:
    """Between `atom`, whose run starts at `row`, and `other`."""
    if other < table.window:
        return table.dots[row + other]
    if atom < table.window:
        return table.dots[atom_row(table, column, first + other - table.window) + atom]
    return table.atom_gram[first + atom - table.window, first + other - table.window]


@step
def _row_of(table: Table, atom: int, first: int, column: int) -> int:
    if atom < table.window:
        return pixel_row(table, column, atom)
    return atom_row(table, column, first + atom - table.window)


@step
def _steepest(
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
        gradient = gradient * load_wide(fit.signed_scale, i)
        store(fit.slopes, i, gradient)
        top = largest_lane(gradient)
        steepest = i if top > slope else steepest
        slope = top if top > slope else slope
    atom = steepest + lowest_bit(lanes_reaching(load_wide(fit.slopes, steepest), slope) | 1 << WIDE)
    for other in range(table.window, table.window + last - first):
        value = fit.rest[other]
        for m in range(count):
            dot = _dot_product(table, fit.rows[m], fit.free[m], other, first, column)
            value -= fit.current[m] * dot
        if value * fit.signed_scale[other] > slope:
            slope = value * fit.signed_scale[other]
            atom = other
    return slope, atom


@step
def _recompute_near_entries(table: Table, fit: Fit, floor: float, margin: float) -> None:
    """An atom that nearly enters may be a near copy of a free one, and take over its weight."""
    for place in range(0, table.window, WIDE):
        slopes = load_wide(fit.slopes, wide_start(table, place))
        recompute_if(
            table.mixed, lanes_reaching(slopes, -floor - margin) != lanes_reaching(slopes, -floor)
        )


@step
def _shift_rest(
    table: Table, fit: Fit, atom: int, amount: float, first: int, last: int, column: int
) -> None:
    """Add `amount` of a ring atom to what the free atoms must explain."""
    row = pixel_row(table, column, atom)
    for i in range(0, table.window, LANES):
        store(fit.rest, i, fma(splat(amount), load(table.dots, row + i), load(fit.rest, i)))
    for a in range(first, last):
        fit.rest[table.window + a - first] += amount * table.dots[atom_row(table, column, a) + atom]


@step
def _extend_factor(table: Table, fit: Fit, count: int, atom: int, first: int, column: int) -> bool:
    """Add the factor's row for `atom`, unless it depends on the free atoms."""
    row = _row_of(table, atom, first, column)
    for i in range(0, table.window, LANES):
        prefetch(table.dots, row + i)
    energy = outside = _dot_product(table, row, atom, atom, first, column)
    for m in range(count):
        value = _dot_product(table, row, atom, fit.free[m], first, column)
        for i in range(m):
            value -= fit.factor[m, i] * fit.factor[count, i]
        fit.factor[count, m] = value * fit.inverse[m]
        outside -= fit.factor[count, m] ** 2
    recompute_if_small(table.mixed, outside, DEPENDENT * energy)
    if outside <= DEPENDENT * energy:
        return False
    fit.factor[count, count] = np.sqrt(outside)
    fit.inverse[count] = 1 / fit.factor[count, count]
    fit.free[count] = atom
    fit.rows[count] = row
    fit.current[count] = fit.weight[atom]
    return True


@subroutine
def _minimise(
    table: Table, fit: Fit, count: int, first: int, last: int, column: int, floor: float
) -> tuple[int, int]:
    """Carry `fit` to its optimum, with target atoms `first:last`.

    Returns the number of free atoms, and how many atoms were freed on the way.
    """
    freed = 0
    for _ in range(20 * len(fit.weight)):  # Only rounding could make it cycle.
        slope, atom = _steepest(table, fit, count, first, last, column)
        if slope <= floor:
            break
        at_cap = fit.signed_scale[atom] < 0
        fit.signed_scale[atom] = 0.0
        if count == len(fit.free) or not _extend_factor(table, fit, count, atom, first, column):
            continue
        if at_cap:
            _shift_rest(table, fit, atom, fit.cap[atom], first, last, column)
        solved = 0 if at_cap else count
        count = count + 1
        freed = freed + 1
        while True:
            solve_free(fit, count, solved)
            stopped = move_to_first_bound(fit, count)
            if stopped < 0:
                break
            atom = fit.free[stopped]
            at_cap = fit.wanted[stopped] > 0
            fit.weight[atom] = fit.cap[atom] if at_cap else 0.0
            fit.signed_scale[atom] = -fit.scale[atom] if at_cap else fit.scale[atom]
            if at_cap:
                _shift_rest(table, fit, atom, -fit.cap[atom], first, last, column)
            shrink_factor(fit, count, stopped)
            count = count - 1
            solved = 0 if at_cap else stopped
    for m in range(count):
        fit.weight[fit.free[m]] = fit.current[m]
    return count, freed


@step
def _capped_part(table: Table, fit: Fit, count: int, row: int) -> float:
    """A run's dot product with the ring's capped atoms, each at its cap."""
    total = splat(0.0)
    for i in range(0, table.window, LANES):
        total = fma(load(fit.weight, i), load(table.dots, row + i), total)
    value = lane_sum(total)
    for m in range(count):
        if fit.free[m] < table.window:
            value -= fit.current[m] * table.dots[row + fit.free[m]]
    return value


@subroutine
def _residual(table: Table, fit: Fit, count: int, own: int, energy: float) -> float:
    """‖y − capped part‖² is y·y − capped·(dots + rest); the free atoms explain ‖forward‖² of it."""
    total = splat(0.0)
    for i in range(0, table.window, LANES):
        total = fma(load(fit.weight, i), load(fit.rest, i), total)
    left = energy - _capped_part(table, fit, count, own) - lane_sum(total)
    for m in range(count):
        left -= fit.forward[m] ** 2
        if fit.free[m] < table.window:
            left += fit.current[m] * fit.rest[fit.free[m]]
    recompute_if_small(table.mixed, left, EXACT_FIT * energy)
    return np.sqrt(left) if left > EXACT_FIT * energy else 0.0


@subroutine
def _weight_change(table: Table, fit: Fit, first: int, last: int, column: int) -> float:
    """‖α − β‖₁, with the weights of identical spectra added together first."""
    change = fit.earlier
    moved = fit.slopes  # The fit has no more use for them.
    count = 0
    for atom in range(table.window + last - first):
        if fit.weight[atom] != change[atom]:
            change[count] = fit.weight[atom] - change[atom]
            moved[count] = atom
            count += 1
    total = 0.0
    for m in range(count):
        atom = int(moved[m])
        row = _row_of(table, atom, first, column)
        energy = _dot_product(table, row, atom, atom, first, column)
        for later in range(m + 1, count):
            other = int(moved[later])
            same_length = fit.scale[other] == fit.scale[atom]
            if same_length and _dot_product(table, row, atom, other, first, column) == energy:
                change[later] += change[m]
                change[m] = 0.0
                break
        total += abs(change[m])
    return total


@subroutine
def _score_pixel(
    table: Table, fit: Fit, caps: Array, eta: float, centre: int, first: int, last: int, column: int
) -> float:
    own = pixel_row(table, column, centre)
    energy = table.dots[own + centre]
    begin_pixel(table.mixed, column * table.outer + centre, energy)
    zero = splat(0.0)
    members = splat(0.0)
    for i in range(0, table.window, LANES):
        scale = load(table.inverse_length, column * table.outer + i) * load(table.in_ring, i)
        members = members + if_greater(scale, zero, splat(1.0), zero)
        store(fit.scale, i, scale)
        store(fit.signed_scale, i, scale)
        store(fit.weight, i, zero)
        store(fit.rest, i, load(table.dots, own + i))
    if lane_sum(members) == 0:
        return np.nan
    unit = splat(1 / (2 * eta * lane_sum(members)))
    for i in range(0, table.window, LANES):
        store(fit.cap, i, load(caps, column * table.outer + i) * unit)
    floor = OPTIMAL * np.sqrt(energy)
    count, _ = _minimise(table, fit, intp(0), first, first, column, floor)
    margin = error_bound(table.mixed, column * table.outer + centre)
    _recompute_near_entries(table, fit, floor, margin)
    without = _residual(table, fit, count, own, energy)
    for i in range(0, table.window, LANES):
        store(fit.earlier, i, load(fit.weight, i))
    for a in range(first, last):
        atom = table.window + a - first
        row = atom_row(table, column, a)
        fit.weight[atom] = fit.earlier[atom] = 0.0
        fit.signed_scale[atom] = fit.scale[atom] = 1 / np.sqrt(table.atom_gram[a, a])
        fit.rest[atom] = table.dots[row + centre] - _capped_part(table, fit, count, row)
    count, freed = _minimise(table, fit, count, first, last, column, floor)
    if freed == 0:
        return 0.0
    _recompute_near_entries(table, fit, floor, margin)
    gain = max(without - _residual(table, fit, count, own, energy), 0.0)
    return _weight_change(table, fit, first, last, column) * gain


@kernel
def _score_tile(
    table: Table,
    fit: Fit,
    rolling_caps: Array,
    pixels: Array,
    usable: Array,
    core: Core,
    caps: Array,
    bounds: Array,
    eta: float,
    out: Array,
) -> None:
    outer = table.outer
    half = table.outer // 2
    for left in range(core[2], core[3], STRIP):
        for row in range(core[0], core[1]):
            width = advance(table, pixels, usable, core, row, left)
            centre = centre_place(table, row)
            for target in range(len(bounds) - 1):
                for y in range(max(row - half, 0), min(row + half + 1, caps.shape[1])):
                    for x in range(max(left - half, 0), min(left + width + half, caps.shape[2])):
                        rolling_caps[(x - left + half) * outer + y % outer] = caps[target, y, x]
                first, last = bounds[target], bounds[target + 1]
                for column in range(width):
                    score = _score_pixel(table, fit, rolling_caps, eta, centre, first, last, column)
                    score = score_or_recompute(table.mixed, score)
                    out[target, row - core[0], left + column - core[2]] = score


def bounded_scores(
    pixels: Array,
    usable: Array,
    core: Core,
    atoms: Array,
    bounds: Array,
    caps: Array,
    *,
    outer: int,
    inner: int,
    eta: float,
    gamma: float = 0.0,
    components: Array | None = None,
) -> Array:
    """CSRBBH's scores, as (target, y, x) over `core`; NaN where a ring is empty.

    caps: (target, y, x), each pixel's cap in units of 1 / (2·eta·N). The rest is as for
    `pursuit_scores`. `gamma` above 0 selects the Gaussian kernel, which takes no `components`.
    """

    def scores_on(table: Table, part: Core) -> Array:
        size = table.window + padded(int(np.diff(bounds).max()))
        most = size if gamma else min(size, pixels.shape[2])
        fit = Fit(
            *(aligned(size) for _ in range(7)),
            *(np.zeros(most, np.intp) for _ in range(2)),
            *(np.zeros(most) for _ in range(4)),
            np.zeros((most, most + 1)),
        )  # type: ignore[call-arg]
        fit.cap[:] = np.inf
        out = np.empty((len(bounds) - 1, part[1] - part[0], part[3] - part[2]), np.float32)
        _score_tile(table, fit, aligned(table.line), pixels, usable, part, caps, bounds, eta, out)
        return out

    make = partial(new_table, outer, inner, atoms, gamma)
    return score_on_tables(scores_on, core, make, components)
