"""A trained model's uncertainty, measured on its data."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import TrainingError
from graphaug.lfr.drive import driven
from graphaug.model.model import Model
from graphaug.model.simulation import free_run, warmup_rows, wrapped
from graphaug.model.trajectory import is_sound
from graphaug.model.uncertain.bands import run_variances
from graphaug.model.uncertain.filtering import filtered
from graphaug.model.uncertain.kalman import slopes_along
from graphaug.model.uncertain.uncertainty import NoiseModel, Uncertainty
from graphaug.model.wires import one_step
from graphaug.training.information import information
from graphaug.training.levenberg.stage import settled
from graphaug.training.noise.disturbances import Misfit, improved, most_likely_noise, shortfalls
from graphaug.training.noise.likelihood import LEAST_VARIANCE, estimate_noise
from graphaug.training.prior import make_prior
from graphaug.training.problem import Problem
from graphaug.training.windows import cut

# The covariance costs the square of this for every sample, and is then 3 MB of a model file.
MOST_PARAMETERS = 500
# This many values give a variance to a few per cent. Torch takes a hundred times as long for each, and gets fewer.
VALUES, FEWEST_SAMPLES, UNTRACED_SAMPLES = 4000, 800, 500
# Predictions are checked this far ahead, or as far as the problem judges them.
CHECKED_STEPS = 32
# The filter runs for this many training windows at a time, so that it has forgotten its start for most of them.
STRETCH = 5
# The filter costs the square of the states or more, for 16 windows at once. Past this many, its windows are short.
MANY_STATES = 30


def with_uncertainty(problem: Problem, model: Model, coloured: bool = False) -> Model:
    """The model with its noise model and its parameters' covariance; unchanged if it cannot follow the data at all.

    It was fitted to all the problem's training data. `coloured` says that its errors were whitened for that, whatever
    the problem's own loss does.
    """
    settings = replace(problem.settings, noise="coloured") if coloured else problem.settings
    problem = replace(problem, train=problem.whole or problem.train, settings=settings)
    with np.errstate(all="ignore"), suppress(TrainingError, np.linalg.LinAlgError):
        samples = max(VALUES // len(model.output_names), FEWEST_SAMPLES) if model.dynamics.traced else UNTRACED_SAMPLES
        noise, ahead = _noise(problem, model, samples)
        if all(np.isfinite(part).all() for part in (*vars(noise).values(), ahead)):
            root, ones = _root(problem, model), np.ones(len(model.output_names))
            known = Uncertainty(model.dynamics, model.parameters, noise, root, ones, ahead, *_extremes(problem))
            free = ahead[-1] if problem.steps_ahead else _shortfall(problem, replace(model, uncertainty=known), samples)
            return replace(model, uncertainty=replace(known, free=free))
    return model


def _noise(problem: Problem, model: Model, samples: int) -> tuple[NoiseModel, Array]:
    """The noise model, and its shortfalls in prediction."""
    total, count = sum(map(len, problem.train)), model.structure.state_count
    horizon = problem.horizons[0 if count > MANY_STATES else -1]
    fit = settled(model, problem.train, horizon, samples, problem.loss, iterations=1)
    windows, units = replace(fit.windows, weights=None, colour=None), model.dynamics.normalisation
    errors, seen, zero = windows.errors(fit.outputs), windows.observed, -units.y.offset / units.y.scale
    freed = fit.freed + min(len(model.parameters) * windows.length.sum() / total, fit.count / 2)
    found = estimate_noise(windows, errors, zero=zero, freed=freed)
    counts, level = np.maximum(seen.sum(axis=(0, 1)), 1), np.where(seen, fit.outputs - zero, 0.0) ** 2
    growth = found.growth / np.maximum(level.sum(axis=(0, 1)) / counts, 1e-300)
    # An output that was never measured is known only to within its scale.
    sensor = np.where(seen.any(axis=(0, 1)), np.maximum(found.scale**2 / (1 + found.growth), LEAST_VARIANCE), 1.0)
    # The data cannot show that the model holds for longer than it lasts, so the filter never stops listening.
    least, none = np.full(count, sensor.min() / total**2), np.zeros(len(sensor))
    white = NoiseModel(least, none, none, sensor, growth * sensor, zero)
    if found.windows.colour is None:
        return white, np.ones((1, len(sensor)))
    slopes = slopes_along(model, fit.states[:, :-1], windows.u, np.zeros((len(model.parameters), 1)))
    misfit = Misfit(replace(slopes, D=errors[..., None]), fit.outputs, seen)
    pace = np.concatenate([units.pace, np.full(count - len(units.pace), units.pace.max())])
    noise = most_likely_noise(misfit, white, np.count_nonzero(found.windows.colour, axis=1) > 0, pace)
    if problem.steps_ahead and (following := _along_the_filter(problem, model, noise, samples)):
        misfit, noise = following, improved(following, noise, least)[0]
    return noise, shortfalls(misfit, noise, max(CHECKED_STEPS, problem.steps_ahead or 0))


def _along_the_filter(problem: Problem, model: Model, noise: NoiseModel, samples: int) -> Misfit | None:
    """On the filter's own paths, or None if it loses the data.

    Where a free run means nothing, windows are short and stray. These paths are long, and stay near the plant's.
    """
    records = [driven(model.dynamics, record) for record in problem.train]
    windows, lag = cut(records, STRETCH * problem.horizons[-1], samples), model.encoder.lag
    if windows.u.shape[1] < lag + problem.horizons[0]:
        return None
    none, paths = np.zeros((len(model.parameters), 0)), []
    for u, y in zip(windows.u, np.where(windows.observed, windows.y, np.nan), strict=True):
        paths.append([each.corrected for each in filtered(model, noise, Record(u, y), len(u), none) if each.row > lag])
    x: Array = np.array(paths)
    u, seen = windows.u[:, lag:], windows.observed[:, lag:]
    if not is_sound(x).all():
        return None
    stepped = one_step(model.dynamics, model.parameters, np.concatenate(x), np.concatenate(u))
    following, outputs = (part.reshape(*x.shape[:2], -1) for part in stepped)
    missed = following - np.roll(x, -1, axis=1)
    errors = wrapped(model.dynamics.periods, np.where(seen, outputs - windows.y[:, lag:], 0.0))
    return Misfit(replace(slopes_along(model, x, u, none), B=missed[..., None], D=errors[..., None]), outputs, seen)


def _root(problem: Problem, model: Model) -> Array:
    """Of the covariance. What the data does not see keeps the likely size that training gave it."""
    size = len(model.parameters)
    if not 0 < size <= MOST_PARAMETERS:
        return np.zeros((size, 0))
    records = problem.train
    if not model.dynamics.traced:
        records = (max(records, key=len).part(0, UNTRACED_SAMPLES),)
    scale = make_prior(model.dynamics, model.parameters, problem.settings).scale
    share = sum(map(len, records)) / sum(map(len, problem.train))
    matrix = information(replace(problem, train=records), model) * scale * scale[:, None] / share
    if not np.isfinite(matrix).all():
        return np.zeros((size, 0))
    values, vectors = np.linalg.eigh(matrix)
    return np.linalg.qr((scale[:, None] * vectors / np.sqrt(np.maximum(values, 0.0) + 1)).T).R.T.copy()


def _extremes(problem: Problem) -> tuple[Array, Array]:
    inputs = len(problem.refitted.input_names)
    parts = [part for record in problem.train for part in [np.hstack([record.u[:, :inputs], record.y])] if len(part)]
    low, high = (pick.reduce([pick.reduce(part) for part in parts]) for pick in (np.fmin, np.fmax))
    return np.nan_to_num(low), np.nan_to_num(high)


def _shortfall(problem: Problem, model: Model, samples: int) -> Array:
    """The squared errors of free runs over the variances that the noise model expects.

    A fit takes out of its own errors about as much as the parameters' uncertainty adds to new ones, so that goes back.
    """
    total, count = np.ones((2, len(model.output_names)))
    for records, fitted in ((problem.validation, -1.0), (problem.train, 1.0)):
        room = samples
        for record in records:
            if room > 0 and len(record) > model.warmup:
                record = driven(model.dynamics, record.part(0, model.warmup + room))
                run, warmup = free_run(model, record, model.warmup), warmup_rows(model, record)
                variances = run_variances(model, run, record.u, record.y[:warmup])
                squares = wrapped(model.dynamics.periods, run.outputs - record.y) ** 2 + fitted * np.minimum(
                    variances.parameters, variances.noise
                )
                ratios = (squares / variances.noise)[warmup:]
                total += np.sum(ratios, axis=0, where=np.isfinite(ratios))
                count += np.isfinite(ratios).sum(axis=0)
                room -= len(ratios)
    return np.clip(total / count, LEAST_VARIANCE, 1 / LEAST_VARIANCE)
