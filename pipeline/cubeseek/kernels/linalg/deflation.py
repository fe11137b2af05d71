"""Mixed-precision dot products, at nearly float32's speed and nearly float64's precision.

A scene's spectra lie close to the span of a few principal components. Their coordinates on those
are multiplied in float64, and only what remains, which is little more than noise, in float32. The
error is about 1e-7 of the product of the remainders' lengths: as much as comes of storing a pixel
in float32.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.block import (
    COLUMNS,
    PATCH_COLUMNS,
    PATCH_ROWS,
    ROWS,
    SINGLE_COLUMNS,
    packed,
    set_patch_by_rows,
    set_patch_by_rows_fetching,
    subtract_by_rows,
)
from cubeseek.kernels.simd import (
    LANES,
    aligned,
    fma,
    lane_sum,
    load,
    load_doubles,
    padded,
    splat,
    store,
)

COMPONENTS = 12
ROUNDING = 5e-7  # bounds a product's error, against the product of the remainders' lengths
TOO_LITTLE = 1e-3  # share of a pixel's squared remainder, below which a square is inaccurate
SAFE_LENGTHS = (1e-12, 1e15)  # of a remainder, whose products float32 can then hold


class Deflated(NamedTuple):
    """Room for a run of pixels, split into their leading coordinates and their remainders."""

    bands: int
    stride: int  # `bands`, padded
    by_band: Array  # the components, (band, PATCH_COLUMNS)
    by_component: Array  # and (component, stride)
    doubles: Array  # (ROWS, stride): the pixels in hand
    leading: Array  # (pixel, PATCH_COLUMNS)
    remainder: Array  # (pixel, stride), float32
    length: Array  # (pixel,): the remainder's
    sums: Array  # a patch of float32
    out_of_range: Array  # (1,) bool: whether any pixel so far was out of float32's range


class Panels(NamedTuple):
    """What deflated pixels are multiplied by, packed."""

    leading: Array
    remainder: Array


def principal_components(spectra: Array) -> Array:
    """(COMPONENTS, band), of float64 spectra. With fewer bands than that, the last are zero."""
    _, directions = np.linalg.eigh(spectra.T @ spectra)
    leading = directions[:, ::-1][:, :COMPONENTS].T
    return np.ascontiguousarray(np.pad(leading, ((0, COMPONENTS - len(leading)), (0, 0))))


def new_deflated(components: Array, pixels: int) -> Deflated:
    """components: (COMPONENTS, band), orthonormal."""
    bands = components.shape[1]
    stride = padded(bands, COLUMNS)
    pixels = padded(pixels, ROWS)
    return Deflated(
        bands,
        stride,
        by_band=packed(components, PATCH_COLUMNS),
        by_component=np.pad(components, ((0, 0), (0, stride - bands))).ravel(),
        doubles=aligned(ROWS * stride),
        leading=aligned(pixels * PATCH_COLUMNS),
        remainder=aligned(pixels * stride, np.float32),
        length=np.zeros(pixels),
        sums=aligned(PATCH_ROWS * SINGLE_COLUMNS, np.float32),
        out_of_range=np.zeros(1, bool),
    )


@subroutine
def deflate(run: Deflated, spectra: Array, first: int, count: int) -> None:
    """`count` rows of `spectra` (pixel, band) from `first`. Those beyond its ends are zero."""
    stride = run.stride
    width = intp(PATCH_COLUMNS)
    for x in range(0, count, ROWS):
        for p in range(ROWS):
            if 0 <= first + x + p < len(spectra):
                spectrum = spectra[first + x + p]
                for band in range(run.bands):
                    run.doubles[np.uintp(p * stride + band)] = spectrum[band]
            else:
                for band in range(run.bands):
                    run.doubles[np.uintp(p * stride + band)] = 0.0
        for p in range(0, ROWS, PATCH_ROWS):
            coordinates = (run.leading, (x + p) * width, width)
            pixels = (run.doubles, p * stride, stride)
            set_patch_by_rows(pixels, (run.by_band, intp(0), width), coordinates, run.bands)
        for band in range(0, stride, COLUMNS):
            subtract_by_rows(
                (run.leading, x * width, width),
                (run.by_component, band, stride),
                (run.doubles, band, stride),
                intp(COMPONENTS),
            )
        for p in range(ROWS):
            _keep_remainder(run, p, x + p)


@step
def _keep_remainder(run: Deflated, row: int, pixel: int) -> None:
    squares = splat(0.0)
    for at in range(row * run.stride, (row + 1) * run.stride, LANES):
        values = load(run.doubles, at)
        squares = fma(values, values, squares)
    run.length[pixel] = length = np.sqrt(lane_sum(squares))
    in_range = SAFE_LENGTHS[0] < length < SAFE_LENGTHS[1]
    run.out_of_range[0] |= length > 0 and not in_range
    for band in range(run.stride):
        value = run.doubles[np.uintp(row * run.stride + band)] * in_range
        run.remainder[np.uintp(pixel * run.stride + band)] = value


@step
def multiply_patch(
    run: Deflated, x: int, panels: Panels, first: int, out: tuple[Array, int, int]
) -> None:
    """`PATCH_ROWS` pixels from `x`, by `SINGLE_COLUMNS` rows of `panels` from `first`.

    out: (flat array, first index, row stride).
    """
    values, start, stride = out
    # Eight patches in a row prefetch the next panel between them.
    ahead = (first + SINGLE_COLUMNS + x // PATCH_ROWS % 8 * (SINGLE_COLUMNS // 8)) * run.bands
    set_patch_by_rows_fetching(
        (run.remainder, x * run.stride, run.stride),
        (panels.remainder, first * run.bands, intp(SINGLE_COLUMNS)),
        (run.sums, intp(0), intp(SINGLE_COLUMNS)),
        run.bands,
        (panels.remainder, ahead, intp(SINGLE_COLUMNS // 8)),
    )
    for left in range(0, SINGLE_COLUMNS, PATCH_COLUMNS):
        set_patch_by_rows(
            (run.leading, x * PATCH_COLUMNS, intp(PATCH_COLUMNS)),
            (panels.leading, (first + left) * COMPONENTS, intp(PATCH_COLUMNS)),
            (values, start + left, stride),
            intp(COMPONENTS),
        )
    for i in range(PATCH_ROWS):
        for j in range(0, SINGLE_COLUMNS, LANES):
            at = start + i * stride + j
            store(values, at, load(values, at) + load_doubles(run.sums, i * SINGLE_COLUMNS + j))
