"""Arithmetic on LLVM's vectors, written as ordinary formulas. Each operation emits an instruction."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils


class Lanes:
    """A vector `value` in the function that `builder` writes. A number stands for a vector that is full of it."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def like(self, other: Lanes | float) -> Lanes:
        if isinstance(other, Lanes):
            return other
        return Lanes(self.builder, ir.Constant(self.value.type, [other] * self.value.type.count))

    def emit(self, instruction: str, *others: Lanes | float) -> Lanes:
        """An instruction of llvmlite's builder, on this and the others."""
        operands = [self.like(other).value for other in others]
        return Lanes(self.builder, getattr(self.builder, instruction)(self.value, *operands))

    def call(self, name: str, *others: Lanes | float) -> Lanes:
        """One of LLVM's own functions, such as sqrt."""
        kind, operands = self.value.type, [self.value, *(self.like(other).value for other in others)]
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind] * len(operands)),
            f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}",
        )
        return Lanes(self.builder, self.builder.call(function, operands))

    def __add__(self, other: Lanes | float) -> Lanes:
        return self.emit("fadd", other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self.emit("fsub", other)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self.emit("fmul", other)

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return self.emit("fdiv", other)

    def __neg__(self) -> Lanes:
        return self.emit("fneg")

    def __abs__(self) -> Lanes:
        return self.call("fabs")

    def times_plus(self, factor: Lanes | float, term: Lanes | float) -> Lanes:
        """Rounded once or twice, whichever is faster."""
        return self.call("fmuladd", factor, term)

    def fused(self, factor: Lanes | float, term: Lanes | float) -> Lanes:
        """`times_plus`, rounded once on every processor."""
        return self.call("fma", factor, term)

    def holds(self, relation: str, other: Lanes | float) -> Any:
        """A mask, which is false wherever there is a NaN."""
        return self.builder.fcmp_ordered(relation, self.value, self.like(other).value)

    def is_nan(self) -> Any:
        return self.builder.fcmp_unordered("uno", self.value, self.value)

    def where(self, mask: Any, otherwise: Lanes | float) -> Lanes:
        return Lanes(self.builder, self.builder.select(mask, self.value, self.like(otherwise).value))

    def at_most(self, other: Lanes | float) -> Lanes:
        return self.like(other).where(self.holds(">", other), self)

    def at_least(self, other: Lanes | float) -> Lanes:
        return self.like(other).where(self.holds("<", other), self)

    def bits(self) -> Lanes:
        return self._as(ir.IntType(64))

    def doubles(self) -> Lanes:
        return self._as(ir.DoubleType())

    def _as(self, element: Any) -> Lanes:
        return Lanes(self.builder, self.builder.bitcast(self.value, ir.VectorType(element, self.value.type.count)))
