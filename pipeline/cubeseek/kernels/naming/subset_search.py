"""The few atoms that best explain each spectrum, and the best fit without each one's group.

The search is forward selection with swaps. Each step ranks every atom by weighted least squares,
and then fits the few best in full.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, kernel, step, subroutine
from cubeseek.kernels.naming.subset_fit import (
    MOST_ATOMS,
    TERMS,
    Dictionary,
    Workspace,
    fill_row,
    fit,
    row_of_term,
    sum_of_squares,
    weigh,
)

CLAIMS = 4  # groups that one spectrum may be found to hold
SHORTLIST = 4
ROUNDS = 3  # of reweighting in a fit
ROWS = 384  # of dot products that are kept
RESTARTS = 2  # from a rival fit that proves better
SPARE_ROWS = 128  # more than one spectrum's search can add
NONE = -1


class Claims(NamedTuple):
    """Each is (spectrum, claim), or has a last axis of cells too."""

    group: Array  # NONE in the slots that aren't used
    atom: Array  # the one that does most for it
    rival: Array  # the atom that fits best in its place, or NONE
    margin: Array  # how much more the best fit without the group costs
    member_margin: Array  # and the best with another material of the group
    gain: Array  # how much more this fit costs if the group is merely dropped
    amount: Array  # the sum of its atoms' coefficients
    part: Array  # the sum of squares of what it adds to the fit
    residual: Array  # (spectrum, cell)
    total_gain: Array  # (spectrum,): of the best fit over the background alone


class _Search(NamedTuple):
    sets: Array  # (2, atom): the best fit's atoms, and a trial's
    products: Array  # (term + 1, atom + 2) float32: weighted, of each term and then each itself
    even: Array  # (cell,) ones
    start: Array  # (cell,)
    listed: Array  # (shortlist,)
    listed_gains: Array
    shares: Array  # (term,)
    barred: Array  # (atom,) bool


@step
def _counts_for(dictionary: Dictionary, atom: int, group: int) -> bool:
    found = False
    for index in range(dictionary.groups.shape[1]):
        found |= dictionary.groups[atom, index] == group
    return found


@step
def _weighted(row: Array, weights: Array, out: Array) -> None:
    for atom in range(len(out)):
        out[atom] = 0
    for cell in range(len(weights)):
        weight, values = np.float32(weights[cell]), row[cell]
        for atom in range(len(out)):
            out[atom] += weight * values[atom]


@subroutine
def _rank(dictionary: Dictionary, work: Workspace, search: _Search, count: int) -> None:
    """Leave each atom's product with the residual and its own energy, once the trial's terms are
    projected out of both, in the first and last rows of `products`."""
    chosen, products, normal = search.sets[1], search.products, work.normal
    terms = count + 2
    fit(dictionary, work, chosen, count, search.even, intp(ROUNDS))
    # Tempered, since an absorption that isn't explained yet has been given little weight.
    typical = 0.0
    for cell in range(len(search.start)):
        typical += 0.5 / work.reweights[cell] / len(search.start)
    for cell in range(len(search.start)):
        search.start[cell] = 1 / (1 / work.reweights[cell] + typical)
    weigh(work, terms, search.start)
    energy = products[-1]
    _weighted(dictionary.energies, search.start, energy)
    for term in range(terms):
        row = work.rows[row_of_term(dictionary, work, chosen, term)]
        _weighted(row, search.start, products[term])
    for term in range(1, terms):
        pivot, own = normal[term, term] * 1.0001 + 1e-12, products[term]
        for atom in range(len(own)):
            energy[atom] -= own[atom] * own[atom] * np.float32(1 / pivot)
        for other in range(terms):
            if other == 0 or other > term:
                share, changed = normal[other, term] / pivot, products[other]
                for atom in range(len(own)):
                    changed[atom] -= np.float32(share) * own[atom]
                for third in range(terms):
                    normal[other, third] -= share * normal[term, third]


@subroutine
def _extend(
    dictionary: Dictionary, work: Workspace, search: _Search, count: int, group: int, material: int
) -> float:
    """Add the best atom to the trial's first `count`, and return the cost, or infinity if none.

    With a group, it is from outside that group. With a material too, it is another member's.
    """
    _rank(dictionary, work, search, count)
    chosen, listed, gains = search.sets[1], search.listed, search.listed_gains
    for index in range(SHORTLIST):
        listed[index], gains[index] = NONE, -np.inf
    for atom in range(len(dictionary.costs)):
        along, energy = search.products[0, atom], max(search.products[-1, atom], 1e-9)
        if along <= 0:
            continue
        amount = min(along / energy, dictionary.greatest)
        gain = amount * (along - amount * energy / 2) - dictionary.costs[atom]
        if gain <= gains[-1] or search.barred[atom] or dictionary.materials[atom] == material:
            continue
        allowed = group == NONE or _counts_for(dictionary, atom, group) == (material != NONE)
        for index in range(count):
            allowed &= chosen[index] != atom
        if allowed:
            place = SHORTLIST - 1
            while place and gains[place - 1] < gain:
                listed[place], gains[place] = listed[place - 1], gains[place - 1]
                place -= 1
            listed[place], gains[place] = atom, gain
    least, best = np.inf, NONE
    for index in range(SHORTLIST):
        if listed[index] != NONE:
            chosen[count] = listed[index]
            cost = fit(dictionary, work, chosen, count + 1, search.start, intp(ROUNDS))
            if cost < least:
                least, best = cost, listed[index]
    chosen[count] = best
    return least


@step
def _copy(source: Array, count: int, without: int, target: Array) -> int:
    kept = 0
    for index in range(count):
        if index != without:
            target[kept] = source[index]
            kept += 1
    return kept


@subroutine
def _best_fit(dictionary: Dictionary, work: Workspace, search: _Search, count: int) -> int:
    """Improve the fit whose atoms are the first of `sets`, and return how many it then has."""
    best, trial = search.sets[0], search.sets[1]
    anything = intp(NONE)
    least = fit(dictionary, work, best, count, search.even, intp(2 * ROUNDS))
    for _ in range(2):
        before = least
        while count < MOST_ATOMS:
            _copy(best, count, anything, trial)
            cost = _extend(dictionary, work, search, count, anything, anything)
            if cost >= least:
                break
            least, count = cost, _copy(trial, count + 1, anything, best)
        # Each in turn is dropped or swapped. Its successor goes last, so the first is always next.
        for _ in range(count if count > 1 else 0):
            kept = _copy(best, count, intp(0), trial)
            dropped = fit(dictionary, work, trial, kept, search.even, intp(ROUNDS + 1))
            swapped = _extend(dictionary, work, search, kept, anything, anything)
            if swapped >= least:
                trial[kept] = best[0]
            least = min(least, dropped, swapped)
            count = _copy(trial, kept + (dropped > least), anything, best)
        if least > before - 1e-3:
            break
    return count


@subroutine
def _weigh_group(
    dictionary: Dictionary,
    work: Workspace,
    search: _Search,
    count: int,
    claims: Claims,
    spectrum: int,
    slot: int,
) -> int:
    """Fill in its claim. If the rival fit is better, leave it as the trial and return its size."""
    best, trial, group = search.sets[0], search.sets[1], claims.group[spectrum, slot]
    least = fit(dictionary, work, best, count, search.even, intp(2 * ROUNDS))
    weigh(work, count + 2, work.reweights)
    kept, largest, saved = intp(0), -1.0, 0.0
    search.shares[0] = search.shares[1] = 0
    for index in range(count):
        own = _counts_for(dictionary, best[index], group)
        amount = search.shares[index + 2] = work.coefficients[index + 2] * own
        claims.amount[spectrum, slot] += amount
        if not own:
            trial[kept] = best[index]
            kept += 1
            continue
        saved += dictionary.costs[best[index]]
        energy = amount**2 * work.normal[index + 2, index + 2]
        if energy > largest:
            largest = energy
            claims.atom[spectrum, slot] = best[index]
    sum_of_squares(work, search.shares, count + 2, claims.part[spectrum, slot])

    rival = fit(dictionary, work, trial, kept, search.even, intp(ROUNDS + 1))
    claims.gain[spectrum, slot] = rival + saved - least
    material = dictionary.materials[claims.atom[spectrum, slot]]
    member = _extend(dictionary, work, search, kept, group, material)
    claims.member_margin[spectrum, slot] = min(member, rival) - least
    rivals = kept
    for size in range(kept, min(kept + 2, MOST_ATOMS)):
        cost = _extend(dictionary, work, search, size, group, intp(NONE))
        if size == kept:
            claims.rival[spectrum, slot] = trial[size]
        if cost >= rival:
            break
        rival, rivals = cost, size + 1
    claims.margin[spectrum, slot] = rival - least
    return rivals if rival < least - 1 else 0


@subroutine
def _weigh_groups(
    dictionary: Dictionary,
    work: Workspace,
    search: _Search,
    count: int,
    claims: Claims,
    spectrum: int,
    may_stop: bool,
) -> int:
    """Those of the best fit. It may stop at a better one, as `_weigh_group` gives it."""
    used = intp(0)
    for slot in range(CLAIMS):
        claims.group[spectrum, slot] = claims.rival[spectrum, slot] = NONE
        claims.amount[spectrum, slot] = 0
    for index in range(count):
        for group in dictionary.groups[search.sets[0, index]]:
            is_new = group != NONE and used < CLAIMS
            for slot in range(used):
                is_new &= claims.group[spectrum, slot] != group
            if is_new:
                claims.group[spectrum, used] = group
                better = _weigh_group(dictionary, work, search, count, claims, spectrum, used)
                if better and may_stop:
                    return better
                used += 1
    return 0


@step
def _load(dictionary: Dictionary, work: Workspace, values: Array, term: int) -> None:
    column = len(dictionary.costs) + 1 - term
    for channel in range(len(values)):
        dictionary.atoms[channel, column] = values[channel]
    fill_row(dictionary, column, work.rows[term])
    for cell in range(len(work.residual)):
        dictionary.energies[cell, column] = work.rows[term, cell, column]


@kernel
def _search_all(
    dictionary: Dictionary,
    work: Workspace,
    search: _Search,
    spectra: Array,
    backgrounds: Array,
    floors: Array,
    barred: Array,
    claims: Claims,
) -> None:
    best = search.sets[0]
    for spectrum in range(len(spectra)):
        if spectrum == 0 or work.row_of[-1] > len(work.rows) - SPARE_ROWS:
            for atom in range(len(work.row_of)):
                work.row_of[atom] = 0
            work.row_of[-1] = 2
        if spectrum < len(backgrounds):
            _load(dictionary, work, backgrounds[spectrum], intp(1))
        _load(dictionary, work, spectra[spectrum], intp(0))
        for window in range(len(work.floor)):
            work.floor[window] = floors[spectrum, window]
        for atom in range(barred.shape[1]):
            search.barred[atom] = barred[spectrum, atom]

        nothing = fit(dictionary, work, best, intp(0), search.even, intp(ROUNDS))
        count = intp(0)
        for turn in range(RESTARTS + 1):
            count = _best_fit(dictionary, work, search, count)
            better = _weigh_groups(
                dictionary, work, search, count, claims, spectrum, turn < RESTARTS
            )
            if not better:
                break
            count = _copy(search.sets[1], better, intp(NONE), best)
        least = fit(dictionary, work, best, count, search.even, intp(2 * ROUNDS))
        claims.total_gain[spectrum] = nothing - least
        for cell in range(len(work.residual)):
            claims.residual[spectrum, cell] = work.residual[cell]


def search_subsets(
    dictionary: Dictionary,
    spectra: Array,
    floors: Array,
    backgrounds: Array | None = None,
    barred: Array | None = None,
) -> Claims:
    """spectra, backgrounds: (spectrum, channel), whitened. floors: (spectrum, window).

    barred: (spectrum, atom) bool, the atoms that each may not use.
    """
    count, atoms = len(spectra), len(dictionary.costs)
    windows, cells = dictionary.windows.shape
    own = dictionary._replace(atoms=dictionary.atoms.copy(), energies=dictionary.energies.copy())
    work = Workspace(
        rows=np.zeros((min(atoms + 2 + SPARE_ROWS, ROWS), cells, atoms + 2), np.float32),
        row_of=np.zeros(atoms + 1, np.intp),
        floor=np.zeros(windows),
        gram=np.zeros((TERMS, TERMS, cells)),
        normal=np.zeros((TERMS, TERMS)),
        coefficients=np.zeros(TERMS),
        residual=np.zeros(cells),
        reweights=np.zeros(cells),
    )
    search = _Search(
        sets=np.zeros((2, MOST_ATOMS), np.intp),
        products=np.zeros((TERMS + 1, atoms + 2), np.float32),
        even=np.ones(cells),
        start=np.zeros(cells),
        listed=np.zeros(SHORTLIST, np.intp),
        listed_gains=np.zeros(SHORTLIST),
        shares=np.zeros(TERMS),
        barred=np.zeros(atoms, bool),
    )
    claims = Claims._make(
        [
            *np.full((3, count, CLAIMS), NONE, np.intp),
            *np.zeros((4, count, CLAIMS)),
            np.zeros((count, CLAIMS, cells)),
            np.zeros((count, cells)),
            np.zeros(count),
        ]
    )
    _search_all(
        own,
        work,
        search,
        np.ascontiguousarray(spectra, np.float32),
        np.ascontiguousarray(spectra[:0] if backgrounds is None else backgrounds, np.float32),
        np.ascontiguousarray(floors, np.float64),
        np.zeros((count, 0), bool) if barred is None else np.ascontiguousarray(barred),
        claims,
    )
    return claims
