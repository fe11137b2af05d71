"""`project` with the whitening in float32, which takes half the time.

A whitened band is a small difference between large terms, so plain float32 would lose two digits.
The first differences between bands are small to begin with, which avoids that cancellation. Their
whitener is the usual one's cumulative sums along its rows, and is lower triangular too.
"""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, kernel, step
from cubeseek.kernels.linalg.block import (
    PATCH_ROWS,
    SINGLE_COLUMNS,
    packed,
    set_patch_by_rows_fetching,
)
from cubeseek.kernels.linalg.dense import dot
from cubeseek.kernels.linalg.products import Projection, project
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

BATCH = 96  # pixels that share each reading of the whitener
FEW_ROWS = 4  # With more, the blocked product is quicker.


@step
def _first_differences(
    spectrum: Array, origin_differences: Array, differences: Array, start: int
) -> None:
    differences[start] = spectrum[0] - origin_differences[0]
    for band in range(1, len(spectrum)):
        rise = spectrum[np.uintp(band)] - spectrum[np.uintp(band - 1)]
        differences[np.uintp(start + band)] = np.float64(rise) - origin_differences[np.uintp(band)]


@step
def _add_squares(patch: Array, totals: Array, pixel: int) -> None:
    for i in range(PATCH_ROWS):
        total = load(totals, (pixel + i) * LANES)
        for at in range(i * SINGLE_COLUMNS, (i + 1) * SINGLE_COLUMNS, LANES):
            whitened = load_doubles(patch, at)
            total = fma(whitened, whitened, total)
        store(totals, (pixel + i) * LANES, total)


@kernel
def _project(
    spectra: Array,
    rows: Array,
    origin_differences: Array,
    whitener: Array,
    differences: Array,
    patch: Array,
    totals: Array,
    out: Projection,
) -> None:
    count, bands = spectra.shape
    stride = len(differences) // BATCH
    for first in range(0, count, BATCH):
        held = min(BATCH, count - first)
        for p in range(held):
            _first_differences(spectra[first + p], origin_differences, differences, p * stride)
            store(totals, p * LANES, splat(0.0))
            for row in range(len(rows)):
                out.dots[row, first + p] = dot(spectra[first + p], rows[row])
        for top in range(0, bands, SINGLE_COLUMNS):
            depth = min(top + SINGLE_COLUMNS, bands)
            next_panel = (top + SINGLE_COLUMNS) * bands
            for p in range(0, held, PATCH_ROWS):
                set_patch_by_rows_fetching(
                    (differences, p * stride, stride),
                    (whitener, top * bands, intp(SINGLE_COLUMNS)),
                    (patch, intp(0), intp(SINGLE_COLUMNS)),
                    depth,
                    (whitener, next_panel + p // PATCH_ROWS * 2 * depth, intp(2)),
                )
                _add_squares(patch, totals, p)
        for p in range(held):
            out.energy[first + p] = lane_sum(load(totals, p * LANES))


def project_in_float32(pixels: Array, rows: Array, origin: Array, whitener: Array) -> Projection:
    """whitener: a lower triangle. The dots are float64's. The energies' error depends on it."""
    bands = pixels.shape[-1]
    spectra = np.ascontiguousarray(pixels).reshape(-1, bands)
    few = np.ascontiguousarray(rows if len(rows) <= FEW_ROWS else rows[:0])
    out = Projection(np.empty((len(few), len(spectra))), np.empty(len(spectra)))
    with np.errstate(over="ignore"):
        row_sums = np.cumsum(whitener[:, ::-1], axis=1)[:, ::-1]
        for_differences = packed(row_sums, SINGLE_COLUMNS, np.float32)
    _project(
        spectra,
        few,
        np.diff(origin, prepend=0),
        for_differences,
        aligned(BATCH * padded(bands, 2 * LANES), np.float32),
        aligned(PATCH_ROWS * SINGLE_COLUMNS, np.float32),
        aligned(BATCH * LANES),
        out,
    )
    if not np.isfinite(out.energy).all():
        return project(pixels, rows, origin, whitener)
    dots = out.dots - (few @ origin)[:, None] if len(few) else project(spectra, rows, origin).dots
    shape = pixels.shape[:-1]
    return Projection(dots.reshape(len(rows), *shape), out.energy.reshape(shape))
