"""The many ways in which NumPy and torch spell one function, brought to the spelling of `FUNCTIONS`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphaug.expression.node import Node
from graphaug.physics.array_functions import FUNCTIONS
from graphaug.physics.mistakes import Untraceable

_SYNONYMS = {
    "absolute": "abs fabs",
    "arccos": "acos",
    "arccosh": "acosh",
    "arcsin": "asin",
    "arcsinh": "asinh",
    "arctan": "atan",
    "arctan2": "atan2",
    "arctanh": "atanh",
    "array": "tensor new_tensor",
    "asarray": "as_tensor asanyarray ascontiguousarray from_numpy",
    "clip": "clamp clamp_min",
    "concatenate": "cat concat",
    "copy": "clone",
    "deg2rad": "radians",
    "divide": "div true_divide truediv",
    "equal": "eq",
    "expand_dims": "unsqueeze",
    "greater": "gt",
    "greater_equal": "ge",
    "inv": "inverse",
    "less": "lt",
    "less_equal": "le",
    "logical_and": "and bitwise_and",
    "logical_not": "invert bitwise_not",
    "logical_or": "or bitwise_or",
    "logical_xor": "xor bitwise_xor",
    "matmul": "mm mv matvec",
    "max": "amax",
    "maximum": "fmax",
    "min": "amin",
    "minimum": "fmin",
    "multiply": "mul",
    "negative": "neg",
    "norm": "vector_norm",
    "not_equal": "ne",
    "positive": "real",
    "power": "pow float_power",
    "rad2deg": "degrees",
    "remainder": "mod",
    "round": "around",
    "sigmoid": "expit",
    "sign": "sgn",
    "subtract": "sub",
    "zeros_like": "empty_like",
}
_CANONICAL = {synonym: name for name, synonyms in _SYNONYMS.items() for synonym in synonyms.split()}

_KEYWORDS = {"dim": "axis", "dims": "axis", "keepdim": "keepdims", "shifts": "shift"}
# Every signal is a double, wherever it is stored.
_IGNORED_KEYWORDS = ("dtype", "device", "requires_grad", "inplace", "copy", "subok")


def _extreme(of_one: str, of_two: str) -> Callable[..., Any]:
    def extreme(a: Any, other: Any = None) -> Any:
        if isinstance(other, int):
            raise Untraceable(f"torch.{of_one} along a dimension cannot be traced. Use torch.a{of_one}.")
        return FUNCTIONS[of_one](a) if other is None else FUNCTIONS[of_two](a, other)

    return extreme


def _split(a: Any, sizes: Any, axis: int = 0) -> Any:
    cuts = range(sizes, np.shape(a)[axis], sizes) if isinstance(sizes, int) else np.cumsum(sizes)[:-1]
    return np.split(a, list(cuts), axis)


def _leaky_relu(a: Node, negative_slope: float = 0.01) -> Any:
    return FUNCTIONS["where"](FUNCTIONS["less"](a, 0.0), a * negative_slope, a)


# Functions that torch alone has, or that take other arguments there.
_TORCH: dict[str, Callable[..., Any]] = {
    "max": _extreme("max", "maximum"),
    "min": _extreme("min", "minimum"),
    "transpose": np.swapaxes,
    "t": np.transpose,
    "flatten": np.ravel,
    "split": _split,
    "chunk": lambda a, chunks, axis=0: _split(a, -(-np.shape(a)[axis] // chunks), axis),
    "unbind": lambda a, axis=0: tuple(np.moveaxis(a, axis, 0)),
    "clamp_max": lambda a, max: FUNCTIONS["minimum"](a, max),
    "norm": lambda a, p=None, *rest, **keywords: FUNCTIONS["norm"](a, keywords.pop("ord", p), *rest, **keywords),
    "leaky_relu": _leaky_relu,
}


def look_up(name: str, torch: bool) -> Callable[..., Any] | None:
    """The traceable function that NumPy, or torch, calls `name`."""
    name = name.strip("_").removeprefix("linalg_").removeprefix("special_")
    shared = FUNCTIONS.get(_CANONICAL.get(name, name))
    return _TORCH.get(name, shared) if torch or shared is None else shared


def numpy_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    if "int" in str(keywords.get("dtype", "")):
        raise Untraceable("A signal cannot become an integer. Use np.floor or np.trunc.")
    return {
        _KEYWORDS.get(key, key): value
        for key, value in keywords.items()
        if key not in _IGNORED_KEYWORDS and value is not None
    }
