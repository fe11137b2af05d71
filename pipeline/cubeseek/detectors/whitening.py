"""The statistics that the matched filters share, from the whole scene or from each ring."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.limits import OUTER
from cubeseek.detectors.base import Detector, Model, TargetAtoms, means
from cubeseek.detectors.options import option
from cubeseek.detectors.shortcuts import whitens_in_float32
from cubeseek.engine.moments import Moments
from cubeseek.engine.scene import Scene
from cubeseek.engine.threads import one_blas_thread
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.linalg.single_whitening import project_in_float32
from cubeseek.kernels.rings.ridge import ring_ridge_bytes, suits_ring
from cubeseek.kernels.rings.statistics import whitened_by_ring
from cubeseek.kernels.rings.whitening import whitened_by_regression

FLOOR = 1e-12  # The least ridge, against the scene's power: it keeps a uniform scene solvable.
LEAST_RIDGE_ON_RING = 1e-5  # With less, the rounding of uncentred dot products would show.


class Whitened(NamedTuple):
    """With z and s the pixel and the target's mean, less the mean and whitened."""

    zz: Array
    zs: Array
    ss: Array


def check_window(method: str, outer: int, inner: int) -> None:
    for name, side in (("outer", outer), ("inner", inner)):
        if side % 2 == 0:
            raise InputError(
                f"{method}: {name}={side} is even, so the window has no centre. "
                f"Give an odd size, such as {side + 1}."
            )
    if inner >= outer:
        raise InputError(
            f"{method}: inner={inner} leaves no ring. Make it less than outer={outer}."
        )


def least_ridge(moments: Moments) -> float:
    return FLOOR * float(np.trace(moments.second_moment)) / len(moments.mean)


def whitener(matrix: Array, ridge: float, floor: float) -> Array:
    """The lower triangle W with WᵀW = (matrix + ridge·its mean eigenvalue)⁻¹."""
    identity = np.eye(len(matrix))
    load = max(ridge * np.trace(matrix) / len(matrix), floor)
    with one_blas_thread():
        return solve_triangular(np.linalg.cholesky(matrix + load * identity), identity, lower=True)


def matched_filters(targets: TargetAtoms, mean: Array, whiten: Array) -> list[dict[str, Array]]:
    """For each target, `filter`, whose dot product with y − mean is z·s, and `energy`, s·s."""
    whitened = [whiten @ (target - mean) for target in means(targets)]
    return [{"filter": whiten.T @ s, "energy": s @ s} for s in whitened]


@dataclass(frozen=True, kw_only=True)
class OptionalRing(Detector):
    outer: int | None = option(
        None, "take the statistics from a ring this wide", least=3, most=OUTER
    )
    inner: int | None = option(None, "with a hole this wide", least=1)

    def check(self) -> None:
        if (self.outer is None) != (self.inner is None):
            raise InputError(f"{self.method}: give both outer and inner, as in outer=21,inner=7.")
        if self.outer and self.inner:
            check_window(self.method, self.outer, self.inner)

    @property
    def halo(self) -> int:
        return (self.outer or 0) // 2


@dataclass(frozen=True, kw_only=True)
class WhiteningDetector(OptionalRing):
    needs_lengths: ClassVar[bool] = True  # of whitened pixels, which are most of the work

    ridge: float = option(1e-3, "added to the covariance, times its mean eigenvalue", least=0)

    def _works_on_ring(self, bands: int, targets: int) -> bool:
        """Whether a local covariance is inverted in the dual form, by the ring's Gram matrix."""
        if not (self.outer and self.inner) or self.ridge < LEAST_RIDGE_ON_RING:
            return False
        return suits_ring(self.outer, self.inner, bands, targets)

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        own = super().working_bytes(pixels, bands, atoms)
        if self.outer and self.inner and self._works_on_ring(bands, len(atoms)):
            return own + ring_ridge_bytes(self.outer, self.inner, bands, len(atoms))
        return own

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        moments = scene.moments
        floor = least_ridge(scene.moments)
        if self.outer:
            # Running sums carry the rounding of every pixel that has passed through them.
            return Model({"mean": moments.mean, "floor": 100 * floor})
        whiten = whitener(moments.covariance, self.ridge, floor)
        shared = {"mean": moments.mean, "whitener": whiten}
        if self.needs_lengths and whitens_in_float32(scene, moments.mean, whiten):
            shared["in_float32"] = np.array(True)
        return Model(shared, matched_filters(targets, moments.mean, whiten))

    def whitened(self, tile: Tile, targets: TargetAtoms, model: Model) -> Whitened:
        mean = model.shared["mean"]
        if self.outer and self.inner:
            bands = tile.pixels.shape[2]
            on_ring = self._works_on_ring(bands, len(targets))
            return Whitened(
                *(whitened_by_regression if on_ring else whitened_by_ring)(
                    tile.pixels,
                    tile.valid,
                    tile.bounds,
                    mean,
                    means(targets),
                    outer=self.outer,
                    inner=self.inner,
                    ridge=self.ridge,
                    floor=model.shared["floor"],
                )
            )
        whiten = model.shared["whitener"] if self.needs_lengths else None
        filters = model.stacked("filter")
        if whiten is not None and "in_float32" in model.shared:
            zs, energy = project_in_float32(tile.pixels, filters, mean, whiten)
        else:
            zs, energy = project(tile.pixels, filters, mean, whiten)
        return Whitened(energy, zs, model.stacked("energy")[:, None, None])
