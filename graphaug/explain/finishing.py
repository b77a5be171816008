"""The chosen account, fitted on all the data: its model, its standard errors, and how much each step removes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import TrainingError
from graphaug.explain.account import Account
from graphaug.explain.bench import Bench
from graphaug.explain.fitting import FINE, Fitter
from graphaug.explain.library.families import DELAY
from graphaug.explain.library.terms import Term
from graphaug.explain.pool import NEAR, Pool
from graphaug.explain.precision import errors_of, information_of
from graphaug.explain.prices import CHANCE, Prices
from graphaug.model.model import Model
from graphaug.structure.formula import Constant
from graphaug.training.noise.uncertainty import with_uncertainty
from graphaug.training.trainer import train
from graphaug.training.validation import score

MOST_VALUES = 40_000
MOST_IN_PLAYOFF = 2
# A noise model gives the best estimates if the equations are right. If they are only an approximation, plain least
# squares makes the better one; that shows as a validation loss below this share of the other's.
CLEARLY_LOWER = 0.85
# A model whose squared error in validation is this many times that on windows does not keep to the data by itself.
STRAYS = 9.0


@dataclass(frozen=True, eq=False)
class Finished:
    """The constants of `validated` are fitted without what was held out of the training data. Its terms, `account`
    and `model` have seen that too: the end of a record may be the only place where a defect shows.
    """

    account: Account
    model: Model
    validated: Model
    validation_rmse: tuple[float, ...]


def with_whole_delays(fitter: Fitter, account: Account, prices: Prices) -> Account:
    """A delay that the data cannot tell from a whole number of samples is that number."""
    for term in (term for term in account.terms if term.family == DELAY):
        whole = float(round(term.values["delay"]))
        fixed = replace(term, constants=(Constant("delay", whole, whole, whole),))
        trial = fitter.fit(account.replacing(term, fixed), account.level, account.noise, FINE) if whole else None
        if trial and prices.cost(trial) < prices.cost(account) + (CHANCE if prices.imperfect else prices.of_constant):
            account = trial
    return account


def playoff(fitter: Fitter, pool: Pool, floor: Array) -> list[Account]:
    """The accounts that are near the best on the bench, and clearly behind another on all the data.

    Only white errors make such a fine difference mean anything.
    """
    best, prices = pool.best, pool.prices
    near = [a for a in pool.contenders() if len(a.terms) == len(best.terms) and a is not best]
    near = [a for a in near if prices.cost(a) < prices.cost(best) + NEAR and not a.is_one_fit(best)][:MOST_IN_PLAYOFF]
    values = sum(np.count_nonzero(~np.isnan(record.y)) for record in fitter.bench.records)
    if best.is_structured or not near or values < 2 * fitter.bench.count:
        return []
    fits = {account: _on_all(fitter, account, floor, fitter.bench.records)[1] for account in (best, *near)}
    if len({fit.errors.shape for fit in fits.values()}) > 1:
        return []
    costs = {a: fit.noise.deviance + prices.cost(a) - prices.misfit(a) for a, fit in fits.items()}
    return [account for account, cost in costs.items() if cost > min(costs.values()) + CHANCE]


def finish(fitter: Fitter, account: Account, floor: Array, exhausted: bool) -> Finished:
    """An account is `exhausted` if no further term could explain any of its errors, which are then disturbances."""
    problem = fitter.problem
    if problem.settings.noise == "white":  # The steps are chosen under a noise model all the same.
        fitter = fitter.plain()
        account = fitter.fit(account, account.level, None, FINE) or account
    fitter, account = _on_all(fitter, account, floor, fitter.bench.records)
    validation = score(problem, model := fitter.model(account))
    if account.noise.coloured and problem.settings.noise == "auto" and not (problem.misleading or exhausted):
        plain = fitter.plain()
        other = plain.fit(account, account.level, plain.noise_of(account.fit, False), FINE)
        if other is not None:
            other = plain.polish(other)
            theirs = score(problem, plain.model(other))
            if theirs.loss < CLEARLY_LOWER * validation.loss or not math.isfinite(validation.loss):
                fitter, account, model, validation = plain, other, plain.model(other), theirs
    validated = model
    if problem.fold_count:
        with suppress(TrainingError):
            folds = (model,) * problem.fold_count
            validation = train(problem, model.structure, 0, start=model, folds=folds, deadline=fitter.deadline).score
    if problem.whole:
        narrower, kept = _on_all(fitter, account, floor, problem.train)
        validation = score(problem, validated := narrower.model(kept))
    final = with_uncertainty(problem, model, coloured=account.noise.coloured)
    return Finished(account, final, validated, validation.rmse)


def _on_all(fitter: Fitter, account: Account, floor: Array, records: Sequence[Record]) -> tuple[Fitter, Account]:
    """On all of `records`, in windows as long as the account can follow; unchanged if that fails."""
    problem, length = fitter.problem, fitter.bench.length(account.level)
    horizon = max(problem.horizons[-1], length) if account.level == fitter.bench.top else length
    samples = MOST_VALUES // records[0].y.shape[1]
    bench = Bench(records, horizon, samples if sum(map(len, records)) > samples else None, math.ceil(0.6 * length))
    wider = fitter.but(bench=bench)
    start = replace(account.start, path=bench.path_of(fitter.model(account)))
    fitted = wider.fit(start, 0, account.noise, FINE)
    if fitted is None or np.any(fitted.noise.spread > 3 * account.noise.spread):
        return fitter, account
    fitted = wider.polish(wider.lengthened(fitted, floor))
    # Built anew, the structure has the fitted constants as its starts.
    return wider, wider.fit(fitted.start, fitted.level, fitted.noise) or fitted


def standard_errors(fitter: Fitter, finished: Finished, dispersion: float) -> Array:
    """Of every parameter. Correlated errors are allowed for, however the account was fitted."""

    def of(account: Account) -> Array:
        windows = fitter.noise_of(account.fit, coloured=True).windows
        return errors_of(information_of(account.executor, account.fit, windows) / dispersion, len(account.physical))

    errors = of(finished.account)
    if np.isfinite(errors).all() or finished.account.fit.windows.u.shape[1] <= fitter.bench.length(0):
        return errors
    # On long windows of a chaotic plant, one direction drowns all others in round-off. Short ones give a bound.
    short = fitter.fit(replace(finished.account.start, path=fitter.bench.path_of(finished.model)), 0, None)
    return errors if short is None else np.where(np.isfinite(errors), errors, of(short))


class Order(NamedTuple):
    """`squares` are each output's mean squared error with no term, and then with each further one. `fits` are the
    accounts in between, or None where one diverges. The last `idle` terms lower no error in validation.
    """

    terms: list[Term]
    squares: list[Array]
    fits: list[Account | None]
    idle: int = 0


def ordered(fitter: Fitter, account: Account) -> Order:
    """The terms in the order in which they remove most.

    Each error is that of plain least squares with those terms, on the windows on which the account was chosen.
    """
    plain, weights = fitter.plain(), 1 / account.noise.spread**2
    sizes = plain.noise_of(account.fit, False)
    current = plain.fit(account, account.level, sizes, FINE) or account
    terms, squares, between = [], [current.mean_squares], []
    start = current.start
    while steps := [term for term in start.terms if not term.is_hold]:
        starts = [start.without(term) for term in steps]
        if len(steps) == 1:  # The baseline's own refit may be in a better valley.
            starts.append(replace(starts[0], physical=fitter.problem.refitted.parameters[: len(start.physical)]))
        fits = [plain.fit(each, account.level, sizes, FINE) for each in starts]
        errors = [np.full(len(weights), np.inf) if fit is None else fit.mean_squares for fit in fits]
        least = int(np.argmin([weights @ error for error in errors]))
        start = fits[least] or starts[least]
        start = start.start if isinstance(start, Account) else start
        terms.append(steps[min(least, len(steps) - 1)])
        squares.append(errors[least] if weights @ errors[least] > weights @ squares[-1] else squares[-1])
        between.append(fits[least])
    return Order(terms[::-1], squares[::-1], between[-2::-1])


def strays(order: Order, finished: Finished) -> bool:
    """Whether the model loses the data in a free run, though it follows them from window to window."""
    rmse = np.array(finished.validation_rmse) / finished.model.dynamics.normalisation.y.scale
    return not np.all(rmse**2 < STRAYS * order.squares[-1])


def in_validation(fitter: Fitter, order: Order, finished: Finished) -> Order:
    """With the errors of validation, as all models' are given, unless those say more of the run than of the steps.

    Windows start afresh from the data, and so hide much of a poor model's error. But a chaotic or disturbed plant
    leaves even the true model in a free run, and the held-out samples may miss where a step acts.
    """
    problem, scale = fitter.problem, finished.model.dynamics.normalisation.y.scale
    last = (np.array(finished.validation_rmse) / scale) ** 2
    if strays(order, finished):
        return order
    models = [problem.refitted, *(fitter.model(fit) if fit else None for fit in order.fits)] if order.terms else []
    squares = [(np.array(score(problem, model).rmse) / scale) ** 2 if model else last * np.inf for model in models]
    if squares and not np.isfinite(squares[0]).all():
        return order
    # A further term can always be left at zero, so no error is above the one before it.
    weights, squares = 1 / finished.account.noise.spread**2, [*squares, last]
    for number in range(1, len(squares) - 1):
        own = squares[number] if weights @ squares[number] < weights @ squares[number - 1] else squares[number - 1]
        squares[number] = own if weights @ own > weights @ last else last
    totals = np.array(squares) @ weights
    order = order._replace(idle=int(np.sum(totals[:-1] <= totals[-1])))
    removed, in_windows = (1 - weights @ each[-1] / (weights @ each[0]) for each in (squares, order.squares))
    telling = np.all(np.diff(totals) < 0) and removed >= in_windows / 2
    return order._replace(squares=squares) if telling else order
