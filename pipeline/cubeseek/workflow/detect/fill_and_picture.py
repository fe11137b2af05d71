"""Two by-products of the scoring pass, so that a result can be read without its scene.

`fill` estimates each target's share of each pixel, and `picture` is three bands to look at.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.detectors.base import ratio
from cubeseek.detectors.smf import SMF
from cubeseek.detectors.whitening import least_ridge, matched_filters, whitener
from cubeseek.engine.cube import Cube
from cubeseek.engine.moments import moments_of
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.kernels.linalg.products import filtered
from cubeseek.workflow.detect.scorer import Group

TRUE_COLOUR = (640.0, 550.0, 470.0)  # nm


@dataclass(frozen=True, eq=False)
class FillAndPicture:
    filters: Array  # (target, good band); zero in the bands that a target doesn't cover
    offsets: Array  # (target,)
    colours: Array  # three indices among the good bands

    def __call__(self, tile: Tile) -> tuple[Array, Array]:
        return self.fill(tile), self.picture(tile)

    def fill(self, tile: Tile) -> Array:
        """(target, y, x)."""
        return _core(tile, filtered(tile.pixels, self.filters) - self.offsets[:, None, None])

    def picture(self, tile: Tile) -> Array:
        """(colour, y, x)."""
        return _core(tile, np.moveaxis(tile.pixels[..., self.colours], 2, 0))


def _core(tile: Tile, maps: Array) -> Array:
    """Without the halo, and with NaN at invalid pixels."""
    core = maps[(slice(None), *tile.core.slices)].astype(np.float32)
    core[:, ~tile.valid[tile.core.slices]] = np.nan
    return core


def picture_bands(cube: Cube) -> Array:
    """Red, green and blue, as indices among the good bands."""
    count = int(cube.good.sum())
    if (wavelength := cube.description.wavelength) is not None:
        apart = np.abs(wavelength[cube.good] - np.array(TRUE_COLOUR)[:, None])
        if apart.min(axis=1).max() < 50:
            return apart.argmin(axis=1)
    return (np.array([0.5, 0.2, 0.08]) * count).astype(int)


def fit_fill_and_picture(scenes: Sequence[Scene], groups: Sequence[Group]) -> FillAndPicture:
    """The fill is the matched filter's, on the moments of the sample if the survey took none."""
    count = sum(len(group.members) for group in groups)
    cube = scenes[0].cube
    filters = np.zeros((count, cube.good.sum()))
    offsets = np.zeros(count)
    for scene, group in zip(scenes, groups):
        if scene.survey.moments is None:
            pixels = scene.survey.sample.pixels[:, group.bands]
            moments = moments_of(pixels, np.ones(len(pixels), bool))
        else:
            moments = scene.moments
        whiten = whitener(moments.covariance, SMF().ridge, least_ridge(moments))
        for index, own in zip(group.members, matched_filters(group.atoms, moments.mean, whiten)):
            filters[index, group.bands] = weights = ratio(own["filter"], own["energy"])
            offsets[index] = weights @ moments.mean
    return FillAndPicture(filters, offsets, picture_bands(cube))
