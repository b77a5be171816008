"""Small linear solves as expression graphs."""

from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node, apply, constant
from graphaug.physics.mistakes import Untraceable
from graphaug.physics.node_arrays import as_nodes, elementwise
from graphaug.physics.scalar_functions import where

# Elimination takes about 2 n^3 nodes.
_LARGEST = 30


def solve(a: Any, b: Any) -> Array:
    """x with a @ x = b, for a (n, n) and b (n,) or (n, k)."""
    a, b = _square(a), as_nodes(b)
    size = len(a)
    if b.ndim not in (1, 2) or len(b) != size:
        raise Untraceable(f"A matrix of shape {a.shape} cannot be solved for a right-hand side of shape {b.shape}.")
    rows, _ = _eliminate(np.column_stack([a, b]))
    if any(_is_zero(pivot) for pivot in rows.diagonal()):
        raise Untraceable("This matrix is singular, whatever the signals are. Check its entries.")
    x = rows[:, size:]
    for k in reversed(range(size)):
        x[k] = (x[k] - rows[k, k + 1 : size] @ x[k + 1 :]) / rows[k, k]
    return x.reshape(b.shape)


def inv(a: Any) -> Array:
    return solve(a, np.eye(len(_square(a))))


def det(a: Any) -> Node:
    rows, sign = _eliminate(_square(a).copy())
    return sign * rows.diagonal().prod()


def _square(a: Any) -> Array:
    a = as_nodes(a)
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise Untraceable(f"This needs a square matrix, but the shape is {a.shape}.")
    if len(a) > _LARGEST and any(entry.op != "const" for entry in a.flat):
        raise Untraceable(
            f"A matrix that holds signals or parameters can be solved up to size {_LARGEST}, and this has {len(a)}."
        )
    return a


def _eliminate(rows: Array) -> tuple[Array, Node]:
    """Make `rows` upper triangular in place, and give the sign of the permutation.

    The pivots are chosen in the graph, each time it runs: no fixed order suits every regular matrix.
    """
    sign = constant(1.0)
    for k in range(len(rows)):
        below = [i for i in range(k + 1, len(rows)) if not _is_zero(rows[i, k])]
        for i in below:
            larger = apply("lt", apply("abs", rows[k, k]), apply("abs", rows[i, k]))
            swap = constant(1.0) if _is_zero(rows[k, k]) else larger
            rows[[k, i], k:] = elementwise(where, swap, rows[[i, k], k:], rows[[k, i], k:])
            sign = where(swap, -sign, sign)
        # A zero pivot has only zeros below it, and the determinant is then 0 rather than NaN.
        pivot = where(apply("eq", rows[k, k], 0.0), 1.0, rows[k, k])
        for i in below:
            if not _is_zero(rows[i, k]):
                rows[i, k + 1 :] -= rows[k, k + 1 :] * (rows[i, k] / pivot)
    return rows, sign


def _is_zero(node: Node) -> bool:
    return node.op == "const" and node.value == 0.0
