"""The `smf` method."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Model, TargetAtoms, ratio
from cubeseek.detectors.whitening import WhiteningDetector
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project


@dataclass(frozen=True, kw_only=True)
class SMF(WhiteningDetector):
    """Spectral matched filter.

    The fastest, and strong on most real scenes. Its score estimates the target's share of a pixel.

    References
    ----------
    Manolakis and Shaw, IEEE Signal Processing Magazine 19(1), 2002.
    """

    method = "smf"
    needs_lengths = False

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        _, zs, ss = self.whitened(tile, targets, model)
        return ratio(zs, ss)


def fit_screen(scene: Scene, targets: TargetAtoms, share: float) -> list[dict[str, Array]]:
    """For each target, what `screened` needs to find the top `share` of the scene under `smf`."""
    model = SMF().fit(scene, targets)
    cutoffs = scene.cutoffs(partial(SMF().score, targets=targets, model=model), share)
    mean = model.shared["mean"]
    return [{**own, "mean": mean, "cutoff": cutoff} for own, cutoff in zip(model.each, cutoffs)]


def screened(pixels: Array, screen: dict[str, Array]) -> Array:
    """Which of `pixels` (..., band) are among the scene's most target-like."""
    zs = project(pixels, screen["filter"][None], screen["mean"]).dots[0]
    return ratio(zs, screen["energy"]).astype(np.float32) > screen["cutoff"]
