"""Adding rows to the table of dot products, as its window moves down a strip."""

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.block import (
    PATCH_COLUMNS,
    PATCH_ROWS,
    ROWS,
    SINGLE_COLUMNS,
    set_patch_fetching,
)
from cubeseek.kernels.linalg.deflation import deflate, multiply_patch
from cubeseek.kernels.rings.mixed_precision import MixedPrecision, hold
from cubeseek.kernels.rings.table import PLACE_BITS, STRIP, Table
from cubeseek.kernels.simd import (
    LANES,
    fma,
    load,
    splat,
    store,
)
from cubeseek.kernels.transposing import pack_pixels


@subroutine
def _pack(table: Table, pixels: Array, row: int, left: int) -> None:
    """Pack one row of the strip, with zeros beyond the tile."""
    height, width, bands = pixels.shape
    for x in range(0, table.span, ROWS):
        first, last = max(left + x, 0), min(left + x + ROWS, width)
        held = last - first if 0 <= row < height else 0
        if held < ROWS:
            for band in range(bands):
                store(table.fresh, x * bands + band * ROWS, splat(0.0))
        if held > 0:
            pack_pixels(
                pixels[row], first, held, table.fresh, x * bands + first - left - x, intp(ROWS)
            )


@step
def _hold(table: Table, mixed: MixedPrecision | None, x: int, number: int, bands: int) -> None:
    """Copy pixel `x` of the row being added to its place in the panels."""
    if mixed is not None:
        hold(mixed, x, number)
        return
    source = x // ROWS * ROWS * bands + x % ROWS
    to = number // PATCH_COLUMNS * PATCH_COLUMNS * bands + number % PATCH_COLUMNS
    for band in range(bands):
        value = table.fresh[np.uintp(source + band * ROWS)]
        table.panels[np.uintp(to + band * PATCH_COLUMNS)] = value


