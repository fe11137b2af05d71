"""The evidence for each material in a spectrum: how much worse the best fit is without it.

One fit serves twice. As *bare ground*, a spectrum's logarithm is a few of the library's, and has no
background. As an *object*, the spectrum is its local background and a few of the library's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cubeseek.background.mismatch import inverse_root
from cubeseek.common.arrays import Array
from cubeseek.kernels.naming.subset_fit import Dictionary
from cubeseek.kernels.naming.subset_search import NONE, search_subsets
from cubeseek.naming.background import Background
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels, log_shape
from cubeseek.naming.constants import CONSTANTS
from cubeseek.naming.flaws import Flaws

POOLED = 9  # pixels in the segment for which bare ground is whitened
FAINTEST = 2.0**-6  # object, as a share of the ground's brightness


class Evidence(NamedTuple):
    """Each has an entry for every claim that a spectrum holds a group."""

    spectrum: Array
    group: Array
    atom: Array
    rival: Array  # an atom, or NONE
    fill: Array
    margin: Array  # the cost of the best fit without the group, less that of the best
    member_margin: Array  # the same for the atom's material
    gain: Array  # the same, if no rival may take its place
    total_gain: Array  # of the whole fit
    amount: Array  # 1 is as strong as the library's
    closeness: Array  # the log of its energy over the misfit's, in the windows where it has any
    sharpness: Array  # the same, cell by cell
    overtones: Array  # how much it explains beyond 1,300 nm, where absorptions are telling
    misfit: Array  # the mean log of the misfit over the least that is believed

    @classmethod
    def joined(cls, parts: list["Evidence"]) -> "Evidence":
        if not parts:
            return cls._make(np.zeros((len(cls._fields), 0), np.intp))
        return cls._make(map(np.concatenate, zip(*parts)))


def _dictionary(channels: Channels, candidates: Candidates, whitened: Array) -> Dictionary:
    atoms = np.zeros((len(channels.nm), len(whitened) + 2), np.float32)
    atoms[:, :-2] = whitened.T
    return Dictionary(
        atoms,
        np.ascontiguousarray(channels.by_cell(atoms.T**2).T),
        channels.bounds,
        channels.windows,
        channels.weights,
        candidates.costs,
        candidates.atom_groups,
        candidates.atom_materials,
        CONSTANTS.deepest,
    )


def _weigh(
    channels: Channels,
    dictionary: Dictionary,
    spectra: Array,
    noise: Array,
    backgrounds: Array | None,
    barred: Array | None,
) -> Evidence:
    """All are whitened. noise: variances by channel, of each spectrum or of all."""
    floors = CONSTANTS.least_misfit + channels.by_cell(noise) @ channels.windows.T
    floors = np.broadcast_to(floors, (len(spectra), len(channels.weights)))
    claims = search_subsets(dictionary, spectra, floors, backgrounds, barred)
    at = np.nonzero((claims.group != NONE) & (claims.amount > 0))
    spectrum, weights = at[0], channels.weights
    misfit = (floors + claims.residual @ channels.windows.T)[spectrum]
    part = claims.part[at] @ channels.windows.T + 1e-12
    where = weights * np.sqrt(part)
    sizes = np.diff(channels.bounds)
    own, left = claims.part[at] + 1e-12, (floors * sizes + claims.residual)[spectrum]
    return Evidence(
        sharpness=np.sum(own * np.log(own / left), axis=1) / own.sum(axis=1),
        overtones=np.log1p(own / left) @ (sizes * channels.overtones),
        spectrum=spectrum,
        group=claims.group[at],
        atom=claims.atom[at],
        rival=claims.rival[at],
        fill=claims.amount[at],
        margin=claims.margin[at],
        member_margin=claims.member_margin[at],
        gain=claims.gain[at],
        total_gain=claims.total_gain[spectrum],
        amount=claims.amount[at],
        closeness=np.sum(where * np.log(part / misfit), axis=1) / where.sum(axis=1),
        misfit=np.log(misfit / floors[spectrum]) @ weights / weights.sum(),
    )


@dataclass(frozen=True, eq=False)
class BareGround:
    channels: Channels
    candidates: Candidates
    flaws: Flaws
    slope: Array  # (channel,): of `log_shape`, at the line's typical pixel

    @cached_property
    def _errors(self) -> Array:
        return self.flaws.covariance(self.channels.nm)

    @cached_property
    def whitener(self) -> Array:
        noise = np.diag(self.flaws.noise * self.slope**2 / POOLED)
        brightness = 1.0  # A constant in the logarithm is free.
        covariance = self.channels.variability + self._errors + noise + brightness
        return inverse_root(covariance).astype(np.float32)

    def whiten(self, spectra: Array) -> tuple[Array, Array]:
        """And the variance of each one's noise, by channel, if it is one pixel."""
        shapes, slopes = log_shape(spectra)
        noise = (slopes * np.sqrt(self.flaws.noise).astype(np.float32)).clip(max=1e3) ** 2
        return shapes @ self.whitener, noise @ self.whitener**2

    def evidence(self, spectra: Array, sizes: Array, barred: Array | None = None) -> Evidence:
        """spectra: (segment, channel), the means of so many pixels."""
        atoms = log_shape(self.candidates.atoms)[0] @ self.whitener
        dictionary = _dictionary(self.channels, self.candidates, atoms)
        whitened, noise = self.whiten(spectra)
        errors = np.einsum("ij,ij->j", self.whitener, self._errors @ self.whitener)
        noise = noise / sizes[:, None] + errors
        return _weigh(self.channels, dictionary, whitened, noise, None, barred)


