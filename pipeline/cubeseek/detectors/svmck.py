"""The `svmck` method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Model, TargetAtoms, joined
from cubeseek.detectors.dual_window import DualWindow
from cubeseek.detectors.gaussian_width import gamma_of, median_distance
from cubeseek.detectors.options import option
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.rings.svm import svm_scores
from cubeseek.kernels.rings.table import table_bytes


def _square_sums(values: Array) -> Array:
    """Over each 3×3 square. A sliding sum's rounding would depend on where the tile starts."""
    columns = values.copy()
    columns[1:] += values[:-1]
    columns[:-1] += values[1:]
    squares = columns.copy()
    squares[:, 1:] += columns[:, :-1]
    squares[:, :-1] += columns[:, 1:]
    return squares


def _square_means(tile: Tile) -> Array:
    """The mean of the valid pixels in each pixel's 3×3 square."""
    means = _square_sums(tile.pixels)
    means /= np.maximum(_square_sums(tile.valid.astype(np.float32)), 1)[..., None]
    return means


@dataclass(frozen=True, kw_only=True)
class SVMCK(DualWindow):
    """Support vector machine with a composite kernel.

    A baseline, for targets that fill several pixels. A score above 0 classes a pixel as target.

    References
    ----------
    The kernel is that of Camps-Valls and others, IEEE Geoscience and Remote Sensing Letters 3(1),
    2006. Ling, Guo, Lin, Liu and An (IEEE JSTARS) compare with it and give no settings, so the
    defaults are ours.
    """

    method = "svmck"

    mix: float = option(0.5, "the kernel's share that compares 3x3 means", least=0, most=1)
    cost: float = option(10.0, "penalty on a spectrum inside the margin", above=0, most=10**6)
    width: float | None = option(None, "the Gaussian's; by default the median distance", above=0)
    seed: int = option(0, "for the pixels that set the default width", least=0)

    @property
    def halo(self) -> int:
        return super().halo + 1  # The ring's outermost pixels have means too.

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        means = 8 * pixels * bands + table_bytes(self.outer, bands, sum(atoms))
        return super().working_bytes(pixels, bands, atoms) + means

    def scene_numbers(self, scene: Scene) -> dict[str, float]:
        return {} if self.width else {"width": median_distance(scene, self.seed)}

    def score_rings(self, tile: Tile, usable: Array, targets: TargetAtoms, model: Model) -> Array:
        return svm_scores(
            tile.pixels,
            _square_means(tile),
            usable,
            tile.bounds,
            *joined(targets),
            outer=self.outer,
            inner=self.inner,
            gamma=gamma_of(self.width or model.shared["width"]),
            mix=self.mix,
            cost=self.cost,
        )
