"""The `rpca` method: slrmd's problem with T the identity.

The probe is then W itself, which is 1 in every direction but the background's few. So a pixel's
problem has one unknown along each of those, and one along whatever is left of the pixel.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Model, TargetAtoms, ratio
from cubeseek.detectors.slrmd import LowRankSplit
from cubeseek.detectors.slrmd_solver import MEMORY, LowRankProblem, Sums, add_sums, sums_of
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.sparse.lasso import group_lasso

BATCH = 2048  # pixels held as float64 at a time
NEGLIGIBLE = 1e-9  # A direction that the background takes less of than this isn't one of its own.


def _batches(pixels: Array, peak: float) -> Iterator[Array]:
    """`pixels` (..., band), divided by the peak, as (pixel, band)."""
    spectra = pixels.reshape(-1, pixels.shape[-1])
    for first in range(0, len(spectra), BATCH):
        yield spectra[first : first + BATCH] / np.float64(peak)


class _Weighting(NamedTuple):
    """The c that minimises (d − c)·W·(d − c) + lam·‖c‖, in W's eigenvectors."""

    directions: Array  # (direction, band): those in which W is below 1
    curvature: Array  # W along each, and then the 1 of all others
    lam: float

    @classmethod
    def of(cls, probe: Array, lam: float) -> "_Weighting":
        values, vectors = np.linalg.eigh(probe)
        kept = values < 1 - NEGLIGIBLE
        return cls(vectors[:, kept].T, np.append(values[kept], 1), lam)

    def coordinates(self, pixels: Array) -> tuple[Array, Array]:
        """Of d and of c, each (direction + 1, pixel). The last is along what is left of d."""
        along, energy = project(pixels, self.directions)
        left = np.sqrt(np.maximum(energy - np.sum(along**2, axis=0), 0))
        own = np.vstack([along, left])
        return own, group_lasso(np.diag(self.curvature), self.curvature[:, None] * own, self.lam)

    def outliers(self, pixels: Array) -> tuple[Array, Array]:
        """The indices of the pixels whose c isn't zero, and those c as (pixel, band)."""
        own, sparse = self.coordinates(pixels)
        found = np.flatnonzero(sparse.any(axis=0))
        own = own[:, found]
        sparse = sparse[:, found]
        share = ratio(sparse[-1], own[-1])
        correction = (sparse - share * own)[:-1].T @ self.directions
        return found, share[:, None] * pixels[found] + correction


class OutlierProblem(LowRankProblem):
    """The same sums as its parent's for T = I, without a band-by-band product for every pixel."""

    def sums(self, probe: Array, pixels: Array, peak: float) -> Sums:
        weighting = _Weighting.of(probe, self.lam)
        total = Sums(np.zeros_like(probe), np.zeros_like(probe), 0.0)
        for batch in _batches(pixels, peak):
            found, sparse = weighting.outliers(batch)
            total = add_sums([total, sums_of(sparse.T, batch[found])])
        return total


@dataclass(frozen=True, kw_only=True)
class RPCA(LowRankSplit):
    """Robust principal component analysis.

    The baseline of slrmd. It needs no spectrum, and sets apart whatever is unlike the background.

    References
    ----------
    The baseline of Bitar, Cheong and Ovarlez, IEEE TGRS 57(8), 2019. Whole pixels are the outliers,
    as in Xu, Caramanis and Sanghavi, IEEE Transactions on Information Theory 58(5), 2012.
    """

    method = "rpca"
    needs_target = False
    threshold = 0.006
    pull = 1.0
    problem_class = OutlierProblem

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        acceleration = 48 * MEMORY * bands**2
        return super().working_bytes(pixels, bands, atoms) + acceleration + 64 * BATCH * bands

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        """One model serves every target."""
        model = super().fit(scene, [scene.peak * np.eye(len(scene.bands))])
        return Model(model.shared | model.each[0], notes=model.notes)

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        weighting = _Weighting.of(model.shared["probe"], float(model.shared["lam"]))
        lengths = [
            np.linalg.norm(weighting.coordinates(batch)[1], axis=0)
            for batch in _batches(tile.pixels, model.shared["peak"])
        ]
        return np.stack([np.concatenate(lengths).reshape(tile.valid.shape)] * len(targets))

    def separate(
        self, tile: Tile, targets: TargetAtoms, model: Model, index: int
    ) -> tuple[Array, Array]:
        learned = model.shared
        peak = float(learned["peak"])
        pixels = tile.pixels[tile.core.slices].astype(np.float64)
        weighting = _Weighting.of(learned["probe"], float(learned["lam"]))
        found, outliers = weighting.outliers(pixels.reshape(-1, pixels.shape[2]) / peak)
        sparse = np.zeros_like(pixels)
        sparse[np.unravel_index(found, pixels.shape[:2])] = peak * outliers
        along = (pixels - sparse) @ learned["directions"].T
        return along * learned["shares"] @ learned["directions"], sparse
