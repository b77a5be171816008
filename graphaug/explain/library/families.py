"""The shapes that a step can take: the library of formulas, and where each is looked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, pi

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.text import number_text
from graphaug.structure.formula import Constant

Grid = Callable[[Array], list[tuple[Constant, ...]]]


def no_shape(_: Array) -> list[tuple[Constant, ...]]:
    return [()]


@dataclass(frozen=True)
class Family:
    """A formula of `arity` signals, in which `c` is a gain and `grid` gives starts for the other constants.

    In the `mode` "add" it is added to a place. To "scale" or to "replace" a place it reads that place as its last
    input, and has no gain. A family with extra states has one more text and one more input for each. `domain` says
    what its first signal must be, and `varies` that a parameter may vary like this. `cost` is twice the log of how
    much rarer it is thought to be than a plain term; it decides between shapes that fit alike. `only` names the
    signals that its inputs must be, with "" for any.
    """

    name: str
    texts: tuple[str, ...] = field(compare=False)
    cost: float = field(default=0.0, compare=False)
    arity: int = field(default=1, compare=False)
    mode: str = field(default="add", compare=False)
    domain: str = field(default="any", compare=False)
    grid: Grid = field(default=no_shape, compare=False)
    varies: bool = field(default=False, compare=False)
    only: tuple[str, ...] = field(default=(), compare=False)

    @property
    def states(self) -> int:
        return max(len(self.texts) - 1, 0)


def _size(values: Array) -> float:
    return float(np.abs(values).max())


def _sizes(name: str, *shares: float, most: float = 20.0) -> Grid:
    """Shares of the signal's largest size."""

    def grid(values: Array) -> list[tuple[Constant, ...]]:
        size = _size(values)
        return [(Constant(name, share * size, 1e-3 * size, most * size),) for share in shares]

    return grid


