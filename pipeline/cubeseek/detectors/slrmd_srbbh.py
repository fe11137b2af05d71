"""The `slrmd_srbbh` method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.limits import OUTER
from cubeseek.detectors.base import Model, TargetAtoms, joined
from cubeseek.detectors.options import option
from cubeseek.detectors.slrmd import LowRankSplit
from cubeseek.detectors.whitening import check_window
from cubeseek.engine.tile import Tile
from cubeseek.kernels.rings.pursuit import pursuit_scores
from cubeseek.kernels.rings.table import table_bytes


@dataclass(frozen=True, kw_only=True)
class SLRMDSRBBH(LowRankSplit):
    """srbbh, with its rings taken from slrmd's background.

    For convoys and clusters, where other targets would lie in any ring.

    References
    ----------
    The first strategy of Bitar, Cheong and Ovarlez, IEEE TGRS 57(8), 2019.
    """

    method = "slrmd_srbbh"
    threshold = 0.006
    pull = 1.15

    outer: int = option(5, "width of the ring's square", least=3, most=OUTER)
    inner: int = option(1, "width of its hole", least=1)
    sparsity: int = option(8, "atoms that each pursuit takes", least=1, most=500)

    def check(self) -> None:
        check_window(self.method, self.outer, self.inner)

    @property
    def halo(self) -> int:
        return self.outer // 2

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        own = 12 * pixels * bands + table_bytes(self.outer, bands, max(atoms))
        return super().working_bytes(pixels, bands, atoms) + own

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        return np.concatenate(
            [
                pursuit_scores(
                    self.background(tile.pixels, atoms, model, index),
                    tile.valid,
                    tile.bounds,
                    *joined([atoms]),
                    outer=self.outer,
                    inner=self.inner,
                    sparsity=self.sparsity,
                    tested=tile.pixels,
                )
                for index, atoms in enumerate(targets)
            ]
        )
