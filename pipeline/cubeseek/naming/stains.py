"""Keeping iron oxides and other minerals from competing for a rock's colour.

A trace of iron oxide colours many specimens, and its edge near 550 nm is the strongest feature of
most rock. Left alone, any stained specimen would be named for it.
"""

import numpy as np
from scipy.optimize import nnls

from cubeseek.common.arrays import Array
from cubeseek.naming.candidates import Candidates
from cubeseek.naming.channels import Channels, log_shape
from cubeseek.naming.constants import CONSTANTS

BRIGHTEST = 0.6  # the reflectance that an oxide is taken to reach, whatever the scene's units
HOST = 0.1  # the absorption of the pale rock, over its scattering


def as_traces(oxides: Array) -> Array:
    """In pale rock, by Kubelka and Munk's theory (Zeitschrift für technische Physik 12, 1931)."""
    pure = (BRIGHTEST * oxides / oxides.max(axis=1, keepdims=True).clip(1e-30)).clip(0.01)
    absorption = (1 - pure) ** 2 / (2 * pure)
    absorption = HOST + absorption / absorption.max(axis=1, keepdims=True)
    return np.asarray(1 + absorption - np.sqrt(absorption**2 + 2 * absorption))


def _without_stains(colours: Array, stains: Array) -> Array:
    """What a non-negative fit leaves is a direction that no stain has. A colour with too much of
    it is no stain, and needs no fit of its own: safe screening (El Ghaoui, Viallon and Rabbani,
    Pacific Journal of Optimization 8(4), 2012)."""
    colours = colours.astype(np.float64)
    most_left = np.sqrt((1 - CONSTANTS.stain_share) * np.sum(colours**2, axis=1))
    unsettled = np.flatnonzero(most_left > 0)
    while len(unsettled):
        atom, unsettled = unsettled[0], unsettled[1:]
        amounts, length = nnls(stains.T, colours[atom], maxiter=100 * len(stains))
        left = colours[atom] - amounts @ stains
        if length < most_left[atom]:
            colours[atom] = left
        else:
            unsettled = unsettled[(colours @ left < length * most_left)[unsettled]]
    return colours


def unstained_atoms(
    channels: Channels, candidates: Candidates, whitener: Array
) -> tuple[Array, Array]:
    """The whitened atoms of bare ground, and the candidates' atom that each comes from.

    Each iron oxide is there as a trace too, and loses what lies beyond iron's absorptions, which
    is its specimen's clay. Any other atom loses its colour if that is an iron oxide's.
    """
    is_visible = channels.nm < CONSTANTS.overtones_from
    oxides = np.flatnonzero(candidates.is_iron_oxide & is_visible.any())
    sources = np.r_[np.arange(len(candidates.atoms)), oxides]
    spectra = np.vstack([candidates.atoms, as_traces(candidates.atoms[oxides])])
    atoms = log_shape(spectra)[0] @ whitener
    is_oxide = candidates.is_iron_oxide[sources]
    atoms[np.ix_(is_oxide, ~is_visible)] = 0
    stains = atoms[np.ix_(is_oxide, is_visible)].astype(np.float64)
    if len(oxides):
        others = np.ix_(~is_oxide, is_visible)
        atoms[others] = _without_stains(atoms[others], stains)
    return atoms, sources
