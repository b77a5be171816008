"""A model's error on records in the user's units."""

import numpy as np

from graphaug.data.record import Record
from graphaug.model.model import Model
from graphaug.model.simulation import normalised
from graphaug.training.validation import errors


def simulation_rmse(model: Model, records: tuple[Record, ...], steps_ahead: int | None = None) -> tuple[float, ...]:
    """Free-run RMSE of each output in the user's units, after the warm-up; NaN if nothing is left to score.

    With `steps_ahead` it is that of predictions of up to so many samples.
    """
    units, outputs = model.dynamics.normalisation, records[0].y.shape[1]
    squares, counts = np.zeros(outputs), np.zeros(outputs)
    with np.errstate(all="ignore"):
        for record in records:
            own = (errors(model, normalised(units, record), steps_ahead) * units.y.scale) ** 2
            measured = ~np.isnan(record.y[len(record) - len(own) :])
            squares += own.sum(axis=0, where=measured)
            counts += measured.sum(axis=0)
        return tuple(np.sqrt(squares / counts).tolist())
