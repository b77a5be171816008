"""What drives a step: the inputs, and for each timed input the samples around it.

An executor's `u` has `Dynamics.channels` columns. The first are the inputs, each moved by its whole delay. Each timed
input adds its other `TAPS`. With no timing, that is just the inputs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.expression.node import Node, apply
from graphaug.lfr.dynamics import Dynamics
from graphaug.structure.timing import TAPS


def driven(dynamics: Dynamics, record: Record) -> Record:
    """The record with the model's channels as its `u`, unless it has them. An input is level outside its record."""
    if record.u.shape[1] == dynamics.channels:
        return record
    rows, last = np.arange(len(record)), max(len(record) - 1, 0)
    columns = list(record.u.T)
    for timing in dynamics.structure.timing:
        now, *others = (record.u[np.clip(rows - timing.whole + tap, 0, last), timing.input] for tap in TAPS)
        columns[timing.input] = now
        columns += others
    return replace(record, u=np.column_stack(columns))


def steady(dynamics: Dynamics, u: Array) -> Array:
    """The channels (..., channels) of inputs that have been at `u` for long, unless `u` is channels already."""
    if u.shape[-1] == dynamics.channels:
        return u
    repeated = [timing.input for timing in dynamics.structure.timing for _ in TAPS[1:]]
    return np.concatenate([u, u[..., repeated]], axis=-1)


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
