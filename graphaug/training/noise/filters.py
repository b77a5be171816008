"""The filter that takes out of an error what its own past predicts.

The predictor reads the last `LAGS` errors, and running means with the time constants `MEMORIES`, so that thirteen
coefficients reach from one sample to hundreds. It takes the past before a window, and a missing value, to be the
nearest error that was measured. `compiled/filtering.py` applies it.
"""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import bare_kernel

LAGS = 8
MEMORIES = np.array([4.0, 12.0, 36.0, 108.0, 324.0])
POLES = np.exp(-1 / MEMORIES)
WIDTH = LAGS + len(POLES)
# The covariance of what the predictor reads, for white errors of unit variance.
_RESPONSES = np.vstack([np.eye(LAGS, 4096), (1 - POLES[:, None]) * POLES[:, None] ** np.arange(4096)])
OF_WHITE = _RESPONSES @ _RESPONSES.T


def nearest_measured(observed: Array) -> Array:
    """For each entry (windows, steps, outputs), the last step up to it that was measured, or else the first."""
    steps = np.arange(observed.shape[1])[:, None]
    return np.maximum.accumulate(np.where(observed, steps, observed.argmax(axis=1)[:, None]), axis=1)


@bare_kernel
def pasts(errors: Array, source: Array, poles: Array, out: Array) -> None:
    """What the predictor reads, into out (outputs, windows, steps, WIDTH), for errors (windows, steps, outputs)."""
    windows, steps, outputs = errors.shape
    for j in range(outputs):
        for w in range(windows):
            for i in range(LAGS + len(poles)):
                out[j, w, 0, i] = errors[w, source[w, 0, j], j]
            for k in range(1, steps):
                last = errors[w, source[w, k - 1, j], j]
                out[j, w, k, 0] = last
                for i in range(1, LAGS):
                    out[j, w, k, i] = out[j, w, k - 1, i - 1]
                for m in range(len(poles)):
                    out[j, w, k, LAGS + m] = last + poles[m] * (out[j, w, k - 1, LAGS + m] - last)
