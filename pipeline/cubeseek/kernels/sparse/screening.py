"""The atoms that correlate best with the residual of a support's pixels.

All atoms are screened in float32. If its rounding leaves too many candidates, those are
compared in float64, so the screening never changes an answer.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step, subroutine
from cubeseek.kernels.simd import (
    LANES,
    aligned,
    fma,
    if_greater,
    lane_sum,
    lanes_reaching,
    largest_lane,
    load,
    load_wide,
    lowest_bit,
    splat,
    splat_wide,
    store,
)
from cubeseek.kernels.sparse.correlations import Correlations, Fit, Support, gather
from cubeseek.kernels.sparse.largest import keep_largest
from cubeseek.kernels.sparse.packed_dictionary import BROAD, SINGLES, Dictionary, overlap

SINGLE_ROUNDING = 2.0**-24  # of one float32 operation
DOUBLE_ROUNDING = 1e-13  # of a float64 dot product, and more than a tie
UNDERFLOW = 1e-18  # the square of anything less is lost in float32
LEFT_OUT = np.float32(-1)  # the strength of an atom that may not be chosen
SPREAD = 0.25  # about the most that an atom has along a fit's least singular vector


class Screen(NamedTuple):
    starts: Array  # where the members' rows start in `float32_dots`
    rows: (
        Array  # where the rows of the fitted atoms and the broad components start in `float32_rows`
    )
    weights: Array  # float32 (row, lanes), flat: by how much each adds to a member's correlations
    strength: Array  # float32, by atom: its squared correlations with the residual, summed
    shortlist: Array  # atom numbers
    exact_strength: Array  # by place in the shortlist


def new_screen(book: Dictionary, lanes: int, sparsity: int) -> Screen:
    return Screen(
        starts=np.zeros(lanes, np.intp),
        rows=np.zeros(sparsity + BROAD, np.intp),
        weights=aligned((sparsity + BROAD) * lanes, np.float32),
        strength=aligned(book.width, np.float32),
        shortlist=np.zeros(book.atoms, np.intp),
        exact_strength=aligned(book.width),
    )


@step
def _set_rows(
    book: Dictionary, table: Correlations, screen: Screen, members: int, fit: Fit, fitted: int
) -> float:
    """Return the residual's norm along the `BROAD` leading components."""
    lanes = table.lanes
    for m in range(members):
        screen.starts[m] = table.members[m] * book.stride
    for k in range(fitted):
        screen.rows[k] = fit.atoms[k] * book.stride
        for at in range(k * lanes, k * lanes + members):
            screen.weights[np.uintp(at)] = -fit.weights[np.uintp(at)] * table.scale
    squares = 0.0
    for component in range(BROAD):
        screen.rows[fitted + component] = (book.atoms + component) * book.stride
        for m in range(members):
            left = table.about[np.uintp(table.members[m]), component]
            for k in range(fitted):
                along = book.broad[np.uintp(component * book.stride + fit.atoms[k])]
                left -= along * fit.weights[np.uintp(k * lanes + m)]
            screen.weights[np.uintp((fitted + component) * lanes + m)] = left * table.scale
            squares += left * left
    return np.sqrt(squares)


@step
def _screen_one(book: Dictionary, table: Correlations, screen: Screen, m: int, rows: int) -> None:
    start = screen.starts[m]
    for i in range(0, book.width, SINGLES):
        left = load_wide(table.float32_dots, start + i)
        for k in range(rows):
            weight = splat_wide(screen.weights[np.uintp(k * table.lanes + m)])
            left = fma(weight, load_wide(book.float32_rows, screen.rows[k] + i), left)
        store(screen.strength, i, fma(left, left, load_wide(screen.strength, i)))


@step
def _screen_six(book: Dictionary, table: Correlations, screen: Screen, m: int, rows: int) -> None:
    """Members from `m`, which share each load of the Gram matrix."""
    starts = screen.starts
    for i in range(0, book.width, 2 * LANES):
        a = load(table.float32_dots, starts[np.uintp(m)] + i)
        b = load(table.float32_dots, starts[np.uintp(m + 1)] + i)
        c = load(table.float32_dots, starts[np.uintp(m + 2)] + i)
        d = load(table.float32_dots, starts[np.uintp(m + 3)] + i)
        e = load(table.float32_dots, starts[np.uintp(m + 4)] + i)
        f = load(table.float32_dots, starts[np.uintp(m + 5)] + i)
        for k in range(rows):
            overlaps = load(book.float32_rows, screen.rows[k] + i)
            at = k * table.lanes + m
            a = fma(splat(screen.weights[np.uintp(at)]), overlaps, a)
            b = fma(splat(screen.weights[np.uintp(at + 1)]), overlaps, b)
            c = fma(splat(screen.weights[np.uintp(at + 2)]), overlaps, c)
            d = fma(splat(screen.weights[np.uintp(at + 3)]), overlaps, d)
            e = fma(splat(screen.weights[np.uintp(at + 4)]), overlaps, e)
            f = fma(splat(screen.weights[np.uintp(at + 5)]), overlaps, f)
        total = fma(a, a, fma(b, b, fma(c, c, load(screen.strength, i))))
        store(screen.strength, i, fma(d, d, fma(e, e, f * f)) + total)


