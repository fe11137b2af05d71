"""The `hss` method.

The noise is taken to be Gaussian, with the scene's covariance times an unknown factor. The
likeliest weights are then those that fit best once whitened, and the generalised likelihood ratio
is a power of the ratio of the two whitened residual energies.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Model, TargetAtoms, joined
from cubeseek.detectors.dual_window import DualWindow
from cubeseek.detectors.options import option
from cubeseek.detectors.whitening import least_ridge, whitener
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.rings.pursuit import Score, pursuit_scores


def _whitened(pixels: Array, model: Model) -> Array:
    """(y, x, band) float64. Equal spectra stay equal to the last bit, so that they still tie."""
    whitened = np.empty(pixels.shape)
    for y, row in enumerate(pixels):
        whitened[y] = project(row, model.shared["whitener"], model.shared["mean"]).dots.T
    return whitened


@dataclass(frozen=True, kw_only=True)
class HSS(DualWindow):
    """Hybrid sparsity and statistics detector, as we read its paper's abstract.

    For small, isolated targets. On most real scenes it raises fewer false alarms than srbbh.

    References
    ----------
    Du, Zhang, Zhang and Tao, IEEE Transactions on Image Processing 25(11), 2016,
    doi:10.1109/TIP.2016.2601268. Only the abstract was to hand, so their detector may differ.
    """

    method = "hss"

    purify: float = option(0.01, "top share under smf to keep out of rings", least=0, most=0.99)
    sparsity: int = option(10, "atoms that each pursuit takes", least=1, most=500)
    ridge: float = option(1e-3, "added to the covariance, times its mean eigenvalue", least=0)

    @property
    def needs_moments(self) -> bool:
        return True

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        return super().working_bytes(pixels, bands, atoms) + 8 * pixels * bands

    def scene_numbers(self, scene: Scene) -> dict[str, Array]:
        moments = scene.moments
        return {
            # Off by one ulp, or a uniform scene's pixels would be zero and leave every ring empty.
            "mean": np.nextafter(moments.mean, np.inf),
            "whitener": whitener(moments.covariance, self.ridge, least_ridge(moments)),
        }

    def score_rings(self, tile: Tile, usable: Array, targets: TargetAtoms, model: Model) -> Array:
        atoms, bounds = joined(targets)
        return pursuit_scores(
            _whitened(tile.pixels, model),
            usable,
            tile.bounds,
            _whitened(atoms[None], model)[0],
            bounds,
            outer=self.outer,
            inner=self.inner,
            sparsity=self.sparsity,
            score=Score.RATIO,
        )
