"""The state of a bounded least-squares fit, and the steps that need only its free atoms."""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step


class Fit(NamedTuple):
    """Atoms are numbered by window place, and the target's follow the window's."""

    weight: Array  # by atom
    cap: Array  # by atom
    scale: Array  # by atom: one over its length; 0 if it is not in the ring
    signed_scale: Array  # by atom: +scale at zero, −scale at the cap, 0 when free
    rest: Array  # by atom: its dot product with y less the capped atoms' part
    slopes: Array  # by atom: how fast the residual falls as it leaves its bound
    earlier: Array  # by atom: the weights of the fit without the target
    free: Array  # the free atoms' numbers
    rows: Array  # where their runs start in the table
    current: Array  # their weights
    wanted: Array  # their optimum
    forward: Array  # `rest` of the free atoms, solved against the factor
    inverse: Array  # one over the factor's diagonal
    factor: Array  # (free, free), lower triangular


@step
def shrink_factor(fit: Fit, count: int, gone: int) -> None:
    """Take out one row, and restore the triangular factor by Givens rotations."""
    factor = fit.factor
    for m in range(gone, count - 1):
        fit.free[m] = fit.free[m + 1]
        fit.rows[m] = fit.rows[m + 1]
        fit.current[m] = fit.current[m + 1]
        for i in range(m + 2):
            factor[m, i] = factor[m + 1, i]
    for m in range(gone, count - 1):
        fit.inverse[m] = 1 / np.sqrt(factor[m, m] ** 2 + factor[m, m + 1] ** 2)
        cosine = factor[m, m] * fit.inverse[m]
        sine = factor[m, m + 1] * fit.inverse[m]
        for i in range(m, count - 1):
            a = factor[i, m]
            b = factor[i, m + 1]
            factor[i, m] = cosine * a + sine * b
            factor[i, m + 1] = cosine * b - sine * a


@step
def solve_free(fit: Fit, count: int, solved: int) -> None:
    """The free atoms' unconstrained optimum. The first `solved` of `forward` still hold."""
    for m in range(solved, count):
        value = fit.rest[fit.free[m]]
        for i in range(m):
            value -= fit.factor[m, i] * fit.forward[i]
        fit.forward[m] = value * fit.inverse[m]
    for m in range(count):
        fit.wanted[m] = fit.forward[m]
    for m in range(count - 1, -1, -1):
        value = fit.wanted[m] * fit.inverse[m]
        fit.wanted[m] = value
        for i in range(m):
            fit.wanted[i] -= fit.factor[m, i] * value


@step
def move_to_first_bound(fit: Fit, count: int) -> int:
    """Move the free weights toward `wanted`; return which of them a bound stopped, or −1."""
    share = 1.0
    stopped = -1
    for m in range(count):
        wanted = fit.wanted[m]
        cap = fit.cap[fit.free[m]]
        if wanted < 0 or wanted > cap:
            reach = ((0.0 if wanted < 0 else cap) - fit.current[m]) / (wanted - fit.current[m])
            if reach <= share:
                share = max(reach, 0.0)
                stopped = m
    for m in range(count):
        fit.current[m] += share * (fit.wanted[m] - fit.current[m])
    return stopped
