"""Sparse representation on one dictionary, of a pixel alone or with its alike neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.limits import OUTER, SPECTRA
from cubeseek.detectors.base import Detector, Model, TargetAtoms, unit
from cubeseek.detectors.options import option
from cubeseek.detectors.smf import SMF
from cubeseek.engine.scene import Scene, scene_bands
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import filtered, squared_lengths
from cubeseek.kernels.sparse.correlations import STRIP
from cubeseek.kernels.sparse.packed_dictionary import Dictionary, pack_dictionary
from cubeseek.kernels.sparse.subspace import subspace_scores
from cubeseek.kernels.sparse.support import supports
from cubeseek.spectra.library import open_targets
from cubeseek.spectra.matching import match_targets

SET_ASIDE = 0.02
MOST_KEPT = 1500  # atoms, or about 35 MB, since the memory plan doesn't count what is kept

# Packing takes as long as scoring a few thousand pixels, so the last packed dictionary is cached.
_last_packed: WeakKeyDictionary[Model, Dictionary] = WeakKeyDictionary()


def _packed(model: Model, background: Array, target: Array) -> Dictionary:
    atoms = np.concatenate([background, target])
    book = _last_packed.get(model)
    if book and book.background == len(background) and np.array_equal(book.spectra, atoms):
        return book
    book = pack_dictionary(atoms, len(background))
    if len(atoms) <= MOST_KEPT:
        _last_packed[model] = book
    return book


def _library_atoms(path: str, scene: Scene) -> tuple[Array, list[str]]:
    bands = scene_bands(scene.cube, scene.survey)
    used = np.flatnonzero(bands.good)[scene.bands]
    matched, _ = match_targets(open_targets(path), bands, scale=1.0)
    whole = [entry.atoms[:, used] for entry in matched if entry.covered[used].all()]
    if not whole:
        raise InputError(f"{path}: none of its spectra covers the {len(used)} bands in use.")
    short = len(matched) - len(whole)
    notes = [f"Left out {short} background spectra that cover too few bands."] if short else []
    return unit(np.concatenate(whole)), notes


@dataclass(frozen=True, kw_only=True)
class BSR(Detector):
    """Basic sparse representation, on one dictionary for the whole scene.

    For targets too large for a ring, or when you have a library of the background.

    References
    ----------
    Zhao, Li, Ren and Marshall, International Journal of Remote Sensing, 2013 (unconfirmed).
    """

    method = "bsr"

    sparsity: int = option(8, "atoms in each fit", least=1, most=200)
    atoms: int = option(1000, "background atoms to draw from the scene", least=1, most=SPECTRA)
    background: str | None = option(None, "a file of background spectra to use instead")
    seed: int = option(0, "for the draw", least=0)

    @property
    def needs_moments(self) -> bool:
        return self.background is None

    @property
    def files(self) -> tuple[str, ...]:
        return () if self.background is None else (self.background,)

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        drawn = self.atoms
        if self.background is not None:
            drawn = sum(len(entry.spectra) for entry in open_targets(self.background).values())
        size = drawn + max(atoms)
        side = 2 * self.halo + 1
        dictionary = size * (36 * size + 40 * bands + 20 * side * (STRIP + side))
        return super().working_bytes(pixels, bands, atoms) + dictionary + pixels * side**2

    @property
    def passes(self) -> int:
        return 0 if self.background else 1 + (self.seed != 0)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        if self.background is not None:
            background, notes = _library_atoms(self.background, scene)
            return Model(each=[{"dictionary": background}] * len(targets), notes=notes)
        return Model(each=[{"dictionary": atoms} for atoms in self._drawn(scene, targets)])

    def _drawn(self, scene: Scene, targets: TargetAtoms) -> list[Array]:
        """For each target, distinct pixels of the sample that aren't among the most like it."""
        likeness = partial(filtered, filters=SMF().fit(scene, targets).stacked("filter"))
        size = 4 * self.atoms
        while True:
            pixels = scene.sample(self.seed, size).pixels
            distinct = np.array(list({pixel.tobytes(): pixel for pixel in pixels}.values()))
            kept = ~scene.in_the_top(likeness, SET_ASIDE, distinct)
            # The limit keeps a scene with few distinct pixels from being drawn whole.
            if kept.sum(axis=1).min() >= self.atoms or size >= min(scene.count, 64 * self.atoms):
                return [unit(distinct[own][: self.atoms]) for own in kept]
            size *= 4

    def support(self, tile: Tile, lengths: Array) -> Array:
        """Which pixels of its square each pixel is fitted with, as (y, x, row, column)."""
        return np.ones((*tile.place.shape, 1, 1), bool)

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        energies = squared_lengths(tile.pixels)
        support = self.support(tile, np.sqrt(energies))
        scores = []
        for atoms, own in zip(targets, model.each):
            book = _packed(model, own["dictionary"], unit(atoms))
            scores.append(
                subspace_scores(tile.pixels, energies, support, tile.bounds, book, self.sparsity)
            )
        return np.stack(scores)


@dataclass(frozen=True, kw_only=True)
class AdaptiveSupport(BSR):
    similarity: float = option(0.998, "cosine above which a neighbour is alike", least=0, most=1)
    radius: int = option(3, "how far a support may reach", least=0, most=OUTER // 2)

    @property
    def halo(self) -> int:
        return self.radius

    def support(self, tile: Tile, lengths: Array) -> Array:
        return supports(
            tile.pixels,
            lengths,
            tile.bounds,
            radius=self.radius,
            similarity=self.similarity,
            connected=isinstance(self, ANHSR),
        )


@dataclass(frozen=True, kw_only=True)
class AWSR(AdaptiveSupport):
    """Sparse representation over an adaptive square window.

    As bsr, but alike neighbours are fitted together, which steadies targets of several pixels.

    References
    ----------
    Zhao, Li, Ren and Marshall, International Journal of Remote Sensing, 2013 (unconfirmed).
    """

    method = "awsr"


@dataclass(frozen=True, kw_only=True)
class ANHSR(AdaptiveSupport):
    """Sparse representation over an adaptive neighbourhood.

    As awsr, with a support that follows the shape of thin or ragged targets.

    References
    ----------
    Zhao, Li, Ren and Marshall, International Journal of Remote Sensing, 2013 (unconfirmed).
    """

    method = "anhsr"
