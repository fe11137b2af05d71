"""One orthogonal matching pursuit, on the table of dot products.

Each step orthogonalises the chosen atom's row of dot products against the earlier ones (a
Cholesky step), which updates every correlation at once.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.dense import DEPENDENT
from cubeseek.kernels.rings.mixed_precision import error_bound, recompute_if, recompute_if_small
from cubeseek.kernels.rings.table import PLACE_BITS, Table, atom_row, pixel_row, wide_start
from cubeseek.kernels.simd import (
    LANES,
    WIDE,
    absolute,
    aligned,
    fma,
    lanes_reaching,
    largest_lane,
    load,
    load_wide,
    lowest_bit,
    prefetch,
    splat,
    splat_wide,
    store,
)

TIE = 1e-12
EXACT_FIT = 4e-15  # squared residuals below this share of ‖y‖² are rounding


class Path(NamedTuple):
    """One pursuit. Atoms are numbered by window place, and the target's follow the window's."""

    stride: int
    correlations: Array  # (step % 2, atom), flat: with the residual before that step
    basis: Array  # (step, atom), flat: dot products with that step's orthonormal direction
    chosen: Array  # (step,)
    strength: Array  # (step,): the ring's best normalised correlation
    coordinate: Array  # (step,): y along that step's direction
    inverse_pivot: Array  # (step,)
    margin: Array  # (step,): a normalised correlation's error bound in mixed precision
    tops: Array  # the best normalised correlation in each wide vector


def new_path(sparsity: int, stride: int) -> Path:
    steps = sparsity + 1
    floats = (np.zeros(size) for size in (steps, steps, steps, steps, stride // WIDE + 1))
    return Path(
        stride, aligned(2 * stride), aligned(steps * stride), np.zeros(steps, np.intp), *floats
    )


@step
def _strongest_in_ring(
    table: Table, path: Path, k: int, scale: Array, floor: float
) -> tuple[float, int]:
    start = k % 2 * path.stride
    strength = 0.0
    for place in range(0, table.window, WIDE):
        i = wide_start(table, place)
        top = largest_lane(absolute(load_wide(path.correlations, start + i)) * load_wide(scale, i))
        path.tops[place // WIDE] = top
        strength = top if top > strength else strength
    if strength <= floor:
        return strength, intp(0)
    nearly = strength * (1 - TIE)
    close = nearly - path.margin[k]
    winner = 0.0
    for place in range(0, table.window, WIDE):
        if path.tops[place // WIDE] >= close:
            i = wide_start(table, place)
            values = absolute(load_wide(path.correlations, start + i)) * load_wide(scale, i)
            tied = lanes_reaching(values, nearly)
            recompute_if(table.mixed, lanes_reaching(values, close) != tied)
            while tied:
                winner = max(winner, table.priority[i + lowest_bit(tied)])
                tied &= tied - 1
    return strength, int(winner) & ((1 << PLACE_BITS) - 1)


@step
def _stronger_in_target(
    table: Table,
    path: Path,
    k: int,
    first: int,
    last: int,
    strength: float,
    atom: int,
    floor: float,
) -> tuple[float, int]:
    """The ring's candidate, unless an atom of the target beats it by more than a tie."""
    for a in range(last - first):
        value = abs(path.correlations[k % 2 * path.stride + table.window + a])
        value /= np.sqrt(table.atom_energy[first + a])
        recompute_if(table.mixed, value > floor and abs(value - strength) < path.margin[k])
        if value * (1 - TIE) > strength:
            strength = value
            atom = table.window + a
    return strength, atom


@step
def _update_ring(table: Table, path: Path, k: int, row: int) -> None:
    basis = path.basis
    stride = path.stride
    atom = path.chosen[k]
    for place in range(0, table.window, WIDE):
        i = wide_start(table, place)
        direction = load_wide(table.dots, row + i)
        for m in range(k):
            overlap = splat_wide(-basis[np.uintp(m * stride + atom)])
            direction = fma(overlap, load_wide(basis, m * stride + i), direction)
        direction = direction * splat_wide(path.inverse_pivot[k])
        store(basis, k * stride + i, direction)
        before = load_wide(path.correlations, k % 2 * stride + i)
        after = fma(splat_wide(-path.coordinate[k]), direction, before)
        store(path.correlations, (k + 1) % 2 * stride + i, after)


@step
def _update_target(table: Table, path: Path, k: int, column: int, first: int, last: int) -> None:
    basis = path.basis
    stride = path.stride
    atom = path.chosen[k]
    for a in range(last - first):
        if atom < table.window:
            direction = table.dots[atom_row(table, column, first + a) + atom]
        else:
            direction = table.atom_gram[first + a, first + atom - table.window]
        place = table.window + a
        lanes = splat(direction)  # The ring's own operations, so that a copy of an atom ties.
        for m in range(k):
            lanes = fma(splat(-basis[m * stride + atom]), splat(basis[m * stride + place]), lanes)
        lanes = lanes * splat(path.inverse_pivot[k])
        basis[k * stride + place] = largest_lane(lanes)
        before = splat(path.correlations[k % 2 * stride + place])
        after = fma(splat(-path.coordinate[k]), lanes, before)
        path.correlations[(k + 1) % 2 * stride + place] = largest_lane(after)


