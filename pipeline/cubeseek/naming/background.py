"""A block's background: its ordinary ground, and the pixels that stand out toward a material."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.sparse import csr_array

from cubeseek.background.noise import MAD
from cubeseek.common.arrays import Array
from cubeseek.engine.moments import Moments, moments_of
from cubeseek.kernels.linalg.products import squared_lengths
from cubeseek.kernels.naming.filters import highest_scores, median_and_deviation, pack_filters
from cubeseek.naming.channels import Channels
from cubeseek.naming.constants import CONSTANTS

ROUNDS = 2
TRIMMED = 0.05  # of the differences between neighbours, in each round
ENOUGH = 4  # pixels for each channel, for a covariance
MOST_PIXELS = 4096  # for the moments
SPREAD_PIXELS = 512  # from which a filter's spread is taken
REACH = 2  # pixels from an object, within which the ground is its local background


class MatchedFilters(NamedTuple):
    """One for each atom, in robust deviations of the ground."""

    mean: Array  # (channel,) float32
    packed: Array  # by `pack_filters`

    def __call__(self, pixels: Array) -> Array:
        """(pixel,): the most that each lies toward any atom."""
        return highest_scores(pixels, self.mean, self.packed)


@dataclass(frozen=True, eq=False)
class Background:
    channels: Channels
    noise: Array  # (channel,) variances
    mean: Array  # (channel,)
    covariance: Array

    @property
    def brightness(self) -> float:
        return float(np.abs(self.mean).mean() + 1e-30)

    @cached_property
    def clutter(self) -> Array:
        """Its covariance, with the brightness free, since an object hides some of the ground."""
        return np.asarray(self.covariance + np.outer(self.mean, self.mean) + np.diag(self.noise))

    @cached_property
    def whitener(self) -> Array:
        tolerance = (CONSTANTS.faint_fill * self.brightness) ** 2 * self.channels.variability
        total = self.clutter + tolerance
        total += np.diag(1e-12 * total.diagonal())  # against rounding
        return np.asarray(lapack.dtrtri(cholesky(total, check_finite=False))[0], np.float32)

    def whiten(self, spectra: Array) -> Array:
        return np.asarray((spectra - self.mean.astype(np.float32)) @ self.whitener)

    def filters(self, atoms: Array, ground: Array) -> MatchedFilters:
        """A material over a few percent of the block inflates its covariance, but not the robust
        deviations of `ground`."""
        mean, whitened = self.mean.astype(np.float32), atoms @ self.whitener
        weights = whitened @ self.whitener.T
        usual = weights @ (ground[:: max(len(ground) // SPREAD_PIXELS, 1)] - mean).T
        centres, deviations = median_and_deviation(usual)
        # A few pixels, or a noiseless scene's, say too little of the spread.
        least = 0.05 * np.sqrt(squared_lengths(whitened), dtype=np.float32) + 1e-30
        scaled = np.column_stack([weights, -centres])
        scaled /= np.maximum(MAD * deviations, least)[:, None]
        return MatchedFilters(mean, pack_filters(scaled))

    def refitted(self, moments: Moments) -> "Background":
        """To some pixels. If they are too few for a covariance, this one's makes up the rest."""
        if not moments.pixels:
            return self
        share = min(moments.pixels / (ENOUGH * len(self.mean)), 1)
        covariance = share * moments.covariance + (1 - share) * self.covariance
        return replace(self, mean=moments.mean, covariance=covariance)


def moments_of_all(pixels: Array) -> Moments:
    return moments_of(pixels, np.ones(len(pixels), bool))


def _some(valid: Array) -> tuple[Array, Array]:
    """Their rows and columns."""
    rows, columns = np.nonzero(valid)
    step = max(-(-len(rows) // MOST_PIXELS), 1)
    return rows[::step], columns[::step]


def fit_background(
    prior: Background, pixels: Array, valid: Array, atoms: Array
) -> tuple[Background, Array]:
    """Of a block's pixels (y, x, channel), less the outliers; and the pixels that it was fitted to.

    An outcrop would hide in the pixels' own covariance. It hardly enters that of the differences
    between neighbours, once the largest are trimmed, so the search for outliers starts from that.
    """
    ground = some = pixels[_some(valid)]
    rows, columns = _some(valid[:, 1:] & valid[:, :-1])
    steps = pixels[rows, columns + 1] - pixels[rows, columns]
    for _ in range(ROUNDS if len(steps) else 0):
        background = prior.refitted(moments_of_all(steps))
        lengths = squared_lengths(steps @ background.whitener)
        steps = steps[lengths <= np.quantile(lengths, 1 - TRIMMED)]
    background = prior.refitted(moments_of_all(steps))
    background = replace(background, mean=some.mean(axis=0, dtype=np.float64))
    for _ in range(ROUNDS):
        deviations = background.filters(atoms, ground)(some)
        ground = some[deviations <= max(CONSTANTS.outlier, np.median(deviations))]
        background = prior.refitted(moments_of_all(ground))
    return background, ground


def local_means(pixels: Array, segments: Array, is_ground: Array, otherwise: Array) -> Array:
    """(segment, channel): the mean of the ground round each. segments: (y, x), -1 for none."""
    rows, columns = np.nonzero(segments >= 0)
    down, across = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1, 1)
    height, width = segments.shape
    near = (rows + down).clip(0, height - 1) * width + (columns + across).clip(0, width - 1)
    counted = is_ground.ravel()[near] / np.maximum(down**2 + across**2, 1)
    owners = np.broadcast_to(segments[rows, columns], near.shape)
    shape = (segments.max() + 1, segments.size)
    weights = csr_array((counted.ravel().astype(np.float32), (owners.ravel(), near.ravel())), shape)
    totals = weights.sum(axis=1)[:, None]
    means = weights @ pixels.reshape(segments.size, -1) / totals.clip(1e-9)
    return np.where(totals > 0, means, otherwise).astype(np.float32)
