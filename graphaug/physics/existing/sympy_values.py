"""A SymPy expression in NumPy's functions, which trace signals and compute with numbers. No text is run."""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from graphaug.errors import InputError


def _chained(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *operands: reduce(function, operands)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign", "floor")
    },
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "cot": lambda a: 1.0 / np.tan(a),
    "sec": lambda a: 1.0 / np.cos(a),
    "csc": lambda a: 1.0 / np.sin(a),
    "coth": lambda a: 1.0 / np.tanh(a),
    "sech": lambda a: 1.0 / np.cosh(a),
    "sinc": lambda a: np.sinc(a / np.pi),
    "Pow": np.power,
    "Abs": np.absolute,
    "ceiling": np.ceil,
    "Mod": np.remainder,
    "Heaviside": np.heaviside,
    "Min": _chained(np.minimum),
    "Max": _chained(np.maximum),
    "And": _chained(np.logical_and),
    "Or": _chained(np.logical_or),
    "Not": np.logical_not,
    "ITE": np.where,
    "Equality": np.equal,
    "Unequality": np.not_equal,
    "LessThan": np.less_equal,
    "StrictLessThan": np.less,
    "GreaterThan": np.greater_equal,
    "StrictGreaterThan": np.greater,
    "BooleanTrue": lambda: 1.0,
    "BooleanFalse": lambda: 0.0,
    # SymPy writes these for symbols that were not declared real.
    "re": np.positive,
    "conjugate": np.positive,
    "im": lambda a: 0.0,
}


def value_of(formula: Any, values: Mapping[str, Any], known: dict[Any, Any]) -> Any:
    """`values` has each symbol by its name. `known` collects the parts, which large equations repeat many times."""
    if formula not in known:
        known[formula] = _computed(formula, values, partial(value_of, values=values, known=known))
    return known[formula]


def _computed(formula: Any, values: Mapping[str, Any], value: Callable[[Any], Any]) -> Any:
    kind = type(formula).__name__
    if formula.is_Symbol:
        if formula.name not in values:
            raise InputError(
                f'The equations hold "{formula.name}", which is not a state, an input or a parameter. '
                f'Name it in inputs, or give it a nominal value:  parameters={{"{formula.name}": 1.0}}'
            )
        return values[formula.name]
    if formula.is_number and formula.is_extended_real:
        return float(formula)
    # SymPy has no difference and no quotient, but findings read better with them.
    if formula.is_Add:
        first, *rest = sorted(formula.args, key=lambda term: term.could_extract_minus_sign())
        total = value(first)
        for term in rest:
            total = total - value(-term) if term.could_extract_minus_sign() else total + value(term)
        return total
    if formula.is_Mul or _divides(formula):
        factors = formula.args if formula.is_Mul else [formula]
        above = reduce(np.multiply, [value(f) for f in factors if not _divides(f) and f != -1], 1.0)
        below = reduce(np.multiply, [value(f.base**-f.exp) for f in factors if _divides(f)], 1.0)
        return (-above if -1 in factors else above) / below
    if kind == "Piecewise":
        result: Any = np.nan
        for piece in reversed(formula.args):
            result = np.where(value(piece.cond), value(piece.expr), result)
        return result
    if kind not in FUNCTIONS or hasattr(formula, "name"):
        raise InputError(
            f"SymPy's {formula!s:.60} cannot be part of a baseline. Write it with real numbers, arithmetic, the "
            "elementary functions, Min, Max and Piecewise."
        )
    return FUNCTIONS[kind](*map(value, formula.args))


def _divides(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_number and factor.exp.is_negative)