@subroutine
def pursue(
    table: Table,
    path: Path,
    scale: Array,
    k: int,
    most: int,
    column: int,
    first: int,
    last: int,
    floor: float,
) -> int:
    """Carry `path` on from step `k`, with target atoms `first:last`; return the steps taken."""
    while k < most:
        strength, atom = _strongest_in_ring(table, path, k, scale, floor)
        path.strength[k] = strength
        strength, atom = _stronger_in_target(table, path, k, first, last, strength, atom, floor)
        if strength <= floor:
            break
        if atom < table.window:
            row = pixel_row(table, column, atom)
            energy = table.dots[row + atom]
        else:
            row = atom_row(table, column, first + atom - table.window)
            energy = table.atom_energy[first + atom - table.window]
        for i in range(0, table.window, LANES):
            prefetch(table.dots, row + i)
        outside = energy
        for m in range(k):
            outside -= path.basis[m * path.stride + atom] ** 2
        recompute_if_small(table.mixed, outside, 0.0)
        if outside <= DEPENDENT * energy:
            path.correlations[k % 2 * path.stride + atom] = 0.0
            continue
        path.chosen[k] = atom
        path.inverse_pivot[k] = 1 / np.sqrt(outside)
        path.coordinate[k] = path.correlations[k % 2 * path.stride + atom] * path.inverse_pivot[k]
        path.margin[k + 1] = path.margin[k]
        if atom < table.window:
            weight = abs(path.coordinate[k] * path.inverse_pivot[k])
            path.margin[k + 1] += weight * error_bound(table.mixed, column * table.outer + atom)
        if k + 1 < most:  # No atom is chosen after the last.
            _update_ring(table, path, k, row)
        _update_target(table, path, k, column, first, last)
        k += 1
    return k


@step
def branch_step(
    table: Table,
    ring: Path,
    steps: int,
    most: int,
    column: int,
    first: int,
    last: int,
    floor: float,
) -> int:
    """The first of `most` steps of the ring's pursuit that a target's atom would win, or −1."""
    for k in range(min(steps + 1, most)):
        strength = max(ring.strength[k], floor)
        if _stronger_in_target(table, ring, k, first, last, strength, -1, floor)[1] >= 0:
            return k
        if k < steps:
            _update_target(table, ring, k, column, first, last)
    return -1


@step
def copy_steps(source: Path, to: Path, k: int, atoms: int) -> None:
    for i in range(k % 2 * to.stride, k % 2 * to.stride + atoms, LANES):
        store(to.correlations, i, load(source.correlations, i))
    to.margin[k] = source.margin[k]
    for m in range(k):
        to.chosen[m] = source.chosen[m]
        to.coordinate[m] = source.coordinate[m]
        to.inverse_pivot[m] = source.inverse_pivot[m]
        for i in range(0, atoms, LANES):
            store(to.basis, m * to.stride + i, load(source.basis, m * to.stride + i))


@step
def rewind(table: Table, path: Path, k: int, own: int) -> None:
    """The ring's correlations as they were before step `k`. Keeping them would fill the cache."""
    for place in range(0, table.window, WIDE):
        i = wide_start(table, place)
        values = load_wide(table.dots, own + i)
        for m in range(k):
            direction = load_wide(path.basis, m * path.stride + i)
            values = fma(splat_wide(-path.coordinate[m]), direction, values)
        store(path.correlations, k % 2 * path.stride + i, values)


@step
def squared_residual(table: Table, path: Path, steps: int, energy: float) -> float:
    left = energy
    for k in range(steps):
        left -= path.coordinate[k] ** 2
    recompute_if_small(table.mixed, left, EXACT_FIT * energy)
    return left if left > EXACT_FIT * energy else 0.0


@subroutine
def split_residuals(table: Table, path: Path, steps: int, energy: float) -> float:
    """The residual with the ring's weights alone, less that with the target's alone."""
    weights = path.strength  # This path has no more use for it.
    window = table.window
    ring_part = target_part = 0.0
    for k in range(steps - 1, -1, -1):
        ring = target = 0.0
        for m in range(k + 1, steps):
            term = path.basis[k * path.stride + path.chosen[m]] * weights[m]
            if path.chosen[m] < window:
                ring += term
            else:
                target += term
        own = path.coordinate[k] - ring - target
        weights[k] = own * path.inverse_pivot[k]
        ring_part += (ring + own if path.chosen[k] < window else ring) ** 2
        target_part += (target if path.chosen[k] < window else target + own) ** 2
    left = squared_residual(table, path, steps, energy)
    return np.sqrt(left + target_part) - np.sqrt(left + ring_part)
