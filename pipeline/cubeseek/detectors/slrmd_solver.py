"""The low-rank and sparse decomposition of a scene, as a fixed-point iteration on small matrices.

It minimises tau·‖L‖_* + lam·Σ‖c‖ + ‖D − L − C·T‖². Given the Gram matrix of D − C·T, the best L is
(D − C·T)(I − W) for a band-by-band W, by singular value thresholding. Given `probe` = T·W, each
pixel's c is a small group lasso. So `probe` is the whole state, and a pass over the scene only has
to sum a few products.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.sparse.lasso import group_lasso

MEMORY = 12  # earlier steps that the acceleration looks back on
STEPS = 2000
TOLERANCE = 1e-7  # the share by which a step may still move the probe


class Sums(NamedTuple):
    cross: Array  # CᵀD, (atom, band)
    square: Array  # CᵀC
    lengths: float  # Σ‖c‖


def sums_of(weights: Array, pixels: Array) -> Sums:
    """weights: (atom, pixel). pixels: (pixel, band)."""
    lengths = np.sqrt(np.sum(weights**2, axis=0))
    if np.count_nonzero(lengths) < len(lengths) // 4:
        weights = weights[:, lengths > 0]
        pixels = pixels[lengths > 0]
    return Sums(weights @ pixels, weights @ weights.T, float(lengths.sum()))


def add_sums(parts: Iterable[Sums]) -> Sums:
    return Sums._make(map(sum, zip(*parts)))


def kept_directions(gram: Array, tau: float) -> tuple[Array, Array, float]:
    """I − W as directions (direction, band) and shares, and the least tau·‖L‖_* + ‖R − L‖²."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > tau**2 / 4
    sizes = np.sqrt(values[kept])
    cost = values[~kept].sum() + np.sum(tau * sizes - tau**2 / 4)
    return vectors[:, kept].T, 1 - tau / (2 * sizes), float(cost)


@dataclass(frozen=True, eq=False)
class LowRankProblem:
    """Its atoms are already divided by the peak."""

    atoms: Array
    tau: float
    lam: float

    def weights(self, probe: Array, pixels: Array, peak: float) -> Array:
        """The c, (atom, pixel), of `pixels` (pixel, band) once they are divided by `peak`."""
        return group_lasso(probe @ self.atoms.T, project(pixels, probe / peak).dots, self.lam)

    def sums(self, probe: Array, pixels: Array, peak: float) -> Sums:
        """Of those pixels and their c."""
        sums = sums_of(self.weights(probe, pixels, peak), pixels)
        return sums._replace(cross=sums.cross / peak)

    def residual_gram(self, gram: Array, sums: Sums) -> Array:
        """(D − C·T)ᵀ(D − C·T), from DᵀD."""
        mixed = self.atoms.T @ sums.cross
        return gram - mixed - mixed.T + self.atoms.T @ sums.square @ self.atoms

    def next_probe(self, residual_gram: Array, lengths: float) -> tuple[Array, float]:
        """The probe of the best L, and the objective there."""
        directions, shares, cost = kept_directions(residual_gram, self.tau)
        probe = self.atoms - (self.atoms @ directions.T * shares) @ directions
        return probe, cost + self.lam * lengths


class Estimate:
    """The scene's sums as a sample predicts them, corrected by the last pass's sampling error."""

    def __init__(self, problem: LowRankProblem, pixels: Array, count: int) -> None:
        self._problem = problem
        self._pixels = pixels
        self._scale = count / len(pixels)
        self._gram = pixels.T @ pixels
        self._error: tuple[Array | float, float] = (0.0, 0.0)

    def _predict(self, probe: Array) -> tuple[Array, float]:
        sums = self._problem.sums(probe, self._pixels, 1.0)
        gram = self._problem.residual_gram(self._gram, sums)
        return self._scale * gram, self._scale * sums.lengths

    def correct(self, probe: Array, residual_gram: Array, lengths: float) -> None:
        predicted = self._predict(probe)
        self._error = (residual_gram - predicted[0], lengths - predicted[1])

    def step(self, probe: Array) -> tuple[Array, float]:
        gram, lengths = self._predict(probe)
        return self._problem.next_probe(gram + self._error[0], lengths + self._error[1])


def fixed_point(
    step: Callable[[Array], tuple[Array, float]], probe: Array
) -> tuple[Array, list[float], bool]:
    """The fixed point of `step`, the objective on the way, and whether it was reached.

    Anderson's acceleration (J. ACM 12(4), 1965) extrapolates from the last few steps. A plain step
    never raises the objective, so it is the safeguard against an extrapolation that would.
    """
    image, objective = step(probe)
    history = [objective]
    points = [probe.ravel()]
    images = [image.ravel()]
    for _ in range(STEPS):
        if np.linalg.norm(image - probe) <= TOLERANCE * np.linalg.norm(image):
            return probe, history, True
        moves = np.array(images) - np.array(points)
        blend = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-12)[0]
        extrapolation = -(blend @ np.diff(images, axis=0)).reshape(probe.shape)
        for share in (1.0, 0.25, 0.0):
            probe = image + share * extrapolation
            new_image, new_objective = step(probe)
            if new_objective <= objective * (1 + 1e-13):
                break
        image = new_image
        objective = new_objective
        history.append(objective)
        points = [*points[-MEMORY:], probe.ravel()]
        images = [*images[-MEMORY:], image.ravel()]
    return probe, history, False
