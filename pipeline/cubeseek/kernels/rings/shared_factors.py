"""The factors of several neighbouring rings' Gram matrices, for little more than the cost of one.

Neighbours' rings have most of their atoms in common. Those are eliminated once, and each ring then
factorises only the Schur complement of its other atoms.
"""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, step, subroutine
from cubeseek.kernels.linalg.block import COLUMNS, ROWS
from cubeseek.kernels.linalg.narrow_solve import solve_narrow
from cubeseek.kernels.linalg.triangle import Triangle, at, backward, factorise, forward
from cubeseek.kernels.rings.table import Table, pixel_row
from cubeseek.kernels.simd import LANES, aligned, padded, prefetch, splat, store

SIDE = 3  # of a block of pixels whose rings may share their factors
MEMBERS = SIDE * SIDE


class Rings(NamedTuple):
    """The atoms of a group of rings are numbered with the common ones first."""

    holders: Array  # by window place: a bit for each member of the block whose ring has it
    places: Array  # by atom
    shifts: Array  # by atom: taken off each of its dot products, which moves the origin
    sizes: Array  # the counts of common atoms and of all, in whole blocks of rows
    shared: Triangle
    own_atoms: Array  # (member, atom): those of its ring that aren't common
    own_counts: Array
    own: Triangle  # the first member's; the others' follow
    sides: Array  # (own atom, LANES): one member's columns of a panel


def _most_atoms(outer: int, inner: int) -> tuple[int, int]:
    """In all the rings of a block, and in one ring but not in all, both in whole panels."""
    reach = SIDE - 1
    ring = outer**2 - inner**2
    union = (outer + reach) ** 2 - max(inner - reach, 0) ** 2
    # Some rings may be cut short by the edge or by holes, and then fewer atoms are common.
    return padded(union, COLUMNS), padded(ring, COLUMNS)


def rings_bytes(outer: int, inner: int) -> int:
    union, ring = _most_atoms(outer, inner)
    return 8 * (union**2 + MEMBERS * ring**2)


def new_rings(outer: int, inner: int) -> Rings:
    union, ring = _most_atoms(outer, inner)
    return Rings(
        holders=np.zeros((outer + SIDE - 1) ** 2, np.intp),
        places=np.zeros(union, np.intp),
        shifts=aligned(union),
        sizes=np.zeros(2, np.intp),
        shared=Triangle(aligned(union * union), 0, union),
        own_atoms=np.zeros((MEMBERS, ring), np.intp),
        own_counts=np.zeros(MEMBERS, np.intp),
        own=Triangle(aligned(MEMBERS * ring * ring), 0, ring),
        sides=aligned(ring * LANES),
    )


@step
def _in_blocks(count: int) -> int:
    return (count + ROWS - 1) // ROWS * ROWS


@step
def _own(rings: Rings, member: int) -> Triangle:
    height = _in_blocks(rings.own_counts[member])
    return Triangle(rings.own.values, member * rings.own.height**2, height)


@subroutine
def number_atoms(rings: Rings, group: int) -> None:
    """group: a bit for each member that is in it."""
    count = 0
    for place in range(len(rings.holders)):
        if rings.holders[place] & group == group:
            rings.places[count] = place
            count += 1
    common = count // ROWS * ROWS
    for place in range(len(rings.holders)):
        if 0 < rings.holders[place] & group < group:
            rings.places[count] = place
            count += 1
    for member in range(MEMBERS):
        held = 0
        for atom in range(common, count):
            if (rings.holders[rings.places[atom]] & group) >> member & 1:
                rings.own_atoms[member, held] = atom
                held += 1
        rings.own_counts[member] = held
    for atom in range(count, len(rings.places)):
        rings.places[atom] = rings.places[0]
    rings.sizes[0] = common
    rings.sizes[1] = _in_blocks(count)


@subroutine
def _gather_shared(rings: Rings, table: Table, column: int, penalty: float) -> None:
    matrix = rings.shared
    rows = rings.sizes[1]
    for i in range(rows):
        row = pixel_row(table, column, rings.places[i])
        following = pixel_row(table, column, rings.places[min(i + 2, rows - 1)])
        shift = rings.shifts[i]
        for left in range(i // COLUMNS * COLUMNS, rows, COLUMNS):
            for j in range(left, left + COLUMNS, LANES // 2):  # Rows lie far apart in memory.
                prefetch(table.dots, following + rings.places[j])
            to = at(matrix, i, left)
            for j in range(COLUMNS):
                atom = np.uintp(left + j)
                dot = table.dots[np.uintp(row + rings.places[atom])]
                matrix.values[np.uintp(to + j)] = dot - shift - rings.shifts[atom]
        matrix.values[at(matrix, i, i)] += penalty


@subroutine
def _gather_own(rings: Rings, member: int) -> None:
    """Rows that only fill up the last block are the identity's."""
    matrix = _own(rings, member)
    count = rings.own_counts[member]
    for i in range(0, (matrix.height + COLUMNS - 1) // COLUMNS * COLUMNS * matrix.height, LANES):
        store(matrix.values, matrix.start + i, splat(0.0))
    for j in range(count):
        source = at(rings.shared, intp(0), rings.own_atoms[member, j])
        to = at(matrix, intp(0), j)
        for i in range(j + 1):
            value = rings.shared.values[np.uintp(source + rings.own_atoms[member, i] * COLUMNS)]
            matrix.values[np.uintp(to + i * COLUMNS)] = value
    for j in range(count, matrix.height):
        matrix.values[at(matrix, j, j)] = 1.0


@subroutine
def factorise_rings(rings: Rings, table: Table, column: int, penalty: float) -> None:
    """Each ring's Gram matrix, with `penalty` added to its diagonal."""
    _gather_shared(rings, table, column, penalty)
    factorise(rings.shared, rings.sizes[0], rings.sizes[1], penalty)
    for member in range(MEMBERS):
        _gather_own(rings, member)
        matrix = _own(rings, member)
        factorise(matrix, matrix.height, matrix.height, penalty)


@subroutine
def _solve_own(rings: Rings, member: int, panel: Array, start: int, first: int) -> None:
    """In the columns that are this member's, which become zero at the atoms of other rings."""
    matrix = _own(rings, member)
    count = rings.own_counts[member]
    atoms = rings.own_atoms[member]
    columns = (COLUMNS - first + MEMBERS - 1) // MEMBERS
    for i in range(matrix.height):
        store(rings.sides, i * LANES, splat(0.0))
    for lane in range(columns):
        column = start + first + lane * MEMBERS
        for i in range(count):
            rings.sides[np.uintp(i * LANES + lane)] = panel[np.uintp(column + atoms[i] * COLUMNS)]
    solve_narrow(matrix, rings.sides)
    for lane in range(columns):
        column = start + first + lane * MEMBERS
        for atom in range(rings.sizes[0], rings.sizes[1]):
            panel[np.uintp(column + atom * COLUMNS)] = 0.0
        for i in range(count):
            panel[np.uintp(column + atoms[i] * COLUMNS)] = rings.sides[np.uintp(i * LANES + lane)]


@subroutine
def solve_rings(rings: Rings, panel: Array, start: int, first_member: int) -> None:
    """Solve each column with one ring's matrix. The members take the columns in turn."""
    forward(rings.shared, rings.sizes[0], rings.sizes[1], panel, start, 0.0)
    for first in range(MEMBERS):
        _solve_own(rings, (first_member + first) % MEMBERS, panel, start, first)
    backward(rings.shared, rings.sizes[0], rings.sizes[1], panel, start)
