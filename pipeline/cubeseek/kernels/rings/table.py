"""The rolling table of dot products that the dual-window solvers run on.

A tile is scored in strips of columns, top to bottom. The table holds the last `outer` rows of one
strip; a row takes the *slot* of the row that has just left. Pixels are numbered column by column,
`column * outer + slot`, so any window is one contiguous run of numbers. Each pixel's entry holds
its dot products in that same order, so an atom's row against a whole window is a contiguous run
too, and the solvers read it where it lies.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.windows import Core
from cubeseek.kernels.jit import kernel, step
from cubeseek.kernels.linalg.block import (
    ROWS,
    SINGLE_COLUMNS,
    packed,
)
from cubeseek.kernels.rings.mixed_precision import (
    MixedPrecision,
    new_mixed_precision,
    recompute_in_float64,
)
from cubeseek.kernels.simd import (
    WIDE,
    aligned,
    fma,
    largest_lane,
    padded,
    splat,
)

STRIP = 64  # Columns scored per strip: wider repeats less halo, narrower stays in cache.
PLACE_BITS = 13


class Table(NamedTuple):
    outer: int
    inner: int
    window: int  # outer², rounded up to whole vectors
    span: int  # columns held: the strip and its halo
    entry: int  # length of a pixel's entry, with room for the block product's overhang
    line: int  # length of a target atom's entry, which covers the whole strip
    atoms_start: int  # where those entries start in `dots`
    gamma: float  # exp(−gamma·distance²) stands in for each dot product, unless 0
    dots: Array
    panels: Array  # the pixels held, packed for the block product
    fresh: Array  # the row being added, packed likewise
    atoms: Array  # the target atoms, packed likewise
    atom_gram: Array  # (atom, atom)
    atom_energy: Array  # (atom,), squared lengths
    energy: Array  # by pixel number, the squared length
    inverse_length: Array  # by pixel number; 0 for a pixel that may not enter a ring
    row_start: Array  # by pixel number, where its run against the strip's first window starts
    in_ring: Array  # by window place, 1 or 0
    priority: Array  # by window place; the largest wins a tie, and its low bits are the place
    mixed: (
        MixedPrecision | None
    )  # in place of `panels`, where the pixels' products come from deflated ones


def table_bytes(outer: int, bands: int, atoms: int) -> int:
    """About what `new_table` allocates."""
    pixels = (STRIP + outer + ROWS) * (outer + 1)
    return 8 * pixels * ((2 * outer + ROWS) * outer + SINGLE_COLUMNS + bands + atoms) + 8 * atoms**2


def new_table(
    outer: int, inner: int, atoms: Array, gamma: float = 0.0, components: Array | None = None
) -> Table:
    """An empty table for target `atoms`, (atom, band). `components` selects mixed precision."""
    count, bands = atoms.shape
    span = padded(STRIP + outer - 1, ROWS)
    entry = padded((2 * outer - 1 + ROWS) * outer + SINGLE_COLUMNS)
    line = padded(span * outer + WIDE, SINGLE_COLUMNS)
    window = max(padded(outer * outer), WIDE)
    # One more slot than rows: the last serves pixels under test that are not themselves atoms.
    atoms_start = ((outer + 1) * span + 2) * entry
    gram = np.empty((count, count))
    _gram_in_band_order(np.array(atoms, np.float64, order="C"), gram)
    energy = gram.diagonal().copy()
    if gamma:
        gram = np.exp(-gamma * np.maximum(energy[:, None] + energy - 2 * gram, 0))
    column, slot = np.divmod(np.arange(line), outer)
    return Table(
        outer,
        inner,
        window,
        span,
        entry,
        line,
        atoms_start,
        float(gamma),
        dots=aligned(atoms_start + padded(count, ROWS) * line),
        panels=aligned(line * bands if components is None else 0),
        fresh=aligned(span * bands),
        atoms=packed(atoms, ROWS),
        atom_gram=gram,
        atom_energy=energy,
        energy=aligned(line),
        inverse_length=aligned(line),
        row_start=(slot * span + column + 1) * entry + (outer - 1 - column) * outer,
        in_ring=aligned(window),
        priority=aligned(window),
        mixed=None if components is None else new_mixed_precision(components, span, line),
    )


def score_on_tables(
    scores_on: Callable[[Table, Core], Array],
    core: Core,
    make: Callable[..., Table],
    components: Array | None,
) -> Array:
    """In mixed precision if there are `components`, then in float64 where rounding may matter."""
    table = make(components=components)
    scores = scores_on(table, core)
    if (mixed := table.mixed) is None:
        return scores
    del table  # so that only one is held
    return recompute_in_float64(mixed, scores, core, partial(scores_on, make()))


@kernel
def _gram_in_band_order(atoms: Array, gram: Array) -> None:
    """Rounded as the table's own sums are, so that a copy of a pixel is recognised exactly."""
    for i in range(len(gram)):
        for j in range(len(gram)):
            total = splat(0.0)
            for band in range(atoms.shape[1]):
                total = fma(splat(atoms[i, band]), splat(atoms[j, band]), total)
            gram[i, j] = largest_lane(total)


@step
def pixel_row(table: Table, column: int, place: int) -> int:
    """Where the run starts of the atom at `place` in the window that begins at `column`."""
    return table.row_start[place] + column * table.entry


@step
def atom_row(table: Table, column: int, atom: int) -> int:
    """Where a target atom's run against that window starts."""
    return table.atoms_start + atom * table.line + column * table.outer


@step
def wide_start(table: Table, place: int) -> int:
    """For a pass over a window in wide vectors. The last overlaps the one before it."""
    return min(place, table.window - WIDE)


@step
def centre_place(table: Table, row: int) -> int:
    """The place in its own window of a pixel of `row`."""
    return table.outer // 2 * table.outer + (row + table.outer) % table.outer


@step
def query_row(table: Table, column: int) -> int:
    """Where the run starts of the pixel that `multiply_query_row` put at a window's centre."""
    half = table.outer // 2
    return (table.outer * table.span + column + half + 1) * table.entry + half * table.outer
