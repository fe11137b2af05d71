"""The evidence for each material in a spectrum: how much worse the best fit is without it.

One fit serves twice. As *bare ground*, a spectrum's logarithm is a few of the library's, and has no
background. As an *object*, the spectrum is its local background and a few of the library's.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.background.noise import MAD, median
from cubeseek.common.arrays import Array
from cubeseek.kernels.naming.dictionary import NONE, Dictionary, make_dictionary
from cubeseek.kernels.naming.subset_search import search_subsets
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels
from cubeseek.naming.constants import CONSTANTS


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
    likeness: Array  # its cosine with the spectrum, cell by cell, where it has energy
    colour: Array  # the share of its energy that lies below 1,300 nm
    misfit: Array  # the mean log of the misfit over the least that is believed
    roughness: Array  # the same for what changes from channel to channel, which no mineral's does

    def at(self, claims: Array) -> "Evidence":
        return Evidence._make(field[claims] for field in self)

    @classmethod
    def joined(cls, parts: list["Evidence"]) -> "Evidence":
        if not parts:
            return cls._make(np.zeros((len(cls._fields), 0), np.intp))
        return cls._make(map(np.concatenate, zip(*parts)))


class Views(NamedTuple):
    as_object: Evidence
    as_ground: Evidence
    objects: int  # how many of the spectra, the first, stand out from their background


def dictionary_of(
    channels: Channels, candidates: Candidates, whitened: Array, sources: Array | slice = np.s_[:]
) -> Dictionary:
    """sources: the candidates' atom that each comes from."""
    labels = (candidates.costs, candidates.atom_groups, candidates.atom_materials)
    prices, groups, materials = (each[sources] for each in labels)
    cells = (channels.bounds, channels.windows)
    return make_dictionary(whitened, prices, groups, materials, *cells, CONSTANTS.deepest)


def _likeness(channels: Channels, atoms: Array, spectra: Array) -> Array:
    of_atoms, of_spectra = (np.sqrt(channels.by_cell(each**2)) + 1e-9 for each in (atoms, spectra))
    cosines = channels.by_cell(atoms * spectra) / of_atoms / of_spectra
    return np.asarray(np.average(cosines, axis=1, weights=of_atoms * np.sqrt(channels.sizes)))


def weigh(
    channels: Channels,
    dictionary: Dictionary,
    spectra: Array,
    noise: Array,
    backgrounds: Array | None,
    barred: Array | None,
) -> Evidence:
    """All are whitened. noise: variances by channel, of each spectrum or of all."""
    floors = CONSTANTS.least_misfit + channels.by_cell(noise) @ channels.windows.T
    floors = np.broadcast_to(floors, (len(spectra), len(channels.sizes)))
    claims = search_subsets(dictionary, spectra, floors, backgrounds, barred)
    at = np.nonzero((claims.group != NONE) & (claims.amount > 0))
    spectrum, sizes = at[0], channels.sizes
    misfit = (floors + claims.residual @ channels.windows.T)[spectrum]
    part = claims.part[at] @ channels.windows.T + 1e-12
    where = sizes * np.sqrt(part)
    own, left = claims.part[at] + 1e-12, (floors * sizes + claims.residual)[spectrum]
    if backgrounds is not None:
        along = np.sum(spectra * backgrounds, axis=1) / np.sum(backgrounds**2, axis=1).clip(1e-30)
        spectra = spectra - along.clip(0)[:, None] * backgrounds
    steps = MAD * median(np.abs(np.diff(spectra, 2, axis=1)))
    return Evidence(
        roughness=np.log1p(steps**2 / 6 / median(floors))[spectrum],
        likeness=_likeness(channels, dictionary.atoms.T[claims.atom[at]], spectra[spectrum]),
        colour=own @ ~channels.overtones / own.sum(axis=1),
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
        misfit=np.log(misfit / floors[spectrum]) @ sizes / sizes.sum(),
    )
