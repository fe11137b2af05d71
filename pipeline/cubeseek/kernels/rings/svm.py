"""A soft-margin support vector machine for each ring against a target, on dot products alone.

The dual is solved by sequential minimal optimisation, with the second-order choice of each pair of
Fan, Chen and Lin (J. Mach. Learn. Res. 6, 2005). Weights carry their class's sign: the ring's lie
in [−cost, 0] and the target's in [0, cost], and together they sum to zero. Every pixel starts from
zero, as a warm start from its neighbour's weights would make its score depend on where its tile
begins.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import kernel, step, subroutine
from cubeseek.kernels.rings.table import (
    PLACE_BITS,
    STRIP,
    Table,
    atom_row,
    centre_place,
    new_table,
    pixel_row,
)
from cubeseek.kernels.rings.table_rows import advance
from cubeseek.kernels.simd import (
    LANES,
    aligned,
    fma,
    if_greater,
    largest_lane,
    load,
    padded,
    splat,
    store,
)

TOLERANCE = 1e-4  # how far a margin, which is 1, may be from optimal; LIBSVM's default is 1e-3
MOST_STEPS = 100_000
FLAT = 1e-12  # stands in for the squared distance between two copies of a spectrum
AT_BOUND = 1e-12  # a weight this share of the cost from a bound is on it
NEVER = -1e300


class Composite(NamedTuple):
    """The kernel (1 − mix)·k(p, q) + mix·k(p̄, q̄), which is 1 between a point and itself."""

    spectral: Table
    spatial: Table
    mix: float


class Machine(NamedTuple):
    """Points are numbered by window place, and the target's atoms follow the window's."""

    cost: float
    weights: Array
    lowest: Array  # each weight's bounds; both are 0 for a point that takes no part
    highest: Array
    errors: Array  # the label, less the decision value without its bias
    merits: Array  # what a point is being chosen by
    priority: Array  # the largest wins a tie: the table's own, and minus its number for an atom
    rising_row: Array  # the kernel between every point and the one whose weight rises
    falling_row: Array


def _new_machine(cost: float, points: int) -> Machine:
    return Machine(float(cost), *(aligned(points) for _ in range(8)))


@step
def _reset(machine: Machine, table: Table, column: int, atoms: int) -> bool:
    """Pose the problem of the window that begins at `column`. False if its ring is empty."""
    zero = splat(0.0)
    any_in_ring = zero
    for i in range(0, table.window, LANES):
        in_ring = load(table.inverse_length, column * table.outer + i) * load(table.in_ring, i)
        any_in_ring = any_in_ring + in_ring
        store(machine.weights, i, zero)
        store(machine.lowest, i, if_greater(in_ring, zero, splat(-machine.cost), zero))
        store(machine.errors, i, splat(-1.0))
        store(machine.priority, i, load(table.priority, i))
    for i in range(table.window, len(machine.weights)):
        machine.weights[i] = 0.0
        machine.highest[i] = machine.cost if i < table.window + atoms else 0.0
        machine.errors[i] = 1.0
        machine.priority[i] = -i
    return largest_lane(any_in_ring) > 0


@subroutine
def _fill_row(
    composite: Composite, column: int, first: int, last: int, point: int, row: Array
) -> None:
    """The kernel between `point` and every point, with target atoms `first:last`."""
    spectral, spatial, mix = composite
    atom = first + point - spectral.window
    in_window = point < spectral.window
    start = pixel_row(spectral, column, point) if in_window else atom_row(spectral, column, atom)
    for i in range(0, spectral.window, LANES):
        own = splat(1 - mix) * load(spectral.dots, start + i)
        store(row, i, fma(splat(mix), load(spatial.dots, start + i), own))
    for other in range(first, last):
        if in_window:
            at = atom_row(spectral, column, other) + point
            value = (1 - mix) * spectral.dots[at] + mix * spatial.dots[at]
        else:
            value = spectral.atom_gram[atom, other]
        row[spectral.window + other - first] = value


@step
def _point_with(machine: Machine, merit: float) -> int:
    """The earliest point whose merit is `merit`, which no other's exceeds."""
    wanted = splat(merit)
    never = splat(NEVER)
    first = never
    for i in range(0, len(machine.merits), LANES):
        priority = if_greater(wanted, load(machine.merits, i), never, load(machine.priority, i))
        first = if_greater(priority, first, priority, first)
    winner = int(largest_lane(first))
    return winner & ((1 << PLACE_BITS) - 1) if winner > 0 else -winner


