"""Bands around simulations and predictions, from the linearised model. Signals are normalised, except in `Bands`."""

from dataclasses import dataclass
from itertools import islice
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted
from graphaug.model.simulation import Run
from graphaug.model.trajectory import is_sound, warn_of_divergence
from graphaug.model.uncertain.filtering import filtered, uncertainty_of, unknown_part
from graphaug.model.uncertain.kalman import Belief, points_at_once, slopes_along, sweep


@dataclass(frozen=True, eq=False)
class Bands:
    """`outputs` (samples, outputs) in the user's units, and two bands that each hold with the probability `level`.

    A measurement lies between `low` and `high`. What the true parameters would give, with no noise or disturbance,
    lies between `model_low` and `model_high`.
    """

    outputs: Array
    low: Array
    high: Array
    model_low: Array
    model_high: Array
    level: float


class Variances(NamedTuple):
    """Of each output: from the `noise` and the unknown state, and from the `parameters`."""

    noise: Array
    parameters: Array

    def at(self, rows: Array | slice) -> "Variances":
        return Variances(self.noise[rows], self.parameters[rows])


def bands_around(model: Fitted, outputs: Array, variances: Variances, level: float) -> Bands:
    """Around `outputs` in the user's units. A variance that has overflowed leaves a band with no bounds."""
    factor = -NormalDist().inv_cdf((1 - level) / 2) * model.dynamics.normalisation.y.scale
    whole, own = (
        factor * np.sqrt(np.where(np.isnan(variance), np.inf, variance))
        for variance in (variances.noise + variances.parameters, variances.parameters)
    )
    if uncertainty_of(model).root.shape[1] < len(model.parameters):
        own = np.full_like(own, np.nan)
    return Bands(outputs, outputs - whole, outputs + whole, outputs - own, outputs + own, level)


def run_variances(model: Fitted, run: Run, u: Array, warmup: Array | None) -> Variances:
    """Of a free run on the channels `u`, which began from the outputs `warmup`, or for None from a known state."""
    known, encoder = uncertainty_of(model), model.encoder
    seen, start = np.zeros(run.outputs.shape, bool), np.zeros_like(encoder.spread)
    if warmup is not None:
        seen[: len(warmup)] = ~np.isnan(warmup)
        start = encoder.covariance if 0 < encoder.samples <= len(warmup) and seen.any() else encoder.spread
    belief, size = (
        Belief.at_start(known.noise, unknown_part(model, start, u), known.root.shape[1]),
        points_at_once(model),
    )
    noise, parameters = known.noise.sensor_at(run.outputs), np.zeros(seen.shape)
    for first in range(run.start, len(seen), size):
        rows = slice(first, min(first + size, len(seen)))
        slopes = slopes_along(model, run.states[None, rows], u[None, rows], known.root)
        swept = sweep(known.noise, slopes, run.outputs[None, rows], seen[None, rows], belief)
        noise[rows] = np.maximum(known.free * swept.variances[0], noise[rows])
        belief, parameters[rows] = swept.after, np.sum(swept.errors[0] ** 2, axis=2)
    return Variances(noise, parameters)


def filtered_predictions(
    model: Fitted, record: Record, measured: int, steps: int, warmup: int, banded: bool
) -> tuple[Array, Variances]:
    """Row k from all the outputs up to row k - steps, if those are at least `warmup`; else NaN.

    The variances are NaN unless `banded`.
    """
    known, count, record = uncertainty_of(model), model.structure.state_count, driven(model.dynamics, record)
    predicted, noise, parameters = np.full((3, *record.y.shape), np.nan)
    directions, last = known.root[:, : known.root.shape[1] * banded], min(measured, len(record) - steps)
    estimates = filtered(model, known.noise, record, last, directions)
    estimates = (each for each in estimates if warmup <= each.row <= last)
    # Beyond the predictions that were checked, the factor moves towards that of a free run.
    share = min(1.0, len(known.ahead) / steps)
    factor = known.ahead[:steps][-1] ** share * known.free ** (1 - share)
    with np.errstate(all="ignore"):
        while batch := list(islice(estimates, max(1, points_at_once(model) // steps))):
            rows = np.array([each.row for each in batch])[:, None] + np.arange(steps)
            state, u, ends = np.array([each.state for each in batch]), record.u[rows], rows[:, -1]
            path, outputs = executor_for(model.dynamics).rollout(model.parameters, state[:, :count], u)
            predicted[ends] = outputs[:, -1] + known.noise.poles ** (steps - 1) * state[:, count:]
            if banded:
                belief = Belief(*map(np.concatenate, zip(*(each.belief for each in batch), strict=True)))
                slopes = slopes_along(model, path[:, :-1], u, directions)
                swept = sweep(known.noise, slopes, outputs, np.zeros(outputs.shape, bool), belief)
                noise[ends] = np.maximum(factor * swept.variances[:, -1], known.noise.sensor_at(outputs[:, -1]))
                parameters[ends] = np.sum(swept.errors[:, -1] ** 2, axis=2)
    due = np.arange(max(warmup, model.encoder.lag), last + 1) + steps - 1
    if len(lost := due[~is_sound(predicted[due])]):
        predicted[lost] = np.nan
        warn_of_divergence(f"{len(lost)} predictions blew up and are NaN, the first at sample {lost[0]}.")
    return predicted, Variances(noise, parameters)