def _strengths(background: Background, spectra: Array, around: Array) -> Array:
    """The brightness that each object would have, if its contrast were that of most materials."""
    whitener = background.whitener
    typical = CONSTANTS.contrast**2 * np.sum(
        whitener * (background.channels.variability @ whitener)
    )
    energy = np.sum(((spectra - around) @ whitener) ** 2, axis=1)
    most = np.abs(spectra).mean(axis=1)
    return np.asarray(np.minimum(np.sqrt(energy / typical), most))


def object_evidence(
    background: Background,
    candidates: Candidates,
    spectra: Array,
    around: Array,
    barred: Array | None = None,
) -> Evidence:
    """spectra, around: (segment, channel), each one's mean and its local background.

    A faint object is lost in the clutter, and a strong one is limited by how specimens differ. So
    the objects are whitened in classes, whose strengths double.
    """
    channels = background.channels
    shares = _strengths(background, spectra, around) / background.brightness
    classes = np.round(np.log2(shares.clip(FAINTEST, 4)))
    brightness = np.abs(candidates.atoms).mean(axis=1).clip(1e-30)
    parts = []
    for power in np.unique(classes):
        own = np.flatnonzero(classes == power)
        strength = background.brightness * 2**power
        clutter = background.clutter / strength**2
        whitener = inverse_root(channels.variability + CONSTANTS.offset**2 + clutter)
        noise = np.einsum("ij,ij->j", whitener, clutter @ whitener)
        whitener = whitener.astype(np.float32)
        atoms = candidates.atoms / brightness[:, None] @ whitener
        # A material with faint absorptions is far brighter than its contrast suggests.
        greatest = CONSTANTS.deepest * max(1, 2**-power)
        found = _weigh(
            channels,
            _dictionary(channels, candidates, atoms)._replace(greatest=float(greatest)),
            spectra[own] @ whitener / strength,
            noise,
            around[own] @ whitener / strength,
            None if barred is None else barred[own],
        )
        fill = found.amount * strength / brightness[found.atom]
        parts.append(found._replace(spectrum=own[found.spectrum], fill=fill, amount=fill))
    return Evidence.joined(parts)
