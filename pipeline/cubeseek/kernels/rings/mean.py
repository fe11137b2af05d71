"""The mean spectrum of each pixel's ring.

There are no running sums, so a pixel's mean doesn't depend on where its tile starts.
"""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Window
from cubeseek.kernels.jit import kernel, step


def _square_sums(values: Array, side: int) -> Array:
    from scipy.ndimage import correlate1d  # Slow to import, and most methods don't need it.

    ones = np.ones(side)
    columns = correlate1d(values, ones, axis=0, mode="constant")
    return np.asarray(correlate1d(columns, ones, axis=1, mode="constant"))


def ring_sums(values: Array, outer: int, inner: int) -> Array:
    """Of a map's values round each of its pixels."""
    return _square_sums(values, outer) - _square_sums(values, inner)


@step
def _clear(total: Array) -> None:
    for i in range(len(total)):
        total[i] = 0.0


@step
def _add(total: Array, values: Array) -> None:
    for i in range(len(values)):
        total[i] += values[i]


@kernel
def _ring_means(
    pixels: Array,
    usable: Array,
    top: int,
    left: int,
    reach: int,
    hole: int,
    whole: Array,
    cut: Array,
    total: Array,
    origin: Array,
    share: float,
    out: Array,
) -> None:
    """`whole` and `cut` are the window's columns summed with and without the hole's rows.

    Each sum's last entry counts its pixels.
    """
    height, width, bands = pixels.shape
    for row in range(top, top + out.shape[0]):
        for x in range(max(left - reach, 0), min(left + out.shape[1] + reach, width)):
            _clear(whole[x])
            _clear(cut[x])
            for y in range(max(row - reach, 0), min(row + reach + 1, height)):
                if usable[y, x]:
                    sums = cut[x] if abs(y - row) > hole else whole[x]
                    _add(sums, pixels[y, x])
                    sums[bands] += 1
            _add(whole[x], cut[x])
        for column in range(left, left + out.shape[1]):
            _clear(total)
            for x in range(max(column - reach, 0), min(column + reach + 1, width)):
                _add(total, whole[x] if abs(x - column) > hole else cut[x])
            count = total[bands]
            mean = out[row - top, column - left]
            own, rest = (share / count, 1 - share) if count else (0.0, 1.0)
            for band in range(bands):
                mean[band] = own * total[band] + rest * origin[band]


def ring_means(
    pixels: Array,
    usable: Array,
    core: Window,
    origin: Array,
    *,
    outer: int,
    inner: int,
    share: float,
) -> Array:
    """(y, x, band) over `core`: `share` of the way from `origin` to the ring's mean.

    Only `usable` pixels count, and an empty ring gives `origin`.
    """
    _, width, bands = pixels.shape
    whole, cut = np.empty((2, width, bands + 1))
    out = np.empty((*core.shape, bands))
    _ring_means(
        np.ascontiguousarray(pixels),
        np.ascontiguousarray(usable),
        core.top,
        core.left,
        outer // 2,
        inner // 2,
        whole,
        cut,
        np.empty(bands + 1),
        np.array(origin, np.float64),
        share,
        out,
    )
    return out
