"""Each band's noise, from a sample of pixels alone."""

import numpy as np
from scipy.ndimage import median_filter

from cubeseek.common.arrays import Array

MAD = 1.4826  # from a median absolute deviation to a normal's deviation
PIXELS_A_BAND = 3  # that a regression takes
MOST_PIXELS = 8192
ROUNDS = 3


def median(values: Array, axis: int = -1) -> Array:
    """Of finite values. NumPy sorts with vector instructions, and so faster than it selects."""
    ordered = np.moveaxis(values, axis, -1).copy()
    ordered.sort()
    count = ordered.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def _by_roughness(pixels: Array) -> Array:
    """From fourth differences along the spectrum, pooled so that no one absorption counts."""
    rough = np.diff(pixels, 4, axis=1)
    if len(pixels) > 2:
        rough -= np.median(rough, axis=0)
    by_band = MAD * np.median(np.abs(rough), axis=0) / np.sqrt(70)
    return np.pad(median_filter(by_band, 31, mode="reflect"), 2, "edge")


def _by_regression(pixels: Array, least: float) -> Array:
    """What the other bands can't predict of each (Roger and Arnold, IJRS 17(10), 1996).

    That includes their own noise, as far as the band's signal is read from them, so the band's
    leverage on the signal is taken off.
    """
    count, bands = pixels.shape
    covariance = np.cov(pixels, rowvar=False) + least**2 * np.eye(bands)
    unexplained = (count - 1) / (count - bands) / np.diag(np.linalg.inv(covariance))
    variance = unexplained
    of_noise_alone = (1 + np.sqrt(bands / count)) ** 2  # Marchenko and Pastur's largest eigenvalue
    for _ in range(ROUNDS):
        strengths, axes = np.linalg.eigh(covariance / np.sqrt(np.outer(variance, variance)))
        is_signal = strengths > of_noise_alone
        variance = unexplained * (1 - axes[:, is_signal] ** 2 @ (1 - 1 / strengths[is_signal]))
    return np.asarray(np.sqrt(variance))


def band_noise(sample: Array) -> Array:
    """(band,) deviations. sample: (pixel, band), at least five bands by rising wavelength."""
    pixels = sample[:MOST_PIXELS].astype(np.float64)
    least = 1e-6 * np.abs(pixels).mean() + 1e-30  # about float32's rounding
    is_enough = len(pixels) >= PIXELS_A_BAND * pixels.shape[1]
    return np.maximum(_by_regression(pixels, least) if is_enough else _by_roughness(pixels), least)
