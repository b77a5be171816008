"""The terms from which a formula for a learned block is made."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array


class Shape(NamedTuple):
    """A function of a signal `a`, a second signal `b` and a fitted `scale`. `cost` is how unusual it is in physics."""

    text: str
    function: Callable[[Array, Array, float], Array]
    cost: float = 1.0


SHAPES: dict[str, Shape] = {
    "constant": Shape("", lambda a, b, s: np.ones_like(a)),
    "linear": Shape("{a}", lambda a, b, s: a),
    "square": Shape("{a}^2", lambda a, b, s: a**2),
    "cube": Shape("{a}^3", lambda a, b, s: a * a * a),
    "fourth": Shape("{a}^4", lambda a, b, s: (a * a) ** 2, 1.2),
    "fifth": Shape("{a}^5", lambda a, b, s: a * (a * a) ** 2, 1.4),
    "abs": Shape("abs({bare})", lambda a, b, s: np.abs(a)),
    "sign": Shape("sign({bare})", lambda a, b, s: np.sign(a)),
    "drag": Shape("{a} abs({bare})", lambda a, b, s: a * np.abs(a), 1.1),
    "sqrt": Shape("sqrt(max({bare}, 0))", lambda a, b, s: np.sqrt(np.maximum(a, 0.0)), 1.1),
    "signed_sqrt": Shape("sign({bare}) sqrt(abs({bare}))", lambda a, b, s: np.sign(a) * np.sqrt(np.abs(a)), 1.3),
    "sin": Shape("sin({bare})", lambda a, b, s: np.sin(a), 1.4),
    "tanh": Shape("tanh({a} / {s})", lambda a, b, s: np.tanh(a / s), 1.6),
    "saturation": Shape("clip({bare}, -{s}, {s})", lambda a, b, s: np.clip(a, -s, s), 1.6),
    "dead_zone": Shape("deadzone({bare}, {s})", lambda a, b, s: a - np.clip(a, -s, s), 1.6),
    "above": Shape("max({bare} {minus_s}, 0)", lambda a, b, s: np.maximum(a - s, 0.0), 1.6),
    "ceiling": Shape("min({bare}, {s})", lambda a, b, s: np.minimum(a, s), 1.6),
    "product": Shape("{a} {b}", lambda a, b, s: a * b),
    "square_product": Shape("{a}^2 {b}", lambda a, b, s: a * a * b, 1.2),
    "abs_product": Shape("abs({bare}) {b}", lambda a, b, s: np.abs(a) * b, 1.2),
    "sign_product": Shape("sign({bare}) {b}", lambda a, b, s: np.sign(a) * b, 1.3),
}
_PLAIN = ("square", "cube", "fourth", "fifth", "abs", "sign", "drag", "sqrt", "signed_sqrt", "sin")
_PRODUCTS = ("product", "square_product", "abs_product", "sign_product")
_SYMMETRIC = ("tanh", "saturation")
# These differ by a straight line, so the search tries the first, and the shorter formula decides between them.
TWINS = {"saturation": "dead_zone", "above": "ceiling"}
_QUANTILES = np.array([0.01, 0.03, *np.linspace(0.07, 0.93, 11), 0.97, 0.99])


@dataclass(frozen=True)
class Term:
    """`coefficient` times a shape of a = signal[first] + mix * (the other signal), with b = the other signal."""

    shape: str
    first: int = 0
    mix: int = 0
    scale: float = 0.0
    coefficient: float = 1.0

    @property
    def cost(self) -> float:
        return SHAPES[self.shape].cost + 0.2 * abs(self.mix)

    def argument(self, inputs: Array) -> Array:
        return inputs[:, self.first] + self.mix * inputs[:, -1 - self.first]

    def __call__(self, inputs: Array) -> Array:
        """The term at `inputs` (samples, one or two signals)."""
        shape = SHAPES[self.shape].function
        return self.coefficient * shape(self.argument(inputs), inputs[:, -1 - self.first], self.scale)

    def text(self, names: Sequence[str]) -> str:
        """The term without its sign."""
        a, b = names[self.first], names[-1 - self.first]
        bare = f"{a} {_sign(self.mix)} {b}" if self.mix else a
        shape = SHAPES[self.shape].text.format(
            a=f"({bare})" if self.mix else a,
            bare=bare,
            b=b,
            s=f"{self.scale:.12g}",
            minus_s=f"{_sign(-self.scale)} {abs(self.scale):.12g}",
        )
        return shape if shape and abs(self.coefficient) == 1 else f"{abs(self.coefficient):.12g} {shape}".rstrip()


def sum_text(terms: Sequence[Term], names: Sequence[str]) -> str:
    if not terms:
        return "0"
    head = ("-" if terms[0].coefficient < 0 else "") + terms[0].text(names)
    return " ".join([head, *(f"{_sign(term.coefficient)} {term.text(names)}" for term in terms[1:])])


def affine_terms(signals: int) -> list[Term]:
    return [*(Term("linear", first) for first in range(signals)), Term("constant")]


def nonlinear_terms(inputs: Array) -> Iterator[Term]:
    """Every nonlinear term worth trying on these samples, with scales on a grid over their range."""
    arguments = [(0, 0)] if inputs.shape[1] == 1 else [(0, 0), (1, 0), (0, -1), (0, 1)]
    for first, mix in arguments:
        values = Term("linear", first, mix).argument(inputs)
        yield from (Term(shape, first, mix) for shape in _PLAIN)
        sizes = np.abs(values)
        for scale in np.unique([*np.quantile(sizes, _QUANTILES), 2 * sizes.max()]):
            yield from (Term(shape, first, mix, float(scale)) for shape in _SYMMETRIC if scale > 0)
        yield from (Term("above", first, mix, float(knee)) for knee in np.unique(np.quantile(values, _QUANTILES)))
    if inputs.shape[1] == 2:
        yield from (Term(shape, first) for shape in _PRODUCTS for first in (0, 1))


def nearby_scales(term: Term, inputs: Array, reach: float) -> Array:
    """Scales around the term's own, `reach` of the way to ones that would make it a different term."""
    steps = np.linspace(-reach, reach, 9)
    if term.shape in _SYMMETRIC:
        return term.scale * np.exp(steps)
    if term.shape == "above":
        return term.scale + 0.5 * term.argument(inputs).std() * steps
    return np.array([term.scale])


def _sign(value: float) -> str:
    return "-" if value < 0 else "+"
