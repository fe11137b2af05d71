"""What the detectors that explain a pixel by its ring have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.limits import OUTER
from cubeseek.detectors.base import Detector, Model, TargetAtoms
from cubeseek.detectors.options import option
from cubeseek.detectors.smf import fit_screen, screened
from cubeseek.detectors.whitening import check_window
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.rings.table import table_bytes


@dataclass(frozen=True, kw_only=True)
class DualWindow(Detector):
    outer: int = option(17, "width of the ring's square", least=3, most=OUTER)
    inner: int = option(7, "width of its hole, which should cover the target", least=1)
    purify: float = option(0.0, "top share under smf to keep out of rings", least=0, most=0.99)

    def check(self) -> None:
        check_window(self.method, self.outer, self.inner)

    @property
    def halo(self) -> int:
        return self.outer // 2

    @property
    def needs_moments(self) -> bool:
        return self.purify > 0

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        return super().working_bytes(pixels, bands, atoms) + table_bytes(
            self.outer, bands, sum(atoms)
        )

    @property
    def passes(self) -> int:
        return 2 if self.purify else 0

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        screens = fit_screen(scene, targets, self.purify) if self.purify else ()
        return Model(self.scene_numbers(scene), screens)

    def scene_numbers(self, scene: Scene) -> dict[str, Any]:
        """What the method needs to know of the whole scene, such as its peak."""
        return {}

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        if not self.purify:
            return self.score_rings(tile, tile.valid, targets, model)
        return np.concatenate(
            [
                self.score_rings(tile, tile.valid & ~screened(tile.pixels, screen), [atoms], model)
                for atoms, screen in zip(targets, model.each)
            ]
        )

    @abstractmethod
    def score_rings(self, tile: Tile, usable: Array, targets: TargetAtoms, model: Model) -> Array:
        """As `score`, with only the `usable` pixels in any ring."""
