"""The parameters of a new record, where they differ between records. Its warm-up tells them, as far as it can."""

from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.expression.node import constant, evaluate, variables
from graphaug.lfr.parameters import deviating, deviation_indices
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted

ITERATIONS = 15
# A few training records say little about how far the next may lie. This variance counts as one more of them.
USUAL_VARIANCE = 0.1
_NUDGE = 1e-6


def calibrated(model: Fitted, record: Record, warmup: int) -> Record:
    """The driven record with its most likely parameters in the channels for given ones.

    They are fitted with the initial state to the first `warmup` rows, and scatter as those of the training records do.
    """
    baseline, encoder, executor = model.baseline, model.encoder, executor_for(model.dynamics)
    indices = {
        i: own for i, own in deviation_indices(baseline).items() if baseline.parameters[i].name not in record.given
    }
    shared, count = list(model.physical_parameters.values()), len(encoder.start)
    graphs = [
        deviating(baseline.parameters[i], constant(shared[i]), deviation)
        for i, deviation in zip(indices, variables("d", len(indices)), strict=True)
    ]
    variances = [(np.var(model.parameters[own]) * len(own) + USUAL_VARIANCE) / len(own) for own in indices.values()]
    # The unknowns are scaled so that their prior is a standard normal.
    root = np.diag(np.sqrt([*np.zeros(count), *variances]))
    values, vectors = np.linalg.eigh(encoder.spread)
    root[:count, :count] = vectors * np.sqrt(np.maximum(values, 0.0))

    def channels(unknowns: Array, rows: int) -> Array:
        u = np.repeat(record.u[None, :rows], len(unknowns), axis=0)
        for i, value in zip(indices, evaluate(graphs, {"d": (unknowns @ root.T)[:, count:].T}), strict=True):
            known, column = model.dynamics.columns.given[i]
            u[..., known], u[..., column] = 1.0, value[:, None]
        return u

    def residuals(unknowns: Array) -> Array:
        initial = encoder.start + (unknowns @ root.T)[:, :count]
        errors = executor.rollout(model.parameters, initial, channels(unknowns, warmup))[1] - record.y[:warmup]
        return np.hstack([(errors / np.sqrt(encoder.noise))[:, ~np.isnan(record.y[:warmup])], unknowns])

    best = np.zeros(len(root))
    with np.errstate(all="ignore"):
        for _ in range(ITERATIONS):
            here, *beside = residuals(best + _NUDGE * np.eye(len(best) + 1, len(best), -1))
            if not np.isfinite([here, *beside]).all():
                break
            step = np.linalg.lstsq((np.array(beside) - here).T / _NUDGE, -here)[0]
            trials = best + 0.5 ** np.arange(8)[:, None] * step
            costs = np.nan_to_num(np.sum(residuals(trials) ** 2, axis=1), nan=np.inf)
            if not costs.min() < here @ here - 1e-3:
                break
            best = trials[np.argmin(costs)]
    return replace(record, u=channels(best[None], len(record))[0])
