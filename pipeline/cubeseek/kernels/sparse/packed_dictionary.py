"""A dictionary of atoms, laid out for the pursuit over it."""

from typing import NamedTuple

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import step
from cubeseek.kernels.linalg.block import PATCH_COLUMNS, SINGLE_COLUMNS, packed
from cubeseek.kernels.linalg.deflation import Panels, principal_components
from cubeseek.kernels.linalg.products import project
from cubeseek.kernels.simd import LANES, WIDE, aligned, padded

SINGLES = 2 * WIDE  # float32 lanes in a wide vector
# Screening takes this many leading components apart from the rest of each spectrum, its *detail*.
# Nearly all of a dot product lies along them, and in float32 its rounding would hide the rest.
BROAD = 2  # `_keep_patch` takes out each by name.


class Dictionary(NamedTuple):
    atoms: int
    background: int  # the atoms before this one are the background's
    width: int  # `atoms`, padded
    stride: int  # a little more, so that rows don't all fall in the same sets of the cache
    spectra: Array  # (atom, band)
    gram: Array  # (atom, stride), flat
    components: Array  # the atoms' own leading ones
    panels: Panels  # the atoms, deflated by those
    usual_remainder: float  # their remainders' lengths
    longest_remainder: float
    broad: Array  # (BROAD, stride), flat: their coordinates on the first components
    detail: Array  # by atom, its length
    longest_detail: float
    float32_rows: (
        Array  # float32 (atom + BROAD, stride), flat: the details' Gram matrix, and `broad`
    )


@step
def overlap(book: Dictionary, one: int, other: int) -> float:
    """Two atoms' dot product. Reading only the upper triangle leaves more of it in the cache."""
    return float(book.gram[np.uintp(min(one, other) * book.stride + max(one, other))])


def _in_rows(matrix: Array, stride: int, dtype: type = np.float64) -> Array:
    flat = aligned(len(matrix) * stride, dtype)
    flat.reshape(-1, stride)[:, : matrix.shape[1]] = matrix
    return flat


def pack_dictionary(atoms: Array, background: int) -> Dictionary:
    """From (atom, band) of unit length."""
    atoms = np.ascontiguousarray(atoms, np.float64)
    width = padded(padded(len(atoms), SINGLE_COLUMNS), SINGLES)
    stride = width + 2 * LANES
    gram = project(atoms, atoms).dots
    components = principal_components(atoms)
    leading = project(atoms, components).dots.T
    remainder = atoms - project(leading, components.T).dots.T
    lengths = np.linalg.norm(remainder, axis=1)
    broad = leading[:, :BROAD].T
    detail = np.hypot(lengths, np.linalg.norm(leading[:, BROAD:], axis=1))
    whole_patches = np.pad(leading, ((0, width - len(atoms)), (0, 0)))
    return Dictionary(
        len(atoms),
        background,
        width,
        stride,
        atoms,
        _in_rows(gram, stride),
        components,
        Panels(packed(whole_patches, PATCH_COLUMNS), packed(remainder, SINGLE_COLUMNS, np.float32)),
        float(lengths.mean()),
        float(lengths.max()),
        _in_rows(broad, stride),
        detail,
        float(detail.max()),
        _in_rows(np.vstack([gram - broad.T @ broad, broad]), stride, np.float32),
    )
