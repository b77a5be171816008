"""Expression graphs as JSON: a flat list of rows, each of which refers only to rows before it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from graphaug.errors import InputError
from graphaug.expression.node import Node, constant, fold
from graphaug.expression.operations import OPERATIONS
from graphaug.limits import MAX_OPERATIONS

# JSON has no such numbers.
_NOT_FINITE = ("inf", "-inf", "nan")


def number_to_json(value: float) -> float | str:
    return value if math.isfinite(value) else repr(value)


def number_from_json(value: Any) -> float:
    if type(value) is float or value in _NOT_FINITE or (type(value) is int and value.bit_length() < 1000):
        return float(value)
    raise InputError(f"{value!r:.40} is not a number.")


def graph_to_json(roots: Sequence[Node]) -> dict[str, Any]:
    """Rows are ["const", value], ["var", group, index] or [operation, *rows]. Equal subexpressions share a row."""
    rows: list[list[Any]] = []
    numbers: dict[str, int] = {}

    def row(*cells: Any) -> int:
        number = numbers.setdefault(repr(cells), len(rows))  # repr tells 0.0 from -0.0
        if number == len(rows):
            rows.append(list(cells))
        return number

    def leaf(node: Node) -> int:
        return row("const", number_to_json(node.value)) if node.op == "const" else row("var", *node.value)

    return {"nodes": rows, "roots": fold(roots, leaf, row)}


def graph_from_json(data: Any, sizes: Mapping[str, int]) -> list[Node]:
    """The roots of a stored graph, whose variable groups have the given `sizes`. Nothing in `data` is trusted."""
    if not isinstance(data, dict) or not all(isinstance(data.get(key), list) for key in ("nodes", "roots")):
        raise InputError('An expression graph needs the lists "nodes" and "roots".')
    if len(data["nodes"]) > MAX_OPERATIONS:
        raise InputError(f"The expression graph has {len(data['nodes'])} nodes, and the limit is {MAX_OPERATIONS}.")
    nodes: list[Node] = []
    for row in data["nodes"]:
        nodes.append(_node(row, nodes, sizes))
    if not _are_indices(data["roots"], len(nodes)):
        raise InputError("A root of the expression graph is not one of its nodes.")
    return [nodes[root] for root in data["roots"]]


def _node(row: Any, earlier: Sequence[Node], sizes: Mapping[str, int]) -> Node:
    match row:
        case ["const", value]:
            return constant(number_from_json(value))
        case ["var", str(group), index] if _are_indices([index], sizes.get(group, 0)):
            return Node("var", (), (group, index))
        case [str(op), *args] if op in OPERATIONS and len(args) == OPERATIONS[op].arity:
            if _are_indices(args, len(earlier)):
                return Node(op, tuple(earlier[arg] for arg in args))
    raise InputError(f"Node {len(earlier)} of the expression graph, {row!r:.60}, is not valid.")


def _are_indices(values: Sequence[Any], count: int) -> bool:
    return all(type(value) is int and 0 <= value < count for value in values)


def merged(roots: Sequence[Node]) -> list[Node]:
    """The same graph, with each repeated subexpression computed once."""
    known: dict[tuple[Any, ...], Node] = {}
    return fold(
        roots,
        lambda node: known.setdefault((node.op, repr(node.value)), node),
        lambda op, *args: known.setdefault((op, *args), Node(op, args)),
    )
