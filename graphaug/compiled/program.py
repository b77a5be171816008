"""From an expression graph to numbered instructions, with derivatives by reverse accumulation."""

from collections.abc import Sequence

import numpy as np

from graphaug.compiled.allocation import NONE, schedule
from graphaug.compiled.kernels import ADD, FINITE, FMA, MUL, OPCODES, Tape
from graphaug.expression.derivative import PARTIALS, SINGULAR
from graphaug.expression.node import Node, constant, topological

CONSTANT = -2
INPUT = -3


class Program:
    """Values numbered in order of creation, each computed once. The first are the variables [x; u; p]."""

    def __init__(self, states: int, inputs: int, parameters: int) -> None:
        self._first = {"x": 0, "u": states, "p": states + inputs}
        self._variables = states + inputs + parameters
        self._code = [(INPUT, NONE, NONE, NONE)] * self._variables
        self._constants: dict[int, float] = {}
        self._numbers: dict[Node, int] = {}
        self._known: dict[object, int] = {}

    def add(self, roots: Sequence[Node]) -> list[int]:
        for node in topological(roots):
            self._number(node)
        return [self._numbers[root] for root in roots]

    def differentiate(self, roots: Sequence[Node]) -> list[dict[int, int]]:
        """For each root, the value that holds its derivative to each variable on which it depends."""
        slopes = self._local_slopes(roots)
        code, one = self._code, self._number(constant(1.0))
        gradients = []
        for root in self.add(roots):
            adjoints = {root: one}
            for value, arguments in slopes:
                adjoint = adjoints.pop(value, None)
                if adjoint is None:
                    continue
                for argument, slope in arguments:
                    total = adjoints.get(argument)
                    if one in (slope, adjoint):
                        term = slope if adjoint == one else adjoint
                        if total is None:
                            adjoints[argument] = term
                            continue
                        code.append((ADD, term, total, NONE))
                    else:
                        code.append((MUL, adjoint, slope, NONE) if total is None else (FMA, adjoint, slope, total))
                    adjoints[argument] = len(code) - 1
            gradients.append({variable: value for variable, value in adjoints.items() if variable < self._variables})
        return gradients

    def tape(self, results: Sequence[int]) -> Tape:
        """The code that `results` need, ready for the kernels."""
        leaves = np.array([*range(self._variables), *self._constants], np.int32)
        code = np.array(self._code, np.int32)
        setup, body, places, registers = schedule(code, np.array(results, np.int32), leaves, self._first["p"])
        return Tape(setup, body, places, np.array(list(self._constants.values()), float), registers)

    def _number(self, node: Node) -> int:
        number = self._numbers.get(node)
        if number is None:
            if node.op == "var":
                number = self._first[node.value[0]] + node.value[1]
            elif node.op == "const":
                number = self._emit(node.value, (CONSTANT, NONE, NONE, NONE))
                self._constants[number] = node.value
            else:
                a, b, c = (*map(self._number, node.args), NONE, NONE)[:3]
                instruction = (OPCODES[node.op], a, b, c)
                number = self._emit(instruction, instruction)
            self._numbers[node] = number
        return number

    def _emit(self, key: object, instruction: tuple[int, int, int, int]) -> int:
        number = self._known.setdefault(key, len(self._code))
        if number == len(self._code):
            self._code.append(instruction)
        return number

    def _local_slopes(self, roots: Sequence[Node]) -> list[tuple[int, list[tuple[int, int]]]]:
        """(value, [(argument, d value / d argument)]) for each operation under `roots`, users before arguments."""
        self.add(roots)
        operations = {self._numbers[node]: node for node in topological(roots) if node.args}
        # A branch that `where` does not take may hold NaN, which a zero adjoint would not cancel.
        branches = any(node.op == "where" for node in operations.values())
        slopes = []
        for value, node in sorted(operations.items(), reverse=True):
            arguments = []
            for argument, partial in zip(node.args, PARTIALS[node.op](node, *node.args), strict=True):
                slope = partial if isinstance(partial, Node) else constant(partial)
                if argument.op == "const" or (slope.op == "const" and slope.value == 0.0):
                    continue
                number = self._number(slope)
                if slope.args and (branches or node.op in SINGULAR):
                    guarded = (FINITE, number, NONE, NONE)
                    number = self._emit(guarded, guarded)
                arguments.append((self._numbers[argument], number))
            slopes.append((value, arguments))
        return slopes
