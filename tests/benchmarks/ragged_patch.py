"""Matching the hits of two lines, of which one saw a ragged patch whole and the other in pieces."""

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, label

from benchmarks.measuring import heading, row, seconds
from cubeseek.analysis.hits.outlines import Runs
from cubeseek.analysis.hits.overlaps import match_hits

DEGREES = 3e-5  # a pixel


def hits_of(mask, offset):
    """Their outlines and sizes."""
    labels, count = label(mask, np.ones((3, 3)))
    rows, columns = np.nonzero(labels)
    outlines = Runs.of(rows, columns, labels[rows, columns]).outlines(np.arange(1, count + 1))
    placed = shapely.transform(outlines, lambda corners: (corners + offset) * DEGREES + 40)
    return placed, np.bincount(labels.ravel())[1:]


def time_for(side):
    rng = np.random.default_rng(0)
    ground = gaussian_filter(rng.normal(size=(side, side)), 1)
    ground /= ground.std()
    lines = hits_of(ground > -0.3, 0), hits_of(ground + rng.normal(0, 0.5, ground.shape) > 0.3, 0.4)
    outlines, pixels = map(np.concatenate, zip(*lines))
    scenes = np.repeat([0, 1], [len(sizes) for _, sizes in lines])
    order = np.argsort(-pixels, kind="stable")
    return seconds(lambda: match_hits(outlines[order], pixels[order], scenes[order], 0 * scenes))


if __name__ == "__main__":
    heading("Pixels", "Seconds", "µs a pixel")
    for side in (100, 316):
        spent = time_for(side)
        row(f"{side**2:,}", f"{spent:.2f}", f"{1e6 * spent / side**2:.0f}")
