"""What the detectors that explain a pixel by a greedy pursuit over its ring have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Model, TargetAtoms, joined
from cubeseek.detectors.dual_window import DualWindow
from cubeseek.detectors.shortcuts import leading_components
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.rings.pursuit import pursuit_scores


@dataclass(frozen=True, kw_only=True)
class RingPursuit(DualWindow):
    @abstractmethod
    def pursuit_options(self) -> dict[str, Any]:
        """For `pursuit_scores`: how many atoms to take, and how to score the fit."""

    def scene_numbers(self, scene: Scene) -> dict[str, Array]:
        return leading_components(scene)

    def score_rings(self, tile: Tile, usable: Array, targets: TargetAtoms, model: Model) -> Array:
        return pursuit_scores(
            tile.pixels,
            usable,
            tile.bounds,
            *joined(targets),
            outer=self.outer,
            inner=self.inner,
            components=model.shared.get("components"),
            **self.pursuit_options(),
        )
