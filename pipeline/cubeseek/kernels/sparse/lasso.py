"""Sparse weights on a target's few atoms, exactly, for each pixel."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import kernel, step
from cubeseek.kernels.linalg.dense import factorise, solve

JITTER = 1e-12  # A ridge this small lets a dependent atom take another's place.


@step
def _worst_violator(gram: Array, dots: Array, penalty: Array, x: Array) -> tuple[int, float]:
    worst = 0.0
    atom = -1
    sign = 0.0
    for i in range(len(x)):
        if x[i] == 0:
            slope = dots[i]
            for j in range(len(x)):
                slope -= gram[i, j] * x[j]
            excess = abs(slope) - penalty[i] / 2 - 1e-11 * abs(dots[i])
            if excess > worst:
                worst = excess
                atom = i
                sign = np.sign(slope)
    return atom, sign


@kernel
def _lasso(
    gram: Array,
    dots: Array,
    penalty: Array,
    out: Array,
    active: Array,
    signs: Array,
    wanted: Array,
    factor: Array,
) -> None:
    for pixel in range(len(dots)):
        x = out[pixel]
        count = 0
        for _ in range(20 * len(gram)):
            atom, sign = _worst_violator(gram, dots[pixel], penalty[pixel], x)
            if atom < 0:
                break
            active[count] = atom
            signs[count] = sign
            count += 1
            while count:
                for m in range(count):
                    wanted[m] = dots[pixel, active[m]] - signs[m] * penalty[pixel, active[m]] / 2
                    for k in range(m + 1):
                        factor[m, k] = gram[active[m], active[k]]
                    factor[m, m] *= 1 + JITTER
                factorise(factor, count)
                solve(factor, count, wanted)
                share = 1.0
                stopped = -1
                for m in range(count):
                    if wanted[m] * signs[m] <= 0:
                        now = x[active[m]]
                        reach = now / (now - wanted[m]) if now else 0.0
                        if reach <= share:
                            share = reach
                            stopped = m
                for m in range(count):
                    x[active[m]] += share * (wanted[m] - x[active[m]])
                if stopped < 0:
                    break
                x[active[stopped]] = 0.0
                count = count - 1
                active[stopped] = active[count]
                signs[stopped] = signs[count]


def lasso(gram: Array, dots: Array, penalty: Array | float) -> Array:
    """The x that minimises `x·gram·x − 2·x·dots + Σ penalty·|x|`, by an active set.

    gram: (atom, atom). dots and the result: (pixel, atom); penalty broadcasts to that.
    """
    size = len(gram)
    out = np.zeros(dots.shape)
    _lasso(
        gram,
        np.array(dots, np.float64, order="C"),
        out + penalty,
        out,
        np.zeros(size, np.intp),
        np.zeros(size),
        np.zeros(size),
        np.zeros((size, size)),
    )
    return out


@kernel
def _group_lasso(curvature: Array, rhs: Array, lam: float, out: Array) -> None:
    half = lam / 2
    for pixel in range(rhs.shape[1]):
        strength = 0.0
        for i in range(len(curvature)):
            strength += rhs[i, pixel] ** 2
        if strength <= half * half:
            continue
        # s = ‖c‖ solves the secular equation Σ (rhs / (curvature·s + half))² = 1. One over the root
        # of that sum is concave in s, so Newton's method converges from below.
        length = (np.sqrt(strength) - half) / curvature[-1]
        for _ in range(100):
            total = slope = 0.0
            for i in range(len(curvature)):
                inverse = 1 / (curvature[i] * length + half)
                term = (rhs[i, pixel] * inverse) ** 2
                total += term
                slope += term * curvature[i] * inverse
            change = total * (np.sqrt(total) - 1) / slope
            length += change
            if change <= 1e-9 * length:  # Convergence is quadratic, so what is left is rounding.
                break
        for i in range(len(curvature)):
            out[i, pixel] = rhs[i, pixel] * length / (curvature[i] * length + half)


def group_lasso(gram: Array, dots: Array, lam: float) -> Array:
    """The c that minimises `c·gram·c − 2·c·dots + lam·‖c‖`. dots and c: (atom, pixel)."""
    curvature, axes = np.linalg.eigh((gram + gram.T) / 2)
    kept = curvature > 1e-13 * max(curvature[-1], 0)
    out = np.zeros((kept.sum(), dots.shape[1]))
    if kept.any():
        _group_lasso(curvature[kept], axes[:, kept].T @ dots, float(lam), out)
    return axes[:, kept] @ out
