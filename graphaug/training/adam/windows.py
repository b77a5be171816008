"""The truncated windows that Adam draws its batches from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import TrainingError
from graphaug.model.simulation import filled


@dataclass(frozen=True, eq=False)
class Windows:
    """Every stretch of `horizon` samples that has `lag` samples before it and holds a measured output.

    The records lie end to end in `u`, `y` and `known`, which is `y` with its gaps filled for the encoder. Window i is
    the rows `starts[i]:stops[i]`; it never crosses into another record, and is shorter where its record is.
    """

    u: Array
    y: Array
    known: Array
    starts: Array
    stops: Array

    def __len__(self) -> int:
        return len(self.starts)

    def signals(self, chosen: Array) -> tuple[Array, Array]:
        """u and y (windows, steps, signals). After a short window's end the input is held and the output is missing."""
        starts, stops = self.starts[chosen, None], self.stops[chosen, None]
        rows = starts + np.arange(np.max(stops - starts))
        inside = np.minimum(rows, stops - 1)
        return self.u[inside], np.where((rows < stops)[..., None], self.y[inside], np.nan)

    def batches(self, size: int, rng: np.random.Generator) -> Iterator[Array]:
        """Epoch after epoch, each window once an epoch, in batches of at most `size` that are as even as can be."""
        while True:
            yield from np.array_split(rng.permutation(len(self)), self.steps_per_epoch(size))

    def steps_per_epoch(self, size: int) -> int:
        return -(-len(self) // size)

    def sample(self, count: int) -> Array:
        """At most `count` windows, spread evenly."""
        return np.linspace(0, len(self) - 1, min(count, len(self))).astype(int)


def cut_windows(records: Sequence[Record], lag: int, horizon: int) -> Windows:
    spans, first = [np.empty((2, 0), int)], 0
    for record in records:
        length = min(horizon, len(record) - lag)
        if length > 0:
            starts = np.arange(lag, len(record) - length + 1)
            measured = np.concatenate([[0], np.cumsum(~np.isnan(record.y).all(axis=1))])
            starts = first + starts[measured[starts + length] > measured[starts]]
            spans.append(np.array([starts, starts + length]))
        first += len(record)
    starts, stops = np.hstack(spans)
    if not len(starts):
        raise TrainingError(
            f"No training record has a measured output after the {lag} samples that the encoder reads. "
            "Give longer records, or lower encoder_lag."
        )
    u, y = np.vstack([record.u for record in records]), np.vstack([record.y for record in records])
    return Windows(u, y, np.vstack([filled(record.y) for record in records]), starts, stops)
