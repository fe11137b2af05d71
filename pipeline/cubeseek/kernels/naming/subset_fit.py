"""A robust, non-negative fit of one spectrum by its background and a few atoms.

It works on dot products alone, kept apart for each cell of wavelengths. The cost of a fit is
½ Σ weight · log(floor + mean squared residual), over overlapping windows of cells. It is minimised
by iteratively reweighted least squares.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step, subroutine

MOST_ATOMS = 4
TERMS = MOST_ATOMS + 2  # with the spectrum and its background, which come first
SWEEPS = 12  # of coordinate descent in each least-squares fit


class Dictionary(NamedTuple):
    """Its last two columns are for the background and the spectrum that is being fitted."""

    atoms: Array  # (channel, atom + 2) float32, whitened
    energies: Array  # (cell, atom + 2) float32
    bounds: Array  # (cell + 1,): each cell's channels
    windows: Array  # (window, cell): from the cells' sums of squares to a window's mean
    weights: Array  # (window,)
    costs: Array  # (atom,): of having each in a fit
    groups: Array  # (atom, most): those that each counts for, padded with -1
    materials: Array  # (atom,)
    greatest: float  # coefficient of an atom


class Workspace(NamedTuple):
    rows: Array  # (row, cell, atom + 2) float32: dot products. 0 is the spectrum, 1 its background.
    row_of: Array  # (atom + 1,): 0 if it has none yet. The last entry counts the rows in use.
    floor: Array  # (window,)
    gram: Array  # (term, term, cell)
    normal: Array  # (term, term)
    coefficients: Array  # (term,): -1 for the spectrum itself
    residual: Array  # (cell,): sums of squares
    reweights: Array  # (cell,)


@subroutine
def fill_row(dictionary: Dictionary, column: int, row: Array) -> None:
    atoms, bounds = dictionary.atoms, dictionary.bounds
    for cell in range(len(row)):
        out = row[cell]
        for other in range(len(out)):
            out[other] = 0
        for channel in range(bounds[cell], bounds[cell + 1]):
            values = atoms[channel]
            own = values[column]
            for other in range(len(out)):
                out[other] += own * values[other]


@step
def row_of_term(dictionary: Dictionary, work: Workspace, chosen: Array, term: int) -> int:
    """An atom's row is made when it is first needed, and serves later spectra too."""
    if term < 2:
        return term
    atom = chosen[term - 2]
    if work.row_of[atom] == 0:
        work.row_of[atom] = work.row_of[-1]
        work.row_of[-1] += 1
        fill_row(dictionary, atom, work.rows[work.row_of[atom]])
    return work.row_of[atom]


@step
def column_of_term(dictionary: Dictionary, chosen: Array, term: int) -> int:
    return chosen[term - 2] if term >= 2 else len(dictionary.costs) + 1 - term


@step
def sum_of_squares(work: Workspace, coefficients: Array, terms: int, out: Array) -> None:
    """By cell, of the sum of the terms with those coefficients."""
    for cell in range(len(out)):
        total = 0.0
        for first in range(terms):
            across = 0.5 * coefficients[first] * work.gram[first, first, cell]
            for second in range(first):
                across += coefficients[second] * work.gram[first, second, cell]
            total += 2 * coefficients[first] * across
        out[cell] = max(total, 0.0)


@step
def weigh(work: Workspace, terms: int, reweights: Array) -> None:
    for first in range(terms):
        for second in range(first + 1):
            total = 0.0
            for cell in range(len(reweights)):
                total += reweights[cell] * work.gram[first, second, cell]
            work.normal[first, second] = work.normal[second, first] = total


@step
def _solve(work: Workspace, terms: int, greatest: float) -> None:
    normal, coefficients = work.normal, work.coefficients
    for _ in range(SWEEPS):
        for term in range(1, terms):
            slope = 0.0
            for other in range(terms):
                slope += normal[term, other] * coefficients[other]
            value = max(coefficients[term] - slope / (normal[term, term] + 1e-12), 0.0)
            coefficients[term] = value if term == 1 else min(value, greatest)


@step
def _cost_and_reweights(dictionary: Dictionary, work: Workspace) -> float:
    cost = 0.0
    cells = len(work.residual)
    for cell in range(cells):
        work.reweights[cell] = 0
    for window in range(len(work.floor)):
        shares = dictionary.windows[window]
        level = work.floor[window]
        for cell in range(cells):
            level += shares[cell] * work.residual[cell]
        cost += dictionary.weights[window] * np.log(level)
        slope = dictionary.weights[window] / level
        for cell in range(cells):
            work.reweights[cell] += slope * shares[cell]
    return cost / 2


@subroutine
def fit(
    dictionary: Dictionary, work: Workspace, chosen: Array, count: int, start: Array, rounds: int
) -> float:
    """The cost with the first `count` of the atoms `chosen`. start: the cells' first weights."""
    terms = count + 2
    cost = 0.0
    for first in range(terms):
        column = column_of_term(dictionary, chosen, first)
        for second in range(first):
            row = work.rows[row_of_term(dictionary, work, chosen, second)]
            for cell in range(len(start)):
                work.gram[first, second, cell] = row[cell, column]
        for cell in range(len(start)):
            work.gram[first, first, cell] = dictionary.energies[cell, column]
        work.coefficients[first] = 0.0 if first else -1.0
    for turn in range(rounds):
        weigh(work, terms, work.reweights if turn else start)
        _solve(work, terms, dictionary.greatest)
        sum_of_squares(work, work.coefficients, terms, work.residual)
        cost = _cost_and_reweights(dictionary, work)
    for index in range(count):
        cost += dictionary.costs[chosen[index]]
    return cost
