"""A model's error on records in the user's units."""

import numpy as np

from graphaug.data.record import Record
from graphaug.model.model import Model
from graphaug.model.simulation import free_run, normalised


def simulation_rmse(model: Model, records: tuple[Record, ...]) -> tuple[float, ...]:
    """Free-run RMSE of each output in the user's units, after the warm-up; NaN if nothing is left to score."""
    units, outputs = model.dynamics.normalisation, records[0].y.shape[1]
    squares, counts = np.zeros(outputs), np.zeros(outputs)
    with np.errstate(all="ignore"):
        for record in (record for record in records if len(record) > model.warmup):
            simulated = units.y.restore(free_run(model, normalised(units, record), model.warmup).outputs)
            errors = np.nan_to_num((simulated - record.y) ** 2, nan=np.inf, posinf=np.inf)[model.warmup :]
            measured = ~np.isnan(record.y[model.warmup :])
            squares += errors.sum(axis=0, where=measured)
            counts += measured.sum(axis=0)
        return tuple(np.sqrt(squares / counts).tolist())
