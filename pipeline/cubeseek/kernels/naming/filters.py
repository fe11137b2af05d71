"""Many matched filters at once: each pixel's highest score, and each filter's usual ones."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, kernel
from cubeseek.kernels.linalg.block import PATCH_ROWS, SINGLE_COLUMNS, packed, set_patch
from cubeseek.kernels.simd import aligned, padded
from cubeseek.kernels.transposing import pack_pixels


def pack_filters(weights: Array) -> Array:
    """weights: (filter, channel + 1), each ending in its offset. The last fills out the patch."""
    rows = np.arange(padded(len(weights), PATCH_ROWS)).clip(max=len(weights) - 1)
    return packed(weights[rows], PATCH_ROWS, np.float32)


@kernel
def _highest(
    pixels: Array, origin: Array, filters: Array, panel: Array, patch: Array, out: Array
) -> None:
    count, channels = pixels.shape
    width, depth = intp(SINGLE_COLUMNS), channels + 1
    for first in range(0, count, SINGLE_COLUMNS):
        pack_pixels(pixels, first, min(SINGLE_COLUMNS, count - first), panel, intp(0), width)
        for channel in range(channels):
            for lane in range(SINGLE_COLUMNS):
                panel[np.uintp(channel * width + lane)] -= origin[channel]
        for start in range(0, len(filters), PATCH_ROWS * depth):
            some = (filters, start, intp(PATCH_ROWS))
            set_patch(some, (panel, intp(0), width), (patch, intp(0), width), depth)
            for lane in range(SINGLE_COLUMNS):
                most = out[np.uintp(first + lane)]
                for row in range(PATCH_ROWS):
                    score = patch[row * SINGLE_COLUMNS + lane]
                    most = score if score > most else most
                out[np.uintp(first + lane)] = most


def highest_scores(pixels: Array, origin: Array, filters: Array) -> Array:
    """(pixel,) float32. pixels: (pixel, channel), less `origin`. filters: from `pack_filters`."""
    out = np.full(padded(len(pixels), SINGLE_COLUMNS), -np.inf, np.float32)
    panel = aligned((len(origin) + 1) * SINGLE_COLUMNS, np.float32)
    panel[-SINGLE_COLUMNS:] = 1  # for the offsets
    patch = aligned(PATCH_ROWS * SINGLE_COLUMNS, np.float32)
    _highest(np.ascontiguousarray(pixels, np.float32), origin, filters, panel, patch, out)
    return out[: len(pixels)]


@kernel
def _middles(ordered: Array, medians: Array, deviations: Array) -> None:
    """The values nearest the median are a run, whose reach is that of its farther end."""
    count = ordered.shape[1]
    ranks = ((count - 1) // 2, count // 2)
    for row in range(len(ordered)):
        values = ordered[row]
        medians[row] = (values[ranks[0]] + values[ranks[1]]) / 2
        centre, deviations[row] = medians[row], 0
        for rank in ranks:
            least = np.float32(np.inf)
            for first in range(count - rank):
                reach = max(centre - values[first], values[first + rank] - centre)
                least = min(least, reach)
            deviations[row] += least / 2


def median_and_deviation(scores: Array) -> tuple[Array, Array]:
    """Each row's median, and its median absolute deviation. scores: float32, and left sorted."""
    scores.sort()
    medians, deviations = np.empty((2, len(scores)), np.float32)
    _middles(scores, medians, deviations)
    return medians, deviations
