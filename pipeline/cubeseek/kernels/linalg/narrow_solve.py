"""A solve with a Cholesky factor for right-hand sides that fit one vector, four rows at a time."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.block import COLUMNS
from cubeseek.kernels.linalg.triangle import Triangle, at
from cubeseek.kernels.simd import LANES, fma, load, splat, store


@step
def _take_out(
    factors: Array, first: int, by_row: int, by_solved: int, sides: Array, top: int, solved: range
) -> None:
    """Subtract from the four rows at `top` the `solved` rows, each times its `factors`."""
    a = load(sides, top * LANES)
    b = load(sides, (top + 1) * LANES)
    c = load(sides, (top + 2) * LANES)
    d = load(sides, (top + 3) * LANES)
    for row in solved:
        known = load(sides, row * LANES)
        a = fma(splat(-factors[np.uintp(first)]), known, a)
        b = fma(splat(-factors[np.uintp(first + by_row)]), known, b)
        c = fma(splat(-factors[np.uintp(first + 2 * by_row)]), known, c)
        d = fma(splat(-factors[np.uintp(first + 3 * by_row)]), known, d)
        first += by_solved
    store(sides, top * LANES, a)
    store(sides, (top + 1) * LANES, b)
    store(sides, (top + 2) * LANES, c)
    store(sides, (top + 3) * LANES, d)


@subroutine
def solve_narrow(matrix: Triangle, sides: Array) -> None:
    """sides: (row, LANES), flat, with as many rows as `matrix`."""
    values = matrix.values
    height = matrix.height
    for top in range(0, height, 4):
        _take_out(values, at(matrix, intp(0), top), intp(1), intp(COLUMNS), sides, top, range(top))
        corner = at(matrix, top, top)
        for i in range(4):
            row = load(sides, (top + i) * LANES)
            for m in range(i):
                factor = splat(-values[np.uintp(corner + m * COLUMNS + i)])
                row = fma(factor, load(sides, (top + m) * LANES), row)
            store(sides, (top + i) * LANES, row * splat(values[corner + i * COLUMNS + i]))
    for top in range(height - 4, -1, -4):
        left = top + 4
        while left < height:
            right = min((left // COLUMNS + 1) * COLUMNS, height)
            beside = at(matrix, top, left)
            _take_out(values, beside, intp(COLUMNS), intp(1), sides, top, range(left, right))
            left = right
        corner = at(matrix, top, top)
        for i in range(3, -1, -1):
            row = load(sides, (top + i) * LANES)
            for m in range(i + 1, 4):
                factor = splat(-values[np.uintp(corner + i * COLUMNS + m)])
                row = fma(factor, load(sides, (top + m) * LANES), row)
            store(sides, (top + i) * LANES, row * splat(values[corner + i * COLUMNS + i]))
