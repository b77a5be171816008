"""The terms, and pairs of terms, that promise most beside an account, with no training."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Start
from graphaug.explain.bench import Bench
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.families import ADDED, LAG, LINEAR, MEMORY, NAMED, OFFSET, REPLACING, SCALING, STORE
from graphaug.explain.library.features import Library, Trial
from graphaug.explain.library.physics import Direction
from graphaug.explain.library.terms import Site, Term
from graphaug.explain.memories import Memories
from graphaug.explain.prices import Prices
from graphaug.explain.responses import PROBES, Linearised
from graphaug.explain.rules import Rules

# How many trials get an exact score: the best of all, the best beside an offset, and the best of each family.
_BEST, _WITH_OFFSET, _OF_FAMILY = 130, 30, 3
# A formula with no gain can move its effect about this far from a point of its grid.
_STRETCH, _LEAST_FACTOR = (0.3, 1.8), 0.2
_MOST_PAIRS = 6
# How many proposals are fitted: the best, the best of further families, those with a memory, pairs, and
# last resorts.
_FITTED = {"best": 6, "other": 6, "memory": 6, "pair": 2, "resort": 2}
# A linear score may understate a gain about this much, and that of a term with a memory more.
_UNDERSTATED, _UNDERSTATED_MEMORY = 2.5, 8.0
_MEDIAN_BY_CHANCE = 0.455  # Of chi-squared with one degree of freedom.


@dataclass(frozen=True, eq=False)
class Proposal:
    """`gain` is the fall in deviance that the linearisation expects, and `worth` that less the terms' price."""

    terms: tuple[Term, ...]
    paths: tuple[Array | None, ...]
    gain: float
    worth: float

    def start(self, start: Start, share: float = 1.0) -> Start:
        """With this share of each gain."""
        for term, path in zip(self.terms, self.paths, strict=True):
            start = start.adding(term.at(c=share * term.values.get("c", 0.0)), path)
        return start


@dataclass(frozen=True, eq=False)
class _Bank:
    trials: Sequence[Trial]

    @cached_property
    def values(self) -> Array:
        return np.array([trial.values for trial in self.trials])

    @cached_property
    def costs(self) -> Array:
        return np.array([t.family.cost + sum(s.cost for s in t.reads) + 8 * len(t.constants) for t in self.trials])

    def where(self, keep: Iterable[bool]) -> "_Bank":
        return _Bank([trial for trial, kept in zip(self.trials, keep, strict=True) if kept])


@dataclass(frozen=True, eq=False)
class _Placed:
    site: Site
    direction: Direction
    trial: Trial


