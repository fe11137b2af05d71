"""Pixels times a small matrix, in float64, without a float64 copy of the pixels.

A pixel's results don't depend on which pixels or which other rows share the call.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, kernel, step
from cubeseek.kernels.linalg.block import (
    COLUMNS,
    PATCH_COLUMNS,
    PATCH_ROWS,
    ROWS,
    add_patch,
    packed,
    set_patch,
)
from cubeseek.kernels.linalg.dense import dot
from cubeseek.kernels.simd import LANES, aligned, fma, load, padded, splat, store
from cubeseek.kernels.transposing import pack_pixels

# Pixels summed at a time into a scatter matrix. Two panels of them fit the L1 cache. It is odd, so
# that the panels don't all start in the same set of that cache.
BATCH = 129


class Projection(NamedTuple):
    dots: Array  # (row, ...)
    energy: Array  # (...)


@step
def _add_squares(values: Array, rows: int, total: Array) -> None:
    for lane in range(0, COLUMNS, LANES):
        sums = load(total, lane)
        for row in range(rows):
            value = load(values, row * COLUMNS + lane)
            sums = fma(value, value, sums)
        store(total, lane, sums)


@step
def _cut_into_panels(wide: Array, bands: int, panels: Array) -> None:
    """From (band, COLUMNS), to panels that are one patch wide."""
    for left in range(0, COLUMNS, PATCH_COLUMNS):
        for band in range(bands):
            to = left * bands + band * PATCH_COLUMNS
            for lane in range(PATCH_COLUMNS):
                panels[np.uintp(to + lane)] = wide[np.uintp(band * COLUMNS + left + lane)]


@step
def _multiply(rows: Array, top: int, panels: Array, bands: int, depth: int, block: Array) -> None:
    """block = `ROWS` packed rows from `top`, times the pixels, over the first `depth` bands."""
    for left in range(0, COLUMNS, PATCH_COLUMNS):
        for row in range(0, ROWS, PATCH_ROWS):
            set_patch(
                (rows, top * bands + row, intp(ROWS)),
                (panels, left * bands, intp(PATCH_COLUMNS)),
                (block, row * COLUMNS + left, intp(COLUMNS)),
                depth,
            )


@kernel
def _project(
    spectra: Array,
    origin: Array,
    rows: Array,
    whitener: Array,
    depths: Array,
    wide: Array,
    panels: Array,
    block: Array,
    total: Array,
    dots: Array,
    energy: Array,
) -> None:
    count, bands = spectra.shape
    for first in range(0, count, COLUMNS):
        held = min(COLUMNS, count - first)
        pack_pixels(spectra, first, held, wide, intp(0), intp(COLUMNS))
        for band in range(bands):
            for at in range(band * COLUMNS, (band + 1) * COLUMNS, LANES):
                store(wide, at, load(wide, at) - splat(origin[band]))
        _cut_into_panels(wide, bands, panels)
        for lane in range(0, COLUMNS, LANES):
            store(total, lane, splat(0.0))
        if len(depths) == 0:
            _add_squares(wide, bands, total)
        for group in range(len(depths)):
            _multiply(whitener, group * ROWS, panels, bands, depths[group], block)
            _add_squares(block, intp(ROWS), total)
        for p in range(held):
            energy[first + p] = total[p]
        for top in range(0, len(dots), ROWS):
            _multiply(rows, top, panels, bands, bands, block)
            for row in range(min(ROWS, len(dots) - top)):
                for p in range(held):
                    dots[top + row, first + p] = block[row * COLUMNS + p]


def project(
    pixels: Array, rows: Array, origin: Array | None = None, whitener: Array | None = None
) -> Projection:
    """With v = pixel − origin: `rows`·v, and ‖whitener·v‖², or ‖v‖² without one.

    pixels: (..., band). rows and whitener: (row, band); a lower triangle costs half as much.
    """
    bands = pixels.shape[-1]
    spectra = np.ascontiguousarray(pixels).reshape(-1, bands)
    whitener = np.empty((0, bands)) if whitener is None else whitener
    groups = (whitener[top : top + ROWS].any(axis=0) for top in range(0, len(whitener), ROWS))
    depths = np.array([np.flatnonzero(used).max(initial=-1) + 1 for used in groups], np.intp)
    dots = np.empty((len(rows), len(spectra)))
    energy = np.empty(len(spectra))
    _project(
        spectra,
        np.zeros(bands) if origin is None else np.array(origin, np.float64),
        packed(rows, ROWS),
        packed(whitener, ROWS),
        depths,
        aligned(bands * COLUMNS),
        aligned(bands * COLUMNS),
        aligned(ROWS * COLUMNS),
        aligned(COLUMNS),
        dots,
        energy,
    )
    shape = pixels.shape[:-1]
    return Projection(dots.reshape(len(rows), *shape), energy.reshape(shape))


@kernel
def _filter(spectra: Array, filters: Array, out: Array) -> None:
    for pixel in range(len(spectra)):
        for row in range(len(filters)):
            out[row, pixel] = dot(spectra[pixel], filters[row])


def filtered(pixels: Array, filters: Array) -> Array:
    """`project`'s dots alone, to rounding: quicker for so few rows that packing doesn't pay."""
    out = np.empty((len(filters), *pixels.shape[:-1]))
    _filter(pixels.reshape(-1, pixels.shape[-1]), filters, out.reshape(len(filters), -1))
    return out


@kernel
def _square(spectra: Array, out: Array) -> None:
    for pixel in range(len(spectra)):
        out[pixel] = dot(spectra[pixel], spectra[pixel])


def squared_lengths(pixels: Array) -> Array:
    """`project`'s energy alone, to rounding."""
    out = np.empty(pixels.shape[:-1])
    _square(pixels.reshape(-1, pixels.shape[-1]), out.reshape(-1))
    return out


