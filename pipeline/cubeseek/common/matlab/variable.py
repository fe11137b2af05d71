"""What is known of a MATLAB variable before its values are read."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from cubeseek.common.arrays import Array

NUMBERS = "numbers"
TEXT = "text"
CELLS = "cell array"
STRUCTS = "struct array"
OBJECT = "object"

LONGEST_NAME = 1000  # characters; a longer item of a cell array is not a spectrum's name
MOST_VARIABLES = 100_000
DEEPEST_STRUCT = 32

# Numbers in MATLAB's order of axes, or the rows of a char matrix or of a cell array of text.
Value = Array | list[str]


@dataclass(frozen=True)
class Variable:
    """A variable, or a field of a struct, whose name is then a path such as `hsi/info/fwhm`."""

    name: str
    kind: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None = None  # of numbers as stored, often narrower than their class

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return 0 if self.dtype is None else self.size * self.dtype.itemsize


# Each variable, with its value if that was asked for and is numbers or text. The fields of
# a struct array follow it, if it was asked for.
Walk = Iterator[tuple[Variable, Value | None]]


class Walker(Protocol):
    def __call__(self, file: Any, load: Collection[str]) -> Walk: ...


def element_names(array: str, count: int) -> Iterator[str]:
    """Those of a struct array, as MATLAB writes them: `lib(1)`, `lib(2)` and so on."""
    return (f"{array}({number})" for number in range(1, count + 1))


def text_rows(codes: Array) -> list[str]:
    """The rows of a matrix of character codes, without the spaces that pad them."""
    if not codes.size:
        return []
    rows = np.atleast_2d(codes).astype(np.int64)
    return ["".join(map(chr, row)).strip() for row in rows.reshape(len(rows), -1).tolist()]


def dense(shape: tuple[int, ...], rows: Array, column_starts: Array, values: Array) -> Array:
    """A sparse matrix, from the compressed columns in which MATLAB keeps it."""
    counts: Array = np.diff(column_starts.astype(np.int64))
    if len(counts) != shape[1] or (counts < 0).any() or counts.sum() > len(rows):
        raise ValueError("a sparse matrix has a damaged index")
    columns = np.repeat(np.arange(shape[1]), counts)
    matrix = np.zeros(shape, np.float64)
    matrix[rows[: len(columns)].astype(np.int64), columns] = values[: len(columns)]
    return matrix
