"""Finds the matrix products in a scalar graph, so that exports hold weight matrices rather than a term for each weight.

Two more kinds of node result: "layer", the vector weights @ args + biases, and "row", one entry of a layer.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node, apply, constant, topological

# Fewer weights than this read better written out.
_SMALLEST = 4


class _Sum(NamedTuple):
    """`node` is weights @ operands + bias."""

    node: Node
    weights: list[float]
    bias: float
    operands: tuple[Node, ...]


def layer(weights: Array, biases: Array, operands: Sequence[Node]) -> list[Node]:
    """The entries of weights @ operands + biases."""
    if not operands:
        return [constant(bias) for bias in biases]
    whole = Node("layer", tuple(operands), (weights, biases))
    return [Node("row", (whole,), row) for row in range(len(biases))]


def with_layers(roots: Sequence[Node], learned: Mapping[int, float]) -> list[Node]:
    """The graph with the value `learned[i]` for each such variable ("p", i), and with their sums as layers."""
    order = topological(roots)
    groups: dict[tuple[Node, ...], list[_Sum]] = defaultdict(list)
    for node in _whole_sums(order, roots, learned):
        if found := _as_sum(node, learned):
            groups[found.operands].append(found)
    group_of = {row.node: rows for key, rows in groups.items() if len(rows) * len(key) >= _SMALLEST for row in rows}
    new: dict[Node, Node] = {}
    for node in order:
        if node in new:
            continue
        if rows := group_of.get(node):
            weights, biases = np.array([row.weights for row in rows]), np.array([row.bias for row in rows])
            entries = layer(weights, biases, [new[operand] for operand in rows[0].operands])
            new.update(zip([row.node for row in rows], entries, strict=True))
        elif node.args:
            new[node] = apply(node.op, *[new[arg] for arg in node.args])
        else:
            new[node] = constant(learned[node.value[1]]) if _is_weight(node, learned) else node
    return [new[root] for root in roots]


def _whole_sums(order: Sequence[Node], roots: Sequence[Node], learned: Mapping[int, float]) -> list[Node]:
    """The additions that are more than the first part of a longer weighted sum."""
    needed = set(roots)
    for node in order:
        if not (node.op == "add" and _is_term(node.args[1], learned)):
            needed.update(node.args)
        elif node.args[1].op == "mul":
            needed.add(node.args[1].args[1])
    return [node for node in order if node.op == "add" and node in needed]


def _as_sum(node: Node, learned: Mapping[int, float]) -> _Sum | None:
    """Sums are built from the left, as ((bias + w1 * a) + w2 * b) + ..."""
    terms, rest = [], node
    while rest.op == "add" and _is_term(rest.args[1], learned):
        rest, term = rest.args
        terms.append(term)
    if not _is_term(rest, learned):
        return None
    terms = [rest, *reversed(terms)]
    products = [term.args for term in terms if term.args]
    weights = [learned[weight.value[1]] for weight, _ in products]
    bias = sum(learned[term.value[1]] for term in terms if not term.args)
    return _Sum(node, weights, float(bias), tuple(operand for _, operand in products))


def _is_term(node: Node, learned: Mapping[int, float]) -> bool:
    return _is_weight(node.args[0] if node.op == "mul" else node, learned)


def _is_weight(node: Node, learned: Mapping[int, float]) -> bool:
    return node.op == "var" and node.value[0] == "p" and node.value[1] in learned
