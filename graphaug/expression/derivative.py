"""The derivative of each operation with respect to its arguments."""

from collections.abc import Callable, Sequence

from graphaug.expression.node import Node, apply, constant, topological

Partials = tuple[Node | float, ...]

# Each rule takes the node and then its arguments. At a kink it gives one of the one-sided derivatives.
PARTIALS: dict[str, Callable[..., Partials]] = {
    "add": lambda _, a, b: (1.0, 1.0),
    "sub": lambda _, a, b: (1.0, -1.0),
    "mul": lambda _, a, b: (b, a),
    "div": lambda out, a, b: (1.0 / b, -(out / b)),
    "pow": lambda out, a, b: (b * apply("pow", a, b - 1.0), out * apply("log", a)),
    "neg": lambda _, a: (-1.0,),
    "sqrt": lambda out, a: (0.5 / out,),
    "exp": lambda out, a: (out,),
    "log": lambda _, a: (1.0 / a,),
    "log1p": lambda _, a: (1.0 / (1.0 + a),),
    "sin": lambda _, a: (apply("cos", a),),
    "cos": lambda _, a: (-apply("sin", a),),
    "tan": lambda out, a: (1.0 + out * out,),
    "asin": lambda _, a: (1.0 / apply("sqrt", 1.0 - a * a),),
    "acos": lambda _, a: (-1.0 / apply("sqrt", 1.0 - a * a),),
    "atan": lambda _, a: (1.0 / (1.0 + a * a),),
    "atan2": lambda _, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "sinh": lambda _, a: (apply("cosh", a),),
    "cosh": lambda _, a: (apply("sinh", a),),
    "tanh": lambda out, a: (1.0 - out * out,),
    "abs": lambda _, a: (apply("sign", a),),
    "sign": lambda _, a: (0.0,),
    "floor": lambda _, a: (0.0,),
    "min": lambda _, a, b: (apply("le", a, b), apply("lt", b, a)),
    "max": lambda _, a, b: (apply("le", b, a), apply("lt", a, b)),
    "lt": lambda _, a, b: (0.0, 0.0),
    "le": lambda _, a, b: (0.0, 0.0),
    "eq": lambda _, a, b: (0.0, 0.0),
    "where": lambda _, condition, a, b: (0.0, 1.0 - apply("eq", condition, 0.0), apply("eq", condition, 0.0)),
}

# Operations with a finite value and an infinite slope somewhere, such as the square root of an empty tank.
SINGULAR = frozenset({"pow", "sqrt", "asin", "acos", "atan2"})


def jacobian(roots: Sequence[Node], group: str, count: int) -> list[list[Node]]:
    """d roots[i] / d (group, j) as graphs, by forward accumulation. An infinite slope counts as none."""
    slopes: dict[Node, dict[int, Node]] = {}
    for node in topological(roots):
        own = slopes[node] = {node.value[1]: constant(1.0)} if node.op == "var" and node.value[0] == group else {}
        if not any(slopes[arg] for arg in node.args):
            continue
        for arg, partial in zip(node.args, PARTIALS[node.op](node, *node.args), strict=True):
            if node.op in SINGULAR:
                partial = apply("where", apply("lt", apply("abs", partial), 1e100), partial, 0.0)
            for j, slope in slopes[arg].items():
                own[j] = own.get(j, 0.0) + partial * slope
    return [[slopes[root].get(j, constant(0.0)) for j in range(count)] for root in roots]
