"""A spectrum as a sensor's bands would see it."""

import math
from typing import Any

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.remembering import remembered

_SIGMA_PER_FWHM = 1 / math.sqrt(8 * math.log(2))
_REACH = 4.0  # standard deviations
_ROUNDING_NM = 0.01
_LEAST_COVERED = 0.45  # of a band's response. One centred on the spectrum's last channel has half.


def band_widths(centres: Array, fwhm: Array | None) -> Array:
    """The widths where they are known, and the spacing of the bands elsewhere."""
    spacing = np.full(centres.shape, np.nan)
    placed = np.isfinite(centres)
    spacing[placed] = _spacing(centres[placed])
    return spacing if fwhm is None else np.where(np.isfinite(fwhm) & (fwhm > 0), fwhm, spacing)


def on_same_bands(wavelength: Array, values: Array, centres: Array) -> Array | None:
    """`values` put in the order of `centres`, if the spectrum was sampled on those very bands.

    Either side may lack some bands, and wavelengths may have been rounded.
    """
    if np.array_equal(wavelength, centres):
        return values.copy()
    if (pairs := _same_bands(wavelength, centres)) is None:
        return None
    bands, channels = pairs
    result = np.full(centres.shape, np.nan)
    result[bands] = values[channels]
    return result


@remembered
def _same_bands(wavelength: Array, centres: Array) -> tuple[Array, Array] | None:
    """The bands that the spectrum has, and its channel for each."""
    placed = np.flatnonzero(np.isfinite(centres))
    if min(placed.size, wavelength.size) < 2:
        return None
    bands = centres[placed]
    band_step = _spacing(bands)
    channel_step = _spacing(wavelength)
    tolerance = np.maximum(0.08 * band_step, _ROUNDING_NM)
    if (wavelength == np.round(wavelength)).all():
        tolerance = np.maximum(tolerance, np.minimum(0.5 + _ROUNDING_NM, 0.25 * band_step))
    if wavelength.size == bands.size and (np.abs(wavelength - bands) <= tolerance).all():
        channel = np.arange(bands.size)
        same = np.ones(bands.size, dtype=bool)
    else:
        channel = _nearest(wavelength, bands)
        band = _nearest(bands, wavelength)
        distance = np.abs(wavelength[channel] - bands)
        same = distance <= tolerance
        # A finer or a coarser grid may meet the bands too, but has more or fewer points between.
        bands_near = np.sum(distance <= 0.6 * channel_step[channel])
        channels_near = np.sum(np.abs(bands[band] - wavelength) <= 0.6 * band_step[band])
        if same.sum() < max(0.9 * bands_near, 0.9 * channels_near, 3):
            return None
    return placed[same], channel[same]


def resample(wavelength: Array, values: Array, centres: Array, widths: Array) -> Array:
    """The mean of the spectrum under each band's Gaussian; NaN where it doesn't reach.

    The spectrum is taken as straight between its channels and integrated exactly, so that
    crowded channels weigh no more than sparse ones.
    """
    result = np.full(centres.shape, np.nan)
    valid = np.isfinite(values)
    if (response := _response(wavelength, valid, centres, widths)) is not None:
        bands, weights = response
        result[bands] = weights @ values[valid]
    return result


@remembered
def _response(
    wavelength: Array, valid: Array, centres: Array, widths: Array
) -> tuple[Array, Any] | None:
    """The bands that the valid channels reach, and a sparse (band, valid channel) of weights."""
    from scipy.sparse import csr_array

    x, repeats, counts = np.unique(wavelength[valid], return_inverse=True, return_counts=True)
    if x.size < 2 or not np.isfinite(widths).any():
        return None
    bridged = _bridged(x, np.unique(wavelength), float(np.nanmedian(widths)))
    covered = np.zeros(centres.shape, dtype=bool)
    for shift in (-_ROUNDING_NM, _ROUNDING_NM):
        segment = np.searchsorted(x, centres + shift) - 1
        covered |= (segment >= 0) & (segment < bridged.size) & bridged.take(segment, mode="clip")
    bands = np.flatnonzero(covered & (widths > 0))
    weights, band, channel = _gaussians(x, bridged, centres[bands], widths[bands] * _SIGMA_PER_FWHM)
    totals = np.bincount(band, weights, bands.size)
    reached = np.flatnonzero(totals > _LEAST_COVERED)
    weights /= totals.clip(_LEAST_COVERED)[band]
    means = csr_array((weights, (band, channel)), (bands.size, x.size))
    return bands[reached], means[reached][:, repeats].multiply(1 / counts[repeats]).tocsr()


def _gaussians(x: Array, bridged: Array, centres: Array, sigma: Array) -> tuple[Array, ...]:
    """Weights, with their bands and channels: two for each straight segment under each band."""
    from scipy.special import ndtr

    first = np.maximum(np.searchsorted(x, centres - _REACH * sigma) - 1, 0)
    counts = np.minimum(np.searchsorted(x, centres + _REACH * sigma), bridged.size) - first
    band = np.repeat(np.arange(centres.size), counts)
    segment = np.arange(band.size) + (first + counts - counts.cumsum())[band]
    band, segment = band[bridged[segment]], segment[bridged[segment]]
    low, high = ((x[segment + end] - centres[band]) / sigma[band] for end in (0, 1))
    mass = ndtr(high) - ndtr(low)
    moment = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / math.sqrt(2 * math.pi)
    of_upper_end = (moment - low * mass) / (high - low)
    return np.r_[mass - of_upper_end, of_upper_end], np.r_[band, band], np.r_[segment, segment + 1]


def _bridged(valid: Array, every: Array, band_width: float) -> Array:
    """For each step between valid channels, whether it is short enough to draw a line across."""
    usual = np.interp(valid, every, _spacing(every))
    return np.diff(valid) <= np.maximum(3.5 * np.maximum(usual[:-1], usual[1:]), 2.5 * band_width)


@remembered
def _spacing(wavelength: Array) -> Array:
    """The usual step around each channel. A median ignores gaps and the seams of detectors."""
    if wavelength.size < 2:
        return np.full(wavelength.shape, np.nan)
    steps = np.pad(np.abs(np.diff(wavelength)), 3, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(steps, 6)
    return np.sort(windows, axis=1)[:, 2:4].mean(axis=1)


def _nearest(known: Array, wanted: Array) -> Array:
    order = np.argsort(known, kind="stable")
    ordered = known[order]
    return order[np.searchsorted((ordered[:-1] + ordered[1:]) / 2, wanted)]
