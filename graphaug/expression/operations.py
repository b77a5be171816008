"""The scalar operations of an expression graph, each with its NumPy meaning. Comparisons give 0.0 or 1.0."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    arity: int
    numpy: Callable[..., Any]


OPERATIONS: dict[str, Operation] = {
    "add": Operation(2, np.add),
    "sub": Operation(2, np.subtract),
    "mul": Operation(2, np.multiply),
    "div": Operation(2, np.divide),
    "pow": Operation(2, np.power),
    "neg": Operation(1, np.negative),
    "sqrt": Operation(1, np.sqrt),
    "exp": Operation(1, np.exp),
    "log": Operation(1, np.log),
    "log1p": Operation(1, np.log1p),
    "sin": Operation(1, np.sin),
    "cos": Operation(1, np.cos),
    "tan": Operation(1, np.tan),
    "asin": Operation(1, np.arcsin),
    "acos": Operation(1, np.arccos),
    "atan": Operation(1, np.arctan),
    "atan2": Operation(2, np.arctan2),
    "sinh": Operation(1, np.sinh),
    "cosh": Operation(1, np.cosh),
    "tanh": Operation(1, np.tanh),
    "abs": Operation(1, np.abs),
    "sign": Operation(1, np.sign),
    "floor": Operation(1, np.floor),
    "min": Operation(2, np.minimum),
    "max": Operation(2, np.maximum),
    "lt": Operation(2, lambda a, b: np.less(a, b) * 1.0),
    "le": Operation(2, lambda a, b: np.less_equal(a, b) * 1.0),
    "eq": Operation(2, lambda a, b: np.equal(a, b) * 1.0),
    "where": Operation(3, lambda condition, a, b: np.where(condition != 0, a, b)),
}
