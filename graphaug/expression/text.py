"""Expression graphs as text in Python's notation, which SymPy reads too."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from graphaug.expression.node import Node, topological

Names = Mapping[str, Sequence[str]]

SUM, PRODUCT, POWER, ATOM = range(4)
_RELATIONS = {"lt": "{} < {}", "le": "{} <= {}", "eq": "Eq({}, {})"}


class Text(NamedTuple):
    """`binding` is how tightly the text holds together beside an operator."""

    text: str
    binding: int

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def number_text(value: float, digits: int | None = None) -> str:
    """With no `digits`, the shortest text that reads back as the same number."""
    return repr(float(value if digits is None else f"{value:.{digits}g}")).removesuffix(".0")


def texts(roots: Sequence[Node], names: Names, longest: int, digits: int | None = None) -> dict[Node, str]:
    """The text of every node under `roots`, but for those over `longest` characters: text repeats what a graph shares.

    Stored structures name the quantities of a baseline by this text, so with no `digits` it must never change.
    """
    made: dict[Node, Text] = {}
    for node in topological(roots):
        if all(arg in made for arg in node.args):
            text = _operation(node, made) if node.args else _leaf(node, names, digits)
            if len(text.text) <= longest:
                made[node] = text
    return {node: text.text for node, text in made.items()}


def _leaf(node: Node, names: Names, digits: int | None) -> Text:
    if node.op == "var":
        return Text(names[node.value[0]][node.value[1]], ATOM)
    return Text(number_text(node.value, digits), PRODUCT if node.value < 0 else ATOM)


def _operation(node: Node, made: Mapping[Node, Text]) -> Text:
    op, parts = node.op, [made[arg] for arg in node.args]
    first, last = parts[0], parts[-1]
    if op in ("add", "sub"):
        right = last.within(PRODUCT)
        minus = (op == "sub") != right.startswith("-")
        return Text(f"{first.text} {'-' if minus else '+'} {right.removeprefix('-')}", SUM)
    if op == "mul" and (whole := _whole_power(node)):
        return Text(f"{made[whole[0]].within(ATOM)}**{whole[1]}", POWER)
    if op == "mul":
        right = f"({last.text})" if last.text.startswith("-") else last.within(PRODUCT)
        return Text(f"{first.within(PRODUCT)}*{right}", PRODUCT)
    if op == "div":
        return Text(f"{first.within(PRODUCT)}/{last.within(POWER)}", PRODUCT)
    if op == "pow":
        return Text(f"{first.within(ATOM)}**{last.within(ATOM)}", POWER)
    if op == "neg":
        inner = first.within(PRODUCT)
        return Text(inner[1:] if inner.startswith("-") else f"-{inner}", PRODUCT)
    if op == "log1p":
        return Text(f"log(1 + {first.within(PRODUCT)})", ATOM)
    if op in _RELATIONS:
        return Text(f"Piecewise((1, {_condition(node, made)}), (0, True))", ATOM)
    if op == "where":
        return Text(f"Piecewise(({parts[1].text}, {_condition(node.args[0], made)}), ({last.text}, True))", ATOM)
    return Text(f"{op}({', '.join(part.text for part in parts)})", ATOM)


def _condition(node: Node, made: Mapping[Node, Text]) -> str:
    if node.op in _RELATIONS:
        return _RELATIONS[node.op].format(*(made[arg].text for arg in node.args))
    return f"Ne({made[node].text}, 0)"


def _whole_power(node: Node) -> tuple[Node, int] | None:
    """(base, exponent) of the products into which a square, a cube or a fourth power was folded."""
    left, right = node.args
    squared = left.args[0] if left.op == "mul" and left.args[0] is left.args[1] else None
    if left is right:
        return (left, 2) if squared is None else (squared, 4)
    return (right, 3) if squared is right else None
