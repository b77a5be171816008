"""The state estimator: an extended Kalman filter on the model and its noise. All signals here are normalised."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import InputError
from graphaug.lfr.drive import driven, known_states
from graphaug.model.fitted import Fitted
from graphaug.model.history import public_states
from graphaug.model.simulation import Run, free_run, wrapped
from graphaug.model.trajectory import is_sound, warn_of_divergence
from graphaug.model.uncertain.kalman import Belief, slopes_along
from graphaug.model.uncertain.uncertainty import NoiseModel, Uncertainty
from graphaug.model.wires import one_step


class Filtered(NamedTuple):
    """What the rows before `row` say of it: the `state` [x; disturbances] and the `belief` about its error.

    `corrected` is x at the row before, once that row's outputs were known.
    """

    row: int
    state: Array
    belief: Belief
    corrected: Array


def uncertainty_of(model: Fitted) -> Uncertainty:
    if model.uncertainty is None:
        raise InputError(
            "This model has no noise model, which bands and the filter need. A run gives one to its recommended model "
            "and to its explanation, and a file of format 1 has none. Fit it on its data, and use the result:  "
            "graphaug.fit(model, train).model"
        )
    return model.uncertainty


def filtered(model: Fitted, noise: NoiseModel, record: Record, measured: int, directions: Array) -> Iterator[Filtered]:
    """Each row up to `measured`, from the first at which the encoder gives a state.

    The belief's shifts are how the estimate would move with the parameters, along these `directions`.
    """
    encoder, count = model.encoder, model.structure.state_count
    record = driven(model.dynamics, record)
    encodes = 0 < encoder.samples <= measured and not np.isnan(record.y[: encoder.samples]).all()
    first = free_run(model, record.part(0, max(encoder.samples, 1)), encoder.samples * encodes)
    state = np.concatenate([first.states[first.start], np.zeros(len(noise.poles))])
    spread = unknown_part(model, encoder.covariance if encodes else encoder.spread, record.u)
    belief = Belief.at_start(noise, spread, directions.shape[1])
    shift, covariance, identity = belief.shift[0], belief.covariance[0], np.eye(len(state))
    added = np.diag(np.concatenate([noise.process, noise.renewal]))
    transition, reading = np.diag(np.concatenate([np.zeros(count), noise.poles])), identity[count:].copy()
    yield Filtered(first.start, state, belief, state[:count])
    for row in range(first.start, measured):
        u, seen = record.u[None, row], ~np.isnan(record.y[row])
        if seen.any():
            outputs = one_step(model.dynamics, model.parameters, state[None, :count], u)[1][0]
            slopes = slopes_along(model, state[None, None, :count], u[None], directions)
            reading[:, :count] = slopes.C[0, 0]
            rows, sensor = reading[seen], noise.sensor_at(outputs)[seen]
            gain = _solved(rows @ covariance @ rows.T + np.diag(sensor), rows @ covariance).T
            state = state + gain @ wrapped(model.dynamics.periods, record.y[row] - outputs - state[count:])[seen]
            kept = identity - gain @ rows
            shift, covariance = kept @ shift - gain @ slopes.D[0, 0, seen], kept @ covariance @ kept.T
            covariance += gain * sensor @ gain.T
        corrected = state[:count]
        slopes = slopes_along(model, corrected[None, None], u[None], directions)
        transition[:count, :count] = slopes.A[0, 0]
        following = one_step(model.dynamics, model.parameters, corrected[None], u)[0][0]
        state = np.concatenate([following, noise.poles * state[count:]])
        shift, covariance = transition @ shift, transition @ covariance @ transition.T + added
        shift[:count] += slopes.B[0, 0]
        yield Filtered(row + 1, state, Belief(shift[None], covariance[None]), corrected)


def unknown_part(model: Fitted, covariance: Array, u: Array) -> Array:
    """A covariance of the first state of a run on the channels `u`, less the states that are known there."""
    free = np.asarray(~known_states(model.dynamics, u[:1])[0].any(axis=0))
    return np.asarray(covariance * free * free[:, None])


def _solved(matrix: Array, right: Array) -> Array:
    """NaN after a blow-up, which the caller reports."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)


def filtered_state(model: Fitted, record: Record, inputs: Array) -> Array:
    """The public state at the sample after the record, whose `inputs` are as they were before any timing."""
    noise = uncertainty_of(model).noise
    with np.errstate(all="ignore"):
        estimates = filtered(model, noise, record, len(record), np.zeros((len(model.parameters), 0)))
        first = last = next(estimates)
        for last in estimates:  # noqa: B007
            pass
    path = np.array([last.corrected, last.state[: len(last.corrected)]])[int(last is first) :]
    if not is_sound(path).all():
        warn_of_divergence("The filter blew up.")
    steps = len(path) - 1
    return public_states(model, Run(0, path, record.y[:0]), inputs, np.array([steps]), len(record) - steps)[0]
