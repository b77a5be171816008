"""Free-run simulation, from a state that only the warm-up samples determine. All signals here are normalised."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import InputError
from graphaug.lfr.drive import driven, known_states, stepped
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation
from graphaug.lfr.regimen import Regimen
from graphaug.model.calibration import calibrated
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted

REFINEMENTS = 8
FIRST_STEPS = 3
# The encoder is for steps of one sample time, give or take a clock's jitter.
_JITTER = 0.05


@dataclass(frozen=True, eq=False)
class Run:
    """States (samples + 1, states) and outputs (samples, outputs).

    The encoder consumes the rows before `start`: their outputs are the measured ones, and their states are `start`'s.
    """

    start: int
    states: Array
    outputs: Array

    def at(self, rows: Array | slice) -> "Run":
        """At the `rows` of a `Situation`."""
        if isinstance(rows, slice):
            return self
        return Run(int(np.searchsorted(rows, self.start)), self.states[np.append(rows, -1)], self.outputs[rows])


class Situation(NamedTuple):
    """A record as a model runs it: `record` has a row for each step and the channels of `model`.

    `rows` are the given record's among them, and the first `warmup` may be read.
    """

    model: Fitted
    record: Record
    rows: Array | slice
    warmup: int


def normalised(normalisation: Normalisation, record: Record) -> Record:
    return replace(record, u=normalisation.u.normalise(record.u), y=normalisation.y.normalise(record.y))


def filled(y: Array) -> Array:
    """Outputs with missing values interpolated, for the encoder. One that is missing throughout is its mean, 0."""
    missing = np.isnan(y)
    if not missing.any():
        return y
    y, samples = y.copy(), np.arange(len(y))
    for column, gaps in zip(y.T, missing.T, strict=True):
        column[gaps] = 0.0 if gaps.all() else np.interp(samples[gaps], samples[~gaps], column[~gaps])
    return y


def unwrapped(periods: Array | None, y: Array) -> Array:
    """Outputs with the whole turns put back into those that have a period."""
    if periods is None:
        return y
    y = y.copy()
    for number in np.flatnonzero(periods):
        measured = ~np.isnan(y[:, number])
        y[measured, number] = np.unwrap(y[measured, number], period=periods[number])
    return y


def wrapped(periods: Array | None, errors: Array) -> Array:
    """Errors (..., outputs) less the nearest whole number of turns."""
    if periods is None:
        return errors
    turns = np.round(np.divide(errors, periods, out=np.zeros_like(errors), where=(periods > 0) & np.isfinite(errors)))
    return np.asarray(errors - turns * periods)


def warmup_rows(model: Fitted, record: Record, warmup: int | None = None) -> int:
    """The rows that are read to find how a record starts, and so are not scored: none if that is all known."""
    baseline = model.baseline
    if len(record.start) == len(baseline.signals.states) and (record.member is not None or not baseline.per_record):
        return 0
    return record.warmup_rows(model.warmup if warmup is None else warmup)


def situation(model: Fitted, record: Record, warmup: int) -> Situation:
    """A record may need what no training record did, such as uneven steps. The model is then widened to take it."""
    if not record.is_plain and (regimen := model.dynamics.regimen.covering([record])) != model.dynamics.regimen:
        dynamics = _widened(model.dynamics, regimen)
        known = model.uncertainty and replace(model.uncertainty, dynamics=dynamics)
        model = replace(model, dynamics=dynamics, uncertainty=known)
    steps = stepped(model.dynamics, record)
    rows, warmup = slice(len(record)) if steps is record else steps.own_rows, warmup_rows(model, steps, warmup)
    steps = driven(model.dynamics, replace(steps, y=unwrapped(model.dynamics.periods, steps.y)))
    if model.baseline.per_record and record.member is None and warmup:
        steps = calibrated(model, steps, warmup)
    return Situation(model, steps, rows, warmup)


@lru_cache(maxsize=8)
def _widened(dynamics: Dynamics, regimen: Regimen) -> Dynamics:
    if not dynamics.traced and replace(regimen, start=()) != Regimen():
        raise InputError(
            "A model that runs in torch takes no uneven times, `given` or `doses`. Give samples at its sample time, "
            "or write its physics so that it can be traced."
        )
    return replace(dynamics, regimen=regimen)


def free_run(model: Fitted, record: Record, warmup: int) -> Run:
    """Simulate a record, reading its outputs from its `warmup_rows` only."""
    own = situation(model, record, warmup)
    return whole_run(own).at(own.rows)


def whole_run(situation: Situation) -> Run:
    model, record, _, warmup = situation
    u, y = record.u[None, :warmup], record.y[None, :warmup]
    if warmup and model.encoder.guessed and not record.midway and _bears_out_guess(model, u, y):
        u, y = u[:, :0], y[:, :0]
    start, initial = _warm_up(model, u, y)
    states, outputs = executor_for(model.dynamics).rollout(model.parameters, initial, record.u[None, start:])
    states = np.vstack([np.repeat(initial, start, axis=0), states[0]])
    return Run(start, states, np.vstack([filled(record.y[:warmup])[:start], outputs[0]]))


def states_at(model: Fitted, record: Record, at: Array, warmup: int) -> Array:
    """The state at each of the samples `at`, from the `warmup` samples before it: (len(at), states)."""
    return paths_to(model, record, at, warmup)[:, -1]


def paths_to(model: Fitted, record: Record, at: Array, warmup: int) -> Array:
    """As `states_at`, with the states before each, from where the encoder leaves off: (len(at), samples, states)."""
    rows = np.asarray(at)[:, None] + np.arange(-warmup, 0)
    u = driven(model.dynamics, record).u[rows]
    start, initial = _warm_up(model, u, unwrapped(model.dynamics.periods, record.y)[rows])
    return executor_for(model.dynamics).rollout(model.parameters, initial, u[:, start:])[0]


def _warm_up(model: Fitted, u: Array, y: Array) -> tuple[int, Array]:
    """A sample of the warm-ups u, y (windows, samples, signals), and the state of each window there."""
    encoder, (windows, samples, _) = model.encoder, y.shape
    encodes = 0 < encoder.samples <= samples and not np.isnan(y).all() and _is_regular(model.dynamics, u)
    if encodes:
        start = encoder.lag
        flat_y = np.concatenate([filled(window) for window in y])
        initial = encoder(np.concatenate(list(u)), flat_y, np.arange(windows) * samples + start)
        if samples > encoder.samples:
            initial = refined(model, initial, encoder.covariance, u[:, start:], y[:, start:])
        return start, initial
    initial = np.tile(encoder.start, (windows, 1))
    return 0, located(model, initial, u, y) if samples else initial


def _is_regular(dynamics: Dynamics, u: Array) -> bool:
    """Whether warm-ups are such as the encoder knows: evenly sampled, and with no state that is known."""
    shortfall = dynamics.columns.shortfall
    return not known_states(dynamics, u[:, 0])[0].any() and (shortfall is None or u[..., shortfall].max() < _JITTER)


def _bears_out_guess(model: Fitted, u: Array, y: Array) -> bool:
    """Whether the user's initial state fits a warm-up (1, samples, signals) as well as chance would let a right one.

    A fitted state would make up for whatever else is wrong with the model, and so be the worse of the two.
    """
    guess, executor = model.encoder.start[None], executor_for(model.dynamics)
    with np.errstate(all="ignore"):
        before, after = (
            np.sum((executor.rollout(model.parameters, x, u)[1] - y) ** 2 / model.encoder.noise, where=~np.isnan(y))
            for x in (guess, refined(model, guess, model.encoder.spread, u, y))
        )
    # Close to the point that chi-squared passes once in a thousand times.
    return bool(before - after < 6 + guess.size + 3 * np.sqrt(2 * guess.size))


def located(model: Fitted, guess: Array, u: Array, y: Array) -> Array:
    """`refined` from a guess that may be far off.

    Uneven samples may lie a good part of a swing apart, where a fit to them all finds a wrong minimum. So they are
    taken in a few at a time.
    """
    steps = FIRST_STEPS if model.dynamics.regimen.uneven else u.shape[1]
    while steps < u.shape[1]:
        guess, steps = refined(model, guess, model.encoder.spread, u[:, :steps], y[:, :steps]), 2 * steps
    return refined(model, guess, model.encoder.spread, u, y)


def refined(model: Fitted, guess: Array, covariance: Array, u: Array, y: Array) -> Array:
    """Minimise |x - guess|^2 over `covariance` + |y(x) - y|^2 over the noise for each window, by Gauss-Newton."""
    executor, count = executor_for(model.dynamics), guess.shape[1]
    observed = ~np.isnan(y)
    weight = observed / np.sqrt(model.encoder.noise)
    precision = np.linalg.pinv(covariance, hermitian=True) + 1e-9 * np.eye(count)

    def assess(x: Array) -> tuple[Array, Array, Array]:
        states, outputs = executor.rollout(model.parameters, x, u)
        residuals = (np.where(observed, outputs - y, 0.0) * weight).reshape(len(x), -1)
        cost = np.sum(residuals**2, axis=1) + np.sum((x - guess) @ precision * (x - guess), axis=1)
        return states, residuals, np.nan_to_num(cost, nan=np.inf, posinf=np.inf)

    with np.errstate(all="ignore"):
        best, length = guess.copy(), np.ones((len(guess), 1))
        states, residuals, cost = assess(best)
        for _ in range(REFINEMENTS):
            jacobian = executor.jacobian(model.parameters, states, u, states_only=True)[..., :count]
            jacobian = (jacobian * weight[..., None]).reshape(len(best), -1, count)
            gradient = (residuals[:, None] @ jacobian)[:, 0] + (best - guess) @ precision
            hessian = jacobian.transpose(0, 2, 1) @ jacobian + precision
            hessian = np.where(np.isfinite(hessian).all(axis=(1, 2), keepdims=True), hessian, np.eye(count))
            step = np.linalg.solve(hessian * (1 + 1e-10 * np.eye(count)), gradient[..., None])[..., 0]
            if not np.any(np.sum(step * gradient, axis=1) > 1e-2):
                break
            trial = best - length * step
            new_states, new_residuals, new_cost = assess(trial)
            won = new_cost < cost
            best[won], states[won], residuals[won] = trial[won], new_states[won], new_residuals[won]
            cost[won] = new_cost[won]
            length = np.where(won[:, None], 1.0, length / 4)
    return best
