"""Simultaneous subspace pursuit over one dictionary, on dot products alone.

A pixel is first scored on the table of deflated products. If their rounding could have decided
anything, it is scored again, with float64 products for the few atoms that the pursuit looks at.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import intp, kernel, step, subroutine
from cubeseek.kernels.linalg.deflation import TOO_LITTLE
from cubeseek.kernels.linalg.dense import DEPENDENT
from cubeseek.kernels.simd import LANES, aligned, fma, lane_sum, load, padded, splat, store
from cubeseek.kernels.sparse.correlations import (
    Correlations,
    Fit,
    Support,
    add_row,
    begin_support,
    gather,
    new_correlations,
)
from cubeseek.kernels.sparse.largest import keep_largest
from cubeseek.kernels.sparse.packed_dictionary import Dictionary, overlap
from cubeseek.kernels.sparse.screening import Screen, new_screen, strongest

ROUNDS = 20
EXACT_FIT = 1e-13  # squared residuals below this share of ‖M‖² are rounding


class Work(NamedTuple):
    screen: Screen
    added: Array  # the atoms that correlate best with the residual
    best: Fit
    trial: Fit  # by the best atoms and as many more
    kept: Fit  # by the heaviest half of those
    stride: int
    factor: Array  # (atom, stride), flat: the upper Cholesky triangle
    inverse: Array  # one over its diagonal; 0 for an atom that depends on earlier ones


@step
def _merge(first: Array, first_count: int, second: Array, second_count: int, out: Array) -> None:
    """Two ascending lists into one. Counting is quicker than mispredicted branches."""
    for i in range(first_count):
        place = i
        for j in range(second_count):
            place += second[j] < first[i]
        out[np.uintp(place)] = first[i]
    for j in range(second_count):
        place = j
        for i in range(first_count):
            place += first[i] < second[j]
        out[np.uintp(place)] = second[j]


@step
def _factorise(book: Dictionary, work: Work, atoms: Array, count: int) -> float:
    """Return the largest inverse pivot."""
    factor = work.factor
    stride = work.stride
    for k in range(count):
        for i in range(0, count, LANES):  # Stale lanes could grow without bound.
            store(factor, k * stride + i, splat(0.0))
        overlaps = atoms[k] * book.stride
        for j in range(k, count):
            factor[np.uintp(k * stride + j)] = book.gram[np.uintp(overlaps + atoms[j])]
    largest = 0.0
    for k in range(count):
        energy = factor[np.uintp(k * stride + k)]
        for i in range(k // LANES * LANES, count, LANES):
            row = load(factor, k * stride + i)
            for j in range(k):
                above = splat(-factor[np.uintp(j * stride + k)])
                row = fma(above, load(factor, j * stride + i), row)
            store(factor, k * stride + i, row)
        outside = factor[np.uintp(k * stride + k)]
        work.inverse[k] = inverse = 1 / np.sqrt(outside) if outside > DEPENDENT * energy else 0.0
        largest = max(largest, inverse)
        for i in range(k // LANES * LANES, count, LANES):
            store(factor, k * stride + i, load(factor, k * stride + i) * splat(inverse))
    return largest


@subroutine
def _fit(
    book: Dictionary, table: Correlations, work: Work, fit: Fit, count: int, support: Support
) -> float:
    """By the first `count` of its atoms; return the squared length explained.

    They ascend, so the earliest of dependent atoms takes the weight.
    """
    members = support.members
    weights = fit.weights
    lanes = table.lanes
    fit.sensitivity[0] = _factorise(book, work, fit.atoms, count)
    explained = splat(0.0)
    for k in range(count):
        start = gather(book, table, support, fit.atoms[k])
        for m in range(0, members, LANES):
            value = load(table.by_atom, start + m)
            for j in range(k):
                above = splat(-work.factor[np.uintp(j * work.stride + k)])
                value = fma(above, load(weights, j * lanes + m), value)
            value = value * splat(work.inverse[k])
            explained = fma(value, value, explained)
            store(weights, k * lanes + m, value)
    for k in range(count - 1, -1, -1):
        size = splat(0.0)
        for m in range(0, members, LANES):
            value = load(weights, k * lanes + m)
            for j in range(count - 1, k, -1):
                above = splat(-work.factor[np.uintp(k * work.stride + j)])
                value = fma(above, load(weights, j * lanes + m), value)
            value = value * splat(work.inverse[k])
            size = fma(value, value, size)
            store(weights, k * lanes + m, value)
        fit.sizes[k] = lane_sum(size)
    return lane_sum(explained)


@subroutine
def _distance_to_part(
    book: Dictionary,
    table: Correlations,
    fit: Fit,
    members: int,
    first: int,
    last: int,
    energy: float,
) -> float:
    """‖M − the part of its fit that atoms `first:last` make‖."""
    change = splat(0.0)
    for k in range(first, last):
        for m in range(0, members, LANES):
            value = splat(-2.0) * load(table.by_atom, fit.atoms[k] * table.lanes + m)
            for j in range(first, last):
                shared = splat(overlap(book, fit.atoms[k], fit.atoms[j]))
                value = fma(shared, load(fit.weights, j * table.lanes + m), value)
            change = fma(value, load(fit.weights, k * table.lanes + m), change)
    left = energy + lane_sum(change)
    return np.sqrt(left) if left > EXACT_FIT * energy else 0.0


@step
def _keep_heaviest(
    book: Dictionary, table: Correlations, work: Work, support: Support, tried: int, count: int
) -> bool:
    """Choose the atoms of `work.kept`; return whether they differ from the best so far."""
    trial = work.trial
    gap = keep_largest(trial.sizes, trial.atoms, tried, count, work.kept.atoms)
    table.recompute[0] |= (
        gap < 2 * support.error_bound * book.longest_remainder * trial.sensitivity[0] ** 2
    )
    differ = False
    for k in range(count):
        differ |= work.kept.atoms[k] != work.best.atoms[k]
    return differ


@step
def _error_of_explained(book: Dictionary, support: Support, fit: Fit, count: int) -> float:
    squares = 0.0
    for k in range(count):
        squares += fit.sizes[k]
    return 2 * support.error_bound * book.longest_remainder * np.sqrt(squares)


@step
def _copy_fit(source: Fit, to: Fit) -> None:
    to.sensitivity[0] = source.sensitivity[0]
    for k in range(len(to.atoms)):
        to.atoms[k] = source.atoms[k]
        to.sizes[k] = source.sizes[k]
    for i in range(0, len(to.weights), LANES):
        store(to.weights, i, load(source.weights, i))


@subroutine
def _score(book: Dictionary, table: Correlations, work: Work, support: Support) -> float:
    """In mixed precision, it stops as soon as the rounding could change the score."""
    best = work.best
    energy = support.energy
    count = strongest(book, table, work.screen, support, best, intp(0), len(best.atoms), best.atoms)
    explained = _fit(book, table, work, best, count, support)
    for _ in range(ROUNDS):
        error_bound = _error_of_explained(book, support, best, count)
        table.recompute[0] |= energy - explained < TOO_LITTLE * support.remainder**2 + error_bound
        if table.recompute[0] and not support.exact:
            return 0.0
        if energy - explained <= EXACT_FIT * energy:
            break
        added = strongest(book, table, work.screen, support, best, count, count, work.added)
        _merge(best.atoms, count, work.added, added, work.trial.atoms)
        _fit(book, table, work, work.trial, added + count, support)
        if not _keep_heaviest(book, table, work, support, added + count, count):
            break
        better = _fit(book, table, work, work.kept, count, support)
        error_bound += _error_of_explained(book, support, work.kept, count)
        table.recompute[0] |= abs(better - explained) < error_bound
        if better - explained <= 1e-15 * energy:
            break
        explained = better
        _copy_fit(work.kept, best)
    split = 0
    while split < count and best.atoms[split] < book.background:
        split += 1
    # How a fit divides between background and target is far worse conditioned than the fit.
    table.recompute[0] |= split < count
    members = support.members
    background = _distance_to_part(book, table, best, members, intp(0), split, energy)
    return background - _distance_to_part(book, table, best, members, split, count, energy)


@kernel
def _score_tile(
    book: Dictionary,
    table: Correlations,
    work: Work,
    energies: Array,
    squares: Array,
    core: Core,
    out: Array,
) -> None:
    side = squares.shape[2]
    height, width = energies.shape
    radius = side // 2
    strip = table.span - side + 1
    for left in range(core[2], core[3], strip):
        start = max(left - radius, 0)
        for y in range(core[0], core[1]):
            oldest = max(y - radius, 0) if y == core[0] else y + radius
            for row in range(oldest, min(y + radius + 1, height)):
                add_row(book, table, row * width + start, width - start, row % side)
            for x in range(left, min(left + strip, core[3])):
                members = 0
                energy = 0.0
                for v in range(y - radius, y + radius + 1):
                    first = v % side * table.span - start
                    for u in range(x - radius, x + radius + 1):
                        if squares[y - core[0], x - core[2], v - y + radius, u - x + radius]:
                            table.members[members] = first + u
                            members = members + 1
                            energy = energy + energies[v, u]
                if energy > 0:
                    for exact in (False, True):
                        support = begin_support(table, members, energy, exact)
                        out[y - core[0], x - core[2]] = _score(book, table, work, support)
                        if not table.recompute[0]:
                            break


def subspace_scores(
    pixels: Array, energies: Array, support: Array, core: Core, book: Dictionary, sparsity: int
) -> Array:
    """‖M − background part‖ − ‖M − target part‖ as (y, x) over `core`.

    energies: (y, x), squared lengths. support: as `supports` gives it.
    """
    table = new_correlations(book, pixels, support.shape[2], energies.max())

    def new_fit(count: int) -> Fit:
        weights = aligned(count * table.lanes)
        return Fit(np.zeros(count, np.intp), weights, aligned(padded(count)), np.zeros(1))

    stride = padded(2 * sparsity)
    work = Work(
        screen=new_screen(book, table.lanes, sparsity),
        added=np.zeros(sparsity, np.intp),
        best=new_fit(sparsity),
        trial=new_fit(2 * sparsity),
        kept=new_fit(sparsity),
        stride=stride,
        factor=aligned(stride * stride),
        inverse=np.zeros(stride),
    )
    out = np.zeros(support.shape[:2], np.float32)
    _score_tile(book, table, work, energies, support, core, out)
    return out
