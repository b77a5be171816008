"""Free-run simulation, from a state that only the warm-up samples determine. All signals here are normalised."""

from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.lfr.normalisation import Normalisation
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted

REFINEMENTS = 8


@dataclass(frozen=True, eq=False)
class Run:
    """States (samples + 1, states) and outputs (samples, outputs).

    The encoder consumes the rows before `start`: their outputs are the measured ones, and their states are `start`'s.
    """

    start: int
    states: Array
    outputs: Array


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


def free_run(model: Fitted, record: Record, warmup: int) -> Run:
    """Simulate a record, reading its outputs from the first `warmup` rows only."""
    record, warmup = driven(model.dynamics, record), min(warmup, len(record))
    start, initial = _warm_up(model, record.u[None, :warmup], record.y[None, :warmup])
    states, outputs = executor_for(model.dynamics).rollout(model.parameters, initial, record.u[None, start:])
    echo = filled(record.y[:warmup])[:start]
    return Run(start, np.vstack([np.repeat(initial, start, axis=0), states[0]]), np.vstack([echo, outputs[0]]))


def states_at(model: Fitted, record: Record, at: Array, warmup: int) -> Array:
    """The state at each of the samples `at`, from the `warmup` samples before it: (len(at), states)."""
    return paths_to(model, record, at, warmup)[:, -1]


def paths_to(model: Fitted, record: Record, at: Array, warmup: int) -> Array:
    """As `states_at`, with the states before each, from where the encoder leaves off: (len(at), samples, states)."""
    rows = np.asarray(at)[:, None] + np.arange(-warmup, 0)
    u = driven(model.dynamics, record).u[rows]
    start, initial = _warm_up(model, u, record.y[rows])
    return executor_for(model.dynamics).rollout(model.parameters, initial, u[:, start:])[0]


def _warm_up(model: Fitted, u: Array, y: Array) -> tuple[int, Array]:
    """A sample of the warm-ups u, y (windows, samples, signals), and the state of each window there."""
    encoder, (windows, samples, _) = model.encoder, y.shape
    encodes = 0 < encoder.samples <= samples and not np.isnan(y).all()
    if encodes:
        start, covariance = encoder.lag, encoder.covariance
        flat_y = np.concatenate([filled(window) for window in y])
        initial = encoder(np.concatenate(list(u)), flat_y, np.arange(windows) * samples + start)
    else:
        start, covariance = 0, encoder.spread
        initial = np.tile(encoder.start, (windows, 1))
    if samples > (encoder.samples if encodes else 0):
        initial = refined(model, initial, covariance, u[:, start:], y[:, start:])
    return start, initial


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
