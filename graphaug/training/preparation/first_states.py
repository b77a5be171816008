"""First contact between a baseline and the data: where its states lie, and how finely it must be integrated."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.integrators import GRADE
from graphaug.lfr.normalisation import Scaling
from graphaug.model.executors import executor_for
from graphaug.training.encoder_fit import measured_outputs
from graphaug.training.levenberg.haste import is_late
from graphaug.training.windows import Windows

ROUND_VALUES = (0.0, 1.0, 0.01, 100.0, -1.0, 1e4)
# The largest |eigenvalue| * step. RK4 is stable up to 2.8, but beyond these its error would pass for missing physics.
DECAY_STEP, OSCILLATION_STEP = 1.2, 0.5
# A known start or a dose sets the fast modes off in full, so they get this many times the steps.
AFTER_JUMPS = 2.5
MOST_SUBSTEPS = 200
# A sample of implicit steps costs about as much as a dozen explicit ones, which are the more accurate while they are
# stable. An experiment changes over sooner, as its stiffest moment may be far above the usual one.
IMPLICIT_FROM, SOONER = 50, 12
# The grading with which stiffness is looked for, and the samples of each window in which it is.
_PROBING, _EARLY = 12, 8
# Beyond this many states, neighbours try their guesses together, or the work would grow with the cube of their number.
_MOST_GROUPS = 16


class _Attempt(NamedTuple):
    error: float
    guess: Array
    states: Array


def guess_states(dynamics: Dynamics, parameters: Array, windows: Windows) -> tuple[Dynamics, Array]:
    """Plausible states (windows, steps + 1, nx) over short windows, and the dynamics with enough substeps for them.

    The states of `dynamics` are in the user's units. Nothing is known of a hidden state, so each state tries the user's
    initial state, round numbers and the measured outputs, and keeps whichever simulates the windows best.
    """
    count = dynamics.structure.state_count
    y = np.nan_to_num(np.take_along_axis(windows.y, windows.observed.argmax(axis=1)[:, None], axis=1)[:, 0])
    columns = [np.full(len(windows), value) for value in ROUND_VALUES] + list(dynamics.normalisation.y.restore(y).T)
    options = [np.tile(column[:, None], count) for column in columns]
    if dynamics.baseline.initial_state is not None:
        options.insert(0, np.tile(dynamics.baseline.initial_state, (len(windows), 1)))

    def attempt(dynamics: Dynamics, guess: Array) -> _Attempt:
        initial = _matching_outputs(dynamics, parameters, guess, windows.u[:, 0], y)
        states, outputs = executor_for(dynamics).rollout(parameters, initial, windows.u)
        # Capped, so that among guesses that all diverge the one that lasts longest wins.
        errors = np.nan_to_num(np.log1p(np.abs(windows.residuals(outputs))), nan=700.0, posinf=700.0)
        return _Attempt(float(errors.mean() + 700.0 * np.mean(~np.isfinite(states[:, 1]))), guess, states)

    def best_of(dynamics: Dynamics) -> _Attempt:
        return min((attempt(dynamics, option) for option in options), key=lambda each: each.error)

    def improved(dynamics: Dynamics, best: _Attempt) -> _Attempt:
        for group in np.array_split(np.arange(count), min(count, _MOST_GROUPS)) if count > 1 else ():
            for option in () if is_late() else options:
                trial = attempt(dynamics, np.where(np.isin(np.arange(count), group), option, best.guess))
                best = trial if trial.error < 0.99 * best.error else best
        return best

    best, early = best_of(dynamics), windows.u.shape[1] if is_experiment(dynamics) else _EARLY
    if dynamics.baseline.substeps is None and dynamics.baseline.signals.continuous:
        dynamics = _integrated(dynamics, _modes(dynamics, parameters, best.states[:, 0], windows.u[:, 0]))
        best = best_of(dynamics)
        if dynamics.traced and (dynamics.grading or dynamics.floors or not np.isfinite(best.states[:, :early]).all()):
            # Stiffness may show only once a fast state has settled. An explicit step blows up, or a floor hides that.
            probe = replace(dynamics, substeps=1, grading=max(dynamics.grading, _PROBING))
            inside = np.arange(windows.u.shape[1]) < np.minimum(windows.length, 1 + early)[:, None]
            inside[:, 0] = False
            x, u = improved(probe, best_of(probe)).states[:, :-1][inside], windows.u[inside]
            settled = _integrated(dynamics, _modes(dynamics, parameters, x, u))
            dynamics = (
                settled if dynamics.grading or settled.grading or settled.substeps > dynamics.substeps else dynamics
            )
            best = best_of(dynamics)
    best = improved(dynamics, best)
    _check_finite(dynamics, parameters, best.states[:, 0], windows.u[:, 0])
    return dynamics, best.states


def is_experiment(dynamics: Dynamics) -> bool:
    """Whether runs are set off far from rest. How stiff they are then changes along the way, and errors never fade."""
    return bool(dynamics.regimen.start or dynamics.regimen.doses or dynamics.floors)


def fit_for(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> Dynamics:
    """With the kind and the number of steps that the points x, u need, if those are more than it has."""
    with suppress(InputError):
        needed = _integrated(dynamics, _modes(dynamics, parameters, x, u))
        if (needed.grading, needed.substeps) > (dynamics.grading, dynamics.substeps):
            return needed if not dynamics.grading else replace(needed, substeps=max(needed.substeps, dynamics.substeps))
    return dynamics


def needed_substeps(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> int:
    """The RK4 steps a sample that keep the fastest mode of the flow at the points x, u stable and accurate."""
    return _explicit_steps(dynamics, _modes(dynamics, parameters, x, u)) if dynamics.baseline.signals.continuous else 1


def _modes(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> Array:
    """The eigenvalues (points, states) of the flow, per sample, at those points at which it has any."""
    fraction, count, u = 1e-10 if dynamics.grading else 1e-7, x.shape[1], u.copy()
    if dynamics.columns.shortfall is not None:
        u[:, dynamics.columns.shortfall] = 0.0
    free = replace(dynamics.baseline, nonnegative=()) if dynamics.floors else dynamics.baseline
    brief = replace(dynamics, baseline=free, sample_time=fraction * dynamics.sample_time, substeps=1, grading=0)
    slopes = (executor_for(brief).linearise(parameters, x, u)[:, :count, :count] - np.eye(count)) / fraction
    return np.asarray(np.linalg.eigvals(slopes[np.isfinite(slopes).all(axis=(1, 2))]))


def _explicit_steps(dynamics: Dynamics, modes: Array) -> int:
    steps = _usual(np.maximum(np.abs(modes) / DECAY_STEP, np.abs(modes.imag) / OSCILLATION_STEP))
    return math.ceil(max(1.0, steps, min(AFTER_JUMPS * steps, SOONER / 2) if is_experiment(dynamics) else 0.0))


def _usual(values: Array) -> float:
    """A quantile, as a square root has a nearly infinite slope at a few points, where a coarse step does no harm."""
    return min(float(np.quantile(values.max(axis=1), 0.9)), 1e9) if len(values) else 0.0


def _integrated(dynamics: Dynamics, modes: Array) -> Dynamics:
    """With explicit steps if a few will do. Implicit ones need only follow the modes that ring."""
    steps, grading = _explicit_steps(dynamics, modes), 0
    ringing = math.ceil(_usual(np.where(np.abs(modes.imag) > -modes.real, np.abs(modes.imag), 0.0)) / OSCILLATION_STEP)
    if dynamics.traced and steps > (SOONER if is_experiment(dynamics) else IMPLICIT_FROM) * max(1.0, ringing / 4):
        steps, grading = max(2, 2 * ringing), 2 + math.ceil(math.log(steps, GRADE))
    if steps > MOST_SUBSTEPS:
        raise InputError(
            f"The baseline is too stiff for the sample time of {dynamics.sample_time:g}: its fastest mode needs "
            f"{steps} Runge-Kutta steps a sample, and the limit is {MOST_SUBSTEPS}. Check the units of the "
            "sample time and the parameters, or replace the fast state by its steady value."
        )
    return replace(dynamics, substeps=steps, grading=grading)


def state_scaling(dynamics: Dynamics, states: Array) -> tuple[Scaling, Array]:
    """The scaling and the pace of states (windows, steps, nx) in the user's units; NaN marks what to leave out."""
    points = states.reshape(-1, states.shape[2])
    offset, scale = np.nanmean(points, axis=0), np.nanstd(points, axis=0)
    still = ~(scale > 1e-9 * np.abs(offset))
    scale = np.where(still, np.where(offset != 0, np.abs(offset), 1.0), scale)
    pace = np.sqrt(np.nanmean(np.diff(states, axis=1) ** 2, axis=(0, 1))) / scale
    for state, output in measured_outputs(dynamics).items():
        offset[state], scale[state] = dynamics.normalisation.y.offset[output], dynamics.normalisation.y.scale[output]
    # A state that hardly moves in the baseline may be the very one whose equation is incomplete.
    typical = np.nan_to_num(pace[~still]).max(initial=1e-3)
    return Scaling(offset, scale), np.clip(np.where(still, typical, np.nan_to_num(pace)), typical / 10, 1.0)


