"""dmbdl's decomposition of a whole scene, block by block, with its state in scratch arrays.

It is an overlapping domain decomposition (Schwarz's method). The blocks are the solver's own, so
the tiling can't change the answer. Each round solves every block with a halo and keeps its
interior. The next round starts from all the interiors, which is the halo exchange.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.engine.graph import map_reduce
from cubeseek.engine.scratch import Scratch, discard
from cubeseek.kernels.sparse.lasso import lasso
from cubeseek.kernels.sparse.variation import State, VariationProblem, iterate
from cubeseek.store.arrays import StoredArray

HALO = 40
CHUNK = 128
SEAM = 0.005  # the disagreement between blocks that is allowed, against the top score
TOLERANCE = 0.03  # the share that the objective may still fall by in a round's last stretch
TIE_BREAK = 1e-6  # the most that is added to a score to rank the pixels whose z is zero
# Iterations, and one over the step size of the background's and of the target's weights. Long steps
# find the weights; short ones then converge on the total variation's piecewise-constant regions.
SCHEDULE = ((15, 0.005, 0.005), (30, 0.05, 0.02), (35, 0.2, 0.05), (30, 1.0, 0.2), (15, 4.0, 1.0))
# Long steps would amplify the small mismatch between the blocks that a later round starts from.
LATER = ((60, 0.4, 0.1), (40, 1.0, 0.2), (20, 4.0, 1.0))


class Report(NamedTuple):
    earlier: float  # the objective before the last stretch of the schedule
    objective: float
    top: float
    seam: float
    edges: dict[tuple[int, int, int], Array]  # scores along borders whose other side is yet to come


def _merge(parts: list[Report]) -> Report:
    seam = max(part.seam for part in parts)
    edges: dict[tuple[int, int, int], Array] = {}
    for part in parts:
        for key, scores in part.edges.items():
            if key in edges:
                seam = max(seam, float(np.abs(edges.pop(key) - scores).max()))
            else:
                edges[key] = scores
    earlier = sum(p.earlier for p in parts)
    objective = sum(p.objective for p in parts)
    return Report(earlier, objective, max(part.top for part in parts), seam, edges)


def _target_size(weights: Array, gram: Array) -> Array:
    """‖z·T‖, (y, x), from z as (y, atom, x) and T·Tᵀ."""
    return np.sqrt(np.maximum(np.sum(weights * (gram @ weights), axis=1), 0))


def planes(window: Window) -> tuple[slice, slice, slice]:
    """The selection of a window from an array laid out (y, plane, x)."""
    return window.slices[0], slice(None), window.slices[1]


def new_planes(scratch: Scratch, shape: tuple[int, int], count: int, chunk: int) -> StoredArray:
    height, width = shape
    return scratch.array((height, count, width), (min(chunk, height), count, min(chunk, width)))


def _blocks(shape: tuple[int, int], block: int) -> list[Window]:
    """A last block that would be mostly halo joins the one before it."""
    spans = []
    for size in shape:
        starts = range(0, max(size - min(2 * HALO, block // 2), 1), block)
        spans.append(list(pairwise([*starts, size])))
    return [Window(*rows, *columns) for rows in spans[0] for columns in spans[1]]


class Saved(NamedTuple):
    background: StoredArray  # X, (y, atom, x)
    target: StoredArray  # Z
    scores: StoredArray  # (y, 1, x); NaN where invalid
    duals: StoredArray


@dataclass(frozen=True, eq=False)
class Split:
    features: StoredArray  # (y, plane, x): y·Aᵀ, then w, then ‖y‖², which is NaN where invalid
    shape: tuple[int, int]
    gram: Array  # A·Aᵀ, with A the background's atoms and then the target's
    learned: int
    lam: float
    beta: float

    def _load(self, window: Window) -> tuple[VariationProblem, Array]:
        features = self.features.read(planes(window))
        atoms = len(self.gram)
        valid = ~np.isnan(features[:, -1])
        across, down = np.zeros((2, *window.shape), np.float32)
        across[:, :-1] = self.lam * (valid[:, :-1] & valid[:, 1:])
        down[:-1] = self.lam * (valid[:-1] & valid[1:])
        dots = features[:, :atoms].copy()
        bounds = features[:, atoms:-1] * np.float32(self.beta)
        return VariationProblem(dots, bounds, across, down), features[:, -1].copy()

    def _start(
        self, problem: VariationProblem, window: Window, saved: Saved | None
    ) -> tuple[VariationProblem, State]:
        """What to iterate on. After the first round, the duals at the halo's edge are fixed."""
        learned = self.learned
        if saved is None:
            height, atoms, width = problem.dots.shape
            duals = np.zeros((height, atoms + learned, width), np.float32)
            return problem, State(np.zeros_like(problem.dots), duals)
        wider = window.grown(1, self.shape)
        dots = problem.dots.copy()
        around = saved.duals.read(planes(wider))
        rows, columns = window.within(wider).slices
        duals = around[rows, :, columns].copy()
        down = slice(learned, 2 * learned)
        dots[:, :learned, -1] += duals[:, :learned, -1] / 2
        dots[-1, :learned] += duals[-1, down] / 2
        if window.left:
            dots[:, :learned, 0] -= around[rows, :learned, 0] / 2
        if window.top:
            dots[0, :learned] -= around[0, down, columns] / 2
        duals[:, :learned, -1] = duals[-1, down] = 0
        weights = np.concatenate([array.read(planes(window)) for array in saved[:2]], axis=1)
        return problem._replace(dots=dots), State(weights, duals)

    def _sparse(self, problem: VariationProblem, weights: Array) -> tuple[Array, Array]:
        """`weights` with the best Z for their X, and how near each pixel is to a positive z.

        That Z is exactly sparse. The nearness, from 0 to 1, grows with its correlation over its
        penalty.
        """
        learned = self.learned
        result = weights.copy()
        nearness = []
        for dots, bounds, u in zip(problem.dots, problem.bounds, result):
            left = dots[learned:] - self.gram[learned:, :learned] @ u[:learned]
            u[learned:] = lasso(self.gram[learned:, learned:], left.T, bounds.T).T
            nearness.append((left / np.maximum(bounds, 1e-30)).max(axis=0))
        return result, np.clip(np.array(nearness) + 0.5, 0, 1)

    def _objective(
        self, problem: VariationProblem, energy: Array, weights: Array, core: Window
    ) -> float:
        """The share of the core's pixels, with their differences to the right and below."""
        learned = self.learned
        total = 0.0
        _, columns = core.slices
        for y in range(core.top, core.bottom):
            u = weights[y].astype(np.float64)
            cost = energy[y] + np.sum(u * (self.gram @ u - 2 * problem.dots[y]), axis=0)
            cost += np.sum(problem.bounds[y] * np.abs(u[learned:]), axis=0)
            x = weights[y, :learned]
            below = weights[min(y + 1, len(weights) - 1), :learned]
            cost[:-1] += problem.across[y, :-1] * np.abs(x[:, 1:] - x[:, :-1]).sum(axis=0)
            cost += problem.down[y] * np.abs(below - x).sum(axis=0)
            total += np.nansum(cost[columns])
        return total

    def solve_block(self, earlier: Saved | None, saved: Saved, place: Window) -> Report:
        window = place.grown(HALO, self.shape)
        learned = self.learned
        core = place.within(window)
        problem, energy = self._load(window)
        held, state = self._start(problem, window, earlier)
        objectives = []
        schedule = SCHEDULE if earlier is None else LATER
        for stretch, (rounds, background, target) in enumerate(schedule):
            damping = np.where(np.arange(len(self.gram)) < learned, background, target)
            iterate(held, state, self.gram, damping, rounds)
            if stretch >= len(schedule) - 2:
                weights, nearness = self._sparse(problem, state.weights)
                objectives.append(self._objective(problem, energy, weights, core))
        scores = _target_size(weights[:, learned:], self.gram[learned:, learned:])
        ranked = np.where(np.isnan(energy), np.nan, scores + TIE_BREAK * nearness)[:, None]
        for array, values in zip(saved, (*np.split(weights, [learned], 1), ranked, state.duals)):
            array.write(planes(place), values[planes(core)])
        # Both blocks at a border report the two lines of pixels beside it.
        edges = {}
        for row in {place.top, place.bottom} - {0, self.shape[0]}:
            at = row - window.top
            edges[0, row, place.left] = scores[at - 1 : at + 1, core.slices[1]].copy()
        for column in {place.left, place.right} - {0, self.shape[1]}:
            at = column - window.left
            edges[1, place.top, column] = scores[core.slices[0], at - 1 : at + 1].copy()
        return Report(objectives[-2], objectives[-1], float(scores[core.slices].max()), 0.0, edges)

    def solve(
        self, label: str, scratch: Scratch, block: int, rounds: int
    ) -> tuple[Saved, dict[str, Array]]:
        """The weights, and the history of their convergence. The features are deleted."""
        atoms = len(self.gram)
        blocks = _blocks(self.shape, block)
        counts = (self.learned, atoms - self.learned, 1, atoms + self.learned)
        chunk = CHUNK if block % CHUNK == 0 else block
        earlier: Saved | None = None
        objectives = []
        seams = []
        for _ in range(rounds):
            saved = Saved._make(new_planes(scratch, self.shape, count, chunk) for count in counts)
            solve = partial(self.solve_block, earlier, saved)
            report = map_reduce(label, solve, blocks, _merge, flat=True)
            discard(earlier or ())
            earlier = saved
            objectives.append(report.objective)
            seams.append(report.seam / report.top if report.top else 0.0)
            converged = seams[-1] <= SEAM and report.earlier <= report.objective * (1 + TOLERANCE)
            if converged:
                break
        discard([saved.duals, self.features])
        history = {"objective_history": objectives, "seam_history": seams, "converged": converged}
        return saved, {name: np.array(values) for name, values in history.items()}
