"""A 128-byte SIMD vector for numba kernels: 16 doubles or 32 floats.

LLVM maps it onto the widest registers that the processor has: two of AVX-512, four of AVX2 or eight of NEON. Plain
loops would leave it to the optimiser to prove that arrays do not overlap, and on loops this short the run-time checks
cost more than the arithmetic. Indices are flat, into contiguous arrays, and are not checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from graphaug.arrays import Array
from graphaug.compiled.lanes import Lanes

BYTES = 128
LANES = BYTES // 8
_CACHE_LINE = 64
# Squares with rows of this many bytes are transposed in registers. Larger ones would not fit those of AVX2.
_TILE_BYTES = 32

# Callers leave out an intrinsic's first argument, which a type checker would not know.
intrinsic: Any = extending.intrinsic


def aligned(size: int, dtype: Any, make: Any = np.zeros) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    padded = make(size + _CACHE_LINE // 4, dtype)
    start = -padded.ctypes.data % _CACHE_LINE // padded.itemsize
    return padded[start : start + size]


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = BYTES * 8 // dtype.bitwidth
        super().__init__(f"Vector({dtype} x {self.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


class _Memory:
    """Emits the loads and stores of an array."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        self.builder, self.element = builder, context.get_value_type(kind.dtype)
        self.data = context.make_array(kind)(context, builder, array).data

    def at(self, index: Any, offset: int = 0) -> Any:
        return self.builder.gep(self.data, [self.builder.add(index, index.type(offset))])

    def load(self, count: int, index: Any, offset: int = 0) -> Any:
        whole = ir.VectorType(self.element, count).as_pointer()
        return self.builder.load(self.builder.bitcast(self.at(index, offset), whole), align=4)

    def store(self, value: Any, index: Any, offset: int = 0) -> None:
        self.builder.store(value, self.builder.bitcast(self.at(index, offset), value.type.as_pointer()), align=4)


def _shuffled(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order))


def filled(builder: Any, value: Any, count: int) -> Any:
    """Emit a vector of `count` times the value."""
    empty = ir.Constant(ir.VectorType(value.type, count), ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return _shuffled(builder, first, first, [0] * count)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    vector = Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Memory(context, builder, array, args[0]).load(vector.count, args[1])

    return vector(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _Memory(context, builder, array, args[0]).store(args[2], args[1])

    return types.void(array, types.intp, Vector(array.dtype)), emit


def _masked(builder: Any, name: str, vector: Any, result: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    suffix = f"v{vector.count}{vector.element.intrinsic_name}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.{name}.{suffix}"), operands)


def _leading(builder: Any, memory: _Memory, index: Any, count: Any, vector: Any) -> list[Any]:
    """The address, the alignment and the mask of the first `count` elements of a vector."""
    numbers = ir.Constant(ir.VectorType(cgutils.int32_t, vector.count), list(range(vector.count)))
    mask = builder.icmp_signed("<", numbers, filled(builder, builder.trunc(count, cgutils.int32_t), vector.count))
    return [builder.bitcast(memory.at(index), vector.as_pointer()), cgutils.int32_t(4), mask]


@intrinsic
def load_first(_: Any, array: Any, index: Any, count: Any) -> Any:
    """A vector of which at most `count` elements are read. The rest are zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        where = _leading(builder, _Memory(context, builder, array, args[0]), args[1], args[2], vector)
        return _masked(builder, "load", vector, vector, [*where, ir.Constant(vector, None)])

    return Vector(array.dtype)(array, types.intp, types.intp), emit


@intrinsic
def store_first(_: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        where = _leading(builder, _Memory(context, builder, array, args[0]), args[1], args[2], args[3].type)
        _masked(builder, "store", args[3].type, ir.VoidType(), [args[3], *where])

    return types.void(array, types.intp, types.intp, Vector(array.dtype)), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Announce a `store` that the processor could not foresee. The index may be beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        memory, number = _Memory(context, builder, array, args[0]), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for line in range(0, BYTES, _CACHE_LINE):
            address = builder.bitcast(memory.at(args[1], line * 8 // array.dtype.bitwidth), cgutils.voidptr_t)
            builder.call(function, [address, number(0), number(2), number(1)])  # Data, into the second cache.

    return types.void(array, types.intp), emit


@intrinsic
def get(_: Any, array: Any, index: Any) -> Any:
    """One element. Unlike `array[index]`, it spends nothing on negative indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_Memory(context, builder, array, args[0]).at(args[1]))

    return array.dtype(array, types.intp), emit


@intrinsic
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _Memory(context, builder, array, args[0]).at(args[1]))

    return types.void(array, types.intp, array.dtype), emit


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """A vector full of `value`, in the precision of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return filled(builder, args[1], signature.return_type.count)

    return Vector(like.dtype)(like, like.dtype), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Lanes.times_plus(*(Lanes(builder, arg) for arg in args)).value

    return a(a, a, a), emit


@intrinsic
def divide(_: Any, a: Any, b: Any) -> Any:
    return a(a, a), lambda context, builder, signature, args: builder.fdiv(*args)


@intrinsic
def flush_tiny(_: Any, a: Any) -> Any:
    """Sensitivities that die away would otherwise become subnormal, which many processors handle very slowly."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = Lanes(builder, args[0])
        return value.like(0.0).where(abs(value).holds("<", 2.0**-60), value).value

    return a(a), emit


@intrinsic
def copy_lanes(_: Any, source: Any, index: Any, target: Any, to: Any) -> Any:
    """Copy 16 doubles into an array of either precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = _Memory(context, builder, source, args[0]).load(LANES, args[1])
        memory = _Memory(context, builder, target, args[2])
        if target.dtype != source.dtype:
            value = builder.fptrunc(value, ir.VectorType(memory.element, LANES))
        memory.store(value, args[3])

    return types.void(source, types.intp, target, types.intp), emit


@intrinsic
def transposed_products(_: Any, values: Any, pairs: Any, first: Any, out: Any, to: Any) -> Any:
    """Write 16 vectors from `out[to]` on. Element c of vector l is values[a + l] values[b + l], for (a, b) pair c.

    The pairs count from number `first`.
    """
    count, side = Vector(out.dtype).count, _TILE_BYTES * 8 // out.dtype.bitwidth

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        source, table, target = (_Memory(context, builder, signature.args[i], args[i]) for i in (0, 1, 3))
        index = args[2].type
        with cgutils.for_range_slice(builder, index(0), index(count), index(side)) as (column, _):
            pair = builder.shl(builder.add(args[2], column), index(1))
            with cgutils.for_range_slice(builder, index(0), index(LANES), index(side)) as (lane, _):
                offsets = [builder.zext(builder.load(table.at(pair, i)), index) for i in range(2 * side)]
                factors = [source.load(side, builder.add(offset, lane)) for offset in offsets]
                rows = [builder.fmul(a, b) for a, b in zip(factors[::2], factors[1::2], strict=True)]
                corner = builder.add(builder.add(args[4], column), builder.mul(lane, index(count)))
                for i, row in enumerate(_transposed(builder, rows)):
                    target.store(row, corner, i * count)

    return types.void(values, pairs, types.intp, out, types.intp), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Exchange the off-diagonal blocks of size 1, then 2, then 4."""
    side, size = len(rows), 1
    while size < side:
        low = [side + j - size if j & size else j for j in range(side)]
        for i in (i for i in range(side) if not i & size):
            a, b = rows[i], rows[i + size]
            rows[i], rows[i + size] = (_shuffled(builder, a, b, [j + shift for j in low]) for shift in (0, size))
        size *= 2
    return rows
