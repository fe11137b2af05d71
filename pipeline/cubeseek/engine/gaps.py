"""Pixels that lack data in only a few bands, and interpolation across those gaps."""

from collections.abc import Callable

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.decode import MASKED, VALID

# Two statuses beyond the decoder's: a pixel with a few gaps is left out, or interpolated.
GAPPED = MASKED + 1
INTERPOLATED = MASKED + 2
STATUSES = INTERPOLATED + 1

# Interpolated values aren't measured, so gaps are filled only if more of the scene would be lost.
BEARABLE_LOSS = 0.1
_BANDS_PER_GAP = 10  # a pixel may lack one band in this many
_PROBES = 5


def is_valid(status: Array) -> Array:
    return (status == VALID) | (status == INTERPOLATED)


def has_few_gaps(missing: Array) -> Array:
    """Which of (pixel, band) lack some bands, but few enough to be interpolated."""
    gaps = np.count_nonzero(missing, axis=-1)
    return (gaps > 0) & (gaps <= missing.shape[-1] // _BANDS_PER_GAP)


def find_gaps(
    stored: Array,
    incomplete: Array,
    bands: Array,
    is_missing: Callable[[Array], Array],
    padding: Array,
) -> tuple[tuple[Array, Array], Array, Array]:
    """The rows and columns of the pixels with few gaps, their values on `bands`, and the gaps."""
    rows, columns = np.nonzero(incomplete)
    # Most incomplete pixels lie outside the flight line. A few bands show that at little cost.
    probes = bands[np.linspace(0, len(bands) - 1, _PROBES).astype(int)]
    has_data = ~is_missing(stored[rows[:, None], columns[:, None], probes]).all(axis=1)
    rows = rows[has_data]
    columns = columns[has_data]
    values = stored[rows, columns][:, bands]
    missing = is_missing(values)
    first = np.take_along_axis(values, missing.argmin(axis=1)[:, None], axis=1)
    is_padding = (missing | (values == first)).all(axis=1)
    is_padding |= (missing | (values == padding)).all(axis=1)
    kept = has_few_gaps(missing) & ~is_padding
    return (rows[kept], columns[kept]), values[kept], missing[kept]


def interpolate_gaps(spectra: Array, missing: Array, wavelength: Array) -> None:
    """Interpolate each missing value of (pixel, band) linearly along the bands.

    A gap at either end of the spectrum takes the nearest value.
    """
    order = np.argsort(wavelength, kind="stable")
    missing = missing[:, order]
    pixels, gaps = np.nonzero(missing)
    below = _next_with_data(missing, pixels, gaps, step=-1)
    above = _next_with_data(missing, pixels, gaps, step=1)
    below = np.where(below < 0, above, below)
    above = np.where(above < 0, below, above)
    below, gaps, above = (order[each] for each in (below, gaps, above))
    span = wavelength[above] - wavelength[below]
    share = (wavelength[gaps] - wavelength[below]) / np.where(span > 0, span, np.inf)
    spectra[pixels, gaps] = (1 - share) * spectra[pixels, below] + share * spectra[pixels, above]


def _next_with_data(missing: Array, pixels: Array, bands: Array, step: int) -> Array:
    """From each gap, the first band in one direction that has data; −1 if there is none."""
    found = bands.copy()
    searching = np.arange(len(found))
    while searching.size:
        found[searching] += step
        inside = (found[searching] >= 0) & (found[searching] < missing.shape[1])
        found[searching[~inside]] = -1
        searching = searching[inside]
        searching = searching[missing[pixels[searching], found[searching]]]
    return found
