"""The `osp` method."""

from dataclasses import dataclass

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import Detector, Model, TargetAtoms, means
from cubeseek.detectors.options import option
from cubeseek.detectors.subspaces import check_rank, leading_directions
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project


@dataclass(frozen=True, kw_only=True)
class OSP(Detector):
    """Orthogonal subspace projection.

    For a background of a few materials, none of them like the target.

    References
    ----------
    Harsanyi and Chang, IEEE Transactions on Geoscience and Remote Sensing 32(4), 1994.
    """

    method = "osp"

    rank: int = option(10, "dimensions of the background to remove", least=1)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        check_rank(self.method, self.rank, len(scene.bands))
        background = leading_directions(scene.moments.second_moment, self.rank)
        filters = []
        for target in means(targets):
            left = target - background.T @ (background @ target)
            beyond = left @ left > 1e-18 * (target @ target)
            filters.append({"filter": left / (left @ left) if beyond else 0 * left})
        return Model({"background": background}, filters)

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        return project(tile.pixels, model.stacked("filter")).dots
