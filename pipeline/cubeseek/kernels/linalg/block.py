"""The register-blocked matrix product under the dot-product table and the Cholesky factor.

BLAS can't skip the unwanted corners of a banded or triangular product, and its rounding depends
on where a number falls in the matrix. Here every sum runs in band order, so equal spectra give
bit-equal dot products, whatever the tiling.

A *block* of sums has the same shape on every processor. A *patch* is the part of one that this
processor's registers hold: the micro-tile of a GEMM micro-kernel. Long sums run a third faster if B
is packed exactly one patch wide.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from cubeseek.common.arrays import Array
from cubeseek.kernels.cache import processor_features
from cubeseek.kernels.jit import intrinsic
from cubeseek.kernels.simd import aligned, ir_call, ir_prefetch, ir_splat, padded

ROWS = 8
COLUMNS = 24

# three vectors wide
PATCH_ROWS, PATCH_COLUMNS = (8, 24) if "+avx512f" in processor_features() else (4, 12)
SINGLE_COLUMNS = 2 * PATCH_COLUMNS  # of a patch of float32


def packed(matrix: Array, width: int, dtype: type = np.float64) -> Array:
    """(row, band) as an operand `width` wide: (row // width, band, width), flat."""
    rows = np.zeros((padded(len(matrix), width), matrix.shape[1]), dtype)
    rows[: len(matrix)] = matrix
    panels = aligned(rows.size, dtype)
    shape = (len(rows) // width, width, matrix.shape[1])
    panels[:] = rows.reshape(shape).transpose(0, 2, 1).ravel()
    return panels


def _emit_patch(
    builder: Any, operands: Any, depth: Any, corner: tuple[int, int], sign: int, by_rows: bool
) -> None:
    top, left = corner
    number = operands[0][0].type.pointee
    lanes = PATCH_COLUMNS // 3 * (1 if number == ir.DoubleType() else 2)
    vector = ir.VectorType(number, lanes)
    index = depth.type

    def at(operand: int, row: Any, column: Any) -> Any:
        start, stride = operands[operand]
        return builder.gep(start, [builder.add(builder.mul(row, stride), column)])

    def vector_at(operand: int, row: Any, column: int) -> Any:
        return builder.bitcast(at(operand, row, index(column)), vector.as_pointer())

    columns = range(left, left + 3 * lanes, lanes)
    cells = [(i, j) for i in range(top, top + PATCH_ROWS) for j in columns]
    sums = {cell: cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for cell in cells}
    with cgutils.for_range(builder, depth) as loop:
        b = {j: builder.load(vector_at(1, loop.index, j), align=4) for j in columns}
        if len(operands) > 3:
            ir_prefetch(builder, at(3, loop.index, index(0)))
        for i, j in cells:
            in_a = (index(i), loop.index) if by_rows else (loop.index, index(i))
            a = ir_splat(builder, builder.load(at(0, *in_a)), lanes)
            total = ir_call(builder, "fmuladd", a, b[j], builder.load(sums[i, j]))
            builder.store(total, sums[i, j])
    for i, j in cells:
        place = vector_at(2, index(i), j)
        total = builder.load(sums[i, j])
        if sign:
            total = (builder.fadd if sign > 0 else builder.fsub)(
                builder.load(place, align=4), total
            )
        builder.store(total, place, align=4)


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[tuple[Any, Any]]:
    operands = []
    for kind, operand in zip(kinds, values):
        array, start, stride = cgutils.unpack_tuple(builder, operand)
        data = context.make_array(kind[0])(context, builder, array).data
        operands.append((builder.gep(data, [start]), stride))
    return operands


def _patch_fetching(by_rows: bool) -> Any:
    @intrinsic
    def product(_: Any, a: Any, b: Any, c: Any, depth: Any, ahead: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            operands = _operands(context, builder, (a, b, c, ahead), (*arguments[:3], arguments[4]))
            _emit_patch(builder, operands, arguments[3], (0, 0), 0, by_rows)

        return types.void(a, b, c, types.intp, ahead), emit

    return product


def _product(rows: int, columns: int, sign: int, by_rows: bool = False) -> Any:
    @intrinsic
    def product(_: Any, a: Any, b: Any, c: Any, depth: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            operands = _operands(context, builder, (a, b, c), arguments)
            for top in range(0, rows, PATCH_ROWS):
                for left in range(0, columns, PATCH_COLUMNS):
                    _emit_patch(builder, operands, arguments[3], (top, left), sign, by_rows)

        return types.void(a, b, c, types.intp), emit

    return product


# Each takes A (depth, ROWS), B (depth, COLUMNS) and C (ROWS, COLUMNS), every one given as
# (flat float64 array, first index, row stride), and then `depth`.
set_product = _product(ROWS, COLUMNS, 0)  # C = AᵀB
add_product = _product(ROWS, COLUMNS, +1)  # C += AᵀB
subtract_product = _product(ROWS, COLUMNS, -1)  # C −= AᵀB
subtract_by_rows = _product(ROWS, COLUMNS, -1, by_rows=True)  # C −= AB, with A (ROWS, depth)

# The same for one patch, of float64 or of float32.
set_patch = _product(PATCH_ROWS, PATCH_COLUMNS, 0)
add_patch = _product(PATCH_ROWS, PATCH_COLUMNS, +1)
set_patch_by_rows = _product(PATCH_ROWS, PATCH_COLUMNS, 0, by_rows=True)

# These take one more operand, `depth` items of which they prefetch.
set_patch_fetching = _patch_fetching(by_rows=False)
set_patch_by_rows_fetching = _patch_fetching(by_rows=True)
