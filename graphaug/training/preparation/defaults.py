"""What is worked out from the training data unless the user says otherwise."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Scaling
from graphaug.model.simulation import filled
from graphaug.physics.baseline import Baseline
from graphaug.settings import TrainingSettings
from graphaug.structure.timing import Timing
from graphaug.training.encoder_fit import measured_states

USUAL_HORIZON = 50
LONGEST_HORIZON = 20_000
USUAL_LAG = 7
# A shorter window is mostly spent on finding its own start.
SHORTEST_WINDOW = 10


def scaling_of(values: Array) -> Scaling:
    """Mean and deviation of each column. One that never changes is scaled by its size, or else by 1."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        offset, scale = np.nan_to_num(np.nanmean(values, axis=0)), np.nan_to_num(np.nanstd(values, axis=0))
    return Scaling(offset, np.where(scale > 1e-12 * np.abs(offset), scale, np.where(offset != 0, np.abs(offset), 1.0)))


def in_few_digits(scaling: Scaling) -> Scaling:
    """Rounded to few binary digits, so that an input of exactly 0 or 1 is still that when the physics gets it back."""
    scale = 2.0 ** np.round(np.log2(scaling.scale))
    return Scaling(np.round(scaling.offset / scale * 64) / 64 * scale, scale)


def choose_horizons(records: Sequence[Record], dynamics: Dynamics, settings: TrainingSettings) -> tuple[int, ...]:
    """Three growing window lengths, the first a few times as long as the outputs take to change."""
    if settings.steps_ahead:
        return prediction_horizons(settings.steps_ahead, settings)
    longest = max(records, key=len)
    y = filled(longest.y[:200_000])
    lag = 1
    while 16 * lag < len(y) and _change(y, lag) - _change(y, 1) < 0.5:
        lag = max(lag + 1, round(1.3 * lag))
    fewest = max(USUAL_HORIZON, 8 * dynamics.structure.state_count) * steps_per_sample(records)
    first = max(math.ceil(fewest), min(4 * lag, LONGEST_HORIZON // 20))
    last = min(settings.horizon or 20 * first, len(longest))
    # Only a window that reaches back to a known start is held to it.
    started = bool(dynamics.regimen.start) and len(longest) <= LONGEST_HORIZON
    if settings.horizon is None and (2 * last > len(longest) or started):
        last = len(longest)
    return (*(h for h in (first, 4 * first) if 1.5 * h <= last), last)


def steps_per_sample(records: Sequence[Record]) -> float:
    return sum(map(len, records)) / max(sum(record.samples for record in records), 1)


def prediction_horizons(steps: int, settings: TrainingSettings) -> tuple[int, ...]:
    """A window's fitted start takes up part of its error, so the last windows are twice as long as a prediction."""
    first = max(steps, SHORTEST_WINDOW)
    last = settings.horizon or 2 * first
    return (first, last) if 1.5 * first <= last else (last,)


def known_timing(baseline: Baseline, dataset: Dataset) -> tuple[Timing, ...]:
    """The data's `delay` and `hold`, or else the baseline's. Physics in discrete time has no course between samples."""
    inputs, times = baseline.signals.inputs, dict(baseline.delay) | dict(dataset.delay)
    holds = dict(baseline.hold) if dataset.hold == "auto" else {}
    usual = "linear" if dataset.hold == "linear" and baseline.signals.continuous else "constant"
    # Rounded, so that 0.3 s at 0.1 s is three samples and not a hair less.
    delays = [round(times.get(name, 0.0) / dataset.sample_time, 6) for name in inputs]
    timing = (Timing(number, delays[number], holds.get(name, usual)) for number, name in enumerate(inputs))
    return tuple(each for each in timing if each.delay or each.hold != "constant")


def _change(y: Array, lag: int) -> float:
    return float(np.mean((y[lag:] - y[:-lag]) ** 2))


def choose_lag(dynamics: Dynamics, warmup: int, settings: TrainingSettings) -> int:
    signals = dynamics.baseline.signals
    room = max(0, warmup - bool(measured_states(dynamics)))
    if settings.encoder_lag is None:
        return min(room, max(USUAL_LAG, 2 * len(signals.states) // len(signals.outputs)))
    if settings.encoder_lag > room:
        needed = settings.encoder_lag + bool(measured_states(dynamics))
        raise InputError(
            f"With encoder_lag = {settings.encoder_lag} the encoder reads {needed} samples, but the warm-up has "
            f"{warmup}. Raise warmup to {needed}, or lower encoder_lag."
        )
    return settings.encoder_lag


def needs_warmup(baseline: Baseline, dataset: Dataset, settings: TrainingSettings) -> bool:
    """Not if every record's start is known, unless the user asks for one or predictions start in the middle."""
    known = all(len(record.start) == len(baseline.signals.states) for record in (*dataset.train, *dataset.validation))
    return dataset.warmup is not None or bool(settings.steps_ahead) or not known


def choose_warmup(dataset: Dataset, first_horizon: int, settings: TrainingSettings) -> int:
    if dataset.warmup is not None:
        return dataset.warmup
    shortest = min(record.samples for record in (*dataset.train, *dataset.validation))
    return max(1, min(max(USUAL_HORIZON, first_horizon // 4, (settings.encoder_lag or 0) + 1), shortest // 5))
