"""The baseline alone on the data: its normalisation, and its physical parameters refitted."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import InputError, TrainingError
from graphaug.lfr.drive import driven
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.settings import TrainingSettings
from graphaug.training.encoder_fit import fit_encoder
from graphaug.training.levenberg.descent import Effort
from graphaug.training.levenberg.haste import is_late
from graphaug.training.levenberg.stage import Progress, Stage, advance
from graphaug.training.noise.loss import Loss
from graphaug.training.preparation.defaults import steps_per_sample
from graphaug.training.preparation.first_states import (
    fit_for,
    guess_states,
    is_experiment,
    needed_substeps,
    state_scaling,
)
from graphaug.training.windows import cut

SAMPLES = 8000
EFFORT = Effort(iterations=30, tolerance=1e-3)
# An iteration on the torch executor costs a hundred compiled ones, and Adam goes on from here in any case.
UNTRACED_EFFORT = Effort(iterations=8, tolerance=2e-2)
# A refitted baseline may turn stiff merely to mimic what it lacks, so it gets at most this many times the substeps.
MORE_SUBSTEPS = 4
# States stop being plausible once the simulated outputs are this many deviations from the measured ones.
ASTRAY = 10.0
# An experiment's steps are halved until that moves its outputs by less than this share of their error, or there are
# this many.
NEGLIGIBLE, FINEST = 0.05, 8


def nominal(dynamics: Dynamics, records: Sequence[Record], horizon: int, warmup: int, lag: int) -> Progress:
    """The baseline at its nominal values, with its states located and normalised. `dynamics` has them unscaled."""
    parameters = np.array([parameter.nominal for parameter in dynamics.baseline.estimated])
    windows = cut([driven(dynamics, record) for record in records], horizon, min(32 * horizon, SAMPLES)).under(dynamics)
    dynamics, states = guess_states(dynamics, parameters, windows)
    residuals = windows.residuals(executor_for(dynamics).rollout(parameters, states[:, 0], windows.u)[1])
    astray = np.logical_or.accumulate(~(np.abs(residuals) < ASTRAY).all(axis=2), axis=1)
    astray[:, :2] = False
    paths = tuple(np.full((len(record), states.shape[2]), np.nan) for record in records)
    for i, (number, start, length) in enumerate(zip(windows.record, windows.start, windows.length, strict=True)):
        paths[number][start : start + length] = np.where(astray[i, :length, None], np.nan, states[i, :length])
    paths = tuple(np.where(np.isfinite(path), path, np.nan) for path in paths)
    noise = np.ones(windows.y.shape[2])
    model = Model(dynamics, parameters, fit_encoder(dynamics, records, paths, noise, 0), warmup)
    return rescaled(Progress(model, paths), records, lag)


def rescaled(progress: Progress, records: Sequence[Record], lag: int) -> Progress:
    """The same model, with its states normalised by the values that they have taken."""
    model, dynamics = progress.model, progress.model.dynamics
    paths = [dynamics.normalisation.x.restore(path) for path in progress.states]
    gap = np.full((1, paths[0].shape[1]), np.nan)
    scaling, pace = state_scaling(dynamics, np.vstack([part for path in paths for part in (path, gap)])[None])
    dynamics = replace(dynamics, normalisation=replace(dynamics.normalisation, x=scaling, pace=pace))
    states = tuple(scaling.normalise(path) for path in paths)
    encoder = fit_encoder(dynamics, records, states, model.encoder.noise, lag)
    return Progress(replace(model, dynamics=dynamics, encoder=encoder), states, progress.fit)


def refit_baseline(
    start: Progress, records: Sequence[Record], horizons: Sequence[int], settings: TrainingSettings, loss: Loss
) -> tuple[Progress, Progress]:
    """Fit the physical parameters on growing windows: the fit on the first of them, and that on the last.

    Very short windows rescue a nominal model that is unstable or far off, but can lead a good one astray, so both
    beginnings are tried. A parameter ends with another sign than its nominal one only if that fits much better.
    """
    dynamics, nominal_values = start.model.dynamics, start.model.parameters
    records = [driven(dynamics, record) for record in records]
    first, *later = horizons if dynamics.traced else horizons[:1]
    shortest = round(max(4, 2 * dynamics.structure.state_count) * steps_per_sample(records))
    gradual = [shortest, *(h for h in (first // 64, first // 16, first // 4) if h > shortest), first]

    def attempt(progress: Progress | None, schedule: Sequence[int], keep_signs: bool = True) -> Progress | None:
        with suppress(TrainingError):
            return progress and _grown(progress, records, schedule, settings, keep_signs, loss)
        return None

    early = best = attempt(start, [first])
    if dynamics.traced and not (best and is_late()):
        early = _better(best, attempt(start, gradual), 1.02)
        best = attempt(early, later)
    if best is None or np.any(np.abs(best.model.parameters) < 1e-3 * np.abs(nominal_values)):
        best = _better(best, attempt(start, [*gradual, *later], keep_signs=False), 1.3)
    if best is None:
        substeps = "Raise substeps, c" if dynamics.baseline.substeps else "C"
        raise InputError(
            f"The baseline cannot be fitted: its simulation diverges or gives NaN within a few samples. {substeps}heck "
            "the units and signs of the nominal parameters and the sample time, or give an initial_state."
        )
    return early or best, best


def _better(usual: Progress | None, other: Progress | None, margin: float) -> Progress | None:
    if usual is None or other is None:
        return usual or other
    return other if (_steps(other), -margin * other.loss) > (_steps(usual), -usual.loss) else usual


def _grown(
    progress: Progress,
    records: Sequence[Record],
    schedule: Sequence[int],
    settings: TrainingSettings,
    keep_signs: bool,
    loss: Loss,
) -> Progress:
    dynamics = progress.model.dynamics
    for horizon in schedule:
        if is_late() and progress.fit is not None:
            break
        stage = Stage(horizon, min(SAMPLES, 200 * horizon), EFFORT, keep_signs, loss)
        if not dynamics.traced:
            stage = Stage(horizon, 16 * horizon, UNTRACED_EFFORT, keep_signs, loss)
        for _ in range(3):  # Once more, where the model diverged and had to be trained on shorter windows first.
            before = _integration(progress)
            progress = rescaled(advance(progress, records, stage, settings), records, progress.model.encoder.lag)
            progress = _finely_integrated(progress, records, MORE_SUBSTEPS * dynamics.substeps)
            refined = is_experiment(dynamics) and _integration(progress) != before
            if 2 * _steps(progress) > min(horizon, max(map(len, records))) and not refined:
                break
    return progress


def _integration(progress: Progress) -> tuple[int, int]:
    return progress.model.dynamics.substeps, progress.model.dynamics.grading


def _steps(progress: Progress) -> int:
    return 0 if progress.fit is None else progress.fit.windows.u.shape[1]


def _finely_integrated(progress: Progress, records: Sequence[Record], most: int) -> Progress:
    """With the substeps that the parameters need now, if the user left them open."""
    model, dynamics = progress.model, progress.model.dynamics
    if dynamics.baseline.substeps is not None or not dynamics.baseline.signals.continuous:
        return progress
    x, u = np.vstack(progress.states), np.vstack([record.u for record in records])
    known = np.flatnonzero(np.isfinite(x).all(axis=1))
    at = known[:: max(1, len(known) // 64)]
    if is_experiment(dynamics) and dynamics.traced:
        finer = _accurate(fit_for(dynamics, model.parameters, x[at], u[at]), progress)
        return progress if finer is dynamics else replace(progress, model=replace(model, dynamics=finer))
    substeps = 0 if dynamics.grading else min(most, needed_substeps(dynamics, model.parameters, x[at], u[at]))
    if substeps <= dynamics.substeps:
        return progress
    return replace(progress, model=replace(model, dynamics=replace(dynamics, substeps=substeps)))


def _accurate(dynamics: Dynamics, progress: Progress) -> Dynamics:
    assert progress.fit is not None
    windows = progress.fit.windows
    initial = np.array(
        [progress.states[record][start] for record, start in zip(windows.record, windows.start, strict=True)]
    )

    def errors(own: Dynamics) -> Array:
        return windows.errors(executor_for(own).rollout(progress.model.parameters, initial, windows.u)[1])

    coarse = errors(dynamics)
    while 2 * dynamics.substeps <= FINEST:
        fine = errors(finer := replace(dynamics, substeps=2 * dynamics.substeps))
        if not np.any(np.sum((fine - coarse) ** 2, axis=(0, 1)) > NEGLIGIBLE**2 * np.sum(fine**2, axis=(0, 1)) + 1e-8):
            break
        dynamics, coarse = finer, fine
    return dynamics
