"""The `cscr` method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Detector, Model, TargetAtoms
from cubeseek.detectors.dual_window import DualWindow
from cubeseek.detectors.options import option
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.rings.ridge import ridge_costs, ring_ridge_bytes, suits_ring
from cubeseek.kernels.rings.statistics import ridge_residuals
from cubeseek.kernels.sparse.lasso import lasso


def _sparse_residuals(pixels: Array, atoms: Array, lam: float) -> Array:
    dots, energy = project(pixels, atoms)
    dots = dots.reshape(len(atoms), -1).T
    gram = atoms @ atoms.T
    weights = lasso(gram, dots, lam)
    change = np.sum(weights * (weights @ gram - 2 * dots), axis=1).reshape(energy.shape)
    return np.sqrt(np.maximum(energy + change, 0))


@dataclass(frozen=True, kw_only=True)
class CSCR(DualWindow):
    """Combined sparse and collaborative representation.

    For targets that fill their pixels, given several spectra of them.

    References
    ----------
    Li, Du and Zhang, Pattern Recognition 48(12), 2015.
    """

    method = "cscr"

    lam_target: float = option(0.001, "penalty on the target's weights", least=0)
    lam_background: float = option(0.1, "penalty on the ring's squared weights", above=0)

    def scene_numbers(self, scene: Scene) -> dict[str, float]:
        return {"peak": scene.peak}

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        own = Detector.working_bytes(self, pixels, bands, atoms)
        if suits_ring(self.outer, self.inner, bands):
            return own + ring_ridge_bytes(self.outer, self.inner, bands)
        return own

    def _ring_residuals(self, tile: Tile, usable: Array, lam: float) -> Array:
        """By the cheaper of the dual form (the ring's dimension) and the primal (the bands')."""
        bands = tile.pixels.shape[2]
        given = (tile.pixels, usable, tile.bounds)
        if not suits_ring(self.outer, self.inner, bands):
            return ridge_residuals(*given, outer=self.outer, inner=self.inner, lam=lam)
        penalties = np.where(tile.valid[tile.core.slices], lam, 0.0)
        no_targets = np.empty((0, bands))
        costs = ridge_costs(
            *given, penalties, no_targets, outer=self.outer, inner=self.inner, affine=False
        )
        return np.sqrt(np.maximum(costs.pixel - lam * costs.weights, 0))

    def score_rings(self, tile: Tile, usable: Array, targets: TargetAtoms, model: Model) -> Array:
        # Dividing the spectra by the peak is the same as multiplying the penalties by its square.
        peak = float(model.shared["peak"])
        by_ring = self._ring_residuals(tile, usable, self.lam_background * peak**2)
        pixels = tile.pixels[tile.core.slices]
        lam = self.lam_target * peak**2
        return (
            np.stack([by_ring - _sparse_residuals(pixels, atoms, lam) for atoms in targets]) / peak
        )
