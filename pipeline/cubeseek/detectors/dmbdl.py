"""The `dmbdl` method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.windows import Window
from cubeseek.detectors.base import Model, Separating, TargetAtoms, ratio, unit
from cubeseek.detectors.dmbdl_solver import CHUNK, HALO, Split, new_planes, planes
from cubeseek.detectors.options import option
from cubeseek.engine.sample import SAMPLE_SIZE
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.sparse.dictionary import learn_dictionary
from cubeseek.store.arrays import StoredArray

RATES = (5.0, 0.001)
STEPS_PER_RATE = 50


def _write_features(
    outputs: list[tuple[StoredArray, Array]], learned: int, peak: float, tile: Tile
) -> None:
    for features, atoms in outputs:
        dots, energy = project(tile.pixels, atoms)
        distances = np.sqrt(np.maximum(2 - 2 * ratio(dots[learned:], np.sqrt(energy)), 0))
        parts = [dots / peak, distances, np.where(tile.valid, energy / peak**2, np.nan)[None]]
        features.write(planes(tile.place), np.concatenate(parts, dtype=np.float32).swapaxes(0, 1))


@dataclass(frozen=True, kw_only=True)
class DMBDL(Separating):
    """Decomposition model with background dictionary learning.

    For small targets on smooth ground, and for a spectrum from another sample of the material.

    References
    ----------
    Cheng and Wang, IEEE JSTARS, 2021, doi:10.1109/JSTARS.2021.3049843.
    """

    method = "dmbdl"
    reads_pixels = False

    atoms: int = option(20, "background atoms to learn", least=1, most=200)
    gamma: float = option(20.0, "penalty on far atoms while learning", least=0)
    steps: int = option(8000, "pixels to learn from", least=1, most=200_000)
    lam: float = option(0.01, "weight of the background's total variation", least=0)
    beta: float = option(0.1, "weight of the target's sparsity", least=0)
    seed: int = option(0, "for the first atoms and the order of the pixels", least=0)
    block: int = option(256, "width of the solver's blocks", least=32)
    rounds: int = option(6, "the most times that blocks are solved and exchange borders", least=1)

    @property
    def needs_moments(self) -> bool:
        return False

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        count = self.atoms + max(atoms)
        solving = 48 * count * (self.block + 3 * HALO) ** 2
        projecting = CHUNK**2 * (12 * bands + 24 * count)
        return max(solving, projecting, 20 * self.steps * bands)

    @property
    def passes(self) -> int:
        return 1 + (self.seed != 0 or self.steps > SAMPLE_SIZE)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        pixels = unit(scene.sample(self.seed, self.steps).pixels)
        start = unit(np.random.default_rng(self.seed).random((self.atoms, pixels.shape[1])))
        levels = np.geomspace(*RATES, -(-self.steps // STEPS_PER_RATE))
        rates = np.repeat(levels, STEPS_PER_RATE)[: self.steps]
        learned = (learn_dictionary(start, unit(t), pixels, rates, self.gamma) for t in targets)
        return Model({"peak": scene.peak}, [{"dictionary": atoms} for atoms in learned])

    def solve(self, scene: Scene, targets: TargetAtoms, model: Model) -> Model:
        outputs = [
            (
                new_planes(scene.scratch, scene.shape, self.atoms + 2 * len(target) + 1, CHUNK),
                np.concatenate([own["dictionary"], unit(target)]),
            )
            for target, own in zip(targets, model.each)
        ]
        write = partial(_write_features, outputs, self.atoms, float(model.shared["peak"]))
        chunked = list(Window.whole(scene.shape).split(CHUNK, CHUNK))
        scene.visit(f"{self.label} features", write, chunked)
        each = []
        scratch = []
        for (features, atoms), own in zip(outputs, model.each):
            split = Split(features, scene.shape, atoms @ atoms.T, self.atoms, self.lam, self.beta)
            saved, history = split.solve(self.label, scene.scratch, self.block, self.rounds)
            each.append({**own, **history})
            scratch += [saved.background, saved.target, saved.scores]
        short = caution(f"{self.label} stopped short of its optimum. Raise rounds.")
        notes = [] if all(own["converged"] for own in each) else [short]
        return Model(model.shared, each, notes, scratch)

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        return np.stack([scores.read(planes(tile.place))[:, 0] for scores in model.scratch[2::3]])

    def separate(
        self, tile: Tile, targets: TargetAtoms, model: Model, index: int
    ) -> tuple[Array, Array]:
        atoms = (model.each[index]["dictionary"], unit(targets[index]))
        background, target = (
            np.tensordot(weights.read(planes(tile.place)), spectra * model.shared["peak"], (1, 0))
            for weights, spectra in zip(model.scratch[3 * index :], atoms)
        )
        return background, target
