"""First contact between a baseline and the data: where its states lie, and how finely it must be integrated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Scaling
from graphaug.model.executors import executor_for
from graphaug.training.encoder_fit import measured_outputs
from graphaug.training.levenberg.haste import is_late
from graphaug.training.windows import Windows

ROUND_VALUES = (0.0, 1.0, 0.01, 100.0, -1.0, 1e4)
# The largest |eigenvalue| * step. RK4 is stable up to 2.8, but beyond these its error would pass for missing physics.
DECAY_STEP, OSCILLATION_STEP = 1.2, 0.5
MOST_SUBSTEPS = 200


def guess_states(dynamics: Dynamics, parameters: Array, windows: Windows) -> tuple[Dynamics, Array]:
    """Plausible states (windows, steps + 1, nx) over short windows, and the dynamics with enough substeps for them.

    The states of `dynamics` are in the user's units. Nothing is known of a hidden state, so each state tries the user's
    initial state, round numbers and the measured outputs, and keeps whichever simulates the windows best.
    """
    count = dynamics.structure.state_count
    y = np.where(windows.observed[:, 0], windows.y[:, 0], 0.0)
    columns = [np.full(len(windows), value) for value in ROUND_VALUES] + list(dynamics.normalisation.y.restore(y).T)
    options = [np.tile(column[:, None], count) for column in columns]
    if dynamics.baseline.initial_state is not None:
        options.insert(0, np.tile(dynamics.baseline.initial_state, (len(windows), 1)))

    def attempt(guess: Array) -> tuple[float, Array, Array]:
        initial = _matching_outputs(dynamics, parameters, guess, windows.u[:, 0], y)
        states, outputs = executor_for(dynamics).rollout(parameters, initial, windows.u)
        # Capped, so that among guesses that all diverge the one that lasts longest wins.
        errors = np.nan_to_num(np.log1p(np.abs(windows.residuals(outputs))), nan=700.0, posinf=700.0)
        return float(errors.mean() + 700.0 * np.mean(~np.isfinite(states[:, 1]))), guess, states

    best = min(map(attempt, options), key=lambda result: result[0])
    if dynamics.baseline.substeps is None:
        dynamics = replace(dynamics, substeps=needed_substeps(dynamics, parameters, best[2][:, 0], windows.u[:, 0]))
        _check_stiffness(dynamics)
        best = min(map(attempt, options), key=lambda result: result[0])
    for state in range(count if count > 1 else 0):
        for option in () if is_late() else options:
            trial = attempt(np.where(np.arange(count) == state, option, best[1]))
            best = trial if trial[0] < 0.99 * best[0] else best
    _check_finite(dynamics, parameters, best[2][:, 0], windows.u[:, 0])
    return dynamics, best[2]


def needed_substeps(dynamics: Dynamics, parameters: Array, x: Array, u: Array) -> int:
    """The RK4 steps a sample that keep the fastest mode of the flow at the points x, u stable and accurate."""
    if not dynamics.baseline.signals.continuous:
        return 1
    fraction, count = 1e-7, x.shape[1]
    brief = replace(dynamics, sample_time=fraction * dynamics.sample_time, substeps=1)
    slopes = (executor_for(brief).linearise(parameters, x, u)[:, :count, :count] - np.eye(count)) / fraction
    slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
    if not len(slopes):
        return 1
    # A quantile, because a square root has a nearly infinite slope at a few points, where a coarse step does no harm.
    modes = np.linalg.eigvals(slopes)
    steps = np.maximum(np.abs(modes) / DECAY_STEP, np.abs(modes.imag) / OSCILLATION_STEP).max(axis=1)
    return max(1, int(np.ceil(min(np.quantile(steps, 0.9), 1e9))))


def _check_stiffness(dynamics: Dynamics) -> None:
    if dynamics.substeps > MOST_SUBSTEPS:
        raise InputError(
            f"The baseline is too stiff for the sample time of {dynamics.sample_time:g} s: its fastest mode needs "
            f"{dynamics.substeps} Runge-Kutta steps a sample, and the limit is {MOST_SUBSTEPS}. Check the units of the "
            "sample time and the parameters, or replace the fast state by its steady value."
        )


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
    brief = replace(dynamics, sample_time=1e-9 * dynamics.sample_time, substeps=1)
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
