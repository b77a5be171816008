"""From a problem to its explanation. Read this file first."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account, Start
from graphaug.explain.bench import Bench
from graphaug.explain.explanation import Explanation, Step, Value
from graphaug.explain.finishing import (
    Finished,
    Order,
    finish,
    in_validation,
    ordered,
    playoff,
    standard_errors,
    strays,
    with_whole_delays,
)
from graphaug.explain.firmness import Jury, beside_doubts
from graphaug.explain.fitting import ASTRAY, FINE, Fitter
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.families import DELAY, NETWORK
from graphaug.explain.library.terms import Term, block_name, indices_of
from graphaug.explain.rules import Rules
from graphaug.explain.selection import Selection
from graphaug.explain.sentences import Wording
from graphaug.explain.variants import along
from graphaug.lfr.equations import equation_texts
from graphaug.lfr.parameters import per_record
from graphaug.model.model import Model
from graphaug.structure.wiring import extra_state_names
from graphaug.training.problem import Problem
from graphaug.training.validation import score

# Accounts are compared on about this many measured values, from between the fewest and the most samples.
VALUES, FEWEST_SAMPLES, MOST_SAMPLES = 6000, 1500, 3200
# A fit takes time by the length of its windows. Only slow dynamics get longer ones than this.
LONG_ENOUGH = 800
# A noise model can whiten smooth errors until nothing is left of them but a sensor's last digits, and the best term
# is then one that mends those. So details below this share of the baseline's error do not count.
FINEST = 0.02
# A parameter that ends this many times too large or too small is no longer the user's.
DISPLACED = 10.0
# Enough for three or four terms.
NEARBY_FITS = 70


class _Enough(Exception):
    pass


class Halt(Exception):
    """Raised by an explanation's `check` to make it conclude with what it has."""


@dataclass(frozen=True, eq=False)
class Explained:
    """`start` is the explanation's model without what validation holds out, for the search to build on.

    It is `exhausted` if its errors look like chance to every further term, and `white` if they are uncorrelated,
    as far as one can tell. It `strays` if it loses the data in a free run all the same. The model `bolder` has terms
    that fit better still, but are too doubtful to be told.
    """

    explanation: Explanation
    start: Model
    exhausted: bool
    white: bool
    strays: bool
    bolder: Model | None = None


def explain(
    problem: Problem,
    rules: Rules,
    time_unit: str = "s",
    check: Callable[[int], None] = lambda fits: None,
    publish: Callable[[Explanation], None] | None = None,
    deadline: float | None = None,
) -> Explained | None:
    """None if the physics is not traced, or cannot be followed for even a few samples.

    `check` is called often, with the number of fits so far. `publish` gets each better explanation on the way. No
    fit goes on past the `deadline` of `time.monotonic`.
    """
    with np.errstate(all="ignore"):
        selection = begin(problem, rules, check, deadline) if problem.refitted.dynamics.traced else None
        if selection is None:
            return None
        complete = False

        def without_halting() -> None:
            with suppress(Halt):
                check(0)

        selection.fitter.meanwhile = without_halting
        with suppress(Halt, np.linalg.LinAlgError):
            _from_nearby(selection, rules, check)
            for leader in selection.rounds():
                if publish and leader.terms:
                    model = selection.fitter.model(leader)
                    draft = Finished(leader, model, model, score(problem, model).rmse)
                    writer = _Writer(selection, leader, draft, time_unit, complete=False)
                    publish(writer.explanation(ordered(selection.fitter, leader)))
            complete = True
        exhausted = complete and selection.exhausted
        selection.pool.dismiss(playoff(selection.fitter, selection.pool, selection.floor))
        chosen = with_whole_delays(selection.fitter, selection.best, selection.prices)
        order = ordered(selection.fitter, chosen)
        # Blocks and extra states are numbered in the order of the steps.
        in_order = selection.fitter.fit(chosen.in_order(order.terms), chosen.level, chosen.noise) or chosen
        finished = finish(selection.fitter, in_order, selection.floor, exhausted)
        chaotic, order = strays(order, finished), in_validation(selection.fitter, order, finished)
        explanation = _Writer(selection, chosen, finished, time_unit, complete).explanation(order)
        white = not chosen.is_structured or explanation.scant
        if white and chaotic and not (problem.steps_ahead or explanation.scant):
            remark = (
                "Even so, a free run loses the data, as it does on a chaotic plant or from an uncertain first state. "
                "So the candidates' validation errors say little. Give the start if you know it, or set steps_ahead = "
                f"{selection.fitter.bench.length(0)} to rank them by prediction."
            )
            explanation = replace(explanation, remarks=(*explanation.remarks, remark))
        cheapest = next(iter(selection.pool))
        bolder = None if exhausted or cheapest is selection.best else selection.fitter.model(cheapest)
        return Explained(explanation, finished.validated, exhausted, white, chaotic, bolder)