@kernel
def _scatter(spectra: Array, chosen: Array, origin: Array, batch: Array, sums: Array) -> None:
    """batch: (band // PATCH_COLUMNS, pixel, band), flat. sums: (band, band), flat."""
    bands = spectra.shape[1]
    size = len(batch) // BATCH
    width = intp(PATCH_COLUMNS)
    whole = bands // PATCH_COLUMNS * PATCH_COLUMNS
    for first in range(0, len(chosen), BATCH):
        held = min(BATCH, len(chosen) - first)
        for p in range(held):
            spectrum = spectra[chosen[first + p]]
            for left in range(0, whole, PATCH_COLUMNS):
                to = left * BATCH + p * PATCH_COLUMNS
                for lane in range(PATCH_COLUMNS):
                    band = np.uintp(left + lane)
                    batch[np.uintp(to + lane)] = spectrum[band] - origin[band]
            to = whole * BATCH + p * PATCH_COLUMNS
            for lane in range(bands - whole):
                batch[to + lane] = spectrum[whole + lane] - origin[whole + lane]
            batch[to + bands - whole] = 1.0  # Its products with the bands are their sums.
        for column in range(0, size, PATCH_COLUMNS):
            for row in range(0, column + PATCH_COLUMNS, PATCH_ROWS):
                lane = row % PATCH_COLUMNS
                add_patch(
                    (batch, (row - lane) * BATCH + lane, width),
                    (batch, column * BATCH, width),
                    (sums, row * size + column, size),
                    held,
                )


def mean_and_scatter(pixels: Array, valid: Array) -> tuple[Array, Array]:
    """The mean of the valid pixels, of which there must be some, and Σ (v − mean)(v − mean)ᵀ."""
    bands = pixels.shape[-1]
    spectra = np.ascontiguousarray(pixels).reshape(-1, bands)
    chosen = np.flatnonzero(valid)
    size = padded(bands + 1, PATCH_COLUMNS)
    # Summing about a point near the mean avoids cancellation.
    origin = spectra[chosen[:: len(chosen) // 32 + 1]].mean(axis=0, dtype=np.float64)
    sums = aligned(size * size)
    _scatter(spectra, chosen, origin, aligned(BATCH * size), sums)
    square = sums.reshape(size, size)
    shift = square[:bands, bands] / len(chosen)
    upper = np.triu(square[:bands, :bands])
    return origin + shift, upper + np.triu(upper, 1).T - len(chosen) * np.outer(shift, shift)
