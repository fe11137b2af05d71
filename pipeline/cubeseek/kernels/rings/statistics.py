"""Each ring's own covariance: its sums slide along the row, and each pixel factorises them.

The vectors to whiten augment the matrix as extra columns, so the factorisation solves for them too.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import kernel, step, subroutine
from cubeseek.kernels.linalg.block import COLUMNS, ROWS, add_product, subtract_product
from cubeseek.kernels.simd import LANES, aligned, fma, load, padded, splat, store


class Ring(NamedTuple):
    outer: int
    inner: int
    bands: int
    size: int  # the row length of the next three
    signed: Array  # the pixels that enter or leave, each followed by a 1, and negated if leaving
    plain: Array
    sums: Array  # (size, size), upper triangle; column `bands` has the plain sums and the count
    width: int  # the row length of `factor`, whose columns from `bands` on are being solved
    factor: Array
    vector: Array


def _new_ring(outer: int, inner: int, bands: int, extra: int) -> Ring:
    size = padded(bands + 1, COLUMNS)
    width = padded(bands + extra, COLUMNS)
    batch = 2 * (outer + inner) * size
    factor = aligned(padded(bands, ROWS) * width)
    sums = aligned(size * size)
    signed = aligned(batch)
    plain = aligned(batch)
    return Ring(outer, inner, bands, size, signed, plain, sums, width, factor, aligned(width))


@step
def _add_outer_products(left: Array, right: Array, count: int, size: int, sums: Array) -> None:
    """The upper triangle of `sums` += leftᵀ·right. All are flat, in rows `size` long."""
    for column in range(0, size, COLUMNS):
        for row in range(0, column + COLUMNS, ROWS):
            corner = (sums, row * size + column, size)
            add_product((left, row, size), (right, column, size), corner, count)


@subroutine
def _slide(
    ring: Ring, pixels: Array, usable: Array, origin: Array, row: int, x: int, start: int
) -> None:
    """Move the ring's centre to column `x`. Columns before `start` were never added."""
    half = ring.outer // 2
    hole = ring.inner // 2
    size = ring.size
    count = 0
    for column, reach, sign in (
        (x + half, half, 1.0),
        (x - half - 1, half, -1.0),
        (x + hole, hole, -1.0),
        (x - hole - 1, hole, 1.0),
    ):
        if not start <= column < pixels.shape[1]:
            continue
        for y in range(max(row - reach, 0), min(row + reach + 1, pixels.shape[0])):
            if usable[y, column]:
                spectrum = pixels[y, column]
                for band in range(ring.bands):
                    value = spectrum[band] - origin[band]
                    ring.plain[np.uintp(count * size + band)] = value
                    ring.signed[np.uintp(count * size + band)] = sign * value
                ring.plain[count * size + ring.bands] = 1.0
                ring.signed[count * size + ring.bands] = sign
                count += 1
    _add_outer_products(ring.signed, ring.plain, count, size, ring.sums)