@step
def _extreme_errors(machine: Machine) -> tuple[float, float]:
    """The largest error of a point whose weight can rise, and the least of one whose can fall.

    At the optimum the bias lies between them. The former errors are left as the merits.
    """
    never = splat(NEVER)
    largest = never
    least_negated = never
    for i in range(0, len(machine.weights), LANES):
        weight = load(machine.weights, i)
        error = load(machine.errors, i)
        rising = if_greater(load(machine.highest, i), weight, error, never)
        falling = if_greater(weight, load(machine.lowest, i), splat(0.0) - error, never)
        store(machine.merits, i, rising)
        largest = if_greater(rising, largest, rising, largest)
        least_negated = if_greater(falling, least_negated, falling, least_negated)
    return largest_lane(largest), -largest_lane(least_negated)


@step
def _best_partner(machine: Machine, error: float) -> int:
    """Second-order working-set selection: the best weight to lower as that with `error` rises."""
    zero = splat(0.0)
    flat = splat(FLAT)
    best = zero
    for i in range(0, len(machine.weights), LANES):
        slope = splat(error) - load(machine.errors, i)
        slope = if_greater(load(machine.weights, i), load(machine.lowest, i), slope, zero)
        curvature = fma(splat(-2.0), load(machine.rising_row, i), splat(2.0))
        curvature = if_greater(curvature, flat, curvature, flat)
        gain = if_greater(slope, zero, slope * slope / curvature, zero)
        store(machine.merits, i, gain)
        best = if_greater(gain, best, gain, best)
    return _point_with(machine, largest_lane(best))


@step
def _shift_weight(machine: Machine, rising: int, falling: int) -> None:
    """Move as much weight from one point to the other as is best, within their bounds."""
    weights = machine.weights
    curvature = max(2 - 2 * machine.rising_row[falling], FLAT)
    headroom = machine.highest[rising] - weights[rising]
    footroom = weights[falling] - machine.lowest[falling]
    shift = min((machine.errors[rising] - machine.errors[falling]) / curvature, headroom, footroom)
    nearly = shift + AT_BOUND * min(machine.cost, shift + abs(weights[rising]))
    weights[rising] = machine.highest[rising] if headroom <= nearly else weights[rising] + shift
    weights[falling] = machine.lowest[falling] if footroom <= nearly else weights[falling] - shift
    for i in range(0, len(weights), LANES):
        change = load(machine.falling_row, i) - load(machine.rising_row, i)
        store(machine.errors, i, fma(splat(shift), change, load(machine.errors, i)))


@subroutine
def _train(machine: Machine, composite: Composite, column: int, first: int, last: int) -> float:
    """Find the weights, and return the bias."""
    largest, least = _extreme_errors(machine)
    for _ in range(MOST_STEPS):
        if largest - least <= TOLERANCE:
            break
        rising = _point_with(machine, largest)
        _fill_row(composite, column, first, last, rising, machine.rising_row)
        falling = _best_partner(machine, largest)
        _fill_row(composite, column, first, last, falling, machine.falling_row)
        _shift_weight(machine, rising, falling)
        largest, least = _extreme_errors(machine)
    return (largest + least) / 2


@kernel
def _score_tile(
    composite: Composite,
    machine: Machine,
    pixels: Array,
    means: Array,
    usable: Array,
    core: Core,
    bounds: Array,
    out: Array,
) -> None:
    table = composite.spectral
    for left in range(core[2], core[3], STRIP):
        for row in range(core[0], core[1]):
            width = advance(table, pixels, usable, core, row, left)
            advance(composite.spatial, means, usable, core, row, left)
            centre = centre_place(table, row)
            for column in range(width):
                for target in range(len(bounds) - 1):
                    first, last = bounds[target], bounds[target + 1]
                    if _reset(machine, table, column, last - first):
                        bias = _train(machine, composite, column, first, last)
                        # The pixel takes no part, but its error is kept like the ring's, from −1.
                        score = bias - 1 - machine.errors[centre]
                        out[target, row - core[0], left + column - core[2]] = score


def svm_scores(
    pixels: Array,
    means: Array,
    usable: Array,
    core: Core,
    atoms: Array,
    bounds: Array,
    *,
    outer: int,
    inner: int,
    gamma: float,
    mix: float,
    cost: float,
) -> Array:
    """Each pixel's decision value, as (target, y, x) over `core`; NaN if its ring is empty.

    pixels and means: (y, x, band), which k(p, q) = exp(−gamma·distance²) compares. usable: (y, x).
    atoms: (atom, band) float64, each its own mean; target t owns `bounds[t]:bounds[t + 1]`.
    """
    spectral, spatial = (new_table(outer, inner, atoms, gamma) for _ in range(2))
    points = spectral.window + padded(int(np.diff(bounds).max()))
    out = np.full((len(bounds) - 1, core[1] - core[0], core[3] - core[2]), np.nan, np.float32)
    _score_tile(
        Composite(spectral, spatial, float(mix)),
        _new_machine(cost, points),
        pixels,
        means,
        usable,
        core,
        bounds,
        out,
    )
    return out