class Scout:
    """`tried` counts the trial terms that were scored."""

    def __init__(self, anatomy: Anatomy, linearised: Linearised, bench: Bench, rules: Rules, prices: Prices) -> None:
        self._anatomy, self._linearised, self._rules, self._prices = anatomy, linearised, rules, prices
        self._bench = bench
        self._library, self._memories = Library(anatomy, linearised.midway), Memories(anatomy, linearised, bench)
        self._total = max(float(linearised.residuals @ linearised.residuals), 0.9 * bench.count)
        self.tried = 0
        self._typical: list[Array] = []

    @property
    def dispersion(self) -> float:
        """The median score of the terms tried in the equations, over that of chance."""
        return float(np.median(np.concatenate(self._typical))) / _MEDIAN_BY_CHANCE if self._typical else 1.0

    def proposals(self, check: Callable[[], None] = lambda: None) -> list[Proposal]:
        """Best first: each term at its best few starts, and the best pairs. `check` is called before each site."""
        placed = self._survivors(check)
        if not placed:
            return []
        effects = self._linearised.effects([(each.direction, each.trial.values) for each in placed])
        gram, moment = effects.T @ effects, self._linearised.residuals @ effects
        gram[np.diag_indices_from(gram)] += 1e-6 * np.diag(gram) + 1e-300
        low, high = np.array([_range(each.trial) for each in placed]).T
        weights = np.clip(moment / np.diag(gram), low, high)
        gains = weights * (2 * moment - weights * np.diag(gram))
        singles = [self._proposal([(each, w)], gain) for each, w, gain in zip(placed, weights, gains, strict=True)]
        found = [*singles, *self._pairs(placed, singles, gram, moment, (low, high))]
        return sorted((proposal for proposal in found if proposal.gain > 0), key=lambda proposal: -proposal.worth)

    def _pairs(
        self, placed: list[_Placed], singles: list[Proposal], gram: Array, moment: Array, bounds: tuple[Array, Array]
    ) -> Iterator[Proposal]:
        own = np.diag(gram)
        determinant = np.maximum(np.outer(own, own) - gram**2, 1e-300)
        weights = (moment[:, None] * own - gram * moment) / determinant  # Of the row's trial, beside the column's.
        valid = (weights >= bounds[0][:, None]) & (weights <= bounds[1][:, None])
        # Two terms that nearly cancel fit by the derivative of a shape, which a fit of one of them finds too.
        valid &= np.array([not single.terms[0].is_last_resort for single in singles])
        valid &= valid.T & (gram**2 < 0.999 * np.outer(own, own))
        gains = np.where(np.triu(valid, 1), weights * moment[:, None] + weights.T * moment, 0.0)
        prices = np.array([single.gain - single.worth for single in singles])
        worths, best = (
            self._deviance(gains) - prices - prices[:, None],
            max(single.worth * (not single.terms[0].is_last_resort) for single in singles),
        )
        seen: set[frozenset[Term]] = set()
        for i, j in zip(*np.unravel_index(np.argsort(-worths, axis=None)[:200], worths.shape), strict=True):
            terms = frozenset(singles[i].terms + singles[j].terms)
            if worths[i, j] > max(best, 0) and len(terms) == 2 and terms not in seen and len(seen) < _MOST_PAIRS:
                seen.add(terms)
                if self._rules.admit([*self._linearised.terms, *terms]):
                    yield self._proposal([(placed[i], weights[i, j]), (placed[j], weights[j, i])], gains[i, j])

    def _deviance(self, gain: Array) -> Array:
        return -self._bench.count * np.log1p(-np.clip(gain / self._total, 0.0, 0.9999))

    def _proposal(self, parts: Sequence[tuple[_Placed, float]], gain: Array) -> Proposal:
        terms, paths = [], []
        for placed, weight in parts:
            term, path = self._term(placed).at(c=weight / placed.trial.size), placed.trial.path
            if path is not None:
                offsets, scales = path.mean(axis=(0, 1)), np.maximum(path.std(axis=(0, 1)), 1e-300)
                term = replace(term, units=tuple(zip(offsets.tolist(), scales.tolist(), strict=True)))
                path = (path - offsets) / scales
            terms.append(term)
            paths.append(path)
        fall = float(self._deviance(gain))
        return Proposal(tuple(terms), tuple(paths), fall, fall - sum(map(self._prices.of_term, terms)))

    def _term(self, placed: _Placed) -> Term:
        trial = placed.trial
        own = (self._anatomy.own_value(placed.site),) if trial.family.mode == "scale" else ()
        oddity = self._anatomy.oddity(trial.family, trial.reads, placed.site)
        term = Term(trial.family, trial.reads + own, placed.site, trial.constants, trial.centre, oddity=oddity)
        return replace(term, oddity=oddity + 2 * NAMED) if self._rules.expect(term) else term

    def _survivors(self, check: Callable[[], None]) -> list[_Placed]:
        scored: list[tuple[float, float, _Placed]] = []
        offsets = []
        for site, direction, bank in self._banks():
            check()
            if not bank.trials or not direction:
                continue
            self.tried += len(bank.trials)
            sketch = np.nan_to_num(self._linearised.sketch(direction, bank.values), posinf=0.0, neginf=0.0)
            alone = beside = _scores(sketch)
            if site.kind == "equation":
                self._typical.append(alone)
            if bank.trials[0].family == OFFSET:
                offsets.append(_Placed(site, direction, bank.trials[0]))
                overlap = sketch[:, 1:] @ sketch[0, 1:] / max(sketch[0, 1:] @ sketch[0, 1:], 1e-300)
                beside = _scores(sketch - overlap[:, None] * sketch[0]) + alone[0]
            costs = bank.costs + site.cost
            alone, beside = np.minimum(alone, 1.3 * self._total) - costs, np.minimum(beside, 1.3 * self._total) - costs
            leaders: dict[object, int] = {}
            for i in np.argsort(-alone).tolist():
                leaders.setdefault(bank.trials[i].family.name, i)
            chosen = {
                *leaders.values(),
                *np.argsort(-alone)[:_BEST].tolist(),
                *np.argsort(-beside)[:_WITH_OFFSET].tolist(),
            }
            scored += [(alone[i], beside[i], _Placed(site, direction, bank.trials[i])) for i in sorted(chosen)]
        return self._shortlist(scored, offsets)

    def _shortlist(self, scored: list[tuple[float, float, _Placed]], offsets: list[_Placed]) -> list[_Placed]:
        kept = {id(each.trial) ^ hash(each.site): each for each in offsets[: 2 * _WITH_OFFSET] if self._is_open(each)}
        starts: Counter[object] = Counter()
        families: Counter[str] = Counter()
        for column, most in ((0, _BEST), (1, _WITH_OFFSET)):
            taken = 0
            for entry in sorted(scored, key=lambda entry: -entry[column]):  # type: ignore[operator]
                placed, family = entry[2], entry[2].trial.family
                key, story = id(placed.trial) ^ hash(placed.site), (family.name, placed.trial.reads, placed.site)
                # The few trials that have a memory, or no gain to be scored by, are worth more exact scores.
                many = 1 + 2 * (family.states > 0 or not family.texts) + (not placed.trial.has_gain)
                wanted = taken < most or families[family.name] < _OF_FAMILY * many
                if wanted and starts[story] < 2 * many and key not in kept and self._is_open(placed):
                    kept[key], taken = placed, taken + 1
                    starts[story] += 1
                    families[family.name] += 1
        return list(kept.values())

    def _is_open(self, placed: _Placed) -> bool:
        return self._rules.admit([*self._linearised.terms, self._term(placed)])

    def _banks(self) -> Iterator[tuple[Site, Direction, _Bank]]:
        anatomy, library, at = self._anatomy, self._library, self._linearised.midway
        added = _Bank([*library.trials(ADDED), *library.trials(self._rules.own)])
        for site in (*anatomy.equations, *anatomy.balances):
            yield site, at.direction(site), added
        bases = {reads: frozenset().union(*map(anatomy.bases, reads)) for reads in {t.reads for t in added.trials}}
        for site in anatomy.pairs:
            around = anatomy.around(site)
            yield site, at.direction(site), added.where(bases[trial.reads] <= around for trial in added.trials)
        varied = added.where(trial.family.varies and len(trial.reads[0].parts) == 1 for trial in added.trials)
        for site in anatomy.parameters:
            yield site, at.direction(site), varied
        scaling = _Bank([trial for trial in library.trials(SCALING) if len(trial.reads[0].parts) == 1])
        for site in anatomy.factors:
            value = at.signal(anatomy.own_value(site))
            yield site, {row: slope * value for row, slope in at.direction(site).items()}, scaling
        sampled = Library(anatomy, self._linearised.at_samples)
        linear = list(sampled.trials([LINEAR]))
        for site in anatomy.outputs:
            own = sampled.trials((family for family in ADDED if family.arity < 2), [anatomy.own_value(site)])
            yield site, at.direction(site), _Bank([*own, *linear])
        for site in anatomy.limited:
            where = sampled if site.kind == "output" else library
            yield site, at.direction(site), _Bank(list(where.trials(REPLACING, [anatomy.own_value(site)])))
        for site, trials in self._with_memory():
            yield site, at.direction(site), _Bank(list(trials))

    def _with_memory(self) -> Iterator[tuple[Site, Iterable[Trial]]]:
        anatomy, memories = self._anatomy, self._memories
        for number, site in anatomy.actuators.items():
            yield site, memories.delays(anatomy.inputs[number])
            yield site, memories.holds(anatomy.inputs[number])
            yield site, memories.lags(anatomy.inputs[number], (LAG,))
        slow = [trial for signal in anatomy.inputs for trial in memories.lags(signal, (MEMORY,))]
        for site in anatomy.outputs:
            yield site, memories.lags(anatomy.own_value(site), (LAG,), at_samples=True)
            yield site, slow
        for state, site in enumerate(anatomy.equations):
            if state not in anatomy.velocities:
                yield site, [*memories.lags(anatomy.states[state], (STORE, MEMORY)), *slow]
        for position, velocity in anatomy.velocities.items() if anatomy.signals.continuous else ():
            pair = anatomy.states[position], anatomy.states[velocity]
            yield anatomy.equations[velocity], [*memories.masses(*pair), *memories.hystereses(*pair)]


