"""Every function that can be traced, by its NumPy name. Each takes and gives nodes, numbers and arrays of them."""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node, apply
from graphaug.physics import linear_algebra
from graphaug.physics.mistakes import Untraceable
from graphaug.physics.node_arrays import as_nodes, elementwise
from graphaug.physics.scalar_functions import SCALAR_FUNCTIONS, where

FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: partial(elementwise, function) for name, function in SCALAR_FUNCTIONS.items()
}


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for name, bound in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        if bound is not None and not (isinstance(bound, float) and math.isinf(bound)):
            a = FUNCTIONS[name](a, bound)
    return a


def _block_diag(*blocks: Any) -> Array:
    parts = [np.atleast_2d(as_nodes(block)) for block in blocks]
    rows = [
        [part if i == j else _full((len(part), other.shape[1]), 0.0) for j, other in enumerate(parts)]
        for i, part in enumerate(parts)
    ]
    return np.block(rows)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, values = as_nodes(xp), as_nodes(fp)
    if knots.ndim != 1 or knots.shape != values.shape or not knots.size:
        raise Untraceable(f"A table needs two lists of one length, but the shapes are {knots.shape}, {values.shape}.")
    widths = [after - before for before, after in pairwise(knots)]
    if any(width.op == "const" and not width.value >= 0 for width in widths):
        raise Untraceable("The points of an np.interp table must increase. Sort the table.")

    def look_up(at: Node) -> Node:
        result = values[-1] if right is None else where(apply("lt", knots[-1], at), right, values[-1])
        for i, width in reversed(list(enumerate(widths))):
            if width.value != 0.0:
                line = values[i] + (values[i + 1] - values[i]) / width * (at - knots[i])
                result = where(apply("lt", at, knots[i + 1]), line, result)
        return where(apply("lt", at, knots[0]), values[0] if left is None else left, result)

    return elementwise(look_up, x)


def _select(condlist: Any, choicelist: Any, default: Any = 0.0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = elementwise(where, condition, choice, default)
    return default


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    def close(a: Node, b: Node) -> Node:
        return apply("le", apply("abs", a - b), atol + rtol * apply("abs", b))

    return elementwise(close, a, b)


def _reduce(name: str, a: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    return np.frompyfunc(SCALAR_FUNCTIONS[name], 2, 1).reduce(
        as_nodes(a).ravel() if axis is None else as_nodes(a), axis=axis or 0, keepdims=keepdims
    )


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    x = as_nodes(x)
    of_vectors = x.ndim <= 1 or axis is not None
    if ord in (None, "fro") or (ord == 2 and of_vectors):
        return FUNCTIONS["sqrt"](_reduce("add", x * x, axis, keepdims))
    if not of_vectors or ord <= 0:
        raise Untraceable("Of the norms, the p-norms of a vector and the Frobenius norm of a matrix can be traced.")
    sizes = FUNCTIONS["absolute"](x)
    if ord == math.inf:
        return _reduce("maximum", sizes, axis, keepdims)
    return FUNCTIONS["power"](_reduce("add", FUNCTIONS["power"](sizes, ord), axis, keepdims), 1 / ord)


def _array(value: Any, *_dtype: Any, ndmin: int = 0) -> Array:
    return np.array(as_nodes(value), ndmin=ndmin)


def _full(shape: Any, fill_value: Any) -> Array:
    return np.broadcast_to(as_nodes(fill_value), shape).copy()


def _softplus(a: Any, beta: float = 1.0, threshold: float | None = None) -> Any:
    return FUNCTIONS["logaddexp"](as_nodes(a) * beta, 0.0) / beta


def _round(a: Any, decimals: int = 0) -> Any:
    return FUNCTIONS["rint"](as_nodes(a) * 10.0**decimals) / 10.0**decimals


# These only move, add and multiply entries, so NumPy's own code runs on nodes.
_NUMPY_OWN = """
    append atleast_1d atleast_2d block broadcast_to column_stack concatenate convolve copy cross cumprod cumsum delete
    diag diagonal diff dot einsum expand_dims fill_diagonal flip hstack inner insert kron matmul mean ndim outer pad
    prod ravel repeat reshape roll shape size split squeeze stack sum swapaxes take tensordot tile trace transpose tril
    triu vstack
"""

FUNCTIONS |= {name: getattr(np, name) for name in _NUMPY_OWN.split()}
FUNCTIONS |= {
    "array": _array,
    "asarray": lambda a, *_dtype: as_nodes(a),
    "full": _full,
    "full_like": lambda a, fill_value: _full(np.shape(a), fill_value),
    "zeros_like": lambda a: _full(np.shape(a), 0.0),
    "ones_like": lambda a: _full(np.shape(a), 1.0),
    "clip": _clip,
    "interp": _interp,
    "select": _select,
    "isclose": _isclose,
    "round": _round,
    "softplus": _softplus,
    "polyval": lambda p, x: reduce(lambda total, coefficient: total * as_nodes(x) + coefficient, as_nodes(p), 0.0),
    "max": partial(_reduce, "maximum"),
    "min": partial(_reduce, "minimum"),
    "all": partial(_reduce, "logical_and"),
    "any": partial(_reduce, "logical_or"),
    "norm": _norm,
    "solve": linear_algebra.solve,
    "inv": linear_algebra.inv,
    "det": linear_algebra.det,
    "block_diag": _block_diag,
    "matrix_power": lambda a, n: np.linalg.matrix_power(as_nodes(a) if n >= 0 else linear_algebra.inv(a), abs(n)),
    "multi_dot": lambda arrays: reduce(np.dot, arrays),
}
