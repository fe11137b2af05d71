"""Robust, non-negative fits of one spectrum by its background and a few atoms, one in each lane.

They work on dot products alone, kept apart for each cell of wavelengths. The cost of a fit is
½ Σ weight · log(floor + mean squared residual), over overlapping windows of cells. It is minimised
by iteratively reweighted least squares.

A fit's terms are the spectrum, whose amount is -1; its background, if it has one; and the atoms.
"""

from itertools import accumulate
from math import prod
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step, subroutine
from cubeseek.kernels.naming.dictionary import Dictionary, Products, row_of_atom
from cubeseek.kernels.simd import LANES, aligned, fma, if_greater, load, splat, store

MOST_ATOMS = 4
TERMS = MOST_ATOMS + 2
PULLS = TERMS - 2  # the other unknown amounts, on which each one's depends
CELLS = 12  # at most. A fit always has so many, the last ones empty, so that its loops unroll.
SWEEPS = 12  # of coordinate descent in each least-squares fit

# How the lanes differ: not at all; each has its atom of `added` too; each lacks one of the atoms.
ALIKE, ADDING, DROPPING = range(3)


class Fits(NamedTuple):
    given_rows: Array  # of `Products`, for the spectrum and any background
    given_gram: Array  # (given, given, cell)
    windows: Array  # the dictionary's
    window_weights: Array
    floor: Array  # (window,)
    added: Array  # (lane,)
    gram: Array  # (term, term, cell, lane): its lower triangle
    normal: Array  # (term, term, lane)
    pulls: Array  # (term, 1 + PULLS, lane): a term's best amount alone, and each other's effect
    ceilings: Array  # (term, lane)
    amounts: Array  # (term, lane)
    residual: Array  # (cell, lane): sums of squares
    levels: Array  # (window, lane): the floor and the mean squared residual
    slopes: Array  # (window, lane): twice the cost's, by its level
    weights: Array  # (cell, lane)
    costs: Array  # (lane,)


def _by_lane(**shapes: tuple[int, ...]) -> dict[str, Array]:
    """Each with a last axis of lanes, and on cache lines."""
    ends = list(accumulate(prod(shape) * LANES for shape in shapes.values()))
    memory = aligned(ends[-1])
    return {
        name: memory[start:stop].reshape(*shape, LANES)
        for (name, shape), start, stop in zip(shapes.items(), [0, *ends], ends)
    }


