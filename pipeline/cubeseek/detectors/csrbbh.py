"""The `csrbbh` method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.detectors.base import Model, TargetAtoms, joined, ratio, unit
from cubeseek.detectors.dual_window import DualWindow
from cubeseek.detectors.gaussian_width import gamma_of, median_distance
from cubeseek.detectors.options import option
from cubeseek.detectors.shortcuts import leading_components
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import filtered, squared_lengths
from cubeseek.kernels.rings.bounded import bounded_scores


def _likeness(pixels: Array, atoms: Array, bounds: Array) -> Array:
    """Each pixel's largest Pearson correlation with an atom of each target."""
    bands = atoms.shape[1]
    centred = unit(atoms - atoms.mean(axis=1, keepdims=True))
    dots = filtered(pixels, np.vstack([centred, np.ones(bands)]))
    energy = squared_lengths(pixels)
    spread = energy - dots[-1] ** 2 / bands
    spread[spread < 1e-14 * energy] = 0
    return ratio(np.maximum.reduceat(dots[:-1], bounds[:-1]), np.sqrt(spread))


@dataclass(frozen=True, kw_only=True)
class CSRBBH(DualWindow):
    """Constrained sparse-representation binary hypothesis.

    For a library spectrum that is a little wrong, and targets that crowd each other's rings.

    References
    ----------
    Ling, Guo, Lin, Liu and An, IEEE JSTARS.
    """

    method = "csrbbh"

    eta: float = option(0.05, "share of a ring that may be target", above=0)
    s_min: float = option(0.5, "correlation with the target below which an atom has no cap")
    s_max: float = option(0.9, "correlation above which it has the tightest")
    steepness: float = option(20.0, "how fast the cap tightens between them", least=0)
    kernel: str = option("linear", "linear, or rbf for a Gaussian", choices=("linear", "rbf"))
    width: float | None = option(None, "the Gaussian's; by default the median distance", above=0)
    seed: int = option(0, "for the pixels that set the default width", least=0)

    def check(self) -> None:
        super().check()
        if self.s_min > self.s_max:
            raise InputError(f"csrbbh: s_min={self.s_min} must not exceed s_max={self.s_max}.")
        if self.width is not None and self.kernel != "rbf":
            raise InputError("csrbbh: width belongs to the Gaussian kernel. Add kernel=rbf.")

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        free = self.outer**2 + max(atoms) if self.kernel == "rbf" else bands
        return super().working_bytes(pixels, bands, atoms) + 8 * free**2

    def scene_numbers(self, scene: Scene) -> dict[str, Any]:
        if self.kernel != "rbf":
            return leading_components(scene)
        if self.width is not None:
            return {}
        return {"width": median_distance(scene, self.seed)}

    def _caps(self, likeness: Array) -> Array:
        """The upper bounds on the ring atoms' weights, as multiples of the tightest."""
        middle = (self.s_min + self.s_max) / 2
        between = 1.5 - np.tanh(self.steepness * (likeness - middle) / 2) / 2
        return np.where(likeness < self.s_min, np.inf, np.where(likeness > self.s_max, 1, between))

    def score_rings(self, tile: Tile, usable: Array, targets: TargetAtoms, model: Model) -> Array:
        atoms, bounds = joined(targets)
        width = self.width or model.shared.get("width")
        return bounded_scores(
            tile.pixels,
            usable,
            tile.bounds,
            atoms,
            bounds,
            self._caps(_likeness(tile.pixels, atoms, bounds)),
            outer=self.outer,
            inner=self.inner,
            eta=self.eta,
            gamma=gamma_of(width) if width else 0.0,
            components=model.shared.get("components"),
        )
