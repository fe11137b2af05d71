"""Cholesky's factor UᵀU, and solves with it, on matrices that are stored in panels.

A panel is `COLUMNS` columns, row after row, so that the block product reads it in order. Right-hand
sides are one such panel. Row counts are multiples of `ROWS`. The diagonal holds its inverse, and
what lies below it means nothing.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.block import COLUMNS, ROWS, subtract_by_rows, subtract_product
from cubeseek.kernels.simd import LANES, fma, load, splat, store

DEPTH = 96  # solved rows that update the rest at a time, from the L1 cache


class Triangle(NamedTuple):
    values: Array
    start: int
    height: int  # the rows that each panel has room for


@step
def at(matrix: Triangle, row: int, column: int) -> int:
    return matrix.start + (column // COLUMNS * matrix.height + row) * COLUMNS + column % COLUMNS


@step
def _substitute(
    factors: Array, first: int, stride: int, panel: Array, own: int, others: int, count: int
) -> None:
    """The row at `own`, less multiples of the `count` rows from `others`."""
    a = load(panel, own)
    b = load(panel, own + LANES)
    c = load(panel, own + 2 * LANES)
    for m in range(count):
        factor = splat(-factors[np.uintp(first + m * stride)])
        a = fma(factor, load(panel, others + m * COLUMNS), a)
        b = fma(factor, load(panel, others + m * COLUMNS + LANES), b)
        c = fma(factor, load(panel, others + m * COLUMNS + 2 * LANES), c)
    store(panel, own, a)
    store(panel, own + LANES, b)
    store(panel, own + 2 * LANES, c)


@step
def _scale(panel: Array, own: int, factor: float) -> None:
    for lane in range(own, own + COLUMNS, LANES):
        store(panel, lane, load(panel, lane) * splat(factor))


@step
def _solve_block(matrix: Triangle, top: int, panel: Array, block: int, least: float) -> None:
    """The `ROWS` rows of the panel at `block`, with the matrix's corner at row `top`."""
    values = matrix.values
    corner = at(matrix, top, top)
    holds_diagonal = least > 0 and corner == block + top % COLUMNS
    for i in range(ROWS):
        own = block + i * COLUMNS
        diagonal = corner + i * COLUMNS + i
        _substitute(values, corner + i, intp(COLUMNS), panel, own, block, i)
        inverse = values[diagonal]
        if holds_diagonal:
            inverse = 1 / np.sqrt(max(inverse, least))
        _scale(panel, own, inverse)
        values[diagonal] = inverse


@subroutine
def forward(
    matrix: Triangle, pivots: int, rows: int, panel: Array, start: int, least: float
) -> None:
    """Solve the panel's first `pivots` rows with Uᵀ, and update the other rows.

    least: if the panel is one of the matrix's own, a lower bound on the squared pivots; else 0.
    """
    width = intp(COLUMNS)
    for first in range(0, min(pivots, rows), DEPTH):
        last = min(first + DEPTH, pivots)
        solved = (panel, start + first * COLUMNS, width)
        for top in range(first, rows, ROWS):
            block = start + top * COLUMNS
            above = (matrix.values, at(matrix, first, top), width)
            subtract_product(above, solved, (panel, block, width), min(top, last) - first)
            if top < last:
                _solve_block(matrix, top, panel, block, least)


@step
def factorise(matrix: Triangle, pivots: int, rows: int, least: float) -> None:
    """Eliminate the first `pivots` rows. The rest become the Schur complement."""
    for left in range(0, rows, COLUMNS):
        panel = at(matrix, intp(0), left)
        forward(matrix, pivots, min(left + COLUMNS, rows), matrix.values, panel, least)


@subroutine
def backward(matrix: Triangle, pivots: int, rows: int, panel: Array, start: int) -> None:
    """Solve the panel's first `pivots` rows with U, given the solution in its other rows."""
    values = matrix.values
    width = intp(COLUMNS)
    for top in range(pivots - ROWS, -1, -ROWS):
        block = start + top * COLUMNS
        left = top + ROWS
        while left < rows:
            right = min((left // COLUMNS + 1) * COLUMNS, rows)
            beside = (values, at(matrix, top, left), width)
            solved = (panel, start + left * COLUMNS, width)
            subtract_by_rows(beside, solved, (panel, block, width), right - left)
            left = right
        corner = at(matrix, top, top)
        for i in range(ROWS - 1, -1, -1):
            own = block + i * COLUMNS
            diagonal = corner + i * COLUMNS + i
            _substitute(values, diagonal + 1, intp(1), panel, own, own + COLUMNS, ROWS - 1 - i)
            _scale(panel, own, values[diagonal])
