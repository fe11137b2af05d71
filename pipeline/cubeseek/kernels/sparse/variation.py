"""The total-variation decomposition, on each pixel's few coefficients.

With u = (x, z) the weights of the background's and the target's atoms, it minimises

    Σ u·G·u − 2·u·h  +  lam·TV(x)  +  Σ bound·|z|

by Chambolle and Pock's primal-dual method, with an exact proximal step for the quadratic. Arrays
are float32, laid out (y, plane, x) so that every loop runs along a row.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import kernel, step

WAVEFRONT = 5  # Iterations that run together, one row apart, while the rows are in cache.
ZERO = np.float32(0)
TWO = np.float32(2)


class VariationProblem(NamedTuple):
    dots: Array  # (y, atom, x): h
    bounds: Array  # (y, target atom, x)
    across: Array  # (y, x): lam where a pixel and the one on its right are both valid, else 0
    down: Array  # likewise with the one below


class State(NamedTuple):
    weights: Array  # (y, atom, x): u
    duals: Array  # (y, 2·background atoms + target atoms, x): across, down, and of z


@step
def _clip(value: float, limit: float) -> float:
    value = value if value < limit else limit
    return value if value > -limit else -limit


@step
def _right_hand_side(
    problem: VariationProblem, state: State, damping: Array, y: int, rhs: Array
) -> None:
    """2h + damping·u, less the duals' divergence."""
    atoms, width = problem.dots.shape[1:]
    learned = atoms - problem.bounds.shape[1]
    for k in range(atoms):
        out = rhs[k]
        h = problem.dots[y, k]
        u = state.weights[y, k]
        rate = damping[k]
        if k >= learned:
            own = state.duals[y, learned + k]
            for x in range(width):
                out[x] = TWO * h[x] + rate * u[x] - own[x]
            continue
        across, down = state.duals[y, k], state.duals[y, learned + k]
        above = state.duals[y - 1, learned + k]  # For the first row, the last: always zero.
        out[0] = TWO * h[0] + rate * u[0] + across[0] + down[0] - above[0]
        for before in range(width - 1):
            x = before + 1
            out[x] = TWO * h[x] + rate * u[x] + across[x] - across[before] + down[x] - above[x]


@step
def _multiply(inverse: Array, rhs: Array, k: int, out: Array) -> None:
    row = inverse[k]
    for x in range(len(out)):
        out[x] = ZERO
    for j in range(0, len(rhs), 8):
        a = row[j]
        b = row[j + 1]
        c = row[j + 2]
        d = row[j + 3]
        e = row[j + 4]
        f = row[j + 5]
        g = row[j + 6]
        h = row[j + 7]
        for x in range(len(out)):
            out[x] += (
                a * rhs[j, x]
                + b * rhs[j + 1, x]
                + c * rhs[j + 2, x]
                + d * rhs[j + 3, x]
                + e * rhs[j + 4, x]
                + f * rhs[j + 5, x]
                + g * rhs[j + 6, x]
                + h * rhs[j + 7, x]
            )


@step
def _advance_row(
    problem: VariationProblem,
    state: State,
    inverse: Array,
    damping: Array,
    y: int,
    rhs: Array,
    fresh: Array,
    ahead: Array,
) -> None:
    """One iteration on one row. `ahead` holds 2·new − old of the row above, then of this one."""
    atoms, width = problem.dots.shape[1:]
    learned = atoms - problem.bounds.shape[1]
    _right_hand_side(problem, state, damping, y, rhs)
    for k in range(atoms):
        _multiply(inverse, rhs, k, fresh)
        u = state.weights[y, k]
        line = ahead[k]
        if k >= learned:
            own = state.duals[y, learned + k]
            bound = problem.bounds[y, k - learned]
            rate = damping[k]
            for x in range(width):
                own[x] = _clip(own[x] + rate * (TWO * fresh[x] - u[x]), bound[x])
                u[x] = fresh[x]
            continue
        rate = damping[k] * np.float32(0.125)  # The gradient operator's squared norm is under 8.
        above = state.duals[y - 1, learned + k]
        limit = problem.down[y - 1]
        for x in range(width):
            value = TWO * fresh[x] - u[x]
            above[x] = _clip(above[x] + rate * (value - line[x]), limit[x])
            line[x] = value
            u[x] = fresh[x]
        across = state.duals[y, k]
        limit = problem.across[y]
        for x in range(width - 1):
            across[x] = _clip(across[x] + rate * (line[x + 1] - line[x]), limit[x])


@kernel
def _iterate(
    problem: VariationProblem,
    state: State,
    inverse: Array,
    damping: Array,
    rounds: int,
    rhs: Array,
    fresh: Array,
    ahead: Array,
) -> None:
    height = len(problem.dots)
    for done in range(0, rounds, WAVEFRONT):
        depth = min(WAVEFRONT, rounds - done)
        for front in range(height + depth - 1):
            for lag in range(max(front - height + 1, 0), min(depth, front + 1)):
                _advance_row(problem, state, inverse, damping, front - lag, rhs, fresh, ahead[lag])


def iterate(
    problem: VariationProblem, state: State, gram: Array, damping: Array, rounds: int
) -> None:
    """Advance `state` in place. damping: (atom,), one over each weight's step size.

    The last row's `down` duals and the last column's `across` duals must be zero.
    """
    _, atoms, width = problem.dots.shape
    inverse = np.zeros((atoms, -(-atoms // 8) * 8), np.float32)
    inverse[:, :atoms] = np.linalg.inv(2 * gram + np.diag(damping))
    _iterate(
        problem,
        state,
        inverse,
        damping.astype(np.float32),
        rounds,
        np.zeros((inverse.shape[1], width), np.float32),
        np.zeros(width, np.float32),
        np.zeros((WAVEFRONT, atoms, width), np.float32),
    )