def begin(
    problem: Problem, rules: Rules, check: Callable[[int], None], deadline: float | None = None
) -> Selection | None:
    refitted, bench = problem.refitted, _bench(problem)
    fitter = Fitter(problem, bench, True, deadline)
    start = Start((), refitted.parameters, bench.path_of(refitted), refitted.dynamics.substeps)
    first = fitter.fit(start, 0, None, FINE)
    if first is None:
        return None
    if np.any(below := first.noise.scale < FINEST * first.noise.spread):
        fitter.floor = below * (FINEST * first.noise.spread) ** 2
        first = fitter.fit(first, 0, None) or first
    # Short windows may bend the parameters so far that they never find their way back to long ones.
    longer = (fitter.fit(start, level, None, FINE) for level in range(bench.top, 0, -1))
    least = first.noise.spread**2
    first = next((each for each in longer if each and fitter.follows(each, least)), first)
    return Selection(fitter, first, Anatomy(along(first, 16)), rules, check, least)


def _from_nearby(selection: Selection, rules: Rules, check: Callable[[int], None]) -> None:
    """Terms are scored along the simulation, which says little if that is far from the data.

    Such a baseline first gets a search by plain least squares, from windows so short that it cannot leave the data.
    """
    alone, problem = selection.best, selection.fitter.problem
    if not np.any(alone.noise.spread**2 - alone.noise.scale**2 > ASTRAY / 2):
        return
    fitter = selection.fitter.but(bench=_bench(problem, 1 / 4), coloured=False, astray=ASTRAY / 8)
    first = fitter.fit(alone.start, 0, None, FINE)
    if first is None:
        return

    def briefly(fits: int) -> None:
        check(fits // 2)
        if fits > NEARBY_FITS:
            raise _Enough

    nearby = Selection(
        fitter, first, selection.anatomy, replace(rules, last_resorts=False), briefly, first.noise.spread**2
    )
    with suppress(_Enough):
        for _ in nearby.rounds():
            pass
    for account in dict.fromkeys([nearby.best, *nearby.pool.contenders()[:2]]):
        selection.adopt(account.start)


def _bench(problem: Problem, brevity: float = 1.0) -> Bench:
    records, horizons, signals = problem.whole or problem.train, problem.horizons, problem.refitted.structure.signals
    total = sum(map(len, records))
    horizon = horizons[-1] if total <= FEWEST_SAMPLES else min(horizons[:2][-1], max(horizons[0], LONG_ENOUGH))
    measured = sum(np.count_nonzero(~np.isnan(record.y)) for record in records) / total
    samples = max(min(round(VALUES / measured), MOST_SAMPLES), FEWEST_SAMPLES, 8 * horizon)
    # A window must hold several times more values than the initial states that are fitted to it.
    shortest = math.ceil(brevity * max(10, horizons[0] / 5, 6 * (len(signals.states) + 1) / measured))
    return Bench(records, horizon, samples if total > 1.3 * samples else None, shortest)


class _Writer:
    """`chosen` is the account as it was compared with the others, and `finished` has its final constants."""

    def __init__(self, selection: Selection, chosen: Account, finished: Finished, unit: str, complete: bool) -> None:
        self._selection, self._chosen, self._finished = selection, chosen, finished
        self._unit, self._complete = unit, complete
        self._account, self._dynamics = finished.account, finished.account.dynamics
        dispersion = max(1.0, selection.prices.dispersion) if chosen.is_structured else 1.0
        self._errors = standard_errors(selection.fitter, finished, dispersion)
        self._jury = Jury(chosen, selection.pool, selection.anatomy)

    def explanation(self, order: Order) -> Explanation:
        terms, squares, _, idle = order
        model, dynamics, noise = self._finished.model, self._dynamics, self._chosen.noise
        totals = [float(np.sum(each / noise.spread**2)) for each in squares]
        shares = [total / totals[0] if 0 < totals[0] < math.inf else float(total >= totals[0]) for total in totals]
        rmse = [tuple((np.sqrt(each) * dynamics.normalisation.y.scale).tolist()) for each in squares]
        steps = [self._step(term, n <= len(terms) - idle, shares[n], rmse[n]) for n, term in enumerate(terms, 1)]
        inputs, estimated = dynamics.baseline.signals.inputs, dynamics.baseline.estimated
        shared = [each for each in dynamics.baseline.parameters if not each.fixed]
        rates, outputs = equation_texts(dynamics, model.parameters)
        return Explanation(
            model=model,
            steps=beside_doubts(steps),
            parameters=len(estimated) + sum(len(term.constants) for term in self._account.terms),
            extra_states=dynamics.structure.extra_states,
            validation_rmse=self._finished.validation_rmse,
            physical_parameters=model.physical_parameters,
            standard_errors={each.name: _finite(error) for each, error in zip(shared, self._errors, strict=False)},
            rates=rates,
            outputs=outputs,
            baseline_rmse=rmse[0],
            left=shares[-1],
            noise=shares[-1] * float(np.mean(np.minimum(noise.scale / noise.spread, 1.0) ** 2)),
            holds={inputs[each.input]: each.hold for each in dynamics.structure.timing if each.hold != "constant"},
            per_record=per_record(dynamics, model.parameters),
            remarks=self._remarks(),
            tried=self._selection.tried,
            scant=self._selection.prices.is_scant(self._chosen),
            complete=self._complete,
        )

    def _remarks(self) -> tuple[str, ...]:
        cut_short = () if self._complete else ("The search for steps was cut short. Give it more time or trials.",)
        return (*self._displaced, *cut_short)

    @cached_property
    def _displaced(self) -> list[str]:
        """On each parameter that the steps have taken far from both the user's value and the baseline's refit."""
        estimated, refitted = self._dynamics.baseline.estimated, self._selection.fitter.problem.refitted.parameters
        rows = zip(estimated, self._account.physical.tolist(), refitted.tolist(), self._errors, strict=False)
        return [
            f"These steps need {each.name} = {value:.3g}, where you have {each.nominal:.3g}. They may have taken over "
            "its work, or changed what it means."
            for each, value, alone, error in rows
            if self._account.terms and each.nominal and abs(value) > 3 * error
            if not any(abs(other) / DISPLACED < abs(value) < abs(other) * DISPLACED for other in (each.nominal, alone))
        ]

    def _step(self, compared: Term, helps: bool, left: float, rmse: tuple[float, ...]) -> Step:
        account, number = self._account, self._account.terms.index(compared)
        term = account.terms[number]
        indices = {} if term.family == NETWORK else indices_of(self._dynamics, account.terms)[number]
        errors = {name: _finite(self._errors[index]) for name, index in indices.items()}
        wording = self._wording(term, [self._dynamics.structure.state_names[i] for i in account.own_states(number)])
        rivals = tuple(
            " with ".join([*map(self._brief, terms[:2]), *["more"] * (len(terms) > 2)])
            for terms in self._jury.rivals(compared)
        )
        unrivalled = self._selection.has_swapped(compared) and not (rivals or self._displaced)
        factor = self._dynamics.sample_time if term.family == DELAY else 1.0
        values = {} if term.family == NETWORK else term.values
        return Step(
            kind=wording.kind,
            reads=wording.reads,
            writes=wording.writes,
            text=wording.sentence(errors),
            removed=1 - left,
            firm=bool(helps and unrivalled and self._jury.pins(term, errors) and self._jury.survives(compared)),
            equations=wording.equations,
            constants=tuple(
                Value(name, value * factor, _scaled(errors.get(name), factor)) for name, value in values.items()
            ),
            rivals=rivals,
            rmse=rmse,
            delay=term.values["delay"] * factor if term.family == DELAY else None,
            block="" if term.is_timing else block_name(number),
        )

    def _wording(self, term: Term, states: Sequence[str]) -> Wording:
        return Wording(self._selection.anatomy, term, states, self._dynamics.sample_time, self._unit)

    def _brief(self, term: Term) -> str:
        return self._wording(term, extra_state_names(self._dynamics.baseline.signals, term.family.states)).brief


def _finite(value: Array | float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _scaled(error: float | None, factor: float) -> float | None:
    return None if error is None else error * factor
