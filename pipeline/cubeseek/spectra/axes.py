"""Recognising wavelengths, band widths and channel numbers by their values alone."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.spectra.scale import full_scale_of, usual_level
from cubeseek.spectra.units import is_band_numbers, to_nanometres

_FEW_CHANNELS = 16
_DARKEST = 0.02  # Asphalt reflects twice as much.


def like_channel_numbers(values: Array) -> bool:
    """Counting up from near zero, perhaps with some channels left out."""
    known = values[np.isfinite(values)]
    if known.size < _FEW_CHANNELS:
        return is_band_numbers(known)
    steps = np.diff(known)
    counting = (known == np.round(known)).all() and (steps > 0).all() and np.mean(steps == 1) > 0.8
    return bool(counting and 0 <= known[0] < 50)


def like_counters(values: Array) -> bool:
    """Whole numbers that mostly stay, or step by one, as a detector's number and its row do."""
    known = values[np.isfinite(values)]
    steps = np.abs(np.diff(known))
    return bool(steps.size and (known == np.round(known)).all() and np.mean(steps <= 1) > 0.8)


def _known(values: Array) -> Array:
    """Without the few channels that were deleted. With many such, it is nothing."""
    known = values[np.isfinite(values)]
    return known if known.size >= 0.8 * values.size else known[:0]


def like_wavelengths(values: Array) -> bool:
    """Steady steps in one direction, over a range that an instrument has and a spectrum hasn't."""
    values = _known(values)
    if values.size < 3 or not (values > 0).all():
        return False
    if like_channel_numbers(values):
        return False
    nm = to_nanometres(values, None)[0]
    steps = np.diff(nm) * np.sign(nm[-1] - nm[0])
    # Overlapping detectors step back a few times.
    if np.mean(steps > 0) < 0.93:
        return False
    steady = np.abs(np.diff(steps)) <= 0.35 * np.abs(steps[1:])
    if values.size >= _FEW_CHANNELS and np.mean(steady) < 0.6:
        return False
    first, last = nm.min(), nm.max()
    could_be_fractions = values.max() <= 1.2
    return bool((300 if could_be_fractions else 150) <= first <= 30_000 and last >= 650)


def surely_wavelengths(values: Array) -> bool:
    """The stricter test, for values that stand alone or under some other name."""
    values = _known(values)
    if values.size < _FEW_CHANNELS or not like_wavelengths(values):
        return False
    nm = to_nanometres(values, None)[0]
    return bool(340 <= nm.min() <= 460 if values.max() <= 1.2 else nm.min() <= 1100)


def like_widths(values: Array, wavelength: Array) -> bool:
    """Nearly constant, and about as large as the step between the wavelengths."""
    values = _known(values)
    if values.size < 3 or not (values > 0).all():
        return False
    step = np.nanmedian(np.abs(np.diff(wavelength)))
    return bool(0.8 * step <= np.median(values) <= 1.7 * step and values.max() < 2 * values.min())


def like_deviations(values: Array, spectrum: Array) -> bool:
    """Never negative, a small share of `spectrum`, and darker than nearly any surface."""
    if values.size < _FEW_CHANNELS or (values < 0).any() or not np.isfinite(values).any():
        return False
    level = usual_level(spectrum)
    return bool(usual_level(values) < min(0.1 * level, _DARKEST * full_scale_of(level)))
