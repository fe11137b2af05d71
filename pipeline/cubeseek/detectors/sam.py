"""The `sam` method."""

from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Detector, Model, TargetAtoms, joined, ratio, unit
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project


@dataclass(frozen=True, kw_only=True)
class SAM(Detector):
    """Spectral angle, as a cosine.

    For targets that fill their pixels. It needs no statistics, so scores compare across scenes.

    References
    ----------
    Kruse and others, Remote Sensing of Environment 44(2-3), 1993.
    """

    method = "sam"

    @property
    def needs_moments(self) -> bool:
        return False

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        atoms, bounds = joined(targets)
        dots, energy = project(tile.pixels, unit(atoms))
        return ratio(np.maximum.reduceat(dots, bounds[:-1]), np.sqrt(energy))
