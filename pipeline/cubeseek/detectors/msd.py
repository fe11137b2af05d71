"""The `msd` method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.detectors.base import Model, TargetAtoms, ratio, unit
from cubeseek.detectors.options import option
from cubeseek.detectors.subspaces import check_rank, directions_beyond, leading_directions
from cubeseek.detectors.whitening import OptionalRing
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project


def _ratio(energy: Array, in_background: Array, in_target: Array) -> Array:
    left = np.maximum(energy - in_background, 0)
    return ratio(left, np.maximum(left - in_target, 1e-12 * energy))


@dataclass(frozen=True, kw_only=True)
class MSD(OptionalRing):
    """Matched subspace detector.

    For a target whose several spectra span its variation. With a ring it is the slowest method.

    References
    ----------
    Scharf and Friedlander, IEEE Transactions on Signal Processing 42(8), 1994.
    """

    method = "msd"

    rank: int = option(10, "dimensions of the background", least=1)

    @property
    def needs_moments(self) -> bool:
        return not self.outer

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        return super().working_bytes(pixels, bands, atoms) + 16 * pixels * min(self.rank, bands)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        check_rank(self.method, self.rank, len(scene.bands))
        if self.outer:
            return Model()
        background = leading_directions(scene.moments.second_moment, self.rank)
        each = [{"target": directions_beyond(background, unit(atoms))} for atoms in targets]
        return Model({"background": background}, each)

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        if self.outer:
            return self._score_by_ring(tile, targets)
        bases = [model.shared["background"], *(own["target"] for own in model.each)]
        dots, energy = project(tile.pixels, np.concatenate(bases))
        parts = np.split(dots**2, np.cumsum([len(basis) for basis in bases])[:-1])
        return np.stack([_ratio(energy, parts[0].sum(0), part.sum(0)) for part in parts[1:]])

    def _score_by_ring(self, tile: Tile, targets: TargetAtoms) -> Array:
        """Each ring's sums are recomputed, since its eigenvectors cost far more than they do."""
        scores = np.full((len(targets), *tile.place.shape), np.nan)
        core = tile.core
        directions = [unit(atoms) for atoms in targets]
        for y, x in np.argwhere(tile.valid[core.slices]):
            centre = Window(core.top + y, core.top + y + 1, core.left + x, core.left + x + 1)
            square = centre.grown(self.halo, tile.valid.shape)
            hole = centre.grown((self.inner or 0) // 2, tile.valid.shape)
            in_ring = tile.valid[square.slices].copy()
            in_ring[hole.within(square).slices] = False
            if not in_ring.any():
                continue
            ring = tile.pixels[square.slices][in_ring].astype(np.float64)
            background = leading_directions(ring.T @ ring, self.rank)
            pixel = tile.pixels[centre.top, centre.left].astype(np.float64)
            known = np.sum((background @ pixel) ** 2)
            for index, atoms in enumerate(directions):
                added = np.sum((directions_beyond(background, atoms) @ pixel) ** 2)
                scores[index, y, x] = _ratio(pixel @ pixel, known, added)
        return scores
