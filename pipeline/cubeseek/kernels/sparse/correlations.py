"""Pixels' dot products with one dictionary.

Each pixel's products are computed once, in a rolling strip of rows, and serve every support that
the pixel is in.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.block import PATCH_COLUMNS, PATCH_ROWS, ROWS, SINGLE_COLUMNS
from cubeseek.kernels.linalg.deflation import (
    COMPONENTS,
    ROUNDING,
    SAFE_LENGTHS,
    Deflated,
    deflate,
    multiply_patch,
    new_deflated,
)
from cubeseek.kernels.linalg.dense import dot
from cubeseek.kernels.simd import LANES, aligned, fma, load, padded, splat, store, store_singles
from cubeseek.kernels.sparse.packed_dictionary import BROAD, Dictionary

STRIP = 56  # the fewest columns that are scored per strip

# What is known of each pixel held, after its `BROAD` coordinates: three squared lengths.
_DETAIL, _REMAINDER, _ERROR_BOUND = range(BROAD, BROAD + 3)


class Correlations(NamedTuple):
    span: int  # pixels held of each row; a pixel's number is `row slot * span + column`
    lanes: int  # the support's largest size, padded
    scale: float  # of the pixels, in `float32_dots`
    spectra: Array  # (pixel, band): the whole tile
    fresh: Deflated  # the row being added
    sources: Array  # by pixel number, its row of `spectra`
    about: Array  # (pixel number, BROAD + 3)
    patch: Array  # the products in hand
    dots: Array  # (atom, pixel number), flat, so that a support's lie close together
    float32_dots: Array  # float32 (pixel number, stride), flat: those of the details alone
    members: Array  # the numbers of the support's pixels
    by_atom: Array  # (atom, lanes), flat: its products with the support's pixels, once gathered
    gathered: Array  # (atom,) bool
    recompute: Array  # (1,) bool: whether the table's rounding could change this support's score


class Support(NamedTuple):
    """The pixels that are fitted together. Their numbers are in the table."""

    members: int
    energy: float  # their squared lengths, summed
    detail: float  # the Frobenius norm of their details
    remainder: float  # the same of their remainders
    error_bound: (
        float  # bounds a member's product's error, against the length of the atom's remainder
    )
    exact: bool  # whether products are recomputed in float64, not taken from the table


class Fit(NamedTuple):
    """The least-squares fit of a support's pixels by a few atoms."""

    atoms: Array  # their numbers, ascending
    weights: Array  # (atom, lanes), flat
    sizes: Array  # by atom: its squared weights, summed
    sensitivity: Array  # (1,): one over the least distance of an atom from the span of earlier ones


def new_correlations(
    book: Dictionary, pixels: Array, side: int, most_energy: float
) -> Correlations:
    """pixels: (y, x, band). side: of the square in which a support lies."""
    span = padded(STRIP + side - 1, ROWS)
    lanes = padded(side * side)
    return Correlations(
        span,
        lanes,
        scale=float(most_energy or 1) ** -0.5,
        spectra=pixels.reshape(-1, pixels.shape[2]),
        fresh=new_deflated(book.components, span),
        sources=np.zeros(side * span, np.intp),
        about=np.zeros((side * span, BROAD + 3)),
        patch=aligned(PATCH_ROWS * SINGLE_COLUMNS),
        dots=aligned(book.width * side * span),
        float32_dots=aligned(side * span * book.stride, np.float32),
        members=np.zeros(lanes, np.intp),
        by_atom=aligned(book.atoms * lanes),
        gathered=np.zeros(book.atoms, bool),
        recompute=np.zeros(1, bool),
    )


@step
def _describe(fresh: Deflated, x: int, about: Array) -> None:
    length = fresh.length[x]
    detail = length**2
    for k in range(COMPONENTS):
        coordinate = fresh.leading[x * PATCH_COLUMNS + k]
        if k < BROAD:
            about[k] = coordinate
        else:
            detail += coordinate**2
    about[_DETAIL] = detail
    about[_REMAINDER] = length**2
    is_held = SAFE_LENGTHS[0] < length < SAFE_LENGTHS[1]  # Otherwise it is left out altogether.
    about[_ERROR_BOUND] = (ROUNDING * length if is_held else length) ** 2


@step
def _keep_patch(book: Dictionary, table: Correlations, first_pixel: int, first_atom: int) -> None:
    for i in range(PATCH_ROWS):
        pixel = first_pixel + i
        along_first = splat(-table.about[pixel, 0])
        along_second = splat(-table.about[pixel, 1])
        for j in range(0, SINGLE_COLUMNS, LANES):
            atom = first_atom + j
            detail = load(table.patch, i * SINGLE_COLUMNS + j)
            detail = fma(along_first, load(book.broad, atom), detail)
            detail = fma(along_second, load(book.broad, book.stride + atom), detail)
            store_singles(
                table.float32_dots, pixel * book.stride + atom, detail * splat(table.scale)
            )
    for j in range(SINGLE_COLUMNS):
        to = (first_atom + j) * len(table.sources) + first_pixel
        for i in range(PATCH_ROWS):
            table.dots[np.uintp(to + i)] = table.patch[i * SINGLE_COLUMNS + j]


@subroutine
def add_row(book: Dictionary, table: Correlations, source: int, most: int, slot: int) -> None:
    """Up to `most` pixels, from row `source` of the table's spectra."""
    held = min(table.span, most)
    number = slot * table.span
    deflate(table.fresh, table.spectra, source, held)
    for x in range(held):
        table.sources[number + x] = source + x
        _describe(table.fresh, x, table.about[number + x])
    patch = (table.patch, intp(0), intp(SINGLE_COLUMNS))
    for first in range(0, book.atoms, SINGLE_COLUMNS):
        for x in range(0, held, PATCH_ROWS):
            multiply_patch(table.fresh, x, book.panels, first, patch)
            _keep_patch(book, table, number + x, first)


@step
def begin_support(table: Correlations, members: int, energy: float, exact: bool) -> Support:
    """Of the first `members` in `table.members`."""
    table.recompute[0] = False
    for atom in range(len(table.gathered)):
        table.gathered[atom] = False
    detail = remainder = error_bound = 0.0
    for m in range(members):
        about = table.about[np.uintp(table.members[m])]
        detail += about[_DETAIL]
        remainder += about[_REMAINDER]
        error_bound = max(error_bound, about[_ERROR_BOUND])
    return Support(
        members, energy, np.sqrt(detail), np.sqrt(remainder), np.sqrt(error_bound), exact
    )


@step
def gather(book: Dictionary, table: Correlations, support: Support, atom: int) -> int:
    """Where its products with the support's pixels start in `by_atom`. Spare lanes are zero."""
    start = atom * table.lanes
    if not table.gathered[np.uintp(atom)]:
        table.gathered[np.uintp(atom)] = True
        store(table.by_atom, start + (support.members - 1) // LANES * LANES, splat(0.0))
        if support.exact:
            _multiply_exactly(table, book.spectra[atom], support.members, start)
        else:
            for m in range(support.members):
                at = atom * len(table.sources) + table.members[m]
                table.by_atom[np.uintp(start + m)] = table.dots[np.uintp(at)]
    return start


@step
def _multiply_exactly(table: Correlations, atom: Array, members: int, start: int) -> None:
    for m in range(members):
        table.by_atom[start + m] = dot(table.spectra[table.sources[table.members[m]]], atom)