def _levels(values: Array) -> list[tuple[Constant, ...]]:
    """Halfway between even spacing and the quantiles: the tails are few samples, but often where physics fails."""
    shares, low, high = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95]), float(values.min()), float(values.max())
    levels = (np.quantile(values[:: max(1, len(values) // 500)], shares) + low + shares * (high - low)) / 2
    return [(Constant("a", float(level), 2 * low - high, 2 * high - low),) for level in levels]


def _rates(values: Array) -> list[tuple[Constant, ...]]:
    """From a gentle bend over the signal's range to a wall at its end."""
    span = float(np.ptp(values))
    return [(Constant("b", folds / span, -60 / span, 60 / span),) for folds in (-12, -4, -1.2, 1.2, 4, 12)]


def _activations(values: Array) -> list[tuple[Constant, ...]]:
    span = float(np.ptp(1 / np.maximum(values, 1e-3 * _size(values))))
    return [(Constant("b", folds / span, 0.0, 60 / span),) for folds in (0.5, 1.5, 4)]


def _waves(*phases: float) -> Grid:
    """Up to a dozen waves to a turn, if the signal is an angle, and up to a hundred over its range.

    Less than two waves would imitate any smooth curve.
    """

    def grid(values: Array) -> list[tuple[Constant, ...]]:
        one = 2 * pi / float(np.ptp(values))
        rates = [rate for rate in (*range(1, 13), *(one * np.arange(2.2, 100, 0.4))) if rate > 2 * one]
        shifts: list[tuple[Constant, ...]] = [(Constant("d", phase, -2 * pi, 2 * pi),) for phase in phases] or [()]
        return [(Constant("w", float(rate), 2 * one, inf), *shift) for rate in rates for shift in shifts]

    return grid


def _family(name: str, text: str, cost: float, **options: object) -> Family:
    return Family(name, (text,), cost, **options)  # type: ignore[arg-type]


_LIMITS, _HALVES = _sizes("a", 0.04, 0.1, 0.2, 0.35, 0.55, 0.8, most=2), _sizes("K", 0.04, 0.15, 0.6, 2.5, most=100)

# There are only a handful of lags, stores, delays and sensor offsets to try, so chance has less to choose from.
NAMED = -8.0

OFFSET = _family("an offset", "c*in1", 0, arity=0)
LINEAR = _family("a linear term", "c*in1", 0, varies=True)
DRY = _family("dry friction", "c*sign(in1)", 1, domain="signed")
SOFT_DRY = _family("a smooth switch", "c*tanh(in1/w)", 1, domain="signed", grid=_sizes("w", 0.015, 0.06, 0.2, 0.6))
RIPPLE = _family("a ripple", "c*sin(w*in1)", 10, domain="position", grid=_waves())
SHIFTED_RIPPLE = _family("a shifted ripple", "c*sin(w*in1 + d)", 10, domain="position", grid=_waves(pi / 2))
OVERFLOW = _family("an overflow", "c*max(in1 - a, 0)", 3, grid=_levels, varies=True)
PRODUCT = _family("a product", "c*in1*in2", 2, arity=2)
TRIPLE = _family("a triple product", "c*in1*in2*in3", 6, arity=3)
RADIATION = (
    _family("radiation", "c*(in1**4 - in2**4)", 4, arity=2, domain="positive"),
    _family("radiation, in degrees Celsius", "c*((in1 + 273.15)**4 - (in2 + 273.15)**4)", 4, arity=2, domain="celsius"),
)

# `{centre}` is a round number within the first signal's range, which keeps an exponential's gain of ordinary size.
ADDED = (
    OFFSET,
    LINEAR,
    _family("a quadratic term", "c*in1**2", 1, varies=True),
    _family("a cubic term", "c*in1**3", 1),
    _family("a fourth power", "c*in1**4", 5, domain="positive"),
    _family("quadratic friction", "c*in1*abs(in1)", 1, domain="signed"),
    DRY,
    SOFT_DRY,
    _family("friction at low speed", "c*sign(in1)*exp(-(in1/w)**2)", 8, domain="signed", grid=_sizes("w", 0.08, 0.3)),
    _family("a term in the magnitude", "c*abs(in1)", 4, domain="signed", varies=True),
    _family("a one-sided term", "c*max(in1, 0)", 4, domain="signed"),
    _family("a square root", "c*sqrt(max(in1, 0))", 3, domain="positive", varies=True),
    _family("flow through an orifice", "c*sign(in1)*sqrt(abs(in1))", 5, domain="signed"),
    _family("a sine", "c*sin(in1)", 4, domain="angle"),
    _family("a sine in place of a small angle", "c*(sin(in1) - in1)", 5, domain="angle"),
    _family("a second harmonic", "c*sin(2*in1)", 8, domain="angle"),
    _family("a cosine", "c*cos(in1)", 5, domain="angle", varies=True),
    RIPPLE,
    SHIFTED_RIPPLE,
    _family("an exponential", "c*exp(b*(in1 - {centre}))", 4, grid=_rates, varies=True),
    _family("an exponential from zero", "c*(exp(b*in1) - 1)", 5, domain="near zero", grid=_rates),
    OVERFLOW,
    _family("flow over a weir", "c*max(in1 - a, 0)**1.5", 6, domain="positive", grid=_levels),
    _family("flow through a side hole", "c*sqrt(max(in1 - a, 0))", 7, domain="positive", grid=_levels),
    _family("a lower stop", "c*min(in1 - a, 0)", 4, grid=_levels, varies=True),
    _family("stops on both sides", "c*(in1 - clip(in1, -a, a))", 4, domain="signed", grid=_LIMITS),
    _family("a saturating term", "c*clip(in1, -a, a)", 4, domain="signed", grid=_LIMITS),
    _family("a saturating rate", "c*in1/(K + in1)", 3, domain="positive", grid=_HALVES),
    _family("a sigmoid rate", "c*in1**2/(K**2 + in1**2)", 6, domain="positive", grid=_HALVES),
    _family("an inhibited rate", "c/(1 + in1/K)", 6, domain="positive", grid=_HALVES, varies=True),
    PRODUCT,
    _family("a product with a magnitude", "c*in2*abs(in1)", 6, arity=2, domain="signed"),
    _family("friction that grows with a load", "c*in2*sign(in1)", 8, arity=2, domain="signed"),
    _family("a product with a square", "c*in1**2*in2", 4, arity=2),
    *RADIATION,
    _family("a saturating product", "c*in1*in2/(K + in1)", 6, arity=2, domain="positive", grid=_HALVES),
    TRIPLE,
)
SCALING = (
    _family(
        "a rate that saturates or is inhibited",
        "in2/(1 + in1/K) - in2",
        3,
        mode="scale",
        domain="positive",
        grid=_HALVES,
    ),
    _family(
        "a rate that a substrate limits", "in2*in1/(K + in1) - in2", 4, mode="scale", domain="positive", grid=_HALVES
    ),
    _family("a steep inhibition", "in2/(1 + (in1/K)**2) - in2", 6, mode="scale", grid=_HALVES),
    _family("an exponential dependence", "in2*exp(b*(in1 - {centre})) - in2", 4, mode="scale", grid=_rates),
    _family(
        "an Arrhenius law",
        "in2*exp(b/{centre} - b/in1) - in2",
        6,
        mode="scale",
        domain="far from zero",
        grid=_activations,
    ),
)
REPLACING = (
    _family("saturation", "clip(in1, -a, a) - in1", 1, mode="replace", domain="signed", grid=_LIMITS),
    _family("smooth saturation", "a*tanh(in1/a) - in1", 2, mode="replace", grid=_sizes("a", 0.25, 0.5, 1, 2.5)),
    _family("an upper limit", "min(in1, a) - in1", 2, mode="replace", grid=_levels),
    _family("a lower limit", "max(in1, a) - in1", 3, mode="replace", grid=_levels),
    _family("a dead zone", "-clip(in1, -a, a)", 1, mode="replace", grid=_LIMITS),
    _family("a sine in place of its angle", "sin(in1) - in1", 6, mode="replace", domain="angle"),
)

# The inputs after the signals are the extra states, and the texts after the first are their derivatives.
LAG = Family("a lag", ("in2 - in1", "(in1 - in2)/tau"), NAMED, mode="replace")
STORE = Family("a hidden store", ("c*(in2 - in1)", "(in1 - in2)/tau"), NAMED)
MEMORY = Family("a slow effect", ("c*in2", "(in1 - in2)/tau"), 10)
_STRETCH = "(in3 - in1 + d*(in4 - in2))"
MASS = Family("a mass on a spring", (f"c*{_STRETCH}", "in4", f"-w**2*{_STRETCH}"), 1, arity=2)
BRISTLE = Family("friction with hysteresis", ("c*in2", "in1 - b*abs(in1)*in2"), 2)
HYSTERESIS = Family("hysteresis", ("c*in2", "in1 - b*abs(in1)*in2 - g*in1*abs(in2)"), 2)

DELAY = Family("a delay", (), NAMED)
HOLDS = {"smooth": Family("smooth", (), -8), "linear": Family("linear", (), -6)}
NETWORK = Family("a curve that no formula matches", (), 10)
# A fit of one of these is the best start for the other, which the linear score may have passed over.
KIN = {SOFT_DRY: DRY, HYSTERESIS: BRISTLE, SHIFTED_RIPPLE: RIPPLE, RIPPLE: SHIFTED_RIPPLE}


def suits(domain: str, values: Array, is_position: bool) -> bool:
    """Whether a signal with these values can be the first of a family with this domain."""
    low, high = float(values.min()), float(values.max())
    span = high - low
    if not span > 1e-9 * max(abs(low), abs(high)):
        return False
    positive = low > -0.04 * span  # An estimated state may dip a little below zero.
    return {
        "any": True,
        "signed": not positive and high > 0.04 * span,
        "positive": positive,
        "near zero": low < span and high > -span,
        "far from zero": low > span,
        "angle": 0.5 < span < 1e4,  # Over less than half a radian a sine is its own argument.
        "celsius": low > -100 and span > 10,  # Over fewer degrees, radiation is a straight line.
        "position": is_position,
    }[domain]


def centre_of(values: Array) -> float:
    """Zero if that is near the signal's range, and otherwise a round number in it."""
    if suits("near zero", values, False):
        return 0.0
    return float(np.round(values.mean(), -int(np.floor(np.log10(np.ptp(values) / 2)))))


def centred(text: str, centre: float) -> str:
    """A family's text with its centre filled in, as one would write it by hand."""
    shifted = f"(in1 {'-' if centre > 0 else '+'} {number_text(abs(centre))})" if centre else "in1"
    return text.replace("(in1 - {centre})", shifted).replace("{centre}", number_text(centre))
