"""Each spectrum's best fit, and how much worse the best is without each of its groups."""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, kernel, step, subroutine
from cubeseek.kernels.linalg.block import PATCH_ROWS
from cubeseek.kernels.naming.dictionary import ATOM_ROWS, NONE, Dictionary, fill_rows
from cubeseek.kernels.naming.subset_fit import ALIKE, MOST_ATOMS, fit
from cubeseek.kernels.naming.subset_selection import (
    ROUNDS,
    Search,
    best_fit,
    copy_atoms,
    drop_idle,
    extend,
    make_search,
    visit,
)
from cubeseek.kernels.simd import padded

CLAIMS = 4  # groups that one spectrum may be found to hold
RESTARTS = 2  # from a rival fit that proves better
BATCH_BYTES = 2 << 20  # of the spectra's dot products, so that they stay in the cache


class Spectra(NamedTuple):
    vectors: Array  # (vector, channel) float32: each and then any background, in whole patches
    floors: Array  # (spectrum, window)
    barred: Array  # (spectrum, atom) bool, or with no columns


class Claims(NamedTuple):
    """Each is (spectrum, claim), or has a last axis of cells too."""

    group: Array  # NONE in the slots that aren't used
    atom: Array  # the one that does most for it
    rival: Array  # the atom that fits best in its place, or NONE
    margin: Array  # how much more the best fit without the group costs
    member_margin: Array  # and the best with another material of the group
    gain: Array  # how much more this fit costs if the group is merely dropped
    amount: Array  # the sum of its atoms' amounts
    part: Array  # the sum of squares of what it adds to the fit
    residual: Array  # (spectrum, cell)
    total_gain: Array  # (spectrum,): of the best fit over the background alone


@step
def _counts_for(dictionary: Dictionary, atom: int, group: int) -> bool:
    found = False
    for row in range(len(dictionary.groups)):
        found |= dictionary.groups[row, atom] == group
    return found


@step
def _share_of_group(search: Search, count: int, claims: Claims, spectrum: int, slot: int) -> None:
    """Its atom, amount and part. The first lane of `fits` holds the best fit."""
    dictionary, fits, best = search.dictionary, search.fits, search.best
    group, part = claims.group[spectrum, slot], claims.part[spectrum, slot]
    given, largest = len(fits.given_rows), -1.0
    for cell in range(len(part)):
        part[cell] = 0
    for first in range(given, given + count):
        if not _counts_for(dictionary, best[first - given], group):
            continue
        amount, energy = fits.amounts[first, 0], 0.0
        claims.amount[spectrum, slot] += amount
        for second in range(given, first + 1):
            if _counts_for(dictionary, best[second - given], group):
                both = amount * fits.amounts[second, 0] * (2 if second < first else 1)
                for cell in range(len(part)):
                    part[cell] += both * fits.gram[first, second, cell, 0]
        for cell in range(len(part)):
            energy += amount**2 * fits.weights[cell, 0] * fits.gram[first, first, cell, 0]
        if energy > largest:
            largest, claims.atom[spectrum, slot] = energy, best[first - given]


@subroutine
def _describe_best(search: Search, count: int, claims: Claims, spectrum: int) -> float:
    """Give each of its groups a slot, and return its cost."""
    dictionary, products, fits, _, _, best, _, even = search
    fit(dictionary, products, fits, best, count, intp(ALIKE), even, intp(2 * ROUNDS))
    for cell in range(len(even)):
        claims.residual[spectrum, cell] = fits.residual[cell, 0]
    for slot in range(CLAIMS):
        claims.group[spectrum, slot], claims.amount[spectrum, slot] = NONE, 0
    used = intp(0)
    for index in range(count):
        for row in range(len(dictionary.groups)):
            group = dictionary.groups[row, best[index]]
            is_new = group != NONE and used < CLAIMS
            for slot in range(used):
                is_new &= claims.group[spectrum, slot] != group
            if is_new:
                claims.group[spectrum, used] = group
                _share_of_group(search, count, claims, spectrum, used)
                used += 1
    return fits.costs[0]


