"""Measurements, in the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from graphaug.arrays import Array


@dataclass(frozen=True, eq=False)
class Record:
    """One unbroken recording: finite inputs `u` (rows, inputs) and outputs `y` (rows, outputs; NaN = not measured).

    `times` rise strictly, one for each row; they are None where the rows lie one sample time of the dataset apart.
    `origin` is the time of the first row, and `step` that sample time, by which `part` moves the origin.
    A part that begins `midway` does not begin where the experiment did.
    `start` holds the states that are known exactly at the first row, and `given` the parameters known for this record.
    `doses[state][row]` is added to the state at that row's time, after the row's outputs are measured.

    Training adds two things. `member` numbers its records where parameters differ between them, and `added` marks the
    rows that were put in to integrate over a long gap.
    """

    u: Array
    y: Array
    name: str = ""
    times: Array | None = None
    start: Mapping[str, float] = field(default_factory=dict)
    given: Mapping[str, float] = field(default_factory=dict)
    doses: Mapping[str, Array] = field(default_factory=dict)
    origin: float = 0.0
    step: float = 0.0
    midway: bool = False
    member: int | None = None
    added: Array | None = None

    def __post_init__(self) -> None:
        if self.times is not None and len(self.times):
            object.__setattr__(self, "origin", float(self.times[0]))

    def __len__(self) -> int:
        return len(self.u)

    @property
    def is_plain(self) -> bool:
        """Whether `u` and `y` at an even rate are all that is known."""
        return self.times is None and not (self.start or self.given or self.doses)

    @property
    def measured(self) -> int:
        """The number of rows in which an output was measured."""
        return int(np.count_nonzero(~np.isnan(self.y).all(axis=1)))

    @property
    def samples(self) -> int:
        """What limits count: the rows of an even record, and otherwise those with a measurement."""
        return len(self) if self.times is None else self.measured

    @property
    def own_rows(self) -> Array:
        """The rows that were not `added`."""
        return np.arange(len(self)) if self.added is None else np.flatnonzero(~self.added)

    def row_times(self, sample_time: float) -> Array:
        """The time of each row, in a dataset with this sample time."""
        return self.origin + sample_time * np.arange(len(self)) if self.times is None else self.times

    def warmup_rows(self, warmup: int) -> int:
        """The rows that a warm-up takes. With `times` it counts only the rows in which an output was measured."""
        if self.times is None or not warmup:
            return min(warmup, len(self))
        rows = np.flatnonzero(~np.isnan(self.y).all(axis=1))
        return int(rows[warmup - 1]) + 1 if warmup <= len(rows) else len(self)

    def part(self, start: int, stop: int) -> "Record":
        rows = slice(start, stop)
        first = rows.indices(len(self))[0]
        return replace(
            self,
            u=self.u[rows],
            y=self.y[rows],
            times=None if self.times is None else self.times[rows],
            start={} if first else self.start,
            doses={state: amounts[rows] for state, amounts in self.doses.items()},
            origin=self.origin + first * self.step,
            midway=self.midway or first > 0,
            added=None if self.added is None else self.added[rows],
        )


@dataclass(frozen=True, eq=False)
class Dataset:
    """All the measurements of a study. `notes` say what the reader found and did; `columns` maps signal to column.

    `reading` holds the other `[data]` settings with which a further file of the same kind has to be read.
    Every time is in `time_unit`, that of the physics. Where records have their own `times`, `sample_time` is the
    longest step of the integrator. `hold` and `delay` are the `[data]` settings, which are left to the model.
    """

    train: tuple[Record, ...]
    sample_time: float
    validation: tuple[Record, ...] = ()
    test: tuple[Record, ...] = ()
    warmup: int | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
    hold: str = "auto"
    delay: Mapping[str, float] = field(default_factory=dict)
    time_unit: str = "s"
