"""The stretches of training data on which accounts are compared, cut into windows of several lengths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.model.simulation import filled, located
from graphaug.training.windows import Windows, cut

# Each level's windows are this many times as long as those of the one below.
GROWTH = 4


class Bench:
    """Level 0 has the shortest windows, and level `top` the whole stretches of about `horizon` samples.

    The windows of every level tile the same stretches, so states found at one level start the next.
    """

    def __init__(self, records: Sequence[Record], horizon: int, samples: int | None, shortest: int) -> None:
        self.records, self._horizon, self._samples = records, horizon, samples
        self.stretches = cut(records, horizon, samples)
        steps, self.top = self.stretches.u.shape[1], 0
        while steps >= shortest * GROWTH ** (self.top + 1):
            self.top += 1
        self._steps = -(-steps // GROWTH**self.top) * GROWTH**self.top
        self._windows: dict[tuple[object, ...], Windows] = {}

    @property
    def count(self) -> int:
        """Of measured values."""
        return int(self.stretches.observed.sum())

    def length(self, level: int) -> int:
        return self._steps // GROWTH ** (self.top - level)

    def windows(self, dynamics: Dynamics, level: int) -> Windows:
        key = (level, *((each.input, each.whole) for each in dynamics.structure.timing))
        if key not in self._windows:
            whole = cut([driven(dynamics, record) for record in self.records], self._horizon, self._samples)
            stretch, offset = self._places(level)
            length = np.minimum(whole.length[stretch] - offset, self.length(level))
            inside = np.arange(self.length(level)) < length[:, None]
            self._windows[key] = replace(
                whole[stretch],
                u=self.split(whole.u, level),
                y=self.split(whole.y, level),
                observed=self.split(whole.observed, level) & inside[..., None],
                start=whole.start[stretch] + offset,
                length=length,
            )
        windows = self._windows[key]
        return windows.under(dynamics) if dynamics.columns.start or dynamics.baseline.angles else windows

    def split(self, values: Array, level: int) -> Array:
        """Values over the stretches (stretches, steps, ...) as values over a level's windows."""
        stretch, offset = self._places(level)
        steps = np.minimum(offset[:, None] + np.arange(self.length(level)), self.stretches.length[stretch, None] - 1)
        return values[stretch[:, None], steps]

    def joined(self, values: Array, level: int) -> Array:
        """The inverse of `split`. Past its end, a stretch keeps its last value."""
        steps = np.minimum(np.arange(self.stretches.u.shape[1]), self.stretches.length[:, None] - 1)
        first = np.flatnonzero(self._places(level)[1] == 0)
        return values[first[:, None] + steps // self.length(level), steps % self.length(level)]

    def _places(self, level: int) -> tuple[Array, Array]:
        """The stretch of each window, and where in it the window begins."""
        stretch, piece = np.nonzero(np.arange(0, self._steps, self.length(level)) < self.stretches.length[:, None])
        return stretch, piece * self.length(level)

    def path_of(self, model: Model) -> Array:
        """A model's states over the stretches. Each shortest window starts from the encoder, refined on itself."""
        windows, encoder = self.windows(model.dynamics, 0), model.encoder
        initial = np.tile(encoder.start, (len(windows), 1))
        for number, record in enumerate(self.records):
            own = (windows.record == number) & (len(record) > encoder.lag)
            if own.any():
                at = np.maximum(windows.start[own], encoder.lag)
                initial[own] = encoder(driven(model.dynamics, record).u, filled(record.y), at)
        initial = located(model, initial, windows.u, np.where(windows.observed, windows.y, np.nan))
        states = executor_for(model.dynamics).rollout(model.parameters, initial, windows.u)[0]
        return np.nan_to_num(self.joined(states, 0), posinf=0.0, neginf=0.0)

    def on_records(self, path: Array) -> tuple[Array, ...]:
        """States over the stretches as states over each record, with NaN where there is no stretch."""
        states, where = tuple(np.full((len(r), path.shape[2]), np.nan) for r in self.records), self.stretches
        for own, record, start, length in zip(path, where.record, where.start, where.length, strict=True):
            states[record][start : start + length] = own[:length]
        return states
