"""The deepest absorption in a range of a spectrum, below its upper convex hull.

The continuum and the depth are Clark and Roush's (JGR 89(B7), 1984). The minimum is found between
the bands by fitting a parabola to the depth's logarithm, as Guo does for a Gaussian (IEEE Signal
Processing Magazine 28(5), 2011).
"""

import math

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import kernel, step

MEASURES = ("depth", "position", "position_uncertainty", "width", "asymmetry")

# In deviations of the noise.
SIGNIFICANT = 5.0  # A shallower absorption may be noise.
LEVEL = 4.0  # Bands this close to the hull are on a shoulder.
CORE = 12.0  # Bands this close to the minimum place it. With no noise that leaves three.
# As shares of the depth.
WIDEST_CORE = 0.6
FLOOR = 0.05  # keeps the logarithm finite

CORES = 4  # that are tried, each half as deep as the last. A doublet's core is no parabola.


@step
def _upper_hull(nm: Array, values: Array, corners: Array) -> int:
    """Fills in the corners, and returns their number."""
    count = 0
    for band in range(len(nm)):
        while count > 1:
            left, middle = corners[count - 2], corners[count - 1]
            rise = (values[middle] - values[left]) * (nm[band] - nm[left])
            if rise > (values[band] - values[left]) * (nm[middle] - nm[left]):
                break
            count -= 1
        corners[count] = band
        count += 1
    return count


@step
def _deepest(nm: Array, values: Array, corners: Array, hull: Array) -> tuple[int, int, int]:
    """Fills in the hull. Returns that band, or -1, and the corners on either side."""
    least = 1.0
    found = (-1, 0, 0)
    for side in range(_upper_hull(nm, values, corners) - 1):
        left, right = corners[side], corners[side + 1]
        slope = (values[right] - values[left]) / (nm[right] - nm[left])
        for band in range(left, right + 1):
            hull[band] = values[left] + slope * (nm[band] - nm[left])
            if left < band < right and hull[band] > 0 and values[band] < least * hull[band]:
                least = values[band] / hull[band]
                found = (band, left, right)
    return found


@step
def _shoulder(
    nm: Array, values: Array, noise: Array, line: Array, corner: int, start: int, stop: int
) -> tuple[float, float, float]:
    """The mean wavelength and value of the bands that are level with a corner, and its variance.

    The corner alone is a peak of the noise, and would deepen the absorption.
    """
    first = last = corner
    while first > start and line[first - 1] - values[first - 1] < LEVEL * noise[first - 1]:
        first -= 1
    while last + 1 < stop and line[last + 1] - values[last + 1] < LEVEL * noise[last + 1]:
        last += 1
    place = level = variance = 0.0
    for band in range(first, last + 1):
        place += nm[band]
        level += values[band]
        variance += noise[band] ** 2
    count = last + 1 - first
    return place / count, level / count, variance / count**2


@step
def _reach(depths: Array, band: int, direction: int, level: float) -> int:
    """The first band in that direction that is no deeper than `level`, or the last of all."""
    band += direction
    while 0 < band < len(depths) - 1 and depths[band] > level:
        band += direction
    return band


@step
def _crossing(nm: Array, depths: Array, band: int, direction: int, level: float) -> float:
    outer = _reach(depths, band, direction, level)
    inner = outer - direction
    share = (depths[inner] - level) / max(depths[inner] - depths[outer], 1e-30)
    return float(nm[inner] + min(max(share, 0.0), 1.0) * (nm[outer] - nm[inner]))


