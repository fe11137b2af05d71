"""Scoring by an `auto` model in format 1, which had two whiteners for each target.

No such model is learned any more. This is here so that a stored one gives the scores that it gave.
"""

from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.auto_statistic import (
    LOCAL_SHARE,
    neighbour_pairs,
    neighbour_support,
    t_statistic,
    unflagged,
    with_mean,
)
from cubeseek.detectors.base import Model, TargetAtoms, ratio, unit
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.rings.mean import ring_means

BLOCK = 64  # Tiles are worked in squares this wide, which bounds the float64 copies.


def is_format_1(model: Model) -> bool:
    return "screen_whitener" in model.each[0]


def score_format_1(options: Any, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
    """options: the `Auto` that holds them."""
    out = np.empty((len(targets), *tile.place.shape), np.float32)
    for place in tile.place.split(BLOCK, BLOCK):
        block = Tile(tile.pixels, tile.valid, tile.window, place).narrowed(options.halo)
        for scores, atoms, learned in zip(out, targets, model.each):
            scores[place.within(tile.place).slices] = _score_block(options, block, atoms, learned)
    return out


def _flagged(pixels: Array, atoms: Array, learned: dict[str, Any], slack: float) -> Array:
    whiten = learned["screen_whitener"]
    energy = float(learned["screen_energy"])
    directions = unit(project(with_mean(atoms), whiten, learned["mean"]).dots.T)
    filters = project(directions, whiten.T).dots.T
    along, length_squared = project(pixels, filters, learned["mean"], whiten)
    cosine = along.max(axis=0) / np.sqrt(length_squared + slack * energy)
    return np.asarray(t_statistic(cosine, slack, energy) > learned["cutoff"])


def _score_block(options: Any, block: Tile, atoms: Array, learned: dict[str, Any]) -> Array:
    mean = learned["mean"]
    whiten = learned["whitener"]
    energy = float(learned["energy"])
    usable = unflagged(block.valid, _flagged(block.pixels, atoms, learned, options.slack))
    near = block.core.grown(1, block.valid.shape)

    white = np.ascontiguousarray(np.moveaxis(project(block.pixels, whiten, mean).dots, 0, -1))
    local = ring_means(
        white,
        usable,
        near,
        np.zeros_like(mean),
        outer=options.outer,
        inner=options.inner,
        share=LOCAL_SHARE,
    )
    residuals = white[near.slices] - local
    residuals[~block.valid[near.slices]] = 0
    sought = np.vstack([with_mean(atoms), learned["refined"]])
    along, length = _toward(project(sought, whiten, mean).dots.T, local, residuals)

    padded_length = np.sqrt(length**2 + options.slack * energy)
    likeness = [
        np.einsum("yxb,yxb->yx", residuals[first], residuals[second])
        / (padded_length[first] * padded_length[second])
        for first, second in neighbour_pairs(along.shape)
    ]
    cosine = along / padded_length
    cosine += options.support * (neighbour_support(cosine, along, likeness) - cosine).clip(0)
    return t_statistic(cosine, options.slack, energy)[block.core.within(near).slices]


def _toward(atoms: Array, local: Array, residuals: Array) -> tuple[Array, Array]:
    """How far each residual goes from its local mean toward its best atom, and its whole length."""
    atom_residual, residual_squared = project(residuals, atoms)
    atom_local, local_squared = project(local, atoms)
    gap_squared = np.sum(atoms**2, axis=1)[:, None, None] - 2 * atom_local + local_squared
    dots = atom_residual - np.einsum("yxb,yxb->yx", local, residuals)
    length = np.sqrt(residual_squared)
    return ratio(dots, np.sqrt(gap_squared.clip(0))).max(axis=0).clip(-length, length), length
