"""Robust, non-negative fits of one spectrum by its background and a few atoms, one in each lane.

They work on dot products alone, kept apart for each cell of wavelengths. The cost of a fit is
½ Σ weight · log(floor + mean squared residual), over overlapping windows of cells. It is minimised
by iteratively reweighted least squares.

A fit's terms are the spectrum, whose amount is -1; its background, if it has one; and the atoms.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step, subroutine
from cubeseek.kernels.naming.dictionary import Dictionary, Products, row_of_atom
from cubeseek.kernels.simd import LANES, fma, if_greater, load, splat, store

MOST_ATOMS = 4
TERMS = MOST_ATOMS + 2
SWEEPS = 12  # of coordinate descent in each least-squares fit

# How the lanes differ: not at all; each has its atom of `added` too; each lacks one of the atoms.
ALIKE, ADDING, DROPPING = range(3)


class Fits(NamedTuple):
    given_rows: Array  # of `Products`, for the spectrum and any background
    given_gram: Array  # (given, given, cell)
    floor: Array  # (window,)
    added: Array  # (lane,)
    gram: Array  # (term, term, cell, lane): its lower triangle
    normal: Array  # (term, term, lane)
    ceilings: Array  # (term, lane)
    amounts: Array  # (term, lane)
    residual: Array  # (cell, lane): sums of squares
    levels: Array  # (window, lane): the floor and the mean squared residual
    weights: Array  # (cell, lane)
    costs: Array  # (lane,)


def make_fits(dictionary: Dictionary, given: int) -> Fits:
    windows, cells = dictionary.windows.shape
    return Fits(
        given_rows=np.zeros(given, np.intp),
        given_gram=np.zeros((given, given, cells)),
        floor=np.zeros(windows),
        added=np.zeros(LANES, np.intp),
        gram=np.zeros((TERMS, TERMS, cells, LANES)),
        normal=np.zeros((TERMS, TERMS, LANES)),
        ceilings=np.zeros((TERMS, LANES)),
        amounts=np.zeros((TERMS, LANES)),
        residual=np.zeros((cells, LANES)),
        levels=np.zeros((windows, LANES)),
        weights=np.zeros((cells, LANES)),
        costs=np.zeros(LANES),
    )


@step
def row_of_term(
    dictionary: Dictionary, products: Products, fits: Fits, chosen: Array, term: int
) -> int:
    given = len(fits.given_rows)
    if term < given:
        return fits.given_rows[term]
    return row_of_atom(dictionary, products, chosen[term - given])


@step
def _gather(
    dictionary: Dictionary, products: Products, fits: Fits, chosen: Array, shared: int, terms: int
) -> None:
    """The first `shared` terms are the same in every lane."""
    given = len(fits.given_rows)
    for first in range(terms):
        for second in range(first + 1):
            out = fits.gram[first, second]
            if first < given:
                for cell in range(len(out)):
                    store(out[cell], 0, splat(fits.given_gram[first, second, cell]))
                continue
            row = dictionary.energies
            if second < first:
                row = products.rows[row_of_term(dictionary, products, fits, chosen, second)]
            for cell in range(len(out)):
                if first < shared:
                    store(out[cell], 0, splat(np.float64(row[cell, chosen[first - given]])))
                else:
                    for lane in range(LANES):
                        out[cell, lane] = row[cell, fits.added[lane]]


@step
def _solve(fits: Fits, terms: int) -> None:
    """By weighted least squares, from the amounts that it has."""
    normal, amounts, zero = fits.normal, fits.amounts, splat(0.0)
    for first in range(1, terms):
        for second in range(first + 1):
            total = zero
            for cell in range(len(fits.weights)):
                product = load(fits.gram[first, second, cell], 0)
                total = fma(load(fits.weights[cell], 0), product, total)
            store(normal[first, second], 0, total)
            store(normal[second, first], 0, total)
    for term in range(1, terms):
        scale = splat(-1.0) / (load(normal[term, term], 0) + splat(1e-12))
        for other in range(terms):
            store(normal[term, other], 0, scale * load(normal[term, other], 0))
        store(normal[term, term], 0, zero)
    for _ in range(SWEEPS if terms > 2 else 1):
        for term in range(1, terms):
            best, ceiling = zero, load(fits.ceilings[term], 0)
            for other in range(terms):
                best = fma(load(normal[term, other], 0), load(amounts[other], 0), best)
            best = if_greater(best, zero, best, zero)
            store(amounts[term], 0, if_greater(best, ceiling, ceiling, best))


@step
def _residuals(fits: Fits, terms: int) -> None:
    zero = splat(0.0)
    for cell in range(len(fits.residual)):
        total = zero
        for first in range(terms):
            amount = load(fits.amounts[first], 0)
            across = splat(0.5) * amount * load(fits.gram[first, first, cell], 0)
            for second in range(first):
                product = load(fits.gram[first, second, cell], 0)
                across = fma(load(fits.amounts[second], 0), product, across)
            total = fma(amount + amount, across, total)
        store(fits.residual[cell], 0, if_greater(total, zero, total, zero))


@step
def _reweigh(dictionary: Dictionary, fits: Fits) -> None:
    cells = len(fits.residual)
    for cell in range(cells):
        store(fits.weights[cell], 0, splat(0.0))
    for window in range(len(fits.floor)):
        shares, level = dictionary.windows[window], splat(fits.floor[window])
        for cell in range(cells):
            level = fma(splat(shares[cell]), load(fits.residual[cell], 0), level)
        store(fits.levels[window], 0, level)
        slope = splat(dictionary.weights[window]) / level
        for cell in range(cells):
            weights = fits.weights[cell]
            store(weights, 0, fma(splat(shares[cell]), slope, load(weights, 0)))


@subroutine
def fit(
    dictionary: Dictionary,
    products: Products,
    fits: Fits,
    chosen: Array,
    count: int,
    lanes: int,
    start: Array,
    rounds: int,
) -> int:
    """With the first `count` of the atoms `chosen`. Returns the lane whose cost is least.

    lanes: how they differ. start: the cells' first weights.
    """
    given = len(fits.given_rows)
    terms = given + count + (lanes == ADDING)
    _gather(dictionary, products, fits, chosen, given + count, terms)
    for term in range(terms):
        store(fits.amounts[term], 0, splat(0.0 if term else -1.0))
        store(fits.ceilings[term], 0, splat(np.inf if term < given else dictionary.greatest))
    for lane in range(count if lanes == DROPPING else 0):
        fits.ceilings[given + lane, lane] = 0
    for cell in range(len(start)):
        store(fits.weights[cell], 0, splat(start[cell]))
    for _ in range(rounds if terms > 1 else 1):
        _solve(fits, terms)
        _residuals(fits, terms)
        _reweigh(dictionary, fits)

    cheapest = 0
    for lane in range(LANES if lanes == ADDING else count if lanes == DROPPING else 1):
        cost = np.float64(dictionary.prices[fits.added[lane]]) if lanes == ADDING else 0.0
        for index in range(count):
            if lanes != DROPPING or index != lane:
                cost += dictionary.prices[chosen[index]]
        for window in range(len(fits.floor)):
            cost += dictionary.weights[window] / 2 * np.log(fits.levels[window, lane])
        fits.costs[lane] = cost
        if cost < fits.costs[cheapest]:
            cheapest = lane
    return cheapest
