"""What the kept and rejected hits of a review say of other spectra."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cubeseek.common.arrays import Array
from cubeseek.naming.channels import Channels, log_shape

# Squared distances for each channel, where neighbouring pixels of one ground are about 1 apart.
LIKE_A_PICK = 1.0
LIKE_A_KEPT_HIT = 0.25  # Its mean has less noise than a picked pixel has.
IDENTICAL = 1e-5
LIKE_A_SPECIMEN = 2.5  # where the closest specimens of a library's material are about 1 apart

UNCLAIMED = 0.01  # a confidence that is never stored


class Review(NamedTuple):
    """Of one pick. Each is (hit, band)."""

    kept: Array  # the hits' means
    rejected: Array
    kept_peaks: Array  # the kept hits' strongest pixels, by which they are known again

    def on(self, channels: Channels) -> "Review":
        return Review(*map(channels.convert, self))


@dataclass(frozen=True, eq=False)
class Boundary:
    """Between a pick and its rejected hits, by the nearest neighbour.

    A look-alike was a hit because it is near in the scene's leading components. So here every
    direction counts, each by how little one kind of ground varies in it.
    """

    whitener: Array  # (channel, channel), of the scene's texture
    wanted: Array  # (point, channel), once so whitened
    rejected: Array
    kept_peaks: Array
    ignores_some: bool  # rejected hits, which can't be told from what is wanted

    @classmethod
    def of(cls, whitener: Array, picked: Array, review: Review) -> "Boundary":
        picked, kept, rejected, kept_peaks = (own @ whitener for own in (picked, *review))
        is_distinct = _nearest(rejected, picked) > LIKE_A_PICK
        is_distinct &= _nearest(rejected, kept) > LIKE_A_KEPT_HIT
        wanted = np.vstack([picked, kept])
        wanted = np.vstack([wanted, wanted.mean(axis=0)])
        return cls(whitener, wanted, rejected[is_distinct], kept_peaks, not is_distinct.all())

    def applied(self, sure: Array, spectra: Array, pixels: Array, segments: Array) -> Array:
        """To the confidences `sure` of segments with those `spectra`. segments: each pixel's."""
        claimed = np.flatnonzero(sure > UNCLAIMED)
        points = spectra[claimed] @ self.whitener
        sure = sure.copy()
        sure[claimed[_nearest(points, self.rejected) < _nearest(points, self.wanted)]] = 0
        sure[segments[self._was_kept(pixels)]] = 1
        return sure

    def _was_kept(self, pixels: Array) -> Array:
        """Whether each is the very pixel of a kept hit, as when its line is searched again."""
        if not len(self.kept_peaks):
            return np.zeros(len(pixels), bool)
        some = np.s_[:, :: -(-len(self.whitener) // 16)]  # Enough to tell any two pixels apart.
        points = pixels @ self.whitener[some]
        reach = np.sqrt(IDENTICAL * points.shape[1])
        apart, _ = KDTree(self.kept_peaks[some]).query(points, distance_upper_bound=reach)
        return np.asarray(np.isfinite(apart))


def _nearest(points: Array, others: Array) -> Array:
    squares = cdist(points, others, "sqeuclidean").min(axis=1, initial=np.inf)
    return np.asarray(squares / points.shape[1])


def is_like_a_sample(spectrum: Array, samples: Array, channels: Channels, noise: Array) -> bool:
    """As specimens of one material are, at any brightness. noise: (channel,) deviations."""
    shape, slope = log_shape(spectrum)
    differences = log_shape(samples)[0] - shape
    covariance = channels.variability + 1 + np.diag(2 * (noise * slope) ** 2)
    squares = np.mean(differences.T * np.linalg.solve(covariance, differences.T), axis=0)
    return bool(squares.min() < LIKE_A_SPECIMEN)
