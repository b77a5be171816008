"""Whether the records merely differ in one parameter, which a correction might imitate."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.training.levenberg.descent import Effort, Fit
from graphaug.training.levenberg.normal_equations import accumulate, reduce
from graphaug.training.levenberg.stage import Progress, Stage, advance, settled
from graphaug.training.noise.likelihood import LEAST_VARIANCE
from graphaug.training.prior import STATE_SCALE
from graphaug.training.problem import Problem

SAMPLES, MOST_RECORDS = 4000, 100
EFFORT = Effort(12, 1e-2)
# A difference is worth telling if it removes this share of the baseline's squared error. The linear estimate of that
# may be half as large.
WORTH_TELLING = 0.5
MOST_TRIED = 2


class Difference(NamedTuple):
    """The `values` of a parameter in the training records, and the share of the squared error that they remove."""

    name: str
    values: list[float]
    removed: float


def telling_difference(problem: Problem, rival: Model) -> Difference | None:
    """A parameter that, with its own value in each record, lets the baseline fit better than `rival` does.

    Each further value is paid for as in the Bayesian information criterion.
    """
    alone, records, horizon = problem.refitted, problem.train, problem.horizons[-1]
    if alone.baseline.per_record or not alone.dynamics.traced or not 1 < len(records) <= MOST_RECORDS:
        return None
    before = settled(alone, records, horizon, SAMPLES, problem.loss)
    gains = _gains(alone, before)
    hopeful = [i for i in np.argsort(-gains)[:MOST_TRIED] if gains[i] > WORTH_TELLING / 2]
    if not hopeful:
        return None
    members = [replace(record, member=number) for number, record in enumerate(records)]
    price = (len(alone.parameters) + len(records) - 1 - len(rival.parameters)) * math.log(before.count) / before.count
    least, found = _misfit(settled(rival, records, horizon, SAMPLES, problem.loss)) - price, None
    for name in (alone.baseline.estimated[i].name for i in hopeful):
        baseline = replace(alone.baseline, per_record=(name,), members=len(records))
        parameters = np.append(alone.parameters, np.zeros(len(records)))
        varied = replace(alone, dynamics=replace(alone.dynamics, baseline=baseline), parameters=parameters)
        after = advance(Progress(varied), members, Stage(horizon, SAMPLES, EFFORT, loss=problem.loss), problem.settings)
        assert after.fit is not None
        removed = -math.expm1(_misfit(after.fit) - _misfit(before))
        if _misfit(after.fit) < least and removed > WORTH_TELLING and after.fit.count == before.count:
            least, found = _misfit(after.fit), Difference(name, after.model.per_record[name], removed)
    return found


def _gains(model: Model, fit: Fit) -> Array:
    """For each parameter, the share of the squared error that a Gauss-Newton step of each record's own would remove."""
    gains, executor = np.zeros(len(fit.parameters)), executor_for(model.dynamics)
    for own in (fit.windows.record == number for number in np.unique(fit.windows.record)):
        equations = accumulate(executor, fit.parameters, fit.states[own], fit.windows[own], fit.residuals[own], False)
        reduced = reduce(equations, fit.loss / STATE_SCALE**2)
        gains += reduced.gradient(equations.gradient, equations.state_gradient) ** 2 / np.diag(reduced.hessian)
    return np.nan_to_num(gains / fit.squares, posinf=0.0)


def _misfit(fit: Fit) -> float:
    """The logarithm of the mean squared error, averaged over the outputs by their measurements."""
    counts = fit.windows.observed.sum(axis=(0, 1))
    squares = np.sum(fit.windows.errors(fit.outputs) ** 2, axis=(0, 1)) / np.maximum(counts, 1)
    return float(counts @ np.log(squares + LEAST_VARIANCE) / fit.count)
