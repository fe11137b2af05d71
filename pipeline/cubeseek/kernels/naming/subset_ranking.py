"""What each atom would gain if it joined a subset, by weighted least squares; and the few best."""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step, subroutine
from cubeseek.kernels.naming.dictionary import NONE, STRIP, Dictionary, Products, rows_of_atoms
from cubeseek.kernels.naming.subset_fit import TERMS, Fits, row_of_term
from cubeseek.kernels.simd import (
    LANES,
    fma,
    if_greater,
    lanes_reaching,
    load_wide,
    lowest_bit,
    splat_wide,
    store,
)

HOPELESS = np.float32(-1e30)  # the gain of an atom that can't join


class Ranking(NamedTuple):
    prices: Array  # (atom,) float32: infinite for those that this spectrum may not use
    weighted: Array  # (term + 1, atom) float32: products with each term, and then with itself
    normal: Array  # (term, term)
    allowed: Array  # (atom,) float32: the gains of those that may join
    tops: Array  # (STRIP,) float32: the highest of those in each lane
    listed_gains: Array  # (lane,) float32


def make_ranking(dictionary: Dictionary) -> Ranking:
    return Ranking(
        dictionary.prices.copy(),
        rows_of_atoms((TERMS + 1, len(dictionary.prices))),
        np.zeros((TERMS, TERMS)),
        rows_of_atoms(dictionary.prices.shape),
        rows_of_atoms((STRIP,)),
        np.zeros(LANES, np.float32),
    )


@step
def _sum_over_cells(row: Array, weights: Array, out: Array) -> None:
    for first in range(0, len(out), STRIP):
        total = splat_wide(np.float32(0))
        for cell in range(len(weights)):
            total = fma(splat_wide(np.float32(weights[cell])), load_wide(row[cell], first), total)
        store(out, first, total)


@step
def _project_out(ranking: Ranking, term: int, terms: int) -> None:
    """Of the atoms, the spectrum and the later terms: one step of Gaussian elimination."""
    normal, own, energy = ranking.normal, ranking.weighted[term], ranking.weighted[-1]
    pivot = normal[term, term] * 1.0001 + 1e-12
    factor = splat_wide(np.float32(-1 / pivot))
    for first in range(0, len(own), STRIP):
        along = load_wide(own, first)
        store(energy, first, fma(along * along, factor, load_wide(energy, first)))
    for other in range(terms):
        if other == 0 or other > term:
            share, changed = normal[other, term] / pivot, ranking.weighted[other]
            factor = splat_wide(np.float32(-share))
            for first in range(0, len(own), STRIP):
                store(changed, first, fma(factor, load_wide(own, first), load_wide(changed, first)))
            for third in range(terms):
                normal[other, third] -= share * normal[term, third]


@subroutine
def rank(
    dictionary: Dictionary,
    products: Products,
    fits: Fits,
    ranking: Ranking,
    chosen: Array,
    count: int,
    weights: Array,
    gains: Array,
) -> None:
    """Write the `gains`, less the prices. `fits` must be of that subset. weights: by cell."""
    terms = len(fits.given_rows) + count
    for first in range(terms):
        row = products.rows[row_of_term(dictionary, products, fits, chosen, first)]
        _sum_over_cells(row, weights, ranking.weighted[first])
        for second in range(first + 1):
            total = 0.0
            for cell in range(len(weights)):
                total += weights[cell] * fits.gram[first, second, cell, 0]
            ranking.normal[first, second] = ranking.normal[second, first] = total
    _sum_over_cells(dictionary.energies, weights, ranking.weighted[-1])
    for term in range(1, terms):
        _project_out(ranking, term, terms)
    along, energies, prices = ranking.weighted[0], ranking.weighted[-1], ranking.prices
    greatest = np.float32(dictionary.greatest)
    for atom in range(len(gains)):
        energy = max(energies[atom], np.float32(1e-9))
        amount = min(along[atom] / energy, greatest)
        gain = amount * (along[atom] - np.float32(0.5) * amount * energy) - prices[atom]
        gains[atom] = gain if along[atom] > 0 else HOPELESS
    for index in range(count):
        gains[chosen[index]] = HOPELESS


@step
def _enlist(atom: int, gain: float, best: Array, out: Array) -> None:
    """Into its place among the best so far, if it has one. Of equals, the first stays ahead."""
    if gain > best[-1]:
        lane = LANES - 1
        while lane and best[lane - 1] < gain:
            out[lane], best[lane] = out[lane - 1], best[lane - 1]
            lane -= 1
        out[lane], best[lane] = atom, gain


@step
def _enlist_the_highest(gains: Array, ranking: Ranking, out: Array) -> None:
    """Of the highest in each of `LANES` disjoint sets, even the least is reached by that many."""
    highest, tops = load_wide(gains, 0), ranking.tops
    for first in range(STRIP, len(gains), STRIP):
        own = load_wide(gains, first)
        highest = if_greater(own, highest, own, highest)
    store(tops, 0, highest)
    bar = -HOPELESS
    for lane in range(LANES):
        top = HOPELESS / np.float32(2)
        for at in range(lane, STRIP, LANES):
            top = max(top, tops[at])
        bar = min(bar, top)
    for first in range(0, len(gains), STRIP):
        contenders = lanes_reaching(load_wide(gains, first), max(bar, ranking.listed_gains[-1]))
        while contenders:
            atom = first + lowest_bit(contenders)
            contenders &= contenders - 1
            _enlist(atom, gains[atom], ranking.listed_gains, out)


@subroutine
def shortlist(
    dictionary: Dictionary, ranking: Ranking, gains: Array, group: int, material: int, out: Array
) -> bool:
    """Fill the lanes of `out` with the atoms that gain most, and say whether there is any.

    With a group, they are from outside that group. With a material too, its other members'.
    """
    for lane in range(LANES):
        out[lane], ranking.listed_gains[lane] = NONE, HOPELESS / 2
    members = dictionary.members[:0]
    if group != NONE:
        starts = dictionary.first_members
        members = dictionary.members[starts[group] : starts[group + 1]]
    if material != NONE:
        for index in range(len(members)):
            atom = members[index]
            is_repeat = index > 0 and atom == members[index - 1]
            if dictionary.materials[atom] != material and not is_repeat:
                _enlist(atom, gains[atom], ranking.listed_gains, out)
    else:
        for first in range(0, len(gains), STRIP):
            store(ranking.allowed, first, load_wide(gains, first))
        for atom in members:
            ranking.allowed[atom] = HOPELESS
        _enlist_the_highest(ranking.allowed, ranking, out)
    for lane in range(LANES):
        if out[lane] == NONE:
            out[lane] = out[0]
    return out[0] != NONE
