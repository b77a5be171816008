"""From an expression graph to numbered instructions, and to those of its derivatives."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.accumulation import accumulate
from graphaug.compiled.allocation import NONE, schedule
from graphaug.compiled.interpreter import ADD, FINITE, MUL, OPCODES, SUB
from graphaug.compiled.kernels import Tape
from graphaug.expression.derivative import PARTIALS, SINGULAR
from graphaug.expression.node import Node, constant

CONSTANT = -2
INPUT = -3


class Program:
    """Values numbered in order of creation, each computed once. The first are the variables [x; u; p]."""

    def __init__(self, states: int, inputs: int, parameters: int) -> None:
        self._first = {"x": 0, "u": states, "p": states + inputs}
        self._count = self._variables = states + inputs + parameters
        self._table = np.tile(np.array([INPUT, NONE, NONE, NONE], np.int32), (self._variables, 1))
        self._recent: list[tuple[int, int, int, int]] = []  # Instructions that have yet to join the table.
        self._constants: dict[int, float] = {}
        self._operations: dict[int, Node] = {}
        self._numbers: dict[Node, int] = {}
        self._known: dict[object, int] = {}

    @property
    def code(self) -> Array:
        """(values, [opcode, a, b, c])."""
        if self._recent:
            recent = np.fromiter(chain.from_iterable(self._recent), np.int32).reshape(-1, 4)
            self._table, self._recent = np.concatenate([self._table, recent]), []
        return self._table

    def add(self, roots: Sequence[Node]) -> list[int]:
        """The values of `roots`. Deep graphs need no recursion."""
        numbers, waiting = self._numbers, list(reversed(roots))
        number_of = numbers.get
        while waiting:
            node = waiting[-1]
            args = node.args
            if args:
                a = number_of(args[0])
                b = number_of(args[1]) if len(args) > 1 else NONE
                c = number_of(args[2]) if len(args) > 2 else NONE
                if a is None or b is None or c is None:
                    waiting.append(args[0 if a is None else 1 if b is None else 2])
                    continue
                instruction = (OPCODES[node.op], a, b, c)
                numbers[node] = number = self._emit(instruction, instruction)
                self._operations[number] = node
            elif node.op == "var":
                numbers[node] = self._first[node.value[0]] + node.value[1]
            else:
                numbers[node] = number = self._emit(node.value, (CONSTANT, NONE, NONE, NONE))
                self._constants[number] = node.value
            waiting.pop()
        return [numbers[root] for root in roots]

    def differentiate(self, roots: Sequence[Node]) -> Array:
        """(roots, variables): the value that holds each derivative, or NONE where it is always zero."""
        values = self.add(roots)
        one, minus_one = self.add([constant(1.0), constant(-1.0)])
        links = self._links(one, minus_one)
        new, gradients = accumulate(links, values, self._variables, one, self._count)
        self._table, self._count = np.concatenate([self.code, new]), self._count + len(new)
        return gradients

    def factors(self, values: Array, splits: Array) -> Array:
        """(values, 2): two values whose product is each. Where `splits` holds, a product gives its own two."""
        (one,), code = self.add([constant(1.0)]), self.code[values]
        whole = np.column_stack([values, np.full(len(values), one)])
        return np.where((splits & (code[:, 0] == MUL))[:, None], code[:, 1:3], whole)

    def tape(self, results: Sequence[int] | Array) -> Tape:
        """The code that `results` need, ready for the kernels."""
        leaves = np.array([*range(self._variables), *self._constants], np.int32)
        constants = np.array(list(self._constants.values()), float)
        return schedule(self.code, np.array(results, np.int32), leaves, self._first["p"], constants)

    def _emit(self, key: object, instruction: tuple[int, int, int, int]) -> int:
        number = self._known.setdefault(key, self._count)
        if number == self._count:
            self._recent.append(instruction)
            self._count += 1
        return number

    def _links(self, one: int, minus_one: int) -> Array:
        """(value, argument, d value / d argument) for each operation so far, with users before their arguments."""
        values = np.fromiter(self._operations, np.int32)[::-1]
        code = self.code[values]
        ops, arguments = code[:, 0], code[:, 1:]
        # A branch that `where` does not take may hold NaN, which a zero adjoint would not cancel.
        branches = bool(np.any(ops == OPCODES["where"]))
        # Sums and products are nearly all that there is, so they do not go through the table one by one.
        slopes = np.full(arguments.shape, NONE, np.int32)
        slopes[ops == ADD, :2], slopes[ops == SUB, :2] = one, (one, minus_one)
        slopes[ops == MUL, :2] = arguments[ops == MUL, 1::-1]
        for row in np.flatnonzero((slopes[:, 0] == NONE) | (branches & (ops == MUL))).tolist():
            node = self._operations[int(values[row])]
            partials = zip(node.args, PARTIALS[node.op](node, *node.args), strict=True)
            for j, (argument, partial) in enumerate(partials):
                if argument.op != "const":
                    slopes[row, j] = self._slope(partial, branches or node.op in SINGULAR)
        rows, columns = np.nonzero((slopes != NONE) & (self.code[arguments, 0] != CONSTANT))
        return np.column_stack([values[rows], arguments[rows, columns], slopes[rows, columns]])

    def _slope(self, partial: Node | float, guarded: bool) -> int:
        slope = partial if isinstance(partial, Node) else constant(partial)
        if slope.op == "const" and slope.value == 0.0:
            return NONE
        (number,) = self.add([slope])
        finite = (FINITE, number, NONE, NONE)
        return self._emit(finite, finite) if guarded and slope.args else number
