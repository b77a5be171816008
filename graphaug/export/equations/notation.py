"""Equations written for people to read. Signs, brackets and shared parts are settled here, and a `Notation` spells."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from graphaug.export.equations.corrections import NETWORK, NEW
from graphaug.expression.node import Node, topological

SUM, PRODUCT, POWER, ATOM = range(4)
# Stands in a text wherever a line may end.
BREAK = "\n"
RELATIONS = ("lt", "le", "eq")
# In symbols. A longer expression gets a name, which also bounds how deep brackets nest.
_LONGEST = 120


class Piece(NamedTuple):
    """`text` leaves out the sign, and the mark of the `block` that it comes from. `size` counts its symbols."""

    text: str
    binding: int = ATOM
    size: int = 1
    negative: bool = False
    block: str | None = None


class Notation(Protocol):
    """`shared_from` is the size from which a part that is used twice gets a name."""

    shared_from: int
    signs: Mapping[str, str]

    def number(self, size: float) -> Piece: ...

    def brackets(self, text: str, size: int) -> str: ...

    def mark(self, text: str, block: str) -> str: ...

    def product(self, left: Piece, right: Piece) -> str: ...

    def quotient(self, above: Piece, below: Piece) -> str: ...

    def power(self, base: Piece, exponent: Piece) -> str: ...

    def call(self, op: str, arguments: Sequence[Piece]) -> Piece:
        """Any other operation. The first argument of "where" is a condition."""


class Written(NamedTuple):
    """The texts of the roots, and before them the (name, text) of each part that has a name, in the order of use."""

    parts: list[tuple[str, str]]
    roots: list[str]


def write(
    roots: Sequence[Node], notation: Notation, names: Mapping[str, Sequence[str]], name_part: Callable[[Node], str]
) -> Written:
    """`names` spell the variables, and `name_part` makes up a name for a node."""
    writer, parts = _Writer(notation, names), []
    order = _in_order(roots)
    uses = Counter([*roots, *(arg for node in order for arg in _operands(node))])
    for node in order:
        piece = writer.pieces[node] = writer.piece(node)
        inner = node.args[0] if node.op == NEW else node
        if inner.args and node not in roots and piece.size >= (notation.shared_from if uses[node] > 1 else _LONGEST):
            parts.append((name_part(node), writer.closed(piece).text))
            writer.pieces[node] = Piece(parts[-1][0], block=piece.block)
    return Written(parts, [writer.closed(writer.pieces[root]).text for root in roots])


def _in_order(roots: Sequence[Node]) -> list[Node]:
    """Without the squares inside whole powers, which are not written."""
    order, needed = topological(roots), set(roots)
    for node in reversed(order):
        needed.update(_operands(node) if node in needed else ())
    return [node for node in order if node in needed]


def _operands(node: Node) -> tuple[Node, ...]:
    if node.op == "where" and node.args[0].op in RELATIONS:
        return (*node.args[0].args, *node.args[1:])
    base, exponent = _as_power(node)
    return (base,) if exponent > 1 else node.args


def _as_power(node: Node) -> tuple[Node, int]:
    """Graphs hold a square, a cube and a fourth power as products."""
    if node.op != "mul":
        return node, 1
    left, right = node.args
    root = left.args[0] if left.op == "mul" and left.args[0] is left.args[1] else None
    if left is right:
        return (left, 2) if root is None else (root, 4)
    return (right, 3) if root is right else (node, 1)


class _Writer:
    def __init__(self, notation: Notation, names: Mapping[str, Sequence[str]]) -> None:
        self._notation, self._names = notation, names
        self.pieces: dict[Node, Piece] = {}

    def closed(self, piece: Piece, binding: int = SUM) -> Piece:
        """With its sign and its mark, and in brackets unless it holds together as tightly as `binding`."""
        notation, text, holds = self._notation, piece.text, piece.binding
        if piece.negative:
            text, holds = notation.signs["neg"] + self._bracketed(piece, PRODUCT), SUM
        text = text if piece.block is None else notation.mark(text, piece.block)
        return Piece(self._bracketed(Piece(text, holds, piece.size), binding), max(holds, binding), piece.size)

    def _bracketed(self, piece: Piece, binding: int) -> str:
        return piece.text if piece.binding >= binding else self._notation.brackets(piece.text, piece.size)

    def piece(self, node: Node) -> Piece:
        notation, op = self._notation, node.op
        if op == "const":
            return notation.number(abs(node.value))._replace(negative=node.value < 0)
        if op == "var":
            return Piece(self._names[node.value[0]][node.value[1]])
        parts = [self.pieces[arg] for arg in _operands(node)]
        size = sum(part.size for part in parts) + (op not in (NEW, "neg"))
        if op == NEW:
            return parts[0]._replace(block=node.value)
        if op == "neg":
            return parts[0]._replace(negative=not parts[0].negative)
        if op in ("add", "sub"):
            return Piece(self.closed(parts[0]).text + BREAK + self._summand(parts[1], op == "sub"), SUM, size)
        if (exponent := _as_power(node)[1]) > 1 or op == "pow":
            above = self.closed(parts[1]) if op == "pow" else notation.number(exponent)
            return Piece(notation.power(self.closed(parts[0], ATOM), above), POWER, size)
        if op in ("mul", "div"):
            return self._ratio(op, parts)._replace(size=size)
        arguments = [self.closed(part) for part in parts]
        if op == "where":
            test, *choices = arguments[:-2] if len(parts) > 3 else (arguments[0], notation.number(0))
            relation = node.args[0].op if len(parts) > 3 else "ne"
            arguments = [self._condition(relation, test, choices[0]), *arguments[-2:]]
        elif op in RELATIONS:
            op, arguments = "where", [self._condition(op, *arguments), notation.number(1), notation.number(0)]
        return notation.call("net" if op == NETWORK else op, arguments)._replace(size=size)

    def _condition(self, relation: str, left: Piece, right: Piece) -> Piece:
        return Piece(left.text + self._notation.signs[relation] + right.text, SUM, left.size + right.size)

    def _summand(self, piece: Piece, minus: bool) -> str:
        """A new term is marked together with its sign."""
        text = self._notation.signs["sub" if minus != piece.negative else "add"] + self._bracketed(piece, PRODUCT)
        return text if piece.block is None else self._notation.mark(text, piece.block)

    def _ratio(self, op: str, parts: Sequence[Piece]) -> Piece:
        """The factors' signs move to the front, but for those of new ones."""
        signs = [part.negative and part.block is None for part in parts]
        left, right = (part._replace(negative=part.negative != sign) for part, sign in zip(parts, signs, strict=True))
        if op == "mul":
            text = self._notation.product(self.closed(left, PRODUCT), self.closed(right, PRODUCT))
        else:
            text = self._notation.quotient(self.closed(left), self.closed(right))
        return Piece(text, PRODUCT, negative=signs[0] != signs[1])


def in_lines(text: str, width: int, length: Callable[[str], int] = len) -> list[str]:
    """`text` cut at as few of its breaks as keep each line within `width`."""
    lines: list[str] = []
    for chunk in text.split(BREAK):
        if lines and length(lines[-1] + chunk) <= width:
            lines[-1] += chunk
        else:
            lines.append(chunk)
    return lines
