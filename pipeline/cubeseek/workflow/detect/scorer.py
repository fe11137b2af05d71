"""One method, fitted, over all of a run's targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.detectors.base import Detector, Model
from cubeseek.detectors.outside_code import is_built_in
from cubeseek.engine.tile import Tile
from cubeseek.spectra.targets import MatchedTarget
from cubeseek.workflow.detect.outside import checked_scores


@dataclass(frozen=True, eq=False)
class Group:
    """Targets that cover the same bands, and so share the work."""

    members: list[int]
    names: list[str]
    bands: Array  # indices among the cube's good bands
    atoms: list[Array]


def groups_of(targets: Sequence[MatchedTarget], good: Array) -> list[Group]:
    by_coverage: dict[bytes, list[int]] = {}
    for index, target in enumerate(targets):
        by_coverage.setdefault(target.covered.tobytes(), []).append(index)
    groups = []
    for members in by_coverage.values():
        own = [targets[index] for index in members]
        atoms = [np.ascontiguousarray(target.atoms[:, target.covered]) for target in own]
        bands = np.flatnonzero(own[0].covered[good])
        groups.append(Group(members, [target.name for target in own], bands, atoms))
    return groups


@dataclass(frozen=True, eq=False)
class Scorer:
    detector: Detector
    groups: Sequence[Group]
    models: Sequence[Model]  # one for each group

    @property
    def targets(self) -> int:
        return sum(len(group.members) for group in self.groups)

    def __call__(self, tile: Tile | Window) -> Array:
        """(target, y, x) float32. A method that reads no pixels needs only the window."""
        if isinstance(tile, Window):
            tile = Tile(
                np.empty((*tile.shape, 0), np.float32), np.ones(tile.shape, bool), tile, tile
            )
        scores = np.empty((self.targets, *tile.place.shape), np.float32)
        for group, model in zip(self.groups, self.models):
            own = (
                tile.narrowed(self.detector.halo, group.bands)
                if self.detector.reads_pixels
                else tile
            )
            if is_built_in(type(self.detector)):
                scores[group.members] = self.detector.score(own, group.atoms, model)
            else:
                scores[group.members] = checked_scores(self.detector, own, group.atoms, model)
        scores[:, ~tile.valid[tile.core.slices]] = np.nan
        return scores

    def settings(self) -> dict[str, Any]:
        """The method and its options as resolved: a list where they differ by target."""
        options = self.detector.options
        for name in [name for name, value in options.items() if value is None]:
            chosen = {}
            for group, model in zip(self.groups, self.models):
                for index, own in zip(group.members, model.each or [{}] * len(group.members)):
                    if (value := own.get(name, model.shared.get(name))) is not None:
                        chosen[index] = np.asarray(value).tolist()
            if values := [chosen[index] for index in sorted(chosen)]:
                options[name] = values[0] if values.count(values[0]) == len(values) else values
        return {"method": self.detector.method, "options": options}
