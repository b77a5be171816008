"""Whether a free run means anything on this data, and if not, how far ahead a model can be asked to predict.

A free run means nothing if no model can follow the data in one, though it can over short windows, because it never
forgets an error. A baseline that is merely far off cannot follow either, so a small network goes as a scout.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import TrainingError
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.structure.catalogue import named
from graphaug.training.levenberg.descent import Effort
from graphaug.training.levenberg.stage import Progress, Stage, advance
from graphaug.training.problem import Problem
from graphaug.training.starting import fresh_model
from graphaug.training.validation import FORGOTTEN, errors

# A model follows the data while its error, white noise apart, is under this share of the outputs' variance.
FOLLOWS = 0.1
# With this share it says so little of the plant that its own stability is no guide.
FAR_OFF = 0.5
# Short windows must be this many times better than the free run for the difference to be one of kind.
CLEARLY = 10.0
# Errors may grow by this factor within a prediction. Beyond it, the error of the first state hides that of the model.
GROWTH = 7.0
# A random walk's variance grows with time, so in a record of fewer windows the error has grown for another reason.
FEWEST_WINDOWS = 6
SHORTEST_PREDICTION = 5
# The scout needs only the order of its error, and must cost less than a candidate.
SCOUT_VALUES, SCOUT_EFFORT = 4000, Effort(15, 1e-2)
LONGEST_RUN = 10_000
_NUDGE = 1e-6


class Prediction(NamedTuple):
    """The samples to predict ahead, why a free run will not do, and the model that showed it."""

    steps: int
    cause: str
    witness: Model


def choose_steps(problem: Problem, early: Progress, scouting: bool = True) -> Prediction | None:
    """How to predict, or None for a free run. `early` is the baseline on the first windows."""
    first, length = problem.horizons[0], min(max(map(len, problem.train)), LONGEST_RUN)
    if length < 3 * first or early.fit is None or not early.model.dynamics.traced:
        return None
    alone = _free_run_error(problem, problem.refitted)
    if alone < FOLLOWS or (alone < FAR_OFF and _growth_rate(early) * length < math.log(FORGOTTEN)):
        return None
    best = early
    if scouting and _window_error(early) > FOLLOWS / CLEARLY**3:  # Or else the physics leaves a scout nothing to find.
        with suppress(TrainingError, np.linalg.LinAlgError):
            scout, follows = _scout(problem, early.model, _window_error(early))
            if follows:
                return None
            best = scout if _window_error(scout) < _window_error(early) / 4 else early
    rate = _growth_rate(best)
    if rate * length < math.log(FORGOTTEN) or not CLEARLY * _window_error(best) < min(alone, CLEARLY * FOLLOWS):
        return None
    unstable = rate * first > math.log(2)
    if not unstable and (length < FEWEST_WINDOWS * first or _window_error(early) > FOLLOWS):
        return None
    steps = min(first, round(math.log(GROWTH) / rate)) if unstable else first
    while steps > SHORTEST_PREDICTION and not min(_by_warmup(problem, best.model, steps).values()) < FOLLOWS:
        steps = round(0.7 * steps)
    cause = (
        f"errors double every {math.log(2) / rate:.0f} samples" if unstable else "the plant adds up its disturbances"
    )
    return Prediction(max(steps, SHORTEST_PREDICTION), cause, best.model)


def best_warmup(problem: Problem, model: Model, steps: int) -> int:
    """The warm-up that predicts best: a long one averages the noise, and a short one forgets disturbances."""
    tried = _by_warmup(problem, model, steps)
    return min(tried, key=tried.__getitem__)


def follows_the_data(problem: Problem) -> bool:
    return problem.steps_ahead is None and _free_run_error(problem, problem.refitted) < FOLLOWS


def loses_the_data(problem: Problem, model: Model, other: Model) -> bool:
    """Whether `other` is far off in a free run in which `model` follows the data."""
    return _free_run_error(problem, model) < FOLLOWS and not _free_run_error(problem, other) < FAR_OFF


def _by_warmup(problem: Problem, model: Model, steps: int) -> dict[int, float]:
    lengths = sorted({min(model.warmup, factor * max(model.encoder.samples, 1)) for factor in (1, 2, 4)})
    return {length: _error(problem, replace(model, warmup=length), steps, np.median) for length in lengths}


def _scout(problem: Problem, baseline: Model, window_error: float) -> tuple[Progress, bool]:
    """The baseline with a network, on the first windows; and whether it follows the data in a free run.

    The last third of each record is kept from it, or it could learn a disturbance by heart. Less is asked
    of it where it must learn the whole plant, since the physics is far off even in short windows. More is asked
    where it gains nothing in them: a leak keeps any random walk roughly in its range.
    """
    structure, first = named("S-SP", baseline.structure.signals), problem.horizons[0]
    dynamics = replace(baseline.dynamics, structure=replace(structure, timing=baseline.structure.timing))
    progress = Progress(fresh_model(replace(problem, refitted=baseline), dynamics, 0))
    records = [record.part(0, max(2 * len(record) // 3, first)) for record in problem.train]
    samples = SCOUT_VALUES // min(max(len(baseline.output_names), 2), 6)
    for horizon in (max(first // 5, SHORTEST_PREDICTION), first):
        progress = advance(progress, records, Stage(horizon, samples, SCOUT_EFFORT), problem.settings)
    short, horizon, enough = progress, 2 * first, FAR_OFF
    if window_error < FOLLOWS:
        enough = FOLLOWS if _window_error(short) < window_error / 4 else FOLLOWS / CLEARLY
    while not (follows := _free_run_error(problem, progress.model) < enough):
        # Longer windows teach it a stability that short ones leave open, but only as far as they can be fitted.
        longest = min(max(map(len, records)), samples)
        if horizon >= 2 * longest or _growth_rate(progress) * horizon > 3 * math.log(GROWTH):
            break
        progress = advance(progress, records, Stage(horizon, samples, SCOUT_EFFORT), problem.settings)
        horizon *= 2
    return short, follows


def _free_run_error(problem: Problem, model: Model) -> float:
    return _error(problem, model, None, np.mean)


def _error(problem: Problem, model: Model, steps: int | None, over_outputs: Callable[[Array], Any]) -> float:
    own = errors(model, max(problem.train, key=len).part(0, LONGEST_RUN), steps)
    return math.inf if np.isinf(own).any() else float(over_outputs(_beyond_noise(own[None])))


def _window_error(progress: Progress) -> float:
    assert progress.fit is not None
    windows = progress.fit.windows
    return float(np.mean(_beyond_noise(np.where(windows.observed, progress.fit.outputs - windows.y, np.nan))))


def _beyond_noise(errors: Array) -> Array:
    """Each output's mean product of successive errors (windows, steps, outputs), to which white noise adds nothing."""
    series = [column[~np.isnan(column)] for column in errors.reshape(-1, errors.shape[2]).T]
    return np.nan_to_num([abs(e[1:] @ e[:-1]) / max(len(e) - 1, 1) for e in series], nan=np.inf, posinf=np.inf)


def _growth_rate(progress: Progress) -> float:
    """The logarithm of the factor by which a small change of the state grows in a sample, along the windows."""
    assert progress.fit is not None
    fit, model = progress.fit, progress.model
    chosen = np.linspace(0, len(fit.windows) - 1, min(len(fit.windows), 16)).astype(int)
    count, steps = fit.states.shape[2], fit.windows.u.shape[1]
    starts = fit.states[chosen, :1] + _NUDGE * np.eye(count + 1, count, -1)
    u = np.repeat(fit.windows.u[chosen], count + 1, axis=0)
    ends = executor_for(model.dynamics).rollout(model.parameters, starts.reshape(-1, count), u)[0][:, -1]
    ends = ends.reshape(len(chosen), count + 1, count)
    slopes = np.nan_to_num((ends[:, 1:] - ends[:, :1]) / _NUDGE, posinf=0.0, neginf=0.0)
    return float(np.mean(np.log(np.abs(np.linalg.eigvals(slopes)).max(axis=1) + 1e-9))) / steps
