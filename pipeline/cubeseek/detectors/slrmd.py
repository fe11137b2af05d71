"""The `slrmd` method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.detectors.base import Model, Separating, TargetAtoms, ratio
from cubeseek.detectors.options import option
from cubeseek.detectors.slrmd_solver import (
    Estimate,
    LowRankProblem,
    Sums,
    add_sums,
    fixed_point,
    kept_directions,
)
from cubeseek.engine.sample import SAMPLE_SIZE
from cubeseek.engine.scene import Reduction, Scene
from cubeseek.engine.threads import one_blas_thread
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project

TOLERANCE = 1e-7  # Another pass isn't made for a smaller share of the objective.
SHORT = 1e-4  # Stopping with more than this share still to gain is reported.


def _tile_sums(states: list[tuple[LowRankProblem, Array]], peak: float, tile: Tile) -> list[Sums]:
    pixels = tile.pixels.reshape(-1, tile.pixels.shape[2])
    return [problem.sums(probe, pixels, peak) for problem, probe in states]


def _add_sums(parts: list[list[Sums]]) -> list[Sums]:
    return [add_sums(own) for own in zip(*parts)]


class _Solver:
    """One target's solver: converge on the sample, then correct the sampling error by passes."""

    def __init__(self, problem: LowRankProblem, sample: Array, gram: Array, count: int) -> None:
        self.problem = problem
        self._gram = gram
        self._estimate = Estimate(problem, sample, count)
        start = problem.next_probe(gram, 0.0)[0]
        self.probe, self.sample_history, self.converged = fixed_point(self._estimate.step, start)
        self.pass_history: list[float] = []
        self.gain = np.inf  # the share of the objective that one more pass should win
        self.best: dict[str, Any] = {}

    def take(self, sums: Sums) -> None:
        """Learn from the whole scene's sums at the present probe."""
        gram = self.problem.residual_gram(self._gram, sums)
        directions, shares, cost = kept_directions(gram, self.problem.tau)
        objective = cost + self.problem.lam * sums.lengths
        if objective <= min(self.pass_history, default=np.inf):
            self.best = {"probe": self.probe, "objective": objective}
            self.best |= {"directions": directions, "shares": shares}
        self.pass_history.append(objective)
        self._estimate.correct(self.probe, gram, sums.lengths)
        self.probe, history, self.converged = fixed_point(self._estimate.step, self.probe)
        self.gain = 1 - history[-1] / objective


@dataclass(frozen=True, kw_only=True)
class LowRankSplit(Separating):
    # The constants of the automatic rule, in `_problem`.
    threshold: ClassVar[float]
    pull: ClassVar[float]
    problem_class: ClassVar[type[LowRankProblem]] = LowRankProblem

    tau: float | None = option(None, "weight of the background's rank; automatic", above=0)
    lam: float | None = option(None, "weight of the target's sparsity; automatic", above=0)
    max_passes: int = option(3, "passes over the cube that the solver may make", least=1)
    seed: int = option(0, "for the sample that it starts on", least=0)

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        return super().working_bytes(pixels, bands, atoms) + 12 * SAMPLE_SIZE * bands

    @property
    def passes(self) -> int:
        return self.max_passes + (self.seed != 0)

    def _problem(self, atoms: Array, gram: Array, count: int) -> LowRankProblem:
        """Directions in which the pixels' RMS is above `threshold` of their length are background.

        A pixel then holds target if its gradient at c = 0 is over `pull` times the RMS one.
        """
        tau = self.tau or 2 * self.threshold * float(np.sqrt(np.trace(gram)))
        probe = LowRankProblem(atoms, tau, 0.0).next_probe(gram, 0.0)[0]
        typical = 2 * float(np.sqrt(np.sum(probe @ gram * probe) / count))
        return self.problem_class(atoms, tau, self.lam or self.pull * typical)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        peak = scene.peak
        count = scene.count
        gram = scene.moments.second_moment * (count / peak**2)
        sample = scene.sample(self.seed).pixels.astype(np.float64) / peak
        with one_blas_thread():
            problems = [self._problem(atoms / peak, gram, count) for atoms in targets]
            solvers = [_Solver(problem, sample, gram, count) for problem in problems]
            for _ in range(self.max_passes):
                if not (waiting := [solver for solver in solvers if solver.gain > TOLERANCE]):
                    break
                states = [(solver.problem, solver.probe) for solver in waiting]
                if len(sample) == count:
                    found = [problem.sums(probe, sample, 1.0) for problem, probe in states]
                else:
                    sweep = Reduction(partial(_tile_sums, states, peak), _add_sums)
                    found = scene.reduce(self.label, sweep)
                for solver, sums in zip(waiting, found):
                    solver.take(sums)
        each = [
            {
                **solver.best,
                "tau": solver.problem.tau,
                "lam": solver.problem.lam,
                "sample_history": np.array(solver.sample_history),
                "pass_history": np.array(solver.pass_history),
                "converged": solver.converged and solver.gain <= SHORT,
            }
            for solver in solvers
        ]
        short = caution(f"{self.label} stopped short of its optimum. Raise max_passes, or lam.")
        return Model({"peak": peak}, each, [] if all(own["converged"] for own in each) else [short])

    def weights(self, pixels: Array, atoms: Array, model: Model, index: int) -> Array:
        """c, as (atom, y, x)."""
        own = model.each[index]
        peak = float(model.shared["peak"])
        problem = LowRankProblem(atoms / peak, float(own["tau"]), float(own["lam"]))
        weights = problem.weights(own["probe"], pixels.reshape(-1, pixels.shape[2]), peak)
        return weights.reshape(-1, *pixels.shape[:2])

    def background(self, pixels: Array, atoms: Array, model: Model, index: int) -> Array:
        """L, (y, x, band) float64 in the cube's units."""
        directions = model.each[index]["directions"]
        shares = model.each[index]["shares"]
        weights = self.weights(pixels, atoms, model, index)
        along = project(pixels, directions).dots - np.tensordot(directions @ atoms.T, weights, 1)
        return np.tensordot(along, shares[:, None] * directions, (0, 0))

    def separate(
        self, tile: Tile, targets: TargetAtoms, model: Model, index: int
    ) -> tuple[Array, Array]:
        given = (tile.pixels[tile.core.slices], targets[index], model, index)
        return self.background(*given), np.tensordot(self.weights(*given), targets[index], (0, 0))


@dataclass(frozen=True, kw_only=True)
class SLRMD(LowRankSplit):
    """Sparse and low-rank matrix decomposition.

    For targets of any size or crowding, as it has no window. Its score estimates the fill.

    References
    ----------
    Bitar, Cheong and Ovarlez, IEEE Transactions on Geoscience and Remote Sensing 57(8), 2019.
    """

    method = "slrmd"
    threshold = 0.001
    pull = 1.2

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        scores = []
        for index, atoms in enumerate(targets):
            mean = atoms.mean(axis=0)
            weights = self.weights(tile.pixels, atoms, model, index)
            scores.append(np.tensordot(ratio(atoms @ mean, mean @ mean), weights, 1))
        return np.stack(scores)
