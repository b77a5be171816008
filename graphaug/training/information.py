"""How much the training data says about each parameter."""

import numpy as np

from graphaug.arrays import Array
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.training.levenberg.descent import Effort, Fit, descend
from graphaug.training.levenberg.normal_equations import accumulate, reduce
from graphaug.training.levenberg.stage import Progress, start_windows
from graphaug.training.prior import STATE_SCALE, held_still
from graphaug.training.problem import Problem
from graphaug.training.windows import correlation_length

MOST_SAMPLES = 20_000


def information(problem: Problem, model: Model) -> Array:
    """J'J over the variance of an independent residual, with the initial states eliminated and no prior: (P, P).

    On long data it is measured on a part, and scaled up to the whole.
    """
    with np.errstate(all="ignore"):
        fit = settled_windows(problem, model, problem.horizons[-1], MOST_SAMPLES)
        executor = executor_for(model.dynamics)
        equations = accumulate(executor, fit.parameters, fit.states, fit.windows, fit.residuals, single=False)
    share = fit.windows.length.sum() / sum(map(len, problem.train))
    variance = max(fit.loss, 1e-24) * correlation_length(fit.residuals)
    return reduce(equations, fit.loss / STATE_SCALE**2, rounding=0.0).hessian / (variance * share)


def settled_windows(problem: Problem, model: Model, horizon: int, samples: int) -> Fit:
    """The model on training windows whose initial states are fitted to it."""
    fit = start_windows(Progress(model), problem.train, horizon, samples)
    return descend(executor_for(model.dynamics), fit, held_still(model.parameters), Effort(2, 1e-2), lambda _: None)
