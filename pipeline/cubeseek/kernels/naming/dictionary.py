"""The whitened atoms that may be fitted, and their dot products by cell of wavelengths."""

from math import prod
from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step, subroutine
from cubeseek.kernels.linalg.block import PATCH_ROWS, SINGLE_COLUMNS, set_patch_by_rows
from cubeseek.kernels.simd import WIDE, aligned, fma, load_wide, padded, splat_wide, store

NONE = -1
STRIP = 2 * WIDE  # atoms in a wide vector of float32
ATOM_ROWS = 96  # that are kept


class Dictionary(NamedTuple):
    """The atoms are padded to whole strips, with ones of infinite price."""

    atoms: Array  # (channel, atom) float32
    energies: Array  # (cell, atom) float32
    bounds: Array  # (cell + 1,): each cell's channels
    windows: Array  # (window, cell): from the cells' sums of squares to a window's mean
    weights: Array  # (window,)
    prices: Array  # (atom,) float32: of having each in a fit
    groups: Array  # (most, atom) int32: those that each counts for, or NONE
    members: Array  # the atoms that count for each group in turn, in ascending order
    first_members: Array  # (group + 1,): where each group's start
    materials: Array  # (atom,) int32
    greatest: float  # amount of an atom


def rows_of_atoms(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    """Unset values, whose strips start on cache lines."""
    return aligned(prod(shape), dtype, np.empty).reshape(shape)


def make_dictionary(
    atoms: Array,
    prices: Array,
    groups: Array,
    materials: Array,
    bounds: Array,
    windows: Array,
    greatest: float,
) -> Dictionary:
    """atoms: (atom, channel). groups: (atom, most). A window weighs as its cell's channels do."""

    def by_atom(values: Array, dtype: type, filler: float) -> Array:
        wide = rows_of_atoms((*values.shape[1:], padded(len(values), STRIP)), dtype)
        wide[..., len(values) :] = filler
        wide[..., : len(values)] = values.T
        return wide

    columns = by_atom(atoms, np.float32, 0)
    energies = rows_of_atoms((len(bounds) - 1, columns.shape[1]))
    energies[:] = [np.einsum("ij,ij->j", cell, cell) for cell in np.split(columns, bounds[1:-1])]
    members, places = np.nonzero(groups != NONE)
    of_members = groups[members, places]
    return Dictionary(
        columns,
        energies,
        bounds,
        windows,
        np.diff(bounds).astype(float),
        by_atom(prices, np.float32, np.inf),
        by_atom(groups, np.int32, NONE),
        members[np.argsort(of_members, kind="stable")],
        np.r_[0, np.bincount(of_members).cumsum()],
        by_atom(materials, np.int32, NONE),
        float(greatest),
    )


class Products(NamedTuple):
    """A row has one vector's products with every atom. Those of atoms come first, and are made
    when they are needed. The caller fills the rest, with those of spectra and backgrounds."""

    rows: Array  # (row, cell, atom) float32
    row_of: Array  # (atom,), or NONE
    atom_of: Array  # (ATOM_ROWS,)
    last_use: Array  # (ATOM_ROWS,)
    clock: Array  # (1,)


def make_products(dictionary: Dictionary, more_rows: int) -> Products:
    return Products(
        rows_of_atoms((ATOM_ROWS + more_rows, *dictionary.energies.shape)),
        np.full(len(dictionary.prices), NONE, np.intp),
        np.full(ATOM_ROWS, NONE, np.intp),
        np.zeros(ATOM_ROWS, np.intp),
        np.zeros(1, np.intp),
    )


@subroutine
def fill_rows(dictionary: Dictionary, vectors: Array, rows: Array) -> None:
    """For many vectors at once, so that the atoms are read from memory only once.

    vectors: (vector, channel) float32, in whole patches.
    """
    (channels, atoms), bounds = dictionary.atoms.shape, dictionary.bounds
    row_size = dictionary.energies.size
    for cell in range(len(bounds) - 1):
        for top in range(0, len(vectors), PATCH_ROWS):
            for first in range(0, atoms, SINGLE_COLUMNS):
                left = min(first, atoms - SINGLE_COLUMNS)  # The last patch overlaps.
                set_patch_by_rows(
                    (vectors, top * channels + bounds[cell], channels),
                    (dictionary.atoms, bounds[cell] * atoms + left, atoms),
                    (rows, top * row_size + cell * atoms + left, row_size),
                    bounds[cell + 1] - bounds[cell],
                )


@subroutine
def _make_row(dictionary: Dictionary, products: Products, atom: int) -> None:
    """In place of the one that has gone longest unused."""
    row = 0
    for other in range(ATOM_ROWS):
        if products.last_use[other] < products.last_use[row]:
            row = other
    if products.atom_of[row] != NONE:
        products.row_of[products.atom_of[row]] = NONE
    products.row_of[atom], products.atom_of[row] = row, atom
    atoms, bounds = dictionary.atoms, dictionary.bounds
    for cell in range(len(bounds) - 1):
        for first in range(0, atoms.shape[1], STRIP):
            total = splat_wide(np.float32(0))
            for channel in range(bounds[cell], bounds[cell + 1]):
                own = splat_wide(atoms[channel, atom])
                total = fma(own, load_wide(atoms[channel], first), total)
            store(products.rows[row, cell], first, total)


@step
def row_of_atom(dictionary: Dictionary, products: Products, atom: int) -> int:
    if products.row_of[atom] == NONE:
        _make_row(dictionary, products, atom)
    products.clock[0] += 1
    products.last_use[products.row_of[atom]] = products.clock[0]
    return products.row_of[atom]
