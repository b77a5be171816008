"""The noise model of a set of errors, and how likely it makes them.

Each output's error is its own filtered Gaussian noise, whose size may grow with the signal. Every coefficient of that
model is paid for as in the Bayesian information criterion, so white noise stays white.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.training.noise.filters import LAGS, OF_WHITE, POLES, WIDTH, nearest_measured, pasts
from graphaug.training.windows import Windows

# Coefficients join the predictor in this order, which takes in a short and a long memory first.
_ORDER = np.array([0, LAGS + 1, 1, LAGS, LAGS + 2, 2, LAGS + 3, 3, LAGS + 4, *range(4, LAGS)])
# A predictor needs this many values for each of its coefficients.
_VALUES_PER_COEFFICIENT = 12
# The variance at the signal's usual level, over that at zero, less one.
_GROWTHS = (0.5, 3.0, 20.0, 200.0)
# The integrator's own error is about a millionth of the signal, so nothing finer is a property of the data.
LEAST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Noise:
    """`windows` turn errors into innovations of unit variance. `deviances` are -2 log likelihood, by sample.

    `price` is that of the noise model's own coefficients. `spread` is each output's deviation of error, and `scale`
    that of its innovation, both normalised. `growth` is 0 where the noise does not grow with the signal.
    """

    windows: Windows
    deviances: Array
    price: float
    spread: Array
    scale: Array
    growth: Array

    @property
    def deviance(self) -> float:
        return float(self.deviances.sum()) + self.price

    @property
    def coloured(self) -> bool:
        return self.windows.colour is not None


def estimate_noise(
    windows: Windows,
    errors: Array,
    *,
    coloured: bool = True,
    zero: Array | None = None,
    freed: float = 0.0,
    floor: Array | None = None,
) -> Noise:
    """The noise model of `errors` (windows, steps, outputs), which are 0 where nothing is observed.

    `zero` is where each output's zero lies among its normalised values; with it, noise may grow with the signal.
    `freed` counts the numbers that were fitted to these errors, which made them look smaller than they are. With
    `floor`, each output is taken to have white noise of that variance too, below which no detail counts.
    """
    observed, outputs = windows.observed, errors.shape[2]
    counts = observed.sum(axis=(0, 1))
    inflation = counts.sum() / max(counts.sum() - freed, 0.1 * counts.sum(), 1e-9)
    added = np.zeros(outputs) if floor is None else floor
    mean_squares = inflation * np.sum(errors**2, axis=(0, 1)) / np.maximum(counts, 1)
    spread = np.sqrt(np.maximum(mean_squares + added, LEAST_VARIANCE))
    first = observed & (np.cumsum(observed, axis=1) == 1)
    colour, growth, scale = np.zeros((outputs, WIDTH)), np.zeros(outputs), spread.copy()
    variance, innovations = np.broadcast_to(spread**2, errors.shape).copy(), errors.copy()
    if coloured:
        read = np.empty((outputs, *errors.shape[:2], WIDTH))
        pasts(np.ascontiguousarray(errors), nearest_measured(observed), POLES, read)
    price, deviances = 0.0, np.zeros(errors.shape)
    for j in np.flatnonzero(counts > 1):
        rows, each = observed[..., j], math.log(counts[j]) + 2
        if coloured:
            later = rows & ~first[..., j]
            colour[j] = _predictor(read[j][later], errors[..., j][later], each, added[j])
        if colour[j].any():  # A window's first error has no past, and keeps its whole variance.
            rows = later
            innovations[..., j][rows] -= read[j][rows] @ colour[j]
        passed = added[j] * (1 + colour[j] @ OF_WHITE @ colour[j])
        squares, shape = inflation * innovations[..., j][rows] ** 2 + passed + LEAST_VARIANCE, np.ones(1)
        # Errors with a structure grow with the signal whenever physics is missing, and that must not be excused.
        if zero is not None and not colour[j].any():
            # By the simulated signal: the measured one is largest just where its noise is.
            growth[j], shape = _growth(squares, (windows.y + errors)[..., j][rows] - zero[j], 2 * each)
        variance[..., j][rows] = np.mean(squares / shape) * shape
        scale[j] = math.sqrt(squares.mean())
        price += each * (np.count_nonzero(colour[j]) + 2 * bool(growth[j]))
        deviances[..., j] = (
            np.log(variance[..., j]) + (inflation * innovations[..., j] ** 2 + passed) / variance[..., j]
        )
    weighted = replace(windows, weights=observed / np.sqrt(variance), colour=colour if colour.any() else None)
    return Noise(weighted, np.sum(deviances, axis=2, where=observed), price, spread, scale, growth)


def _predictor(read: Array, errors: Array, price: float, floor: float) -> Array:
    """The coefficients of least squares, as many in `_ORDER` as earn their price."""
    coefficients, order = np.zeros(WIDTH), _ORDER[: len(errors) // _VALUES_PER_COEFFICIENT]
    total = float(errors @ errors) + len(errors) * floor
    if not len(order) or not LEAST_VARIANCE * len(errors) < total < math.inf:
        return coefficients
    gram, moment = (read.T @ read + len(errors) * floor * OF_WHITE)[np.ix_(order, order)], (errors @ read)[order]
    factor = np.linalg.cholesky(gram + 1e-11 * (total + gram.trace()) * np.eye(len(order)))
    along = np.linalg.solve(factor, moment)
    left = np.maximum(total - np.cumsum(np.append(0.0, along**2)), LEAST_VARIANCE * len(errors))
    count = int(np.argmin(len(errors) * np.log(left) + price * np.arange(len(left))))
    coefficients[order[:count]] = np.linalg.solve(factor[:count, :count].T, along[:count])
    return coefficients


def _growth(squares: Array, signal: Array, price: float) -> tuple[float, Array]:
    """How the variance grows with the square of the signal, and its shape over the samples."""
    level = signal**2 / max(float(np.mean(signal**2)), 1e-300)
    best, lowest = (0.0, np.ones(1)), len(squares) * math.log(squares.mean()) - price
    for growth in _GROWTHS:
        shape = 1 + growth * level
        deviance = len(squares) * math.log(np.mean(squares / shape)) + float(np.log(shape).sum())
        if deviance < lowest:
            best, lowest = (growth, shape), deviance
        elif growth == _GROWTHS[0] and deviance > lowest + 2 * price:
            break
    return best