@subroutine
def _start_row(ring: Ring, pixels: Array, usable: Array, origin: Array, row: int, x: int) -> int:
    """Bring the ring to just before column `x`; return the first column that it has taken in."""
    for i in range(len(ring.sums)):
        ring.sums[i] = 0.0
    start = max(x - ring.outer // 2, 0)
    for earlier in range(start - ring.outer // 2, x):
        _slide(ring, pixels, usable, origin, row, earlier, start)
    return start


@step
def _copy_sums(ring: Ring, weight: float) -> None:
    """The matrix to factorise becomes `weight`·sums − vector·vectorᵀ."""
    for i in range(ring.bands):
        own = splat(-ring.vector[i])
        for j in range(i // COLUMNS * COLUMNS, ring.bands, LANES):
            scaled = load(ring.sums, i * ring.size + j) * splat(weight)
            store(ring.factor, i * ring.width + j, fma(own, load(ring.vector, j), scaled))


@subroutine
def _factorise(ring: Ring, ridge: float) -> None:
    """Cholesky, UᵀU, of the matrix plus `ridge`; each further column c becomes U⁻ᵀ·c."""
    factor = ring.factor
    width = ring.width
    for top in range(0, ring.bands, ROWS):
        for left in range(top // COLUMNS * COLUMNS, width, COLUMNS):
            corner = (factor, top * width + left, width)
            subtract_product((factor, top, width), (factor, left, width), corner, top)
        for i in range(top, min(top + ROWS, ring.bands)):
            pivot = factor[i * width + i] + ridge
            for m in range(top, i):
                pivot -= factor[m * width + i] ** 2
            pivot = np.sqrt(max(pivot, ridge))  # No true pivot is less.
            inverse = splat(1 / pivot)
            for j in range(top, width, LANES):
                value = load(factor, i * width + j)
                for m in range(top, i):
                    above = splat(-factor[np.uintp(m * width + i)])
                    value = fma(above, load(factor, m * width + j), value)
                store(factor, i * width + j, value * inverse)
            factor[i * width + i] = pivot


@kernel
def _whiten_tile(
    ring: Ring,
    pixels: Array,
    usable: Array,
    core: Core,
    origin: Array,
    targets: Array,
    ridge: float,
    floor: float,
    zz: Array,
    zs: Array,
    ss: Array,
) -> None:
    bands = ring.bands
    size = ring.size
    width = ring.width
    factor = ring.factor
    for row in range(core[0], core[1]):
        start = _start_row(ring, pixels, usable, origin, row, core[2])
        for x in range(core[2], core[3]):
            _slide(ring, pixels, usable, origin, row, x, start)
            count = ring.sums[bands * size + bands]
            if count == 0 or not usable[row, x]:
                continue
            trace = 0.0
            for i in range(bands):
                ring.vector[i] = ring.sums[i * size + bands] / count
                trace += ring.sums[i * size + i] / count - ring.vector[i] ** 2
            _copy_sums(ring, 1 / count)
            for i in range(bands):
                mean = origin[i] + ring.vector[i]
                factor[i * width + bands] = pixels[row, x, i] - mean
                for t in range(len(targets)):
                    factor[i * width + bands + 1 + t] = targets[t, i] - mean
            _factorise(ring, max(ridge * trace / bands, floor))
            y = row - core[0]
            column = x - core[2]
            for t in range(len(targets) + 1):
                cross = own = 0.0
                for i in range(bands):
                    value = factor[i * width + bands + t]
                    cross += value * factor[i * width + bands]
                    own += value * value
                if t == 0:
                    zz[y, column] = own
                else:
                    zs[t - 1, y, column] = cross
                    ss[t - 1, y, column] = own


def whitened_by_ring(
    pixels: Array,
    valid: Array,
    core: Core,
    origin: Array,
    targets: Array,
    *,
    outer: int,
    inner: int,
    ridge: float,
    floor: float,
) -> tuple[Array, Array, Array]:
    """z·z (y, x), and z·s and s·s (target, y, x), over `core`; NaN where a ring is empty.

    origin: any spectrum near the mean. floor: the least that is added to a covariance's diagonal.
    """
    shape = (core[1] - core[0], core[3] - core[2])
    zz = np.full(shape, np.nan)
    zs, ss = np.full((2, len(targets), *shape), np.nan)
    ring = _new_ring(outer, inner, pixels.shape[2], len(targets) + 1)
    _whiten_tile(ring, pixels, valid, core, origin, targets, float(ridge), float(floor), zz, zs, ss)
    return zz, zs, ss


@kernel
def _ridge_tile(
    ring: Ring, pixels: Array, usable: Array, core: Core, origin: Array, lam: float, out: Array
) -> None:
    bands = ring.bands
    width = ring.width
    factor = ring.factor
    solved = ring.vector
    for row in range(core[0], core[1]):
        start = _start_row(ring, pixels, usable, origin, row, core[2])
        for x in range(core[2], core[3]):
            _slide(ring, pixels, usable, origin, row, x, start)
            if ring.sums[bands * ring.size + bands] == 0:
                continue
            _copy_sums(ring, 1.0)
            for i in range(bands):
                factor[i * width + bands] = pixels[row, x, i]
            _factorise(ring, lam)
            for i in range(bands - 1, -1, -1):
                value = factor[i * width + bands]
                for j in range(i + 1, bands):
                    value -= factor[np.uintp(i * width + j)] * solved[np.uintp(j)]
                solved[i] = value / factor[i * width + i]
            total = 0.0
            for i in range(bands):
                total += solved[i] ** 2
                solved[i] = 0.0
            out[row - core[0], x - core[2]] = lam * np.sqrt(total)


def ridge_residuals(
    pixels: Array, usable: Array, core: Core, *, outer: int, inner: int, lam: float
) -> Array:
    """‖y − x·A‖ at the minimum of ‖y − x·A‖² + lam·‖x‖², which is lam·‖(AᵀA + lam)⁻¹·y‖."""
    out = np.full((core[1] - core[0], core[3] - core[2]), np.nan)
    bands = pixels.shape[2]
    ring = _new_ring(outer, inner, bands, 1)
    _ridge_tile(ring, pixels, usable, core, np.zeros(bands), float(lam), out)
    return out
