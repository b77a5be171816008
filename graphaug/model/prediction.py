"""Prediction a fixed number of samples ahead, in normalised signals."""

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted
from graphaug.model.simulation import states_at
from graphaug.model.trajectory import is_sound, warn_of_divergence

# Every row needs a window of its own, so the windows are made a batch at a time to bound the memory.
_BATCH_SAMPLES = 100_000


def predictions(model: Fitted, record: Record, measured: int, steps: int, warmup: int) -> Array:
    """Row k from the `warmup` outputs up to row k - steps, where those lie in the first `measured` rows; else NaN."""
    predicted = np.full(record.y.shape, np.nan)
    origins = np.arange(warmup, min(measured, len(record) - steps) + 1)
    batch = max(1, _BATCH_SAMPLES // (warmup + steps))
    for first in range(0, len(origins), batch):
        at = origins[first : first + batch]
        ahead = record.u[at[:, None] + np.arange(steps)]
        _, outputs = executor_for(model.dynamics).rollout(model.parameters, states_at(model, record, at, warmup), ahead)
        predicted[at + steps - 1] = outputs[:, -1]
    rows = origins + steps - 1
    if len(lost := rows[~is_sound(predicted[rows])]):
        predicted[lost] = np.nan
        warn_of_divergence(f"{len(lost)} predictions blew up and are NaN, the first at sample {lost[0]}.")
    return predicted
