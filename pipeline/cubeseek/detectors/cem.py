"""The `cem` method."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Detector, Model, TargetAtoms, ratio
from cubeseek.detectors.options import option
from cubeseek.detectors.whitening import least_ridge, matched_filters, whitener
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project


@dataclass(frozen=True, kw_only=True)
class CEM(Detector):
    """Constrained energy minimisation.

    The matched filter with no mean removed. Sharp on an exact spectrum, and brittle on any other.

    References
    ----------
    Farrand and Harsanyi, Remote Sensing of Environment 59(1), 1997.
    """

    method = "cem"

    ridge: float = option(1e-6, "added to the second moment, times its mean eigenvalue", least=0)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        whiten = whitener(scene.moments.second_moment, self.ridge, least_ridge(scene.moments))
        return Model(each=matched_filters(targets, np.zeros(len(whiten)), whiten))

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        zs = project(tile.pixels, model.stacked("filter")).dots
        return ratio(zs, model.stacked("energy")[:, None, None])
