"""Sparse representation on one dictionary, of a pixel alone or with its alike neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.common.limits import OUTER, SPECTRA
from cubeseek.detectors.base import Detector, Model, TargetAtoms, unit
from cubeseek.detectors.options import option
from cubeseek.detectors.smf import fit_screen, screened
from cubeseek.engine.scene import Scene, scene_bands
from cubeseek.engine.tile import Tile
from cubeseek.kernels.correlations import STRIP
from cubeseek.kernels.packed_dictionary import pack_dictionary
from cubeseek.kernels.products import project
from cubeseek.kernels.subspace import subspace_scores
from cubeseek.kernels.support import supports
from cubeseek.spectra.library import open_targets
from cubeseek.spectra.matching import match_targets

SET_ASIDE = 0.02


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
        return 0 if self.background else 2 + (self.seed != 0)

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        if self.background is not None:
            background, notes = _library_atoms(self.background, scene)
            return Model(each=[{"dictionary": background}] * len(targets), notes=notes)
        screens = fit_screen(scene, targets, SET_ASIDE)
        return Model(each=[{"dictionary": self._drawn(scene, screen)} for screen in screens])

    def _drawn(self, scene: Scene, screen: dict[str, Array]) -> Array:
        size = 4 * self.atoms
        while True:
            pixels = scene.sample(self.seed, size).pixels
            distinct = {pixel.tobytes(): pixel for pixel in pixels[~screened(pixels, screen)]}
            # The limit keeps a scene with few distinct pixels from being drawn whole.
            if len(distinct) >= self.atoms or size >= min(scene.count, 64 * self.atoms):
                return unit(np.array(list(distinct.values())[: self.atoms]))
            size *= 4

    def support(self, tile: Tile, lengths: Array) -> Array:
        """Which pixels of its square each pixel is fitted with, as (y, x, row, column)."""
        return np.ones((*tile.place.shape, 1, 1), bool)

    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        energies = project(tile.pixels, np.empty((0, tile.pixels.shape[2]))).energy
        support = self.support(tile, np.sqrt(energies))
        scores = []
        for atoms, own in zip(targets, model.each):
            background = own["dictionary"]
            book = pack_dictionary(np.concatenate([background, unit(atoms)]), len(background))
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