@step
def _patch(
    table: Table, mixed: MixedPrecision | None, x: int, first: int, start: int, bands: int
) -> None:
    """Of the new pixels from `x` and the pixels from number `first`, at `start`."""
    out = (table.dots, start, table.entry - table.outer)
    if mixed is not None:
        multiply_patch(mixed.fresh, x, mixed.panels, first, out)
        return
    # Six patches in a row prefetch the next panel between them.
    stride = intp(PATCH_COLUMNS // 6)
    ahead = (first + PATCH_COLUMNS + x // PATCH_ROWS % 6 * stride) * bands
    set_patch_fetching(
        (table.fresh, x // ROWS * ROWS * bands + x % ROWS, intp(ROWS)),
        (table.panels, first * bands, intp(PATCH_COLUMNS)),
        out,
        bands,
        (table.panels, ahead, stride),
    )


@step
def _apply_gaussian(table: Table, slot: int, x: int, first: int, start: int) -> None:
    """To the patch at `start`, of the new pixels from `x` and the pixels from number `first`."""
    for i in range(PATCH_ROWS):
        own = table.energy[(x + i) * table.outer + slot]
        for j in range(PATCH_COLUMNS):
            at = start + i * (table.entry - table.outer) + j
            distance = own + table.energy[first + j] - 2 * table.dots[at]
            table.dots[at] = np.exp(-table.gamma * max(distance, 0.0))


@step
def _mirror(table: Table, slot: int, x: int, first: int, start: int, count: int) -> None:
    """Copy that patch into the entries of the first `count` of its older pixels."""
    for j in range(count):
        to = table.row_start[np.uintp(first + j)] + x * table.outer + slot
        for i in range(PATCH_ROWS):
            value = table.dots[np.uintp(start + i * (table.entry - table.outer) + j)]
            table.dots[np.uintp(to + i * table.outer)] = value


@subroutine
def _multiply(
    table: Table, mixed: MixedPrecision | None, slot: int, columns: int, bands: int
) -> None:
    """Fill the entries of `slot` with the packed row's dot products with the pixels held.

    Unless it is the query row's slot, the row is held too. That and the mirroring touch scattered
    memory, so they are spread among the products, which hide the latency.
    """
    outer = table.outer
    reach = table.outer - 1
    held = slot < outer
    width = PATCH_COLUMNS if mixed is None else SINGLE_COLUMNS
    for first in range(0, columns * outer, width):
        last = min(first + width, columns * outer)
        if held:
            for number in range(first + (slot - first) % outer, last, outer):
                _hold(table, mixed, number // outer, number, bands)
        lowest = max(first // outer - reach, 0)
        highest = min((last - 1) // outer + reach, columns - 1)
        for x in range(lowest // PATCH_ROWS * PATCH_ROWS, highest + 1, PATCH_ROWS):
            start = (slot * table.span + x + 1) * table.entry + first - (x - reach) * outer
            _patch(table, mixed, x, first, start, bands)
            if table.gamma:
                _apply_gaussian(table, slot, x, first, start)
            if held:
                _mirror(table, slot, x, first, start, last - first)


@step
def _deflate(
    mixed: MixedPrecision | None, pixels: Array, row: int, left: int, columns: int
) -> None:
    if mixed is not None:
        spectra = pixels[row] if 0 <= row < len(pixels) else pixels[0, :0]
        deflate(mixed.fresh, spectra, left, columns)


@subroutine
def _multiply_atoms(table: Table, slot: int, columns: int, bands: int) -> None:
    """The target atoms' dot products with the new row, by the same sums as the pixels' own."""
    for atom in range(len(table.atom_energy)):
        start = atom // ROWS * ROWS * bands + atom % ROWS
        for x in range(0, columns, LANES):
            total = splat(0.0)
            for band in range(bands):
                value = splat(table.atoms[np.uintp(start + band * ROWS)])
                total = fma(value, load(table.fresh, x * bands + band * ROWS), total)
            store(table.dots, 0, total)  # The table's first entry is spare.
            for lane in range(LANES):
                number = (x + lane) * table.outer + slot
                dot = table.dots[lane]
                if table.gamma:
                    distance = table.atom_energy[atom] + table.energy[number] - 2 * dot
                    dot = np.exp(-table.gamma * max(distance, 0.0))
                table.dots[table.atoms_start + atom * table.line + number] = dot


@subroutine
def _measure(table: Table, slot: int, columns: int, bands: int) -> None:
    """The new row's squared lengths, by the same sums again."""
    for x in range(0, columns, LANES):
        total = splat(0.0)
        for band in range(bands):
            value = load(table.fresh, x * bands + band * ROWS)
            total = fma(value, value, total)
        store(table.dots, 0, total)
        for lane in range(LANES):
            table.energy[(x + lane) * table.outer + slot] = table.dots[lane]


@subroutine
def _add_row(table: Table, pixels: Array, usable: Array, row: int, left: int, columns: int) -> None:
    height, width, bands = pixels.shape
    outer = table.outer
    slot = (row + outer) % outer
    _pack(table, pixels, row, left)
    _measure(table, slot, columns, bands)
    for x in range(columns):
        energy = table.energy[x * outer + slot]
        inside = 0 <= row < height and 0 <= left + x < width and usable[row, left + x]
        inverse = 1.0 if table.gamma else 1 / np.sqrt(energy)
        table.inverse_length[x * outer + slot] = inverse if inside and energy > 0 else 0.0
    _deflate(table.mixed, pixels, row, left, columns)
    _multiply(table, table.mixed, slot, columns, bands)
    _multiply_atoms(table, slot, columns, bands)


@subroutine
def advance(table: Table, pixels: Array, usable: Array, core: Core, row: int, left: int) -> int:
    """Bring the table to `row` of the strip that scores from column `left`; return its width.

    pixels: (y, x, band), zero where invalid. usable: (y, x), whether a pixel may enter a ring.
    """
    outer = table.outer
    half = table.outer // 2
    width = min(STRIP, core[3] - left)
    for new in range(row - half if row == core[0] else row + half, row + half + 1):
        _add_row(table, pixels, usable, new, left - half, width + 2 * half)
    for down in range(outer):
        slot = (row - half + down + outer) % outer
        for across in range(outer):
            place = across * outer + slot
            table.in_ring[place] = max(abs(down - half), abs(across - half)) > table.inner // 2
            table.priority[place] = ((outer * (outer - down) - across) << PLACE_BITS) + place
    return width


@subroutine
def multiply_query_row(table: Table, pixels: Array, row: int, left: int, width: int) -> None:
    """Multiply a row of another cube with the pixels held; `query_row` finds the result."""
    _pack(table, pixels, row, left - table.outer // 2)
    _multiply(table, None, table.outer, width + table.outer - 1, pixels.shape[2])