@step
def _screen(
    book: Dictionary, table: Correlations, screen: Screen, support: Support, fit: Fit, fitted: int
) -> float:
    """Fill `screen.strength`, and return a bound on the error in its roots, unscaled."""
    members = support.members
    broad = _set_rows(book, table, screen, members, fit, fitted)
    for i in range(book.width):
        screen.strength[i] = 0
    for m in range(0, members - 5, 6):
        _screen_six(book, table, screen, m, fitted + BROAD)
    for m in range(members // 6 * 6, members):
        _screen_one(book, table, screen, m, fitted + BROAD)
    for i in range(book.atoms, book.width):
        screen.strength[i] = LEFT_OUT
    detail = support.detail
    whole = np.sqrt(support.energy)
    for k in range(fitted):
        screen.strength[np.uintp(fit.atoms[k])] = LEFT_OUT
        weight = np.sqrt(fit.sizes[k])
        detail += weight * book.detail[np.uintp(fit.atoms[k])]
        whole += weight
    rounding = (fitted + BROAD + 3) * SINGLE_ROUNDING * (broad + detail * book.longest_detail)
    error_bound = np.sqrt(members) * support.error_bound * book.longest_remainder
    return rounding + error_bound + DOUBLE_ROUNDING * whole


@step
def _reached_by(screen: Screen, wanted: int) -> float:
    """A float32 strength that at least `wanted` atoms reach, or else 0."""
    tops = none = splat_wide(LEFT_OUT)
    for i in range(0, len(screen.strength), SINGLES):
        values = load_wide(screen.strength, i)
        tops = if_greater(values, tops, values, tops)
    for _ in range(wanted - 1):
        tops = if_greater(splat_wide(largest_lane(tops)), tops, tops, none)
    return max(largest_lane(tops), 0.0)


@step
def _shortlist(screen: Screen, bar: float) -> int:
    """List the atoms whose float32 strength reaches `bar`, in order; return how many there are."""
    count = 0
    for i in range(0, len(screen.strength), SINGLES):
        reaching = lanes_reaching(load_wide(screen.strength, i), np.float32(bar))
        while reaching:
            screen.shortlist[np.uintp(count)] = i + lowest_bit(reaching)
            reaching &= reaching - 1
            count += 1
    return count


@step
def _exact_strength(
    book: Dictionary, table: Correlations, support: Support, fit: Fit, fitted: int, atom: int
) -> float:
    start = gather(book, table, support, atom)
    total = splat(0.0)
    for m in range(0, support.members, LANES):
        left = load(table.by_atom, start + m)
        for k in range(fitted):
            left = fma(
                splat(-overlap(book, fit.atoms[k], atom)),
                load(fit.weights, k * table.lanes + m),
                left,
            )
        total = fma(left, left, total)
    return lane_sum(total)


@subroutine
def strongest(
    book: Dictionary,
    table: Correlations,
    screen: Screen,
    support: Support,
    fit: Fit,
    fitted: int,
    wanted: int,
    out: Array,
) -> int:
    """Put the `wanted` best atoms in `out`, ascending; return how many there are."""
    # The table's rounding reaches a correlation directly, and through the fit's weights.
    leverage = SPREAD * fit.sensitivity[0] if fitted else 0.0
    too_close = support.error_bound * (book.longest_remainder + leverage * book.usual_remainder)
    error = _screen(book, table, screen, support, fit, fitted)
    weakest = np.sqrt(_reached_by(screen, wanted)) * (1 - (support.members + 3) * SINGLE_ROUNDING)
    bar = weakest - (2 * error + too_close) * table.scale - UNDERFLOW
    count = _shortlist(screen, max(bar, 0.0) ** 2)
    if count > wanted:
        for k in range(count):
            atom = screen.shortlist[k]
            screen.exact_strength[k] = _exact_strength(book, table, support, fit, fitted, atom)
    gap = keep_largest(screen.exact_strength, screen.shortlist, count, wanted, out)
    table.recompute[0] |= gap < too_close
    return min(count, wanted)
