"""The elementwise functions of NumPy and torch, written in the operations of an expression graph."""

import math
from collections.abc import Callable
from functools import partial

from graphaug.expression.node import Node, apply, constant

_CONDITIONS = ("lt", "le", "eq")


def is_condition(node: Node) -> bool:
    return node.op in _CONDITIONS


def where(condition: Node, a: Node | float, b: Node | float) -> Node:
    # Equal branches must not come to depend on the condition: the zeros of a matrix stay zeros when rows swap.
    a, b = (value if isinstance(value, Node) else constant(value) for value in (a, b))
    if a is b or (a.op == b.op == "const" and a.value == b.value):
        return a
    return apply("where", condition, a, b)


def _not(a: Node) -> Node:
    return apply("eq", a, 0.0)


def _truth(a: Node) -> Node:
    return a if is_condition(a) else _not(_not(a))


def _floor_divide(a: Node, b: Node) -> Node:
    return apply("floor", a / b)


def _trunc(a: Node) -> Node:
    return apply("sign", a) * apply("floor", apply("abs", a))


def _round(a: Node) -> Node:
    """Halves go to the even neighbour."""
    up = apply("floor", a + 0.5)
    return where(apply("eq", up - a, 0.5), 2.0 * apply("floor", 0.5 * up), up)


def _copysign(a: Node, b: Node) -> Node:
    size = apply("abs", a)
    return where(apply("lt", b, 0.0), -size, size)


def _logaddexp(a: Node, b: Node) -> Node:
    # One branch on a - b, so that the slope is right where a equals b.
    first = apply("lt", b, a)
    high, low = where(first, a, b), where(first, b, a)
    return high + apply("log1p", apply("exp", low - high))


def _sigmoid(a: Node) -> Node:
    # Unlike 1 / (1 + exp(-a)), this overflows in neither its value nor its slope.
    return 0.5 + 0.5 * apply("tanh", 0.5 * a)


def _expm1(a: Node) -> Node:
    # Keeps its precision near zero.
    return apply("tanh", 0.5 * a) * (apply("exp", a) + 1.0)


def _arcsinh(a: Node) -> Node:
    side = where(apply("lt", a, 0.0), -1.0, 1.0)
    return side * apply("log1p", side * a + a * a / (1.0 + apply("sqrt", 1.0 + a * a)))


def _sinc(a: Node) -> Node:
    angle = math.pi * where(_not(a), 1e-20, a)
    return apply("sin", angle) / angle


_SAME = ("add", "sqrt", "exp", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
_RENAMED = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "power": "pow",
    "negative": "neg",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "less": "lt",
    "less_equal": "le",
    "equal": "eq",
}

SCALAR_FUNCTIONS: dict[str, Callable[..., Node]] = {
    **{name: partial(apply, name) for name in _SAME},
    **{name: partial(apply, op) for name, op in _RENAMED.items()},
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1.0 / a,
    "rsqrt": lambda a: 1.0 / apply("sqrt", a),
    "cbrt": lambda a: apply("sign", a) * apply("pow", apply("abs", a), 1 / 3),
    "hypot": lambda a, b: apply("sqrt", a * a + b * b),
    "exp2": lambda a: apply("exp", math.log(2) * a),
    "expm1": _expm1,
    "log2": lambda a: apply("log", a) / math.log(2),
    "log10": lambda a: apply("log", a) / math.log(10),
    "logaddexp": _logaddexp,
    "arcsinh": _arcsinh,
    "arccosh": lambda a: apply("log", a + apply("sqrt", a * a - 1.0)),
    "arctanh": lambda a: 0.5 * (apply("log1p", a) - apply("log1p", -a)),
    "sinc": _sinc,
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "ceil": lambda a: -apply("floor", -a),
    "trunc": _trunc,
    "rint": _round,
    "floor_divide": _floor_divide,
    "remainder": lambda a, b: a - b * _floor_divide(a, b),
    "fmod": lambda a, b: a - b * _trunc(a / b),
    "copysign": _copysign,
    "heaviside": lambda a, at_zero: where(_not(a), at_zero, apply("lt", 0.0, a)),
    "sigmoid": _sigmoid,
    "relu": lambda a: apply("max", a, 0.0),
    "silu": lambda a: a * _sigmoid(a),
    "where": where,
    "greater": lambda a, b: apply("lt", b, a),
    "greater_equal": lambda a, b: apply("le", b, a),
    "not_equal": lambda a, b: _not(apply("eq", a, b)),
    "logical_not": _not,
    "logical_and": lambda a, b: apply("lt", 0.0, _truth(a) * _truth(b)),
    "logical_or": lambda a, b: apply("lt", 0.0, _truth(a) + _truth(b)),
    "logical_xor": lambda a, b: apply("eq", _truth(a) + _truth(b), 1.0),
}
