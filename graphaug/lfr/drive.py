"""What drives a step: the inputs, for each timed input the samples around it, and what the record's regimen adds.

An executor's `u` has `Dynamics.channels` columns. The first are the inputs, each moved by its whole delay. Each timed
input adds its other `TAPS`, and the channels of `lfr/regimen.py` come last. For a plain model that is just the inputs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.files import check_expanded
from graphaug.data.record import Record
from graphaug.expression.node import Node, apply
from graphaug.lfr.dynamics import Dynamics
from graphaug.structure.timing import TAPS, Timing

# A gap that is longer than the sample time by no more than a clock's jitter is still one step.
_SLACK = 0.05


def stepped(dynamics: Dynamics, record: Record) -> Record:
    """The record with a row for each step of the model: a long gap is cut into equal steps, by unmeasured rows."""
    if record.times is None or record.added is not None:
        return record
    gaps = np.append(np.diff(record.times), dynamics.sample_time)[: len(record)]
    steps = np.maximum(np.ceil(gaps / dynamics.sample_time - _SLACK), 1)
    check_expanded(
        f"{record.name or 'The record'}, in steps of {dynamics.sample_time:g},",
        int(min(steps.sum(), 1e18)) * 8 * (dynamics.channels + dynamics.structure.state_count + record.y.shape[1]),
    )
    counts = steps.astype(int)
    owner = np.repeat(np.arange(len(record)), counts)
    piece = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    return replace(
        record,
        u=record.u[owner],
        y=np.where(piece[:, None] > 0, np.nan, record.y[owner]),
        times=record.times[owner] + piece * (gaps / counts)[owner],
        doses={state: amounts[owner] * (piece == 0) for state, amounts in record.doses.items()},
        added=piece > 0,
    )


def driven(dynamics: Dynamics, record: Record) -> Record:
    """The record with the model's channels as its `u`, unless it has them. An input is level outside its record."""
    if record.u.shape[1] == dynamics.channels:
        return record
    u = np.zeros((len(record), dynamics.channels))
    u[:, : record.u.shape[1]] = record.u
    for number, timing in enumerate(dynamics.structure.timing if len(record) else ()):
        for column, tap in zip(tap_columns(dynamics, number), TAPS, strict=True):
            u[:, column] = _tap(record, timing, tap, dynamics.sample_time)
    _add_regimen(dynamics, record, u)
    return replace(record, u=u)


def _tap(record: Record, timing: Timing, tap: int, sample_time: float) -> Array:
    values = record.u[:, timing.input]
    if record.times is None:
        return values[np.clip(np.arange(len(record)) - timing.whole + tap, 0, len(record) - 1)]
    times = record.times - record.times[0]
    gaps = np.append(np.diff(times), sample_time)
    at = times - timing.whole * sample_time + tap * (gaps if tap > 0 or timing.hold == "smooth" else sample_time)
    if timing.hold != "constant":
        return np.interp(at, times[record.own_rows], values[record.own_rows])
    # A late jump falls inside a step, which then gets the input's mean over it.
    edges, sums = np.append(times, times[-1] + sample_time), np.append(0.0, np.cumsum((values - values[0]) * gaps))
    return np.asarray(values[0] + (np.interp(at + gaps, edges, sums) - np.interp(at, edges, sums)) / gaps)


def _add_regimen(dynamics: Dynamics, record: Record, u: Array) -> None:
    columns, baseline = dynamics.columns, dynamics.baseline
    if columns.shortfall is not None and record.times is not None:
        u[:-1, columns.shortfall] = 1 - np.diff(record.times) / dynamics.sample_time
    if columns.time is not None:
        u[:, columns.time] = record.row_times(dynamics.sample_time)
    if columns.member is not None and record.member is not None:
        u[:, columns.member] = record.member + 1
    for number, pair in columns.given.items():
        if (name := baseline.parameters[number].name) in record.given:
            u[:, pair] = 1.0, record.given[name]
    for number, column in columns.doses.items():
        u[:, column] = record.doses.get(baseline.signals.states[number], 0.0)
    for number, pair in columns.start.items():
        if (name := baseline.signals.states[number]) in record.start:
            u[:1, pair] = 1.0, record.start[name]


def steady(dynamics: Dynamics, u: Array) -> Array:
    """The channels (..., channels) of a plain step with inputs that have been at `u` for long.

    `u` may have its taps, or all channels, already.
    """
    if u.shape[-1] < dynamics.columns.first:
        repeated = [timing.input for timing in dynamics.structure.timing for _ in TAPS[1:]]
        u = np.concatenate([u, u[..., repeated]], axis=-1)
    missing = dynamics.channels - u.shape[-1]
    return np.concatenate([u, np.zeros((*u.shape[:-1], missing))], axis=-1) if missing else u


def known_states(dynamics: Dynamics, channels: Array) -> tuple[Array, Array]:
    """Which states are known at the steps (steps, channels), and their normalised values: (steps, states) each."""
    shape, scaling = (len(channels), dynamics.structure.state_count), dynamics.normalisation.x
    known, values = np.zeros(shape, bool), np.zeros(shape)
    for number, (flag, value) in dynamics.columns.start.items():
        known[:, number] = channels[:, flag] > 0
        values[:, number] = (channels[:, value] - scaling.offset[number]) / scaling.scale[number]
    return known, values


def dosed(dynamics: Dynamics, states: Array, channels: Array) -> Array:
    """The normalised states (..., states) from which the steps (..., channels) set out."""
    states = states.copy()
    for number, column in dynamics.columns.doses.items():
        states[..., number] += channels[..., column] / dynamics.normalisation.x.scale[number]
    return states


def tap_columns(dynamics: Dynamics, number: int) -> list[int]:
    """The channels that hold the `TAPS` of the structure's timing `number`."""
    first = len(dynamics.structure.signals.inputs) + (len(TAPS) - 1) * number
    return [dynamics.structure.timing[number].input, *range(first, first + len(TAPS) - 1)]


def course(hold: str, taps: Sequence[Node], fraction: Node, moment: float | None) -> Node:
    """An input at the share `moment` of a step, or at its sample instant for None, `fraction` of a sample late."""
    now, following, last, earlier = taps
    if moment is None:
        # An output must not need the next sample, so the smooth course is the parabola through the last three here.
        bend = (fraction * (fraction - 1.0) * 0.5) * (now - 2.0 * last + earlier) if hold == "smooth" else 0.0
        return now - fraction * (now - last) + bend
    if hold == "constant":
        # A jump within the step would not be differentiable in its time. The line with its mean and first moment is.
        tilt = fraction * (1.0 - fraction) * (6.0 * (moment - 0.5))
        return now + (tilt - fraction) * (now - last)
    s = moment - fraction
    if hold == "linear":
        return now + apply("max", s, 0.0) * (following - now) + apply("min", s, 0.0) * (now - last)
    # Newton's form. It reads one sample ahead, as the line does; a centred cubic would need two.
    second = following - 2.0 * now + last
    third = second - (now - 2.0 * last + earlier)
    return now + s * (following - now) + (s * (s - 1.0) * 0.5) * second + (s * (s * s - 1.0) / 6.0) * third
