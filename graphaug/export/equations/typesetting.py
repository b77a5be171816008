"""A model's equations as mathematics. What LaTeX and MathML have in common is here."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count
from typing import ClassVar, NamedTuple

from graphaug.export.equations.corrections import blocks_in, corrections
from graphaug.export.equations.notation import ATOM, BREAK, POWER, PRODUCT, SUM, Piece, write
from graphaug.export.equations.timing import delays
from graphaug.expression.node import topological
from graphaug.model.fitted import Fitted

DIGITS = 4
# In symbols. What is longer does not fit a phone, so it is set in a form in which a line can end.
UNBROKEN = 14

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.upper()}".replace("MB", "M")
    )
    for name in _GREEK_NAMES.split()
}
_FUNCTION_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "log": "ln"}


class Equation(NamedTuple):
    """`right` has a BREAK wherever a line may end. `blocks` are those that changed it."""

    left: str
    right: str
    blocks: frozenset[str] = frozenset()


class Typeset(NamedTuple):
    """`parts` define the names that the `equations` use, and `values` give each physical parameter."""

    equations: list[Equation]
    parts: list[Equation]
    values: list[Equation]


class Markup(ABC):
    """A notation for mathematics. Each of `forms` is a template, and `letters` spells a word of a name.

    Factors are `dotted` where names are words, which would run together side by side.
    """

    shared_from = 16
    dotted = False
    signs: Mapping[str, str]
    forms: ClassVar[Mapping[str, str]]

    @abstractmethod
    def letters(self, word: str) -> str: ...

    @abstractmethod
    def escaped(self, text: str) -> str: ...

    @abstractmethod
    def mark(self, text: str, block: str) -> str: ...

    def form(self, name: str, *texts: str) -> str:
        """No line ends inside a form."""
        return self.forms[name].format(*(text.replace(BREAK, "") for text in texts))

    def symbol(self, stem: str, index: str = "") -> str:
        return self.form("index", self.letters(stem), self.letters(index)) if index else self.letters(stem)

    def number(self, size: float) -> Piece:
        if not math.isfinite(size):
            return Piece(self.form("infinity") if math.isinf(size) else self.letters("NaN"))
        digits, _, exponent = f"{size:.{DIGITS}g}".partition("e")
        if not exponent or 1 < size < 1e6:
            return Piece(self.form("number", f"{float(f'{size:.{DIGITS}g}'):g}"))
        above = self.signs["neg"] * (int(exponent) < 0) + self.form("number", str(abs(int(exponent))))
        scale = self.form("power", self.form("number", "10"), above)
        if digits == "1":
            return Piece(scale, POWER)
        return Piece(self.form("number", digits) + self.signs["times"] + scale, PRODUCT)

    def brackets(self, text: str, size: int) -> str:
        if size > UNBROKEN and BREAK in text:
            return self.form("open") + text + self.form("close")
        return self.form("brackets", text)

    def product(self, left: Piece, right: Piece) -> str:
        """Side by side, a number would run into what is before it."""
        numeric = re.match(r"(<(?!mi|mo)[^>]*>)*(<mn>|\{?\d)|\\new", right.text)
        plain = re.fullmatch(r"(<mn>)?[\d.]+(</mn>)?", left.text)
        return left.text + self.signs["dot" if numeric or (self.dotted and not plain) else "space"] + right.text

    def quotient(self, above: Piece, below: Piece) -> str:
        if above.size > UNBROKEN and BREAK in above.text:
            factor = self.brackets(above.text, above.size) if above.binding == SUM else above.text
            return self.form("fraction", self.number(1).text, below.text) + self.signs["space"] + factor
        return self.form("fraction", above.text, below.text)

    def power(self, base: Piece, exponent: Piece) -> str:
        return self.form("power", base.text, exponent.text)

    def call(self, op: str, arguments: Sequence[Piece]) -> Piece:
        texts = [argument.text for argument in arguments]
        if op in ("abs", "sqrt", "floor", "where"):
            return Piece(self.form(op, *texts), ATOM)
        if op == "log1p":
            op, texts = "log", [self.number(1).text + self.signs["add"] + self._after_plus(arguments[0])]
        inside = self.form("brackets", self.signs["comma"].join(texts))
        return Piece(self.form("function", _FUNCTION_NAMES.get(op, op)) + inside, POWER)

    def _after_plus(self, piece: Piece) -> str:
        return self.form("brackets", piece.text) if piece.binding == SUM else piece.text


def typeset(model: Fitted, markup: Markup) -> Typeset:
    """The physical parameters keep their names, and the constants of what is new are numbers."""
    found, structure = corrections(model, numbers=True), model.structure
    signals, parameters = structure.signals, model.physical_parameters
    names = [*structure.state_names, *signals.inputs, *signals.outputs, *parameters]
    spelt = _symbols(markup, names)
    markup.dotted = any(len(_split(name)[0]) > 2 for name in parameters)
    states = [spelt[name] for name in structure.state_names]
    own = {*structure.state_names, *signals.inputs}
    constants = [markup.symbol("p", name) if name in own else spelt[name] for name in parameters]
    late, time = delays(model), [markup.symbol(model.baseline.time_name or "t")]
    inputs = [
        markup.mark(spelt[name] + _before(markup, model, late[name]), delay_mark(name)) if name in late else spelt[name]
        for name in signals.inputs
    ]
    fresh = (name for i in count(1) if (name := markup.symbol("q", str(i))) not in spelt.values())
    written = write(found.roots, markup, {"x": states, "u": inputs, "p": constants, "t": time}, lambda _: next(fresh))
    lefts = [markup.form("rate" if signals.continuous else "next", name) for name in states]
    lefts += [
        markup.symbol("y", name) if name in own or name in parameters else spelt[name] for name in signals.outputs
    ]
    equations = []
    for left, right, root in zip(lefts, written.roots, found.roots, strict=True):
        read = {signals.inputs[node.value[1]] for node in topological([root]) if _is_input(node.op, node.value)}
        equations.append(Equation(left, right, frozenset(blocks_in(root) | set(map(delay_mark, read & set(late))))))
    values = [
        Equation(name, markup.signs["neg"] * (value < 0) + markup.number(abs(value)).text)
        for name, value in zip(constants, parameters.values(), strict=True)
    ]
    return Typeset(equations, [Equation(*part) for part in written.parts], values)


def delay_mark(name: str) -> str:
    """What stands for a block's name in the mark of a delayed input."""
    return f"[{name}]"


def _is_input(op: str, value: tuple[str, int]) -> bool:
    return op == "var" and value[0] == "u"


def _before(markup: Markup, model: Fitted, time: float) -> str:
    """The argument of an input that acts `time` late."""
    continuous = model.structure.signals.continuous
    now, lateness = ("t", time) if continuous else ("k", time / model.sample_time)
    moment = markup.letters(now) + markup.signs["sub"] + markup.number(lateness).text
    return markup.form("brackets" if continuous else "sample", moment)


def _symbols(markup: Markup, names: Sequence[str]) -> dict[str, str]:
    """Names such as "omega0" and "k_wall" get an index, unless two names would then look the same."""
    split = {name: _split(name) for name in names}
    uses = Counter(split.values())
    return {
        name: markup.symbol(*parts) if uses[parts] == 1 else markup.form("text", markup.escaped(name))
        for name, parts in split.items()
    }


def _split(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"([^\W\d_]+)(?:(\d+)|_([^\W_]+))", name)
    stem, index = (match[1], match[2] or match[3]) if match else (name, "")
    return GREEK.get(stem, stem), GREEK.get(index, index)
