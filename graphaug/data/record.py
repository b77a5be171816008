"""Evenly sampled measurements, in the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from graphaug.arrays import Array


@dataclass(frozen=True, eq=False)
class Record:
    """One unbroken recording: finite inputs `u` (samples, inputs) and outputs `y` (samples, outputs; NaN = missing)."""

    u: Array
    y: Array
    name: str = ""

    def __len__(self) -> int:
        return len(self.u)

    def part(self, start: int, stop: int) -> "Record":
        return Record(self.u[start:stop], self.y[start:stop], self.name)


@dataclass(frozen=True, eq=False)
class Dataset:
    """All the measurements of a study. `notes` say what the reader found and did; `columns` maps signal to column.

    `reading` holds the other `[data]` settings with which a further file of the same kind has to be read.
    """

    train: tuple[Record, ...]
    sample_time: float
    validation: tuple[Record, ...] = ()
    test: tuple[Record, ...] = ()
    warmup: int | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)
