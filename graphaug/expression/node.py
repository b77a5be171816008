"""The one node type of an expression graph, and the functions that build and walk graphs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from graphaug.expression.operations import OPERATIONS

T = TypeVar("T")
Variable = tuple[str, int]


class Node:
    """A scalar: "const" with a float `value`, "var" with a (group, index) `value`, or an operation on `args`."""

    __slots__ = ("args", "op", "value")

    def __init__(self, op: str, args: tuple[Node, ...] = (), value: Any = None) -> None:
        self.op = op
        self.args = args
        self.value = value

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("mul", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("div", other, self)

    def __neg__(self) -> Node:
        return apply("neg", self)


def constant(value: float) -> Node:
    return Node("const", (), float(value))


def variables(group: str, count: int) -> list[Node]:
    return [Node("var", (), (group, index)) for index in range(count)]


def apply(op: str, *operands: Node | float) -> Node:
    """The node `op(*operands)`, with constants folded and the identities of 0 and 1 applied."""
    args = tuple([a if isinstance(a, Node) else constant(a) for a in operands])
    for arg in args:
        if arg.op == "const":
            return _simplified(op, args) or Node(op, args)
    return Node(op, args)


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    known = [a.value if a.op == "const" else None for a in args]
    if None not in known:
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[op].numpy(*known))
    if op == "where":
        return None if known[0] is None else args[1 if known[0] else 2]
    if op == "mul" and 0.0 in known:
        return constant(0.0)
    if (op, known[0]) in (("add", 0.0), ("mul", 1.0)):
        return args[1]
    if (op, known[1]) in (("add", 0.0), ("sub", 0.0), ("mul", 1.0), ("div", 1.0), ("pow", 1.0)):
        return args[0]
    if op == "pow" and known[1] in (2.0, 3.0, 4.0):
        square = args[0] * args[0]
        return square if known[1] == 2.0 else square * (args[0] if known[1] == 3.0 else square)
    if op == "pow" and known[1] == 0.5:
        return Node("sqrt", args[:1])
    return None


def topological(roots: Iterable[Node]) -> list[Node]:
    """Every node under `roots`, once, with arguments before their users. Deep graphs need no recursion."""
    order: list[Node] = []
    seen: set[Node] = set()
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(root.args))]
        while stack:
            node, pending = stack[-1]
            for arg in pending:
                if arg not in seen:
                    seen.add(arg)
                    stack.append((arg, iter(arg.args)))
                    break
            else:
                order.append(node)
                stack.pop()
    return order


def fold(roots: Sequence[Node], leaf: Callable[[Node], T], operation: Callable[..., T]) -> list[T]:
    """Interpret a graph: `leaf(node)` for constants and variables, `operation(op, *args)` for the rest."""
    values: dict[Node, T] = {}
    for node in topological(roots):
        values[node] = operation(node.op, *[values[a] for a in node.args]) if node.args else leaf(node)
    return [values[root] for root in roots]


def substitute(
    roots: Sequence[Node], groups: Mapping[str, Sequence[Node]], amend: Callable[[Node, Node], Node] | None = None
) -> list[Node]:
    """The graph with each variable (group, i) of a listed group replaced by `groups[group][i]`.

    `amend(node, copy)` gives what is to stand for each node in the new graph.
    """

    def leaf(node: Node) -> Node:
        return groups[node.value[0]][node.value[1]] if node.op == "var" and node.value[0] in groups else node

    if amend is None:
        return fold(roots, leaf, apply)
    copies: dict[Node, Node] = {}
    for node in topological(roots):
        copies[node] = amend(node, apply(node.op, *[copies[arg] for arg in node.args]) if node.args else leaf(node))
    return [copies[root] for root in roots]


def evaluate(roots: Sequence[Node], groups: Mapping[str, Any]) -> list[Any]:
    """The values of `roots` in NumPy, where variable (group, i) is `groups[group][i]`: a number or an array."""
    with np.errstate(all="ignore"):
        return fold(
            roots,
            lambda node: node.value if node.op == "const" else groups[node.value[0]][node.value[1]],
            lambda op, *args: OPERATIONS[op].numpy(*args),
        )


def dependencies(roots: Sequence[Node]) -> list[frozenset[Variable]]:
    """The variables that each root reads."""
    return fold(
        roots,
        lambda node: frozenset([node.value] if node.op == "var" else []),
        lambda _, *args: frozenset().union(*args),
    )
