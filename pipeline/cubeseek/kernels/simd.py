"""Vectors for numba, where its own vectoriser falls short.

It won't vectorise an argmax or keep a block of sums in registers. These operations emit LLVM's
portable vector instructions. The usual vector, of eight float64, takes one AVX-512 instruction,
two of AVX2 or four of NEON. A wide one has four times the lanes, and keeps enough sums in flight to
hide their latency. Either may hold twice as many float32 instead.
Arrays are flat and contiguous, and indices are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from cubeseek.common.arrays import Array
from cubeseek.kernels.jit import intrinsic

LANES = 8
WIDE = 32
CACHE_LINE = 64  # bytes


class _VectorType(types.Type):
    def __init__(self, number: Any, lanes: int) -> None:
        element = ir.DoubleType() if number == types.float64 else ir.FloatType()
        self.number = number
        self.in_llvm = ir.VectorType(element, lanes)
        super().__init__(name=f"{number}x{lanes}")


def _usual(number: Any) -> Any:
    return _VectorType(number, LANES * 64 // number.bitwidth)


def _wide(number: Any) -> Any:
    return _VectorType(number, WIDE * 64 // number.bitwidth)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.in_llvm)


def padded(count: int, multiple: int = LANES) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // multiple) * multiple


def aligned(count: int, dtype: type = np.float64, make: Callable[..., Array] = np.zeros) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    size = np.dtype(dtype).itemsize
    memory = make(count + CACHE_LINE // size, dtype)
    start = -memory.ctypes.data % CACHE_LINE // size
    return memory[start : start + count]


def ir_call(builder: Any, name: str, *arguments: Any, scalar: bool = False) -> Any:
    """Emit a call to one of LLVM's vector functions."""
    vector = arguments[-1].type
    signature = ir.FunctionType(vector.element if scalar else vector, [a.type for a in arguments])
    suffix = f"v{vector.count}f{64 if vector.element == ir.DoubleType() else 32}"
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, arguments, fastmath=("nnan",) if scalar else ())


def ir_splat(builder: Any, value: Any, lanes: int = LANES) -> Any:
    """Emit a vector with `value` in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    return builder.shuffle_vector(first, empty, everywhere)


def ir_prefetch(builder: Any, address: Any) -> None:
    """Emit a fetch into the second-level cache, for reading."""
    word = ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), word(0), word(2), word(1)])


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Of `array[index]`, for an intrinsic whose first arguments those are."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.return_type.in_llvm
    return builder.load(_address(context, builder, signature, arguments, kind), align=4)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]`."""
    return _usual(array.dtype)(array, types.intp), _emit_load


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    return _wide(array.dtype)(array, types.intp), _emit_load


@intrinsic
def load_doubles(_: Any, array: Any, index: Any) -> Any:
    """`LANES` of a float32 array, as float64."""
    doubles = _usual(types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _address(
            context, builder, signature, arguments, ir.VectorType(ir.FloatType(), LANES)
        )
        return builder.fpext(builder.load(place, align=4), doubles.in_llvm)

    return doubles(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """A vector's lanes into `array`, from `index`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _address(context, builder, signature, arguments, value.in_llvm)
        builder.store(arguments[2], place, align=4)

    return types.void(array, types.intp, value), emit


@intrinsic
def store_singles(_: Any, array: Any, index: Any, value: Any) -> Any:
    """A vector of float64 into a float32 array."""
    singles = ir.VectorType(ir.FloatType(), LANES)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = _address(context, builder, signature, arguments, singles)
        builder.store(builder.fptrunc(arguments[2], singles), place, align=4)

    return types.void(array, types.intp, value), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching the cache line of `array[index]`, which needn't exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ir_prefetch(builder, _address(context, builder, signature, arguments, ir.IntType(8)))

    return types.void(array, types.intp), emit


def _emitter(build: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: build(builder, *arguments)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    kind = _usual(types.float32 if value == types.float32 else types.float64)
    return kind(kind.number), _emitter(lambda builder, v: ir_splat(builder, v, kind.in_llvm.count))


@intrinsic
def splat_wide(_: Any, value: Any) -> Any:
    kind = _wide(value)
    return kind(value), _emitter(lambda builder, v: ir_splat(builder, v, kind.in_llvm.count))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`."""
    return c(c, c, c), _emitter(lambda builder, *v: ir_call(builder, "fmuladd", *v))


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return a(a), _emitter(lambda builder, v: ir_call(builder, "fabs", v))


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `a > b`, and `otherwise` in the rest."""

    def build(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)

    return a(a, a, a, a), _emitter(build)


@intrinsic
def lanes_reaching(_: Any, a: Any, bar: Any) -> Any:
    """A bit for each lane that is at least `bar`, the first lane's lowest."""

    def build(builder: Any, a: Any, bar: Any) -> Any:
        lanes = a.type.count
        reached = builder.fcmp_ordered(">=", a, ir_splat(builder, bar, lanes))
        return builder.zext(builder.bitcast(reached, ir.IntType(lanes)), ir.IntType(64))

    return types.int64(a, a.number), _emitter(build)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Its place, from 0."""
    return types.int64(types.int64), _emitter(lambda builder, v: builder.cttz(v, cgutils.true_bit))


@intrinsic
def largest_lane(_: Any, a: Any) -> Any:
    def build(builder: Any, v: Any) -> Any:
        return ir_call(builder, "vector.reduce.fmax", v, scalar=True)

    return a.number(a), _emitter(build)


@intrinsic
def lane_sum(_: Any, a: Any) -> Any:
    def build(builder: Any, v: Any) -> Any:
        terms = [builder.extract_element(v, ir.IntType(32)(lane)) for lane in range(v.type.count)]
        while len(terms) > 1:
            terms = [builder.fadd(x, y) for x, y in zip(terms[::2], terms[1::2])]
        return terms[0]

    return a.number(a), _emitter(build)


def _define_operator(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), _emitter(lambda builder, *v: getattr(builder, instruction)(*v))

    @overload(python_operator, jit_options={"forceinline": True})
    def resolve(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if isinstance(a, _VectorType) and a == b else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
