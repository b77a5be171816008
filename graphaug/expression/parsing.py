"""From a formula that a user wrote to an expression graph. The text is never run."""

import ast
import math
import warnings
from collections.abc import Callable

from graphaug.errors import InputError
from graphaug.expression.node import Node, apply, constant

LONGEST = 2000
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}
_UNARY = "abs sign sqrt exp log sin cos tan asin acos atan sinh cosh tanh"
FUNCTIONS = dict.fromkeys(_UNARY.split(), 1) | {"min": 2, "max": 2, "atan2": 2, "clip": 3}


def parse(formula: str, named: Callable[[str], Node]) -> Node:
    """`named` gives the node of each name, and is called in reading order. `^` is a power, as `**` is."""
    if not isinstance(formula, str) or len(formula) > LONGEST:
        raise InputError(
            f'A formula is text of at most {LONGEST} characters, such as "c * in1**3", not {formula!r:.60}.'
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(formula.split()).replace("^", "**").replace("\N{MINUS SIGN}", "-"), mode="eval")
        return _node(tree.body, named)
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else str(error)
        raise InputError(
            f'The formula {formula!r:.80} cannot be read: {cause}. Write it like "c * in1 * abs(in1)", with numbers, '
            f"names, + - * / ** and the functions {', '.join(FUNCTIONS)}."
        ) from None


def _node(tree: ast.expr, named: Callable[[str], Node]) -> Node:
    match tree:
        case ast.Constant(int(number) | float(number)) if not isinstance(number, bool) and math.isfinite(number):
            return constant(number)
        case ast.Name("pi"):
            return constant(math.pi)
        case ast.Name(name) if name not in FUNCTIONS:
            return named(name)
        case ast.UnaryOp(ast.USub(), operand):
            return -_node(operand, named)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _node(operand, named)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], _node(left, named), _node(right, named))
        case ast.Call(ast.Name(name), arguments, []) if FUNCTIONS.get(name) == len(arguments):
            first, *rest = (_node(argument, named) for argument in arguments)
            return apply("min", apply("max", first, rest[0]), rest[1]) if name == "clip" else apply(name, first, *rest)
    raise ValueError(f"{ast.unparse(tree)!r:.40} is not part of a formula")
