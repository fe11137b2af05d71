"""From stored values to spectra: choose the bands, find no-data, apply the scale."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import kernel, step
from cubeseek.kernels.simd import LANES, aligned, padded
from cubeseek.kernels.transposing import transpose_square

# What a pixel turned out to be.
VALID, NO_DATA, SENTINEL, FLAT, REPEATED, MASKED = range(6)
SENTINELS = (-9999.0, -32768.0)
BATCH = 16  # Pixels gathered at a time: a cache line of each band, where bands aren't contiguous.
HUGE = 1e30  # Only a no-data value is this large, and its square would overflow float32.


@step
def _gather(line: Array, left: int, held: int, bands: Array, raw: Array, size: int) -> None:
    """Pixels of `line` (x, band) as rows of `raw`, `size` apart."""
    count = len(bands)
    done = 0
    apart = line.strides[1]
    if held == BATCH and line.strides[0] == line.itemsize:
        done = count // LANES * LANES
        for b in range(0, done, LANES):
            for p in range(0, BATCH, LANES):
                at = (left + p) * line.itemsize
                starts = (
                    at + bands[b] * apart,
                    at + bands[b + 1] * apart,
                    at + bands[b + 2] * apart,
                    at + bands[b + 3] * apart,
                    at + bands[b + 4] * apart,
                    at + bands[b + 5] * apart,
                    at + bands[b + 6] * apart,
                    at + bands[b + 7] * apart,
                )
                transpose_square(line, starts, (raw, p * size + b, size))
    for p in range(held):
        values = line[left + p]
        for b in range(done, count):
            raw[np.uintp(p * size + b)] = values[np.uintp(bands[np.uintp(b)])]


@step
def _all_equal(values: Array, others: Array, stride: int) -> bool:
    index = 0
    while index < len(values) and values[index] == others[index * stride]:
        index += 1
    return index == len(values)


@step
def _status(raw: Array, scaled: Array, marks: Array, guess: bool, padding: Array) -> int:
    """marks: the no-data value, `HUGE` and the `SENTINELS`, in the type of `raw`."""
    missing = sentinel = False
    for b in range(len(raw)):
        value = raw[b]
        missing |= (value == marks[0]) | (not abs(value) < marks[1])
        sentinel |= (value == marks[2]) | (value == marks[3])
    if missing:
        return NO_DATA
    if guess and sentinel:
        return SENTINEL
    if scaled[0] == 0 and _all_equal(scaled, scaled, 0):
        return FLAT
    if guess and len(raw) > 2 and raw[0] <= 0 and _all_equal(raw, raw, 0):
        return FLAT
    return REPEATED if _all_equal(raw, padding, 1) else VALID


@kernel
def _decode(
    stored: Array,
    bands: Array,
    gain: Array,
    offset: Array,
    marks: Array,
    guess: bool,
    padding: Array,
    raw: Array,
    pixels: Array,
    status: Array,
) -> None:
    height, width = status.shape
    size = len(raw) // BATCH
    for y in range(height):
        for left in range(0, width, BATCH):
            held = min(BATCH, width - left)
            _gather(stored[0, y], left, held, bands, raw, size)
            for p in range(held):
                out = pixels[y, left + p]
                values = raw[p * size : p * size + len(bands)]
                for b in range(len(out)):
                    out[b] = values[b] * gain[b] + offset[b]
                status[y, left + p] = state = _status(values, out, marks, guess, padding)
                if state != VALID:
                    for b in range(len(out)):
                        out[b] = 0.0


def decode(
    stored: Array,
    bands: Array,
    gain: Array,
    offset: Array,
    *,
    nodata: float,
    guess: bool,
    padding: Array,
    pixels: Array,
    status: Array,
) -> None:
    """Fill `pixels` (y, x, band), zero where invalid, and `status` (y, x) from `stored`.

    gain, offset and padding are given for `bands` alone. `nodata` and `padding` are stored
    values, and NaN for none. With `guess`, the usual undeclared no-data values count too.
    """
    if stored.dtype.char in "?eg" or not stored.dtype.isnative:
        stored = stored.astype(np.float64)  # numba has no half or long floats.
    # To numba a broadcast array is read-only and of no set layout, so one version serves all.
    stored = np.broadcast_to(stored, (2, *stored.shape))
    raw = aligned(BATCH * padded(len(bands)), np.result_type(stored.dtype, np.float32).type)
    marks = np.array([nodata, HUGE, *SENTINELS], raw.dtype)
    _decode(stored, bands, gain, offset, marks, guess, padding, raw, pixels, status)
