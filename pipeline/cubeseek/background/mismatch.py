"""Signature mismatch: the covariance of a material's differences from its library spectrum.

Whitening by a scene's covariance alone magnifies the directions in which the scene has little
variance, and those are where two specimens of one material differ most. Adding this covariance
first keeps a comparison from resting on them. All values are reflectances.
"""

from collections.abc import Mapping

import numpy as np

from cubeseek.common.arrays import Array

# For each width in nm, the standard deviation of differences that are that broad.
BETWEEN_SAMPLES = {3000.0: 0.1, 400.0: 0.02, 100.0: 0.005, 25.0: 0.002}
CALIBRATION = 0.003  # the standard deviation of each band's own error
TYPICAL_REFLECTANCE = 0.3


def smooth_covariance(wavelength: Array, deviations: Mapping[float, float]) -> Array:
    """A sum of Gaussian kernels over wavelength, one for each width."""
    apart = wavelength[:, None] - wavelength
    covariance = np.zeros(apart.shape)
    for width, deviation in deviations.items():
        covariance += deviation**2 * np.exp(-0.5 * (apart / width) ** 2)
    return covariance


def mismatch_covariance(
    wavelength: Array, deviations: Mapping[float, float] = BETWEEN_SAMPLES
) -> Array:
    return smooth_covariance(wavelength, deviations) + CALIBRATION**2 * np.eye(len(wavelength))


def inverse_root(covariance: Array) -> Array:
    """The symmetric (ZCA) whitener. Unlike Cholesky's, it leaves a feature at its wavelength."""
    variances, directions = np.linalg.eigh(covariance)
    return np.asarray((directions / np.sqrt(variances)) @ directions.T)
