"""One stage of training: windows of one length, started from the encoder and improved by Levenberg-Marquardt."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import TrainingError
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.model.simulation import filled, located
from graphaug.settings import TrainingSettings
from graphaug.training.encoder_fit import fit_encoder
from graphaug.training.levenberg.descent import Effort, Fit, descend, simulate_windows
from graphaug.training.noise.loss import Loss, standardised
from graphaug.training.prior import Prior, held_still, make_prior
from graphaug.training.windows import Windows, correlation_length, cut

# A window whose error passes this many deviations of the data has diverged, and teaches nothing.
DIVERGED = 1e3
SHORTEST_HORIZON = 2
# One window's Jacobian must fit in memory.
MOST_JACOBIAN_ENTRIES = 1 << 24
# The noise model is estimated again, and the descent repeated, while that alone lowers the loss by this share.
# Under feedback a colour and the parameters can stand in for each other, and take more turns to settle.
REWEIGHTING_GAIN, COLOURING_GAIN, MOST_REWEIGHTINGS = 0.02, 0.002, 8


@dataclass(frozen=True)
class Stage:
    """Windows of `horizon` steps over about `samples` samples (None for all), trained with this `effort`.

    `anchor` holds the parameters at which the physics is held, where learned parts could do its work (`prior.py`).
    """

    horizon: int
    samples: int | None
    effort: Effort
    keep_signs: bool = True
    loss: Loss = Loss()  # noqa: RUF009
    anchor: Array | None = None


@dataclass(frozen=True, eq=False)
class Progress:
    """A model in training, with its states over each record (NaN where no window has been), and its last fit."""

    model: Model
    states: tuple[Array, ...] = ()
    fit: Fit | None = None

    @property
    def loss(self) -> float:
        return np.inf if self.fit is None else self.fit.loss


def advance(
    progress: Progress,
    records: Sequence[Record],
    stage: Stage,
    settings: TrainingSettings,
    report: Callable[[float], None] = lambda _: None,
) -> Progress:
    """Train on the stage's windows, or on shorter ones where the model diverges, then fit the encoder to the states."""
    model = progress.model
    with np.errstate(all="ignore"):
        fit = start_windows(progress, records, stage.horizon, stage.samples)
        if progress.fit is not None:
            fit = replace(fit, damping=min(fit.damping, 10 * progress.fit.damping))
        prior = make_prior(model.dynamics, model.parameters, settings, stage.keep_signs, stage.anchor)
        fit = _most_likely(model, fit, prior, stage.effort, stage.loss, report)
        states, errors = _trajectories(fit, records, stage.loss.coloured), fit.windows.errors(fit.outputs)
        variance = np.sum(errors**2, axis=(0, 1)) / np.maximum(fit.windows.observed.sum(axis=(0, 1)), 1)
        alike = errors if fit.windows.weights is None else standardised(errors)
        noise = variance * min(correlation_length(alike), max(1.0, model.warmup / 4))
        encoder = fit_encoder(model.dynamics, records, states, noise, model.encoder.lag)
    return Progress(replace(model, parameters=fit.parameters, encoder=encoder), states, fit)


def settled(
    model: Model,
    records: Sequence[Record],
    horizon: int,
    samples: int | None,
    loss: Loss = Loss(),  # noqa: B008
    iterations: int = 2,
    states: tuple[Array, ...] = (),
) -> Fit:
    """The model on windows whose initial states are fitted to it, with the noise model of `loss`."""
    fit = start_windows(Progress(model, states), records, horizon, samples)
    return _most_likely(model, fit, held_still(model.parameters), Effort(iterations, 1e-2), loss, lambda _: None)


def _most_likely(
    model: Model, fit: Fit, prior: Prior, effort: Effort, loss: Loss, report: Callable[[float], None]
) -> Fit:
    """Descend and estimate the noise in turn. Both raise the same likelihood."""
    fit = _reweighted(model, fit, loss)
    for _ in range(MOST_REWEIGHTINGS):
        descended = descend(executor_for(model.dynamics), fit, prior, effort, report)
        fit = _reweighted(model, descended, loss)
        gain = REWEIGHTING_GAIN if fit.windows.colour is None else COLOURING_GAIN
        if effort.expired or not fit.loss < (1 - gain) * descended.loss:
            break
    return fit


