"""A short formula for a learned block that reads one or two signals, by sparse regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from graphaug.arrays import Array
from graphaug.model.shapes import BlockSamples
from graphaug.search.evidence.block_terms import TWINS, Term, affine_terms, nearby_scales, nonlinear_terms, sum_text

# A learned block only approximates the true function, so a misfit below this share is not worth another term.
_GOOD_ENOUGH = 0.005
# A unit of a term's cost must buy this much of log(misfit): it must halve the misfit.
_PRICE = 0.7
# Two terms more alike than this would only cancel each other with large coefficients.
_MOST_ALIKE = 0.98
# A function whose bend holds less than this share of its variance is a straight line.
_STRAIGHT = 1e-8
_SHORTLIST = 6


@dataclass(frozen=True)
class Formula:
    """What `block` gives to the signal `writes`, as a sum of `terms` in the signals `reads`, in the user's units.

    `whole` says that this is all that the signal gets, and not an addition. `fit` is the share of the block's departure
    from a straight line that the formula explains, so a large linear part cannot flatter it.
    """

    block: str
    reads: tuple[str, ...]
    writes: str
    whole: bool
    terms: tuple[Term, ...]
    fit: float

    @property
    def text(self) -> str:
        return f"{self.writes} {'=' if self.whole else '+='} {sum_text(self.terms, self.reads)}"

    def __call__(self, inputs: Array) -> Array:
        """The formula at `inputs` (samples, reads)."""
        return _total(self.terms, np.asarray(inputs, float).reshape(-1, len(self.reads)))


def formulas_for(samples: BlockSamples) -> list[Formula]:
    """One formula for each signal that the block writes; none unless it is a network that reads one or two signals."""
    if samples.is_formula or len(samples.reads) not in (1, 2) or len(samples.inputs) < 10:
        return []
    return [
        Formula(samples.block, samples.reads, writes, whole, *regress(samples.inputs, effect))
        for writes, whole, effect in zip(samples.writes, samples.whole, samples.effects.T, strict=True)
    ]


def regress(inputs: Array, values: Array) -> tuple[tuple[Term, ...], float]:
    """At most two nonlinear terms and a straight line through `values`, rounded as they are printed, and their fit."""
    line = affine_terms(inputs.shape[1])
    bend = _misfit(line, inputs, values)
    if bend <= _STRAIGHT * values.var() + np.finfo(float).eps * np.mean(values**2):
        chosen: list[Term] = []
        bend = float(values.var()) or 1.0
    else:
        chosen = min(
            (_tuned(terms, inputs, values) for terms in _shortlist(inputs, values)),
            key=lambda terms: _price(_misfit(terms + line, inputs, values) / bend, sum(term.cost for term in terms)),
            default=[],
        )
    tolerance = _GOOD_ENOUGH * bend
    terms = _rounded(_shortest(chosen, inputs, values, tolerance), inputs, values, tolerance / 5)
    return terms, max(0.0, 1.0 - float(np.mean((values - _total(terms, inputs)) ** 2)) / bend)


def _shortlist(inputs: Array, values: Array) -> list[list[Term]]:
    """The most promising single terms and pairs, each set of shapes once, from all of them at once."""
    terms = list(nonlinear_terms(inputs))
    line, columns = _columns(affine_terms(inputs.shape[1]), inputs), _columns(terms, inputs)
    bends = np.column_stack([columns, values])
    bends -= line @ np.linalg.lstsq(line, bends)[0]
    norms = np.linalg.norm(bends, axis=0)
    usable = np.flatnonzero(norms[:-1] > 1e-7 * np.linalg.norm(columns, axis=0))
    directions = bends[:, usable] / norms[usable]
    alike, gain = directions.T @ directions, directions.T @ bends[:, -1] / norms[-1]
    costs = np.array([terms[i].cost for i in usable])
    i, j = np.nonzero(np.triu(np.abs(alike) < _MOST_ALIKE))
    pair_fit = (gain[i] ** 2 + gain[j] ** 2 - 2 * alike[i, j] * gain[i] * gain[j]) / (1 - alike[i, j] ** 2)
    singles = usable[np.argsort(_price(1 - gain**2, costs), kind="stable"), None]
    pairs = usable[np.column_stack([i, j])[np.argsort(_price(1 - pair_fit, costs[i] + costs[j]), kind="stable")]]
    return _distinct(singles, terms) + _distinct(pairs, terms)


def _distinct(choices: Array, terms: list[Term]) -> list[list[Term]]:
    best: dict[tuple[Term, ...], list[Term]] = {}
    for choice in choices:
        best.setdefault(tuple(replace(terms[i], scale=0.0) for i in choice), [terms[i] for i in choice])
        if len(best) == _SHORTLIST:
            break
    return list(best.values())


def _price(misfit: Array | float, cost: Array | float) -> Array:
    return np.log(np.maximum(misfit, 0.0) + _GOOD_ENOUGH) + _PRICE * cost


def _tuned(terms: list[Term], inputs: Array, values: Array) -> list[Term]:
    """The terms with their scales refined on ever finer grids, one term at a time."""
    terms = list(terms)
    for reach, i in product(0.8 / 4.0 ** np.arange(6), range(len(terms))):
        trials = [replace(terms[i], scale=float(scale)) for scale in nearby_scales(terms[i], inputs, reach)]
        if len(trials) > 1:
            others = _columns(terms[:i] + terms[i + 1 :] + affine_terms(inputs.shape[1]), inputs)
            rest = np.column_stack([_columns(trials, inputs), values])
            rest -= others @ np.linalg.lstsq(others, rest)[0]
            gains = (rest[:, -1] @ rest[:, :-1]) ** 2 / (np.sum(rest[:, :-1] ** 2, axis=0) + 1e-14 * len(values))
            terms[i] = trials[int(np.argmax(gains))]
    return terms


def _shortest(chosen: list[Term], inputs: Array, values: Array, tolerance: float) -> list[Term]:
    """The chosen terms, or their twins, with as little of the straight line as keeps the misfit within `tolerance`."""
    line = affine_terms(inputs.shape[1])
    allowed = _misfit(chosen + line, inputs, values) + tolerance
    spellings = list(product(*[(term, replace(term, shape=TWINS.get(term.shape, term.shape))) for term in chosen]))
    for size in range(len(line)):
        for spelling, part in product(spellings, combinations(line, size)):
            if _misfit([*spelling, *part], inputs, values) <= allowed:
                return [*spelling, *part]
    return chosen + line


def _rounded(terms: list[Term], inputs: Array, values: Array, tolerance: float) -> tuple[Term, ...]:
    """Fitted terms with the fewest digits that do no harm. Signals far from zero need more, as their terms cancel."""
    allowed = _misfit(terms, inputs, values) + tolerance
    for digits in range(3, 13):
        fitted = _fitted([replace(term, scale=_round(term.scale, digits)) for term in terms], inputs, values)
        short = tuple(replace(term, coefficient=_round(term.coefficient, digits)) for term in fitted)
        if np.mean((values - _total(short, inputs)) ** 2) <= allowed:
            break
    return short


def _round(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _fitted(terms: Sequence[Term], inputs: Array, values: Array) -> list[Term]:
    weights = np.linalg.lstsq(_columns(terms, inputs), values)[0]
    sizes = [_size(term(inputs)) for term in terms]
    return [replace(term, coefficient=float(w / size)) for term, w, size in zip(terms, weights, sizes, strict=True)]


def _misfit(terms: Sequence[Term], inputs: Array, values: Array) -> float:
    columns = _columns(terms, inputs)
    return float(np.mean((values - columns @ np.linalg.lstsq(columns, values)[0]) ** 2))


def _columns(terms: Sequence[Term], inputs: Array) -> Array:
    """(samples, terms), each column of unit size, so that signals of size 1e-5 and 300 regress alike."""
    columns = [term(inputs) for term in terms]
    return np.reshape([column / _size(column) for column in columns], (len(terms), len(inputs))).T


def _size(column: Array) -> float:
    return float(np.sqrt(np.mean(column**2))) or 1.0


def _total(terms: Sequence[Term], inputs: Array) -> Array:
    return sum((term(inputs) for term in terms), np.zeros(len(inputs)))
