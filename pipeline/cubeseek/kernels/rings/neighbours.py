"""Dot products of whitened pixels with themselves and their neighbours.

Only two rows are held whitened at a time. Every sum runs in band order, so no tiling changes it.
"""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, kernel, step
from cubeseek.kernels.linalg.block import COLUMNS, ROWS, packed, set_product
from cubeseek.kernels.simd import LANES, aligned, fma, load, padded, splat, store
from cubeseek.kernels.transposing import pack_pixels

# Offsets down and across to the pixel itself and four neighbours. Symmetry gives the other four.
STEPS = ((0, 0), (0, 1), (1, -1), (1, 0), (1, 1))


@step
def _whiten_row(
    spectra: Array, origin: Array, whitener: Array, panel: Array, out: Array, stride: int
) -> None:
    """`out` is (band, x), flat, with a margin of one vector before each band's values."""
    count, bands = spectra.shape
    for first in range(0, count, COLUMNS):
        pack_pixels(spectra, first, min(COLUMNS, count - first), panel, intp(0), intp(COLUMNS))
        for band in range(bands):
            for at in range(band * COLUMNS, (band + 1) * COLUMNS, LANES):
                store(panel, at, load(panel, at) - splat(origin[band]))
        for top in range(0, bands, ROWS):
            set_product(
                (whitener, top * bands, intp(ROWS)),
                (panel, intp(0), intp(COLUMNS)),
                (out, top * stride + LANES + first, stride),
                min(top + ROWS, bands),
            )


@kernel
def _neighbour_products(
    pixels: Array,
    origin: Array,
    whitener: Array,
    panel: Array,
    rows: Array,
    stride: int,
    out: Array,
) -> None:
    """Rows are taken from the last to the first, so the one below is always ready."""
    height, width, bands = pixels.shape
    for y in range(height - 1, -1, -1):
        here = rows[y % 2]
        below = rows[1 - y % 2]
        _whiten_row(pixels[y], origin, whitener, panel, here, stride)
        for x in range(0, width, LANES):
            own = right = down_left = down = down_right = splat(0.0)
            for band in range(bands):
                at = band * stride + LANES + x
                value = load(here, at)
                own = fma(value, value, own)
                right = fma(value, load(here, at + 1), right)
                down_left = fma(value, load(below, at - 1), down_left)
                down = fma(value, load(below, at), down)
                down_right = fma(value, load(below, at + 1), down_right)
            store(out[0, y], x, own)
            store(out[1, y], x, right)
            store(out[2, y], x, down_left)
            store(out[3, y], x, down)
            store(out[4, y], x, down_right)


def neighbour_products(pixels: Array, origin: Array, whitener: Array) -> Array:
    """(step, y, x): z·z' for each of `STEPS`, where z = whitener·(pixel − origin).

    whitener: a lower triangle. An entry whose neighbour lies beyond `pixels` means nothing.
    """
    height, width, bands = pixels.shape
    stride = padded(width, COLUMNS) + 2 * LANES
    rows = aligned(2 * padded(bands, ROWS) * stride).reshape(2, -1)
    out = np.empty((len(STEPS), height, padded(width)))
    _neighbour_products(
        np.ascontiguousarray(pixels),
        np.array(origin, np.float64),
        packed(whitener, ROWS),
        aligned(bands * COLUMNS),
        rows,
        stride,
        out,
    )
    return out[..., :width]
