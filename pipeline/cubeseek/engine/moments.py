"""The mean and covariance, as a reduction."""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.linalg.products import mean_and_scatter


class Moments(NamedTuple):
    pixels: int
    mean: Array
    scatter: Array  # Σ (y − mean)(y − mean)ᵀ

    @property
    def covariance(self) -> Array:
        return self.scatter / self.pixels

    @property
    def second_moment(self) -> Array:
        return self.covariance + np.outer(self.mean, self.mean)


def moments_of(pixels: Array, valid: Array) -> Moments:
    """Of `pixels` (..., band) where `valid` (...)."""
    count = int(np.count_nonzero(valid))
    bands = pixels.shape[-1]
    if count == 0:
        return Moments(0, np.zeros(bands), np.zeros((bands, bands)))
    return Moments(count, *mean_and_scatter(pixels, valid))


def merge_moments(parts: list[Moments]) -> Moments:
    """By Chan, Golub and LeVeque's pairwise update, which avoids cancellation."""
    counts = np.array([p.pixels for p in parts])
    means = np.array([p.mean for p in parts])
    mean = counts @ means / max(counts.sum(), 1)
    apart = np.sqrt(counts)[:, None] * (means - mean)
    scatter = sum(p.scatter for p in parts) + np.einsum("pi,pj->ij", apart, apart)
    return Moments(int(counts.sum()), mean, scatter)
