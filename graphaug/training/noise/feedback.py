"""Whether a controller closed the loop: then a model's past errors predict the input."""

import math

import numpy as np

from graphaug.arrays import Array
from graphaug.training.windows import Windows

# Past samples of the inputs, of the simulated outputs and of the errors. The first two say what an open loop would do.
INPUT_LAGS, OUTPUT_LAGS, ERROR_LAGS = 8, 4, 3
MOST_ROWS = 1500
ROWS_PER_COEFFICIENT = 8
# A wrong model's errors echo old inputs, and so predict a little of a patterned input. A controller explains more:
# at least this share of what the input's own past leaves open,
LEAST_SHARE = 0.2
# and this much of the input's deviation, which a sum of sines, predictable to round-off, does not leave open.
LEAST_EFFECT = 3e-3
# Twice the log likelihood ratio for each coefficient; chance gives 1.
BEYOND_CHANCE = 10.0
REWEIGHTINGS = 4


def has_feedback(windows: Windows, outputs: Array, inputs: int) -> bool:
    """`outputs` are a model's on the windows, and the first `inputs` columns of their `u` are the plant's inputs."""
    complete = np.cumsum(np.pad(windows.observed.all(axis=2), ((0, 0), (1, 0))), axis=1)
    usable: Array = complete[:, INPUT_LAGS:-1] - complete[:, INPUT_LAGS - ERROR_LAGS : -1 - ERROR_LAGS] == ERROR_LAGS
    window, step = np.nonzero(usable & (np.arange(usable.shape[1]) + INPUT_LAGS < windows.length[:, None]))
    if not len(window) or not inputs:
        return False
    chosen = np.linspace(0, len(window) - 1, min(len(window), MOST_ROWS)).astype(int)
    window, step, u = window[chosen], step[chosen] + INPUT_LAGS, windows.u[..., :inputs]

    def past(signal: Array, lags: int) -> Array:
        return signal[window[:, None], step[:, None] - np.arange(1, lags + 1)].reshape(len(step), -1)

    # Powers of the last values stand for what a wrong model lacks.
    last = np.hstack([past(u, 1), past(outputs, 1)])
    own = np.hstack([np.ones((len(step), 1)), past(u, INPUT_LAGS), past(outputs, OUTPUT_LAGS), last**2, last**3])
    both = np.hstack([own, past(windows.errors(outputs), ERROR_LAGS)])
    if len(step) < ROWS_PER_COEFFICIENT * both.shape[1] or not np.isfinite(both).all():
        return False
    present = windows.errors(outputs)[window, step]
    added = both.shape[1] - own.shape[1]
    for channel, now in enumerate(u[window, step].T):
        if np.mean(now == u[window, step - 1, channel]) > 0.5:  # Held most of the time, so it follows no noise.
            continue
        alone = _unexplained(own, now)
        if alone[0] < LEAST_EFFECT * now.std():
            continue
        if _clear((_unexplained(both, now)[0] / alone[0]) ** 2, len(step), added):
            return True
        # A controller with no delay answers the error of the same sample, and so does a feedthrough that the model
        # lacks. But that would explain the jumps of the set point too, which only least squares heeds.
        usual, overall = (_unexplained(np.hstack([both, present]), now) / alone) ** 2
        if _clear(usual, len(step), added) and usual < overall / 2:
            return True
    return False


def _clear(left: float, rows: int, added: int) -> bool:
    return left < 1 - LEAST_SHARE and -rows * math.log(left) > BEYOND_CHANCE * added


def _unexplained(features: Array, target: Array) -> Array:
    """The typical residual with Cauchy's weights, to which jumps of the set point are outliers; and the RMS without."""
    weights, plain = np.ones(len(target)), 0.0
    for _ in range(REWEIGHTINGS + 1):
        weighted = features.T * weights
        gram = weighted @ features
        gram += np.diag(1e-12 * np.diag(gram) + 1e-300)
        residuals = np.abs(target - features @ np.linalg.solve(gram, weighted @ target))
        plain = plain or math.sqrt(np.mean(residuals**2))
        cut = max(3 * float(np.partition(residuals, len(target) // 2)[len(target) // 2]), 1e-12)
        weights = 1 / (1 + (residuals / cut) ** 2)
    return np.maximum([np.minimum(residuals, cut).mean(), plain], 1e-12)
