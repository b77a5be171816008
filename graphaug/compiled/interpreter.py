"""The interpreter of tapes: one machine function, written from a table of operations, which all kernels call.

Every instruction works on 16 lanes at once, which spreads the cost of decoding it. In a rollout the lanes are windows.
For derivatives they are consecutive samples, which do not depend on each other once the states are known.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils

from graphaug.compiled import elementary
from graphaug.compiled.jit import c_function
from graphaug.compiled.lanes import Lanes
from graphaug.compiled.vector import LANES, filled, intrinsic

# Work with no more lanes than this, such as one free run, uses vectors of this many.
NARROW_LANES = 4
# An instruction is (opcode, result, a, b, c), with registers as flat offsets.
FIELDS = 5


class Instruction(NamedTuple):
    """The C library's function `scalar` serves each lane for which `vector` gives NaN, or all if there is none.

    With `uniform`, all lanes of the first operand are equal, and only one is read.
    """

    arity: int
    vector: Callable[..., Lanes] | None
    scalar: str = ""
    uniform: bool = False


def _indicator(relation: str) -> Instruction:
    return Instruction(2, lambda a, b: a.like(1.0).where(a.holds(relation, b), 0.0))


INSTRUCTIONS = {
    "fma": Instruction(3, Lanes.times_plus),
    "mul": Instruction(2, lambda a, b: a * b),
    "scale_add": Instruction(3, Lanes.times_plus, uniform=True),
    "scale": Instruction(2, lambda a, b: a * b, uniform=True),
    "add": Instruction(2, lambda a, b: a + b),
    "sub": Instruction(2, lambda a, b: a - b),
    "div": Instruction(2, lambda a, b: a / b),
    "neg": Instruction(1, lambda a: -a),
    "tanh": Instruction(1, elementary.tanh),
    "sqrt": Instruction(1, lambda a: a.call("sqrt")),
    "abs": Instruction(1, abs),
    "min": Instruction(2, lambda a, b: b.where(b.is_nan(), a.at_most(b))),
    "max": Instruction(2, lambda a, b: b.where(b.is_nan(), a.at_least(b))),
    "lt": _indicator("<"),
    "le": _indicator("<="),
    "eq": _indicator("=="),
    "where": Instruction(3, lambda a, b, c: c.where(a.holds("==", 0.0), b)),
    "finite": Instruction(1, lambda a: a.where(abs(a).holds("<", math.inf), 0.0)),
    "sign": Instruction(1, lambda a: a.like(1.0).call("copysign", a).where(a.holds("!=", 0.0), abs(a))),
    "floor": Instruction(1, lambda a: a.call("floor")),
    "pow": Instruction(2, elementary.power, "pow"),
    "exp": Instruction(1, elementary.exp, "exp"),
    "log": Instruction(1, elementary.log, "log"),
    "log1p": Instruction(1, elementary.log1p, "log1p"),
    "sin": Instruction(1, elementary.sin, "sin"),
    "cos": Instruction(1, elementary.cos, "cos"),
    "atan2": Instruction(2, None, "atan2"),
    **{name: Instruction(1, None, name) for name in ("tan", "asin", "acos", "atan", "sinh", "cosh")},
}
OPCODES = {name: code for code, name in enumerate(INSTRUCTIONS)}
FMA, MUL, SCALE_ADD, SCALE = (OPCODES[name] for name in ("fma", "mul", "scale_add", "scale"))
ADD, SUB, FINITE = (OPCODES[name] for name in ("add", "sub", "finite"))
STOP = len(OPCODES)
_SIGNATURE = types.void(types.CPointer(types.uint32), types.CPointer(types.float64), types.intp)


def write_interpreter(builder: Any, code: Any, registers: Any, lanes: Any) -> None:
    """Emit what executes `code` up to its STOP. Lanes beyond `lanes` get meaningless values."""
    with builder.if_else(builder.icmp_signed("<=", lanes, lanes.type(NARROW_LANES))) as (few, many):
        with few:
            _Writer(builder, code, registers, lanes, NARROW_LANES).loop()
        with many:
            _Writer(builder, code, registers, lanes, LANES).loop()


class _Writer:
    def __init__(self, builder: Any, code: Any, registers: Any, lanes: Any, width: int) -> None:
        self.builder, self.registers, self.lanes, self.width = builder, registers, lanes, width
        self.cursor = cgutils.alloca_once_value(builder, code)

    def loop(self) -> None:
        builder = self.builder
        dispatch, done = builder.append_basic_block("dispatch"), builder.append_basic_block("done")
        builder.branch(dispatch)
        builder.position_at_end(dispatch)
        switch = builder.switch(self._field(0), done)
        for name, instruction in INSTRUCTIONS.items():
            block, opcode = builder.append_basic_block(name), cgutils.int32_t(OPCODES[name])
            switch.add_case(opcode, block)
            builder.position_at_end(block)
            self._execute(instruction)
            builder.store(builder.gep(builder.load(self.cursor), [cgutils.int32_t(FIELDS)]), self.cursor)
            # A tape is sorted into stretches of one operation, which then run with no jump to mispredict.
            builder.cbranch(builder.icmp_unsigned("==", self._field(0), opcode), block, dispatch)
        builder.position_at_end(done)

    def _field(self, number: int) -> Any:
        return self.builder.load(self.builder.gep(self.builder.load(self.cursor), [cgutils.int32_t(number)]))

    def _execute(self, instruction: Instruction) -> None:
        builder, whole = self.builder, ir.VectorType(ir.DoubleType(), self.width).as_pointer()
        offsets = [builder.zext(self._field(1 + i), self.lanes.type) for i in range(1 + instruction.arity)]
        to, *operands = (builder.gep(self.registers, [offset]) for offset in offsets)
        if instruction.vector is None:
            self._by_lane(instruction.scalar, to, operands, None)
            return
        values = [builder.load(builder.bitcast(operand, whole), align=8) for operand in operands]
        if instruction.uniform:
            values[0] = filled(builder, builder.load(operands[0]), self.width)
        result = instruction.vector(*(Lanes(builder, value) for value in values))
        if not instruction.scalar:
            builder.store(result.value, builder.bitcast(to, whole), align=8)
            return
        gaps = builder.bitcast(result.is_nan(), ir.IntType(self.width))
        with builder.if_else(builder.icmp_unsigned("!=", gaps, gaps.type(0)), likely=False) as (some, none):
            with some:
                self._by_lane(instruction.scalar, to, operands, result.value)
            with none:
                builder.store(result.value, builder.bitcast(to, whole), align=8)

    def _by_lane(self, name: str, to: Any, operands: list[Any], known: Any) -> None:
        """Lanes that are `known` keep that value, so that no result depends on what its neighbours hold."""
        builder, double = self.builder, ir.DoubleType()
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(double, [double] * len(operands)), name
        )
        with cgutils.for_range(builder, self.lanes) as lane:
            arguments = [builder.load(builder.gep(operand, [lane.index])) for operand in operands]
            value = double(math.nan) if known is None else builder.extract_element(known, lane.index)
            place = builder.gep(to, [lane.index])
            builder.store(value, place)
            with builder.if_then(builder.fcmp_unordered("uno", value, value)):
                builder.store(builder.call(function, arguments), place)


@intrinsic
def _interpret(_: Any, code: Any, registers: Any, lanes: Any) -> Any:
    return _SIGNATURE, lambda context, builder, signature, args: write_interpreter(builder, *args)


def _interpreter(code: Any, registers: Any, lanes: int) -> None:
    _interpret(code, registers, lanes)


@cache
def _compiled() -> Any:
    return c_function(_interpreter, _SIGNATURE)


def address() -> int:
    """Where the interpreter is in this process, for `run`."""
    return int(_compiled().address)


@intrinsic
def run(_: Any, interpreter: Any, code: Any, registers: Any, lanes: Any) -> Any:
    """In a kernel: execute the array `code` on the array `registers`, by the interpreter at that address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = [context.make_array(signature.args[i])(context, builder, args[i]).data for i in (1, 2)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (*pointers, args[3])])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [*pointers, args[3]])

    return types.void(types.intp, code, registers, types.intp), emit
