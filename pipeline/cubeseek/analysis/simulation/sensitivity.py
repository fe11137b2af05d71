"""The smallest fill of a target that each method would find in a scene.

The methods are fitted to the scene as it is. Then single pixels of a few plots get the target by
the replacement model, far enough apart to stay out of each other's windows.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cubeseek.analysis.hits.threshold import levels_for
from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.windows import Window
from cubeseek.engine.array_sources import NumpySource
from cubeseek.engine.graph import map_joined
from cubeseek.engine.progress import showing, tell
from cubeseek.engine.scene import Reduction, Scene
from cubeseek.engine.scratch import Scratch
from cubeseek.engine.tile import Tile
from cubeseek.readers.source import Description
from cubeseek.workflow.detect.run import Run
from cubeseek.workflow.detect.scorer import Group, Scorer
from cubeseek.workflow.open_scene import ReadOptions, corrected

PLOT = 64
PLOTS = 16
FILLS = np.geomspace(0.001, 1, 64)
IMPLANTS = 10
FALSE_ALARMS = 20  # The plots set the threshold only if they would hold this many.


def _plots(run: Run) -> Array:
    """Squares of the scene, stacked down one array with gaps of NaN that no window crosses."""
    cube = run.cube
    sample = run.survey.sample
    windows = [Window.whole(cube.shape)]
    if cube.shape[0] * cube.shape[1] > PLOTS * PLOT**2:
        # The squares in which the sample's first pixels lie: random ones that have data.
        corners = dict.fromkeys(zip(sample.rows // PLOT * PLOT, sample.columns // PLOT * PLOT))
        windows = [
            Window(int(y), int(y) + PLOT, int(x), int(x) + PLOT).overlap(windows[0])
            for y, x in corners
        ]
    tiles = [cube.tile(window) for window in windows[:PLOTS]]
    pitch = max(len(tile.valid) for tile in tiles) + run.halo + 1
    width = max(tile.valid.shape[1] for tile in tiles)
    stack = np.full((pitch * len(tiles), width, int(cube.good.sum())), np.nan, np.float32)
    for index, tile in enumerate(tiles):
        rows, columns = np.nonzero(tile.valid)
        stack[rows + index * pitch, columns] = tile.pixels[rows, columns]
    return stack


@dataclass(frozen=True, eq=False)
class _Trial:
    """One method and one target."""

    run: Run
    scorer: Scorer

    def scores(self, plots: Array) -> Array:
        source = NumpySource(plots, Description("array", plots.shape, plots.dtype))
        cube = corrected(source, ReadOptions(nodata="none"))
        scratch = Scratch()
        (group,) = self.scorer.groups
        (model,) = self.scorer.models
        detector = self.scorer.detector
        model = detector.solve(
            Scene(cube, self.run.survey, group.bands, scratch), group.atoms, model
        )
        scorer = replace(self.scorer, models=[model])
        strips = Window.whole(cube.shape).split(128, 10**9)
        parts = map_joined(
            "implants", lambda at: [scorer(cube.tile(at, detector.halo))[0]], list(strips)
        )
        for array in model.scratch:
            array.delete()
        return np.concatenate(parts)

    def threshold(self, plots: Array, pfa: float) -> float:
        method = self.scorer.detector.method
        count = np.isfinite(plots[..., 0]).sum()
        if count * pfa >= FALSE_ALARMS or count == self.run.survey.count:
            scores = self.scores(plots)
            return levels_for(
                lambda work, _: work(scores), lambda whole: [whole], pfa, method
            ).threshold
        scene = Scene(self.run.cube, self.run.survey, np.arange(plots.shape[2]), Scratch())

        def sweep(work: Callable[[Tile], Any], combine: Callable[[list[Any]], Any]) -> Any:
            return scene.reduce("threshold", Reduction(work, combine), self.scorer.detector.halo)

        return levels_for(sweep, lambda tile: list(self.scorer(tile)), pfa, method).threshold

    def share_found(
        self, plots: Array, sites: tuple[Array, ...], threshold: float, fill: float
    ) -> float:
        (group,) = self.scorer.groups
        clean = plots[sites]
        mixed = clean.copy()
        mixed[:, group.bands] += fill * (group.atoms[0].mean(axis=0) - clean[:, group.bands])
        plots[sites] = mixed
        try:
            return float(np.mean(self.scores(plots)[sites] > threshold))
        finally:
            plots[sites] = clean


def _trials(run: Run) -> Iterator[_Trial]:
    for scorer in run.scorers:
        for group, model in zip(scorer.groups, scorer.models):
            share = len(model.scratch) // len(group.members)
            for index, name in enumerate(group.names):
                scratch = model.scratch[index * share : (index + 1) * share]
                own = replace(model, each=model.each[index : index + 1], scratch=scratch)
                alone = Group([0], [name], group.bands, [group.atoms[index]])
                yield _Trial(run, Scorer(scorer.detector, [alone], [own]))


def _least_fill(share_found: Callable[[float], float], pd: float) -> float | None:
    """By bisection, since more target is found more often."""
    too_little = -1
    enough = len(FILLS)
    while enough - too_little > 1:
        middle = (too_little + enough) // 2
        if share_found(FILLS[middle]) >= pd:
            enough = middle
        else:
            too_little = middle
    return float(f"{FILLS[enough]:.2g}") if enough < len(FILLS) else None


def smallest_fills(run: Run, pfa: float, pd: float) -> list[dict[str, Any]]:
    """`fill` is None where even pure pixels are found less often than `pd`."""
    plots = _plots(run)
    found = []
    for trial in _trials(run):
        detector = trial.scorer.detector
        name = trial.scorer.groups[0].names[0]
        tell(f"Implanting {name} for {detector.label}.")
        step = max(detector.halo + 1, 5)
        lattice = np.zeros(plots.shape[:2], bool)
        top = min(step, len(plots) - run.halo - 1) // 2
        left = min(step, plots.shape[1]) // 2
        lattice[top::step, left::step] = True
        sites = np.nonzero(lattice & np.isfinite(plots[..., 0]))
        if len(sites[0]) < IMPLANTS:
            raise InputError(
                f"The scene has room for only {len(sites[0])} implants under {detector.label}, "
                f"and {IMPLANTS} are needed. Give a larger scene, or a smaller window."
            )
        threshold = trial.threshold(plots, pfa)
        with showing(None):
            fill = _least_fill(partial(trial.share_found, plots, sites, threshold), pd)
        figures = {
            "fill": fill,
            "pfa": pfa,
            "pd": pd,
            "threshold": threshold,
            "implants": len(sites[0]),
        }
        found.append({"method": detector.label, "target": name, **figures})
    return found
