"""Transposing between pixel-interleaved and band-sequential order, in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intp, intrinsic, step
from cubeseek.kernels.simd import CACHE_LINE, LANES, ir_prefetch


def _as_floats(builder: Any, vector: Any, kind: Any, floats: Any) -> Any:
    if kind in types.integer_domain:
        return (builder.sitofp if kind.signed else builder.uitofp)(vector, floats)
    return vector if vector.type == floats else builder.fpext(vector, floats)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Swap the off-diagonal blocks of squares that are two, then four, then eight wide."""
    for width in (1, 2, 4):
        low = [lane + LANES - width if lane & width else lane for lane in range(LANES)]
        masks = [
            ir.Constant(ir.VectorType(ir.IntType(32), LANES), [lane + shift for lane in low])
            for shift in (0, width)
        ]
        rows = [
            builder.shuffle_vector(rows[row & ~width], rows[row | width], masks[bool(row & width)])
            for row in range(LANES)
        ]
    return rows


@intrinsic
def transpose_square(_: Any, source: Any, starts: Any, to: Any) -> Any:
    """Eight runs of eight numbers of any type become eight rows of floats that are no narrower.

    source: an array, of any layout. starts: where each run begins, in bytes from its first item.
    to: (flat array, first index, row stride).
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(source)(context, builder, arguments[0]).data
        run = ir.VectorType(data.type.pointee, LANES).as_pointer()
        array, start, stride = cgutils.unpack_tuple(builder, arguments[2])
        out = builder.gep(context.make_array(to[0])(context, builder, array).data, [start])
        floats = ir.VectorType(out.type.pointee, LANES)
        rows = []
        for at in cgutils.unpack_tuple(builder, arguments[1]):
            values = builder.load(cgutils.pointer_add(builder, data, at, run), align=1)
            rows.append(_as_floats(builder, values, source.dtype, floats))
            # A cube's bands are more streams than the hardware prefetcher follows.
            following = builder.add(at, at.type(CACHE_LINE))
            ir_prefetch(builder, cgutils.pointer_add(builder, data, following))
        for index, row in enumerate(_transposed(builder, rows)):
            place = builder.gep(out, [builder.mul(stride, stride.type(index))])
            builder.store(row, builder.bitcast(place, floats.as_pointer()), align=4)

    return types.void(source, starts, to), emit


@step
def pack_pixels(spectra: Array, first: int, held: int, to: Array, start: int, stride: int) -> None:
    """`held` rows of `spectra` (pixel, band), from `first`, as columns of the flat array `to`."""
    bands = spectra.shape[1]
    apart = spectra.strides[0]
    squares = held // LANES * LANES
    whole = bands // LANES * LANES
    for p in range(0, squares, LANES):
        for band in range(0, whole, LANES):
            a = (first + p) * apart + band * spectra.strides[1]
            e = a + 4 * apart
            starts = (
                a,
                a + apart,
                a + 2 * apart,
                a + 3 * apart,
                e,
                e + apart,
                e + 2 * apart,
                e + 3 * apart,
            )
            transpose_square(spectra, starts, (to, start + band * stride + p, intp(stride)))
    for p in range(held):
        for band in range(whole if p < squares else 0, bands):
            to[start + band * stride + p] = spectra[first + p, band]