def _reweighted(model: Model, fit: Fit, loss: Loss) -> Fit:
    windows = loss.weighted(fit.windows, fit.windows.errors(fit.outputs), model.dynamics.normalisation.y)
    if windows is fit.windows:
        return fit
    residuals = windows.residuals(fit.outputs)
    return replace(fit, windows=windows, residuals=residuals, squares=float(np.vdot(residuals, residuals)))


def start_windows(progress: Progress, records: Sequence[Record], horizon: int, samples: int | None) -> Fit:
    """The longest windows up to `horizon` on which the model mostly stays finite, less those on which it does not."""
    model = progress.model
    executor, records = executor_for(model.dynamics), [driven(model.dynamics, record) for record in records]
    columns = len(model.parameters) + model.dynamics.structure.state_count
    horizon = min(horizon, MOST_JACOBIAN_ENTRIES // (columns * records[0].y.shape[1]))
    while horizon >= SHORTEST_HORIZON:
        windows = cut(records, horizon, samples).under(model.dynamics)
        fit = simulate_windows(executor, model.parameters, _initial_states(progress, records, windows), windows)
        sound = (np.abs(fit.residuals).max(axis=(1, 2)) < DIVERGED) & np.isfinite(fit.states[:, 0]).all(axis=1)
        if sound.all():
            return fit
        if sound.mean() >= 0.8:
            return simulate_windows(executor, model.parameters, fit.states[sound, 0], windows[sound])
        horizon = windows.u.shape[1] // 2
    raise TrainingError(f"its simulation diverges or gives NaN within {2 * SHORTEST_HORIZON} samples")


def _initial_states(progress: Progress, records: Sequence[Record], windows: Windows) -> Array:
    """From the last stage's states where it has them, and from the encoder elsewhere."""
    model, encoder = progress.model, progress.model.encoder
    initial = np.full((len(windows), len(encoder.bias)), np.nan)
    guessed = np.zeros(len(windows), bool)
    rough = model.dynamics.regimen.uneven or not (encoder.lag or model.dynamics.is_plain)
    for number, record in enumerate(records):
        own = windows.record == number
        if progress.states:
            initial[own] = progress.states[number][windows.start[own]]
        unknown = own & ~np.isfinite(initial.sum(axis=1))
        if unknown.any() and len(record) > encoder.lag:
            initial[unknown] = encoder(record.u, filled(record.y), np.maximum(windows.start[unknown], encoder.lag))
        elif unknown.any():
            initial[unknown] = encoder.start
        guessed |= unknown & ((windows.start < max(encoder.lag, 1)) | rough)
    if (
        guessed.any()
    ):  # These windows have no past, or none that the encoder can read, so their own first samples must serve.
        steps = max(model.warmup, 20)
        early = windows[guessed]
        y = np.where(early.observed, early.y, np.nan)
        initial[guessed] = located(model, initial[guessed], early.u[:, :steps], y[:, :steps])
    return initial


def _trajectories(fit: Fit, records: Sequence[Record], disturbed: bool) -> tuple[Array, ...]:
    """The states of a `disturbed` plant are known only between a window's first measurement and its last."""
    windows, paths = fit.windows, fit.states[:, :-1]
    if disturbed:
        seen = np.cumsum(measured := windows.observed.any(axis=2), axis=1)
        paths = np.where(((seen > 0) & (seen - measured < seen[:, -1:]))[..., None], paths, np.nan)
    states = tuple(np.full((len(record), fit.states.shape[2]), np.nan) for record in records)
    for path, record, start, length in zip(paths, windows.record, windows.start, windows.length, strict=True):
        states[record][start : start + length] = path[:length]
    return states