def worth_fitting(proposals: Sequence[Proposal]) -> list[Proposal]:
    """Of proposals that come best first."""
    plain = (each for each in proposals if len(each.terms) == 1 and not each.terms[0].is_last_resort)
    most = max((proposal.gain for proposal in plain), default=0.0)
    chosen: dict[frozenset[Term], Proposal] = {}
    counts: Counter[object] = Counter()
    for proposal in proposals:
        key, first = frozenset(proposal.terms), proposal.terms[0]
        story, memory = (first.family, first.site.kind == "output"), first.family.states or not first.family.texts
        hope = proposal.gain * (_UNDERSTATED_MEMORY if memory else _UNDERSTATED)
        if key in chosen or hope < max(proposal.gain - proposal.worth, most):
            continue
        kind = "best" if counts["best"] < _FITTED["best"] else "memory" if memory else "other"
        kind = "pair" if len(proposal.terms) > 1 else "resort" if first.is_last_resort else kind
        # Where a state belongs shows only once the physical parameters have settled, so it gets several places.
        if counts[kind] < _FITTED[kind] and counts[story] < {"other": 1, "memory": 3}.get(kind, math.inf):
            counts.update([kind] if kind in ("pair", "resort") else [kind, story])
            chosen[key] = proposal
    return list(chosen.values())


def _scores(sketch: Array) -> Array:
    return PROBES * sketch[:, 0] ** 2 / np.maximum(np.sum(sketch[:, 1:] ** 2, axis=1), 1e-300)


def _range(trial: Trial) -> tuple[float, float]:
    """The weights that a trial's values can take."""
    gain = next((constant for constant in trial.constants if constant.name == "c"), None)
    low, high = _STRETCH if gain is None else (gain.low, gain.high)
    if trial.family.mode == "scale":  # A factor far below 1 makes its parameter grow, and with that its own effect.
        high /= min(max(1 + trial.size * float(trial.values.mean()), _LEAST_FACTOR), 1.0)
    return low * trial.size, high * trial.size
