"""NumPy arrays of nodes, on which NumPy's own indexing, stacking and matrix products work."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node, constant
from graphaug.physics.mistakes import Untraceable


def as_nodes(value: Any) -> Array:
    """`value`, a nest of nodes and numbers, as an array of nodes. An array of nodes is not copied."""
    array = np.asarray(value, dtype=object)
    if all(isinstance(entry, Node) for entry in array.flat):
        return array
    return np.array([_node(entry) for entry in array.flat], dtype=object).reshape(array.shape)


def _node(entry: Any) -> Node:
    if isinstance(entry, Node):
        return entry
    if isinstance(entry, Real | np.bool_):
        return constant(float(entry))
    if isinstance(entry, np.ndarray) and entry.ndim == 0:
        return _node(entry.item())
    if isinstance(entry, np.ndarray | list | tuple):
        raise Untraceable("The entries of this array differ in shape. Index single signals, as in u[0].")
    raise Untraceable(f"Expected a real number or a signal, but found {entry!r:.40}.")


def elementwise(function: Callable[..., Node], *operands: Any) -> Any:
    """`function` of nodes, broadcast over the operands."""
    with np.errstate(all="ignore"):
        return np.frompyfunc(function, len(operands), 1)(*map(as_nodes, operands))