def make_fits(dictionary: Dictionary, given: int) -> Fits:
    cells = len(dictionary.windows)
    windows, weights = np.zeros((CELLS, CELLS)), np.zeros(CELLS)
    windows[:cells, :cells], weights[:cells] = dictionary.windows, dictionary.weights
    return Fits(
        given_rows=np.zeros(given, np.intp),
        given_gram=np.zeros((given, given, CELLS)),
        windows=windows,
        window_weights=weights,
        floor=np.ones(CELLS),
        added=np.zeros(LANES, np.intp),
        **_by_lane(
            gram=(TERMS, TERMS, CELLS),
            normal=(TERMS, TERMS),
            pulls=(TERMS, 1 + PULLS),
            ceilings=(TERMS,),
            amounts=(TERMS,),
            residual=(CELLS,),
            levels=(CELLS,),
            slopes=(CELLS,),
            weights=(CELLS,),
            costs=(),
        ),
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
                for cell in range(CELLS):
                    store(out[cell], 0, splat(fits.given_gram[first, second, cell]))
                continue
            row = dictionary.energies
            if second < first:
                row = products.rows[row_of_term(dictionary, products, fits, chosen, second)]
            for cell in range(len(row)):
                if first < shared:
                    store(out[cell], 0, splat(np.float64(row[cell, chosen[first - given]])))
                else:
                    for lane in range(LANES):
                        out[cell, lane] = row[cell, fits.added[lane]]


@step
def _normal_equations(fits: Fits, terms: int) -> None:
    """A term's pulls come in the order in which a sweep last set the others, the latest first."""
    normal, zero = fits.normal, splat(0.0)
    for first in range(1, terms):
        for second in range(first + 1):
            total, products = zero, fits.gram[first, second]
            for at in range(0, CELLS * LANES, LANES):
                total = fma(load(fits.weights, at), load(products, at), total)
            store(normal[first, second], 0, total)
            store(normal[second, first], 0, total)
    for term in range(1, terms):
        scale, pulls = splat(1.0) / (load(normal[term, term], 0) + splat(1e-12)), fits.pulls[term]
        store(pulls, 0, scale * load(normal[term, 0], 0))
        for back in range(1, terms - 1):
            other = term - back if back < term else term - back + terms - 1
            store(pulls, back * LANES, zero - scale * load(normal[term, other], 0))
        for back in range(terms - 1, PULLS + 1):
            store(pulls, back * LANES, zero)


@step
def _descend(fits: Fits, terms: int) -> None:
    """From the amounts that it has. The last four that were set stay in registers."""
    amounts, zero = fits.amounts, splat(0.0)
    latest, second = load(amounts[terms - 1], 0), load(amounts[max(terms - 2, 0)], 0)
    third, fourth = load(amounts[max(terms - 3, 0)], 0), load(amounts[max(terms - 4, 0)], 0)
    for _ in range(SWEEPS if terms > 2 else 1):
        for term in range(1, terms):
            pulls, ceiling = fits.pulls[term], load(fits.ceilings, term * LANES)
            best = fma(load(pulls, 4 * LANES), fourth, load(pulls, 0))
            best = fma(load(pulls, 3 * LANES), third, best)
            best = fma(load(pulls, 2 * LANES), second, best)
            best = fma(load(pulls, LANES), latest, best)
            best = if_greater(best, zero, best, zero)
            best = if_greater(ceiling, best, best, ceiling)
            store(amounts, term * LANES, best)
            latest, second, third, fourth = best, latest, second, third


@step
def _residuals(fits: Fits, terms: int) -> None:
    """Four cells at a time, since one sum alone would wait on itself."""
    zero = splat(0.0)
    for at in range(0, CELLS * LANES, 4 * LANES):
        a = b = c = d = zero
        for first in range(terms):
            amount = load(fits.amounts, first * LANES)
            for second in range(first + 1):
                both = amount * load(fits.amounts, second * LANES)
                both, products = both + both if second < first else both, fits.gram[first, second]
                a = fma(both, load(products, at), a)
                b = fma(both, load(products, at + LANES), b)
                c = fma(both, load(products, at + 2 * LANES), c)
                d = fma(both, load(products, at + 3 * LANES), d)
        for index, total in enumerate((a, b, c, d)):
            store(fits.residual, at + index * LANES, if_greater(total, zero, total, zero))


@step
def _reweigh(fits: Fits) -> None:
    for window in range(CELLS):
        level = splat(fits.floor[window])
        for cell in range(CELLS):
            level = fma(splat(fits.windows[window, cell]), load(fits.residual, cell * LANES), level)
        store(fits.levels, window * LANES, level)
        store(fits.slopes, window * LANES, splat(fits.window_weights[window]) / level)
    for cell in range(CELLS):
        weight = splat(0.0)
        for window in range(CELLS):
            slope = load(fits.slopes, window * LANES)
            weight = fma(splat(fits.windows[window, cell]), slope, weight)
        store(fits.weights, cell * LANES, weight)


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
        _normal_equations(fits, terms)
        _descend(fits, terms)
        _residuals(fits, terms)
        _reweigh(fits)

    cheapest = 0
    for lane in range(LANES if lanes == ADDING else count if lanes == DROPPING else 1):
        cost = np.float64(dictionary.prices[fits.added[lane]]) if lanes == ADDING else 0.0
        for index in range(count):
            if lanes != DROPPING or index != lane:
                cost += dictionary.prices[chosen[index]]
        for window in range(len(dictionary.weights)):
            cost += dictionary.weights[window] / 2 * np.log(fits.levels[window, lane])
        fits.costs[lane] = cost
        if cost < fits.costs[cheapest]:
            cheapest = lane
    return cheapest
