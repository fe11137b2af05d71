"""The few atoms that best explain a spectrum, by forward selection with swaps.

Each step ranks every atom by weighted least squares, and then fits the few best in full. Swaps and
rival fits keep coming back to the same subsets, so what was learned of each is kept.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.naming.dictionary import (
    NONE,
    Dictionary,
    Products,
    make_products,
    rows_of_atoms,
)
from cubeseek.kernels.naming.subset_fit import (
    ADDING,
    ALIKE,
    DROPPING,
    MOST_ATOMS,
    Fits,
    fit,
    make_fits,
)
from cubeseek.kernels.naming.subset_ranking import Ranking, make_ranking, rank, shortlist

ROUNDS = 3  # of reweighting in a fit
KEPT = 24  # subsets. After that, the oldest makes room.


class Visited(NamedTuple):
    """The subsets that this spectrum has been fitted by."""

    total: Array  # (1,): how many
    atoms: Array  # (subset, MOST_ATOMS)
    sizes: Array
    costs: Array
    weights: Array  # (subset, cell): from which its extensions' fits start
    gains: Array  # (subset, atom) float32
    next_atoms: Array  # the best of all to add, or NONE
    next_costs: Array  # with that atom; NaN until it is known


class Search(NamedTuple):
    dictionary: Dictionary
    products: Products
    fits: Fits
    ranking: Ranking
    visited: Visited
    best: Array  # atoms
    trial: Array
    even: Array  # (cell,) ones


def make_search(dictionary: Dictionary, given: int, batch: int) -> Search:
    """given: 2 if spectra have backgrounds, else 1. batch: how many of those vectors at once."""
    cells, atoms = dictionary.energies.shape
    visited = Visited(
        total=np.zeros(1, np.intp),
        atoms=np.zeros((KEPT, MOST_ATOMS), np.intp),
        sizes=np.zeros(KEPT, np.intp),
        costs=np.zeros(KEPT),
        weights=np.zeros((KEPT, cells)),
        gains=rows_of_atoms((KEPT, atoms)),
        next_atoms=np.zeros(KEPT, np.intp),
        next_costs=np.zeros(KEPT),
    )
    return Search(
        dictionary,
        make_products(dictionary, batch),
        make_fits(dictionary, given),
        make_ranking(dictionary),
        visited,
        best=np.zeros(MOST_ATOMS, np.intp),
        trial=np.zeros(MOST_ATOMS, np.intp),
        even=np.ones(cells),
    )


@step
def copy_atoms(source: Array, count: int, without: int, target: Array) -> int:
    kept = 0
    for index in range(count):
        if index != without:
            target[kept] = source[index]
            kept += 1
    return kept


@step
def _place_of(visited: Visited, chosen: Array, count: int) -> int:
    for place in range(min(visited.total[0], KEPT)):
        if visited.sizes[place] == count:
            shared = 0
            for index in range(count):
                for other in range(count):
                    shared += visited.atoms[place, other] == chosen[index]
            if shared == count:
                return place
    return NONE


@subroutine
def visit(search: Search, count: int) -> int:
    """The place in `visited` of the trial's first `count` atoms."""
    dictionary, products, fits, ranking, visited, _, trial, even = search
    place = _place_of(visited, trial, count)
    if place != NONE:
        return place
    place = visited.total[0] % KEPT
    visited.total[0] += 1
    visited.sizes[place] = copy_atoms(trial, count, intp(NONE), visited.atoms[place])
    fit(dictionary, products, fits, trial, count, intp(ALIKE), even, intp(ROUNDS + 1))
    visited.costs[place], visited.next_costs[place] = fits.costs[0], np.nan
    # Tempered, since an absorption that isn't explained yet has been given little weight.
    weights, typical = visited.weights[place], 0.0
    for cell in range(len(weights)):
        typical += 0.5 / fits.weights[cell, 0] / len(weights)
    for cell in range(len(weights)):
        weights[cell] = 1 / (1 / fits.weights[cell, 0] + typical)
    rank(dictionary, products, fits, ranking, trial, count, weights, visited.gains[place])
    return place


@subroutine
def extend(search: Search, count: int, group: int, material: int) -> float:
    """Add the best atom to the trial's first `count`, and return the cost, or infinity if none.

    group, material: as for `shortlist`.
    """
    dictionary, products, fits, ranking, visited, _, trial, _ = search
    place = visit(search, count)
    if group == NONE and not np.isnan(visited.next_costs[place]):
        trial[count] = visited.next_atoms[place]
        return visited.next_costs[place]
    trial[count], cost = NONE, np.inf
    if shortlist(dictionary, ranking, visited.gains[place], group, material, fits.added):
        start = visited.weights[place]
        lane = fit(dictionary, products, fits, trial, count, intp(ADDING), start, intp(ROUNDS))
        trial[count], cost = fits.added[lane], fits.costs[lane]
    if group == NONE:
        visited.next_atoms[place], visited.next_costs[place] = trial[count], cost
    return cost


@step
def drop_idle(search: Search, count: int, cost: float) -> tuple[int, float]:
    """Take out of the trial the atoms that aren't worth their price. Returns its size and cost."""
    dictionary, products, fits, _, _, _, trial, even = search
    while count > 1:
        lane = fit(dictionary, products, fits, trial, count, intp(DROPPING), even, intp(ROUNDS + 1))
        if fits.costs[lane] >= cost:
            break
        count, cost = copy_atoms(trial, count, lane, trial), fits.costs[lane]
    return count, cost


@subroutine
def best_fit(search: Search, count: int, least: float) -> int:
    """Improve the fit by the first `count` of `best`, which costs `least`. Returns its size."""
    best, trial, anything = search.best, search.trial, intp(NONE)
    for _ in range(2):
        before = least
        while count < MOST_ATOMS:
            copy_atoms(best, count, anything, trial)
            cost = extend(search, count, anything, anything)
            if cost >= least:
                break
            least, count = cost, copy_atoms(trial, count + 1, anything, best)
        # Each in turn is dropped or swapped. Its successor goes last, so the first is always next.
        for _ in range(count if count > 1 else 0):
            kept = copy_atoms(best, count, intp(0), trial)
            dropped = search.visited.costs[visit(search, kept)]
            swapped = extend(search, kept, anything, anything)
            if swapped >= least:
                trial[kept] = best[0]
            least = min(least, dropped, swapped)
            count = copy_atoms(trial, kept + (dropped > least), anything, best)
        if least > before - 1e-3:
            break
    return count