@step
def _fit_core(
    nm: Array, depths: Array, band: int, reach: float
) -> tuple[float, float, float, float, float]:
    """The depth and the position, their variances for unit noise, and the depth's curvature."""
    level = depths[band] - reach
    first, last = _reach(depths, band, -1, level), _reach(depths, band, 1, level)
    s0 = s1 = s2 = s3 = s4 = t0 = t1 = t2 = 0.0
    for at in range(first, last + 1):
        depth = max(depths[at], FLOOR * depths[band])
        weight, x, y = depth**2, nm[at] - nm[band], math.log(depth)
        s0, s1, s2 = s0 + weight, s1 + weight * x, s2 + weight * x**2
        s3, s4 = s3 + weight * x**3, s4 + weight * x**4
        t0, t1, t2 = t0 + weight * y, t1 + weight * x * y, t2 + weight * x**2 * y
    # The inverse of the normal equations' matrix, which is the coefficients' covariance.
    i00, i01, i02 = s2 * s4 - s3**2, s2 * s3 - s1 * s4, s1 * s3 - s2**2
    i11, i12, i22 = s0 * s4 - s2**2, s1 * s2 - s0 * s3, s0 * s2 - s1**2
    scale = 1 / (s0 * i00 + s1 * i01 + s2 * i02)
    a = scale * (i00 * t0 + i01 * t1 + i02 * t2)
    b = scale * (i01 * t0 + i11 * t1 + i12 * t2)
    c = scale * (i02 * t0 + i12 * t1 + i22 * t2)
    x = -b / (2 * c)
    if not (c < 0 and nm[first] < nm[band] + x < nm[last]):
        return 0.0, 0.0, 0.0, 0.0, 0.0
    depth = math.exp(a + b * x / 2)
    of_log = i00 + 2 * x * i01 + x**2 * (2 * i02 + i11) + 2 * x**3 * i12 + x**4 * i22
    of_position = (i11 + 4 * x * i12 + 4 * x**2 * i22) / (2 * c) ** 2
    return depth, nm[band] + x, scale * of_log * depth**2, scale * of_position, -2 * c * depth


@step
def _measure(
    nm: Array, values: Array, noise: Array, corners: Array, work: Array, out: Array
) -> None:
    """Leaves `out` as it is where nothing absorbs."""
    band, left, right = _deepest(nm, values, corners, work)
    if band < 0:
        return
    start, low, low_variance = _shoulder(nm, values, noise, work, left, 0, band)
    end, high, high_variance = _shoulder(nm, values, noise, work, right, band + 1, len(nm))
    slope = (high - low) / (end - start)
    continuum = low + slope * (nm[band] - start)
    if min(low, high) <= 0 or values[band] >= continuum:
        return
    for at in range(len(nm)):
        line = low + slope * (nm[at] - start)
        work[at] = 1 - values[at] / line if line > 0 else 0.0
    spread = noise[band] / continuum
    # The continuum's errors move both: its height the depth, and its tilt the position.
    along = (nm[band] - start) / (end - start)
    height = ((1 - along) ** 2 * low_variance + along**2 * high_variance) / continuum**2
    tilt = (low_variance + high_variance) / (continuum * (end - start)) ** 2
    reach = min(CORE * spread, WIDEST_CORE * work[band])
    for halvings in range(CORES):
        depth, position, of_depth, of_position, curvature = _fit_core(nm, work, band, reach)
        if depth > SIGNIFICANT * math.sqrt(of_depth * spread**2 + height):
            break
        if halvings == CORES - 1 or work[band] <= SIGNIFICANT * spread:
            return
        reach /= 2
    shorter = _crossing(nm, work, band, -1, depth / 2)
    longer = _crossing(nm, work, band, 1, depth / 2)
    out[0] = min(depth, 1.0)
    out[1] = position
    out[2] = math.sqrt(of_position * spread**2 + tilt * ((1 - depth) / curvature) ** 2)
    out[3] = longer - shorter
    out[4] = min(max((longer + shorter - 2 * position) / (longer - shorter), -1.0), 1.0)


@kernel
def _measure_all(
    pixels: Array, bands: Array, nm: Array, noise: Array, corners: Array, work: Array, out: Array
) -> None:
    values = work[0]
    for pixel in range(len(pixels)):
        for at in range(len(bands)):
            values[at] = pixels[pixel, bands[at]]
        _measure(nm, values, noise, corners, work[1], out[pixel])


def measure_absorption(pixels: Array, bands: Array, nm: Array, noise: Array) -> Array:
    """(pixel, measure). Where nothing absorbs above the noise, the depth is 0 and the rest NaN.

    pixels: (pixel, band). bands: those of the range, by rising wavelength. nm, noise: theirs, the
    second as deviations.
    """
    out = np.full((len(pixels), len(MEASURES)), np.nan, np.float32)
    out[:, 0] = 0
    _measure_all(
        np.ascontiguousarray(pixels, np.float32),
        np.array(bands, np.intp),
        np.array(nm, float),
        np.array(noise, float),
        np.empty(len(bands), np.intp),
        np.empty((2, len(bands))),
        out,
    )
    return out