def _matching_outputs(dynamics: Dynamics, parameters: Array, x: Array, u: Array, y: Array) -> Array:
    """The states nearest to x at which h(x, u) = y, by a few Newton steps."""
    executor, count = executor_for(dynamics), x.shape[1]

    def miss(points: Array) -> Array:
        return executor.rollout(parameters, points, u[:, None])[1][:, 0] - y

    error = miss(x)
    for _ in range(4):
        if not np.any(np.abs(error) > 1e-3):
            break
        slopes = np.nan_to_num(executor.linearise(parameters, x, u)[:, count:, :count], posinf=0.0, neginf=0.0)
        trial = x - (np.linalg.pinv(slopes) @ np.nan_to_num(error)[..., None])[..., 0]
        trial_error = miss(trial)
        closer = (np.abs(trial_error).sum(axis=1) < np.abs(error).sum(axis=1))[:, None]
        x, error = np.where(closer, trial, x), np.where(closer, trial_error, error)
    return x


def _check_finite(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> None:
    # Over a vanishing step, one state's NaN cannot yet be blamed on stiffness.
    brief = replace(dynamics, sample_time=1e-9 * dynamics.sample_time, substeps=1, grading=0)
    states, outputs = executor_for(brief).rollout(parameters, x, u[:, None])
    signals = dynamics.baseline.signals
    broken = _mostly_broken(signals.states, states[:, 1]) or _mostly_broken(signals.outputs, outputs[:, 0])
    if broken:
        raise InputError(
            f"At its nominal parameters the baseline gives NaN or infinity for {', '.join(broken)}, from every state "
            "that was tried. Look for a division by zero, or a root or logarithm of a negative number: guard it, as in "
            "np.sqrt(np.maximum(x, 1e-6)), correct the nominal values, or give a valid initial_state."
        )


def _mostly_broken(names: Sequence[str], values: Array) -> list[str]:
    return [name for name, column in zip(names, values.T, strict=True) if np.mean(np.isfinite(column)) < 0.8]
