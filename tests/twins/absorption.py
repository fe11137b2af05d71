"""An absorption's measures, as docs/absorptions.md states them."""

import numpy as np
from scipy.spatial import ConvexHull

NONE = [0, *[np.nan] * 4]


def upper_hull(nm, values):
    """Its corners."""
    below = [[nm[0], values.min() - 1], [nm[-1], values.min() - 1]]
    corners = ConvexHull(np.vstack([np.column_stack([nm, values]), below])).vertices
    return np.sort(corners[corners < len(nm)])


def run_round(band, holds):
    """The unbroken run of bands on both sides of `band` for which `holds`."""
    breaks = np.flatnonzero(~holds)
    return np.arange(
        breaks[breaks < band].max(initial=-1) + 1, breaks[breaks > band].min(initial=len(holds))
    )


def measure_absorption(nm, values, noise):
    corners = upper_hull(nm, values)
    hull = np.interp(nm, nm[corners], values[corners])
    band = np.argmin(values / hull)
    if band in corners:
        return NONE
    shoulders = []
    for corner in corners[corners < band][-1], corners[corners > band][0]:
        same_side = np.sign(nm - nm[band]) == np.sign(corner - band)
        own = run_round(corner, (hull - values < 4 * noise) & same_side)
        shoulders.append([nm[own].mean(), values[own].mean(), np.mean(noise[own] ** 2) / len(own)])
    places, levels, variances = np.transpose(shoulders)
    continuum = np.polyval(np.polyfit(places, levels, 1), nm)
    depths, spread = 1 - values / continuum, noise[band] / continuum[band]
    if depths[band] <= 0:
        return NONE

    def down_to(level):
        inside = run_round(band, depths > level)
        return np.arange(max(inside[0] - 1, 0), min(inside[-1] + 2, len(nm)))

    shares = np.abs(places[::-1] - nm[band]) / np.ptp(places)
    height = shares**2 @ variances / continuum[band] ** 2
    reach = min(12 * spread, 0.6 * depths[band])
    for halvings in range(4 if depths[band] > 5 * spread else 1):
        core = down_to(depths[band] - reach / 2**halvings)
        kept = depths[core].clip(0.05 * depths[band])
        (c, b, a), covariance = np.polyfit(
            nm[core] - nm[band], np.log(kept), 2, w=kept / spread, cov="unscaled"
        )
        x = -b / (2 * c)
        if c >= 0 or not nm[core[0]] < nm[band] + x < nm[core[-1]]:
            continue
        position, depth = nm[band] + x, np.exp(np.polyval([c, b, a], x))
        of_depth, of_position = depth * np.array([x**2, x, 1]), np.array([2 * x, 1, 0]) / (2 * c)
        if depth > 5 * np.sqrt(of_depth @ covariance @ of_depth + height):
            break
    else:
        return NONE
    tilt = variances.sum() / (continuum[band] * np.ptp(places)) ** 2
    variance = of_position @ covariance @ of_position + tilt * ((1 - depth) / (2 * c * depth)) ** 2
    half = down_to(depth / 2)
    shorter, longer = (
        np.interp(depth / 2, depths[pair], nm[pair]) for pair in (half[:2], half[:-3:-1])
    )
    asymmetry = np.clip((longer + shorter - 2 * position) / (longer - shorter), -1, 1)
    return [depth, position, np.sqrt(variance), longer - shorter, asymmetry]