@subroutine
def _contest(
    search: Search, count: int, least: float, claims: Claims, spectrum: int, slot: int
) -> int:
    """Write that claim's margins. Its rival fit is left as the trial, whose size is returned."""
    dictionary, best, trial = search.dictionary, search.best, search.trial
    group, kept, saved = claims.group[spectrum, slot], intp(0), 0.0
    for index in range(count):
        if _counts_for(dictionary, best[index], group):
            saved += dictionary.prices[best[index]]
        else:
            trial[kept] = best[index]
            kept += 1
    rival = search.visited.costs[visit(search, kept)]
    claims.gain[spectrum, slot] = rival + saved - least
    member = extend(search, kept, group, intp(dictionary.materials[claims.atom[spectrum, slot]]))
    claims.member_margin[spectrum, slot] = min(member, rival) - least
    rivals = kept
    for size in range(kept, min(kept + 2, MOST_ATOMS)):
        cost = extend(search, size, group, intp(NONE))
        if size == kept:
            claims.rival[spectrum, slot] = trial[size]
        if cost >= rival:
            break
        rival, rivals = cost, size + 1
    rivals, rival = drop_idle(search, rivals, rival)
    claims.margin[spectrum, slot] = rival - least
    return rivals


@step
def _begin(search: Search, spectra: Spectra, spectrum: int, vector: int) -> None:
    fits, prices, bounds = search.fits, search.dictionary.prices, search.dictionary.bounds
    batch = len(search.products.rows) - ATOM_ROWS
    search.visited.total[0] = 0
    for first in range(len(fits.given_rows)):
        fits.given_rows[first] = ATOM_ROWS + (vector + first) % batch
        for second in range(first + 1):
            one, other = spectra.vectors[vector + first], spectra.vectors[vector + second]
            for cell in range(len(search.even)):
                total = 0.0
                for channel in range(bounds[cell], bounds[cell + 1]):
                    total += np.float64(one[channel]) * other[channel]
                fits.given_gram[first, second, cell] = total
    for window in range(len(search.even)):
        fits.floor[window] = spectra.floors[spectrum, window]
    for atom in range(spectra.barred.shape[1]):
        search.ranking.prices[atom] = np.inf if spectra.barred[spectrum, atom] else prices[atom]


@kernel
def _search_all(search: Search, spectra: Spectra, claims: Claims) -> None:
    given, rows = len(search.fits.given_rows), search.products.rows[ATOM_ROWS:]
    for spectrum in range(len(spectra.floors)):
        first = spectrum * given
        if first % len(rows) == 0:
            fill_rows(search.dictionary, spectra.vectors[first : first + len(rows)], rows)
        _begin(search, spectra, spectrum, first)
        count = intp(0)
        least = nothing = search.visited.costs[visit(search, count)]
        for turn in range(RESTARTS + 1):
            count = best_fit(search, count, least)
            least = _describe_best(search, count, claims, spectrum)
            is_beaten = False
            for slot in range(CLAIMS):
                if claims.group[spectrum, slot] == NONE or is_beaten:
                    break
                rivals = _contest(search, count, least, claims, spectrum, slot)
                is_beaten = claims.margin[spectrum, slot] < -1 and turn < RESTARTS
                if is_beaten:
                    least += claims.margin[spectrum, slot]
                    count = copy_atoms(search.trial, rivals, intp(NONE), search.best)
            if not is_beaten:
                break
        claims.total_gain[spectrum] = nothing - least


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
    given = [spectra] if backgrounds is None else [spectra, backgrounds]
    (count, channels), cells = spectra.shape, len(dictionary.energies)
    vectors = np.zeros((padded(count * len(given), PATCH_ROWS), channels), np.float32)
    for index, own in enumerate(given):
        vectors[index : count * len(given) : len(given)] = own
    every = Spectra(
        vectors,
        np.array(floors, np.float64, order="C"),
        np.zeros((count, 0), bool) if barred is None else np.ascontiguousarray(barred),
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
    batch = padded(max(BATCH_BYTES // dictionary.energies.nbytes, 16), PATCH_ROWS)
    _search_all(make_search(dictionary, len(given), min(batch, len(vectors))), every, claims)
    return claims
