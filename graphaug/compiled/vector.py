"""A 128-byte SIMD vector for numba kernels: 16 doubles or 32 floats, which LLVM maps onto the processor's registers.

Plain loops would leave it to the optimiser to prove that arrays do not overlap, and on loops this short the run-time
checks cost more than the arithmetic. numba's cache does not watch this file: after a change, delete `__pycache__`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

BYTES = 128
LANES = BYTES // 8
NARROW_LANES = 4

# Callers leave out an intrinsic's first argument, which a type checker would not know.
intrinsic: Any = extending.intrinsic


class Vector(types.Type):
    def __init__(self, dtype: Any, size: int = BYTES) -> None:
        self.dtype = dtype
        self.count = size * 8 // dtype.bitwidth
        super().__init__(f"Vector({dtype} x {self.count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, vector: Vector) -> Any:
    element = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(element, context.get_value_type(vector).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any, like: Any) -> Any:
    """The vector of the same type as `like` that starts at a flat index of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], like), align=4)

    return like(array, types.intp, like), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], vector), align=4)

    return types.void(array, types.intp, vector), emit


@intrinsic
def narrow(_: Any) -> Any:
    """A zero vector of four doubles, for work that has too few lanes to fill a whole one."""
    vector = Vector(types.float64, 8 * NARROW_LANES)
    return vector(), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def splat(_: Any, like: Any, value: Any) -> Any:
    """A vector full of `value`, in the precision of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        first = builder.insert_element(ir.Constant(vector, ir.Undefined), args[1], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None))

    return Vector(like.dtype)(like, like.dtype), emit


def _full(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _call(builder: Any, name: str, *args: Any) -> Any:
    vector = args[0].type
    full_name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    signature = ir.FunctionType(vector, [vector] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), args)


def _elementwise(formula: Callable[..., Any]) -> Any:
    """An intrinsic on vectors of one type, from a function of the IR builder and the operands."""

    def typed(*operands: Any) -> Any:
        return operands[0](*operands), lambda context, builder, signature, args: formula(builder, *args)

    by_arity = [lambda _, a: typed(a), lambda _, a, b: typed(a, b), lambda _, a, b, c: typed(a, b, c)]
    return intrinsic(by_arity[formula.__code__.co_argcount - 2])


def _minimum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def _or_nan(builder: Any, result: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_unordered("uno", b, b), b, result)


def _indicator(builder: Any, relation: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(relation, a, b), _full(a, 1.0), _full(a, 0.0))


def _is_below(builder: Any, a: Any, size: float) -> Any:
    return builder.fcmp_ordered("<", _call(builder, "fabs", a), _full(a, size))


def _tanh(builder: Any, a: Any) -> Any:
    """tanh a = e / (e + 2), with e = expm1(2a) = 2^k expm1(r) + 2^k - 1 and |r| <= ln 2 / 2. Doubles only."""
    twice = _maximum(builder, _minimum(builder, builder.fadd(a, a), _full(a, 40.0)), _full(a, -40.0))
    # Adding 1.5 * 2^52 rounds to an integer, and leaves k + 1023, the exponent of 2^k, in the low bits.
    shift = _full(a, 1.5 * 2.0**52 + 1023)
    shifted = _call(builder, "fmuladd", twice, _full(a, 1.4426950408889634), shift)
    k = builder.fsub(shifted, shift)
    r = _call(builder, "fmuladd", k, _full(a, -6.93147180369123816490e-01), twice)
    r = _call(builder, "fmuladd", k, _full(a, -1.90821492927058770002e-10), r)
    series, coefficient = _full(a, 1 / 479001600), 1 / 479001600
    for order in range(12, 1, -1):
        coefficient *= order
        series = _call(builder, "fmuladd", series, r, _full(a, coefficient))
    bits = builder.bitcast(shifted, ir.VectorType(ir.IntType(64), a.type.count))
    power = builder.bitcast(builder.shl(bits, _full(bits, 52)), a.type)
    e = _call(builder, "fmuladd", power, builder.fmul(series, r), builder.fsub(power, _full(a, 1.0)))
    return builder.fdiv(e, builder.fadd(e, _full(a, 2.0)))


add = _elementwise(lambda builder, a, b: builder.fadd(a, b))
subtract = _elementwise(lambda builder, a, b: builder.fsub(a, b))
multiply = _elementwise(lambda builder, a, b: builder.fmul(a, b))
divide = _elementwise(lambda builder, a, b: builder.fdiv(a, b))
fma = _elementwise(lambda builder, a, b, c: _call(builder, "fmuladd", a, b, c))
negative = _elementwise(lambda builder, a: builder.fneg(a))
sqrt = _elementwise(lambda builder, a: _call(builder, "sqrt", a))
absolute = _elementwise(lambda builder, a: _call(builder, "fabs", a))
tanh = _elementwise(_tanh)
minimum = _elementwise(lambda builder, a, b: _or_nan(builder, _minimum(builder, a, b), b))
maximum = _elementwise(lambda builder, a, b: _or_nan(builder, _maximum(builder, a, b), b))
less = _elementwise(lambda builder, a, b: _indicator(builder, "<", a, b))
less_equal = _elementwise(lambda builder, a, b: _indicator(builder, "<=", a, b))
equal = _elementwise(lambda builder, a, b: _indicator(builder, "==", a, b))
where = _elementwise(lambda builder, a, b, c: builder.select(builder.fcmp_unordered("!=", a, _full(a, 0.0)), b, c))
finite_or_zero = _elementwise(lambda builder, a: builder.select(_is_below(builder, a, float("inf")), a, _full(a, 0.0)))
# Sensitivities that die away would otherwise become subnormal numbers, which many processors handle very slowly.
flush_tiny = _elementwise(lambda builder, a: builder.select(_is_below(builder, a, 2.0**-60), _full(a, 0.0), a))
