"""Small dense solves, for the inside of other kernels."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step

DEPENDENT = 1e-13  # share of an atom's squared length that must lie outside the span so far


@step
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += np.float64(a[i]) * np.float64(b[i])
    return total


@step
def factorise(gram: Array, size: int) -> None:
    """Cholesky, in the lower triangle of `gram[:size, :size]`, with the diagonal inverted.

    An atom that depends on earlier ones gets a zero there, and so a zero weight in any solve.
    """
    for i in range(size):
        energy = outside = gram[i, i]
        for j in range(i):
            value = gram[i, j]
            for k in range(j):
                value -= gram[i, k] * gram[j, k]
            gram[i, j] = value = value * gram[j, j]
            outside -= value * value
        gram[i, i] = 1 / np.sqrt(outside) if outside > DEPENDENT * energy else 0.0


@step
def solve(factor: Array, size: int, values: Array) -> None:
    """Replace `values` by gram⁻¹·values."""
    for i in range(size):
        value = values[i]
        for k in range(i):
            value -= factor[i, k] * values[k]
        values[i] = value * factor[i, i]
    for i in range(size - 1, -1, -1):
        values[i] = value = values[i] * factor[i, i]
        for k in range(i):
            values[k] -= factor[i, k] * value
