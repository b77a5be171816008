"""What a model's remaining error is made of: the sensor's noise, what follows the signals, and disturbance."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.training.noise.filters import LAGS, POLES, WIDTH, pasts
from graphaug.training.windows import Windows

FEWEST_VALUES = 60
MOST_SIGNALS = 6
FOLDS = 5
RIDGES = (1e-4, 1e-2, 1.0)
# Of each signal's past it reads the running means, and so many values, about a twelfth of the output's period apart.
TAPS = 14


@dataclass(frozen=True)
class ErrorSources:
    """`noise` is the deviation of an output's white noise, in the user's units.

    The shares of its squared error sum to 1: that noise; what is `systematic`, since the inputs and the simulated
    outputs predict it; and the `disturbance`, which is correlated in time and follows none of them.
    """

    output: str
    noise: float
    noise_share: float
    systematic_share: float
    disturbance_share: float


def error_sources(windows: Windows, outputs: Array, names: tuple[str, ...], scales: Array) -> tuple[ErrorSources, ...]:
    """For a model's `outputs` on the windows. An output with too few values is left out."""
    errors, found = windows.errors(outputs), []
    for j, name in enumerate(names):
        rows = windows.observed[..., j]
        own = errors[..., j][rows]
        if len(own) < FEWEST_VALUES or not 0 < (total := float(np.mean(own**2))) < np.inf:
            continue
        # Second differences leave of a smooth error next to nothing, and of white noise six times its variance.
        same = np.nonzero(rows)[0]
        bends = np.diff(own, 2)[same[2:] == same[:-2]]
        white = min(1.0, float(np.mean(bends**2)) / 6 / total) if len(bends) else 1.0
        others = np.delete(outputs, j, axis=2)
        signals = np.concatenate([outputs[..., j : j + 1], windows.u, others], axis=2)[..., :MOST_SIGNALS]
        systematic = min(1 - white, _predictable(_features(signals)[rows], own)) if white < 0.95 else 0.0
        noise = float(np.sqrt(white * total) * scales[j])
        found.append(ErrorSources(name, noise, white, systematic, 1 - white - systematic))
    return tuple(found)


def _features(signals: Array) -> Array:
    """The past of the signals and of curves of the first few, as a missing term would pass it on to the output."""
    first = signals[..., :2]
    rate = np.diff(first[..., :1], axis=1, prepend=first[:, :1, :1])
    series = np.concatenate([signals, first**2, first**3, np.sign(rate), rate * np.abs(rate)], axis=2)
    read = np.empty((series.shape[2], *series.shape[:2], WIDTH))
    source = np.broadcast_to(np.arange(series.shape[1])[:, None], series.shape).copy()
    pasts(np.ascontiguousarray(series), source, POLES, read)
    spacing = int(np.clip(first[..., 0].std() / (2 * rate.std() + 1e-12), 1, series.shape[1]))
    taps = series[:, np.maximum(source[0, :, :1] - spacing * np.arange(TAPS), 0)].reshape(*series.shape[:2], -1)
    return np.concatenate([taps, *read[..., LAGS:]], axis=2)


def _predictable(features: Array, errors: Array) -> float:
    """The share of the errors that a ridge regression predicts on stretches that it was not fitted to."""
    features = np.nan_to_num((features - features.mean(axis=0)) / (features.std(axis=0) + 1e-12))
    features = np.column_stack([features, np.ones(len(errors))])
    gram, moment, left = features.T @ features, errors @ features, np.zeros(len(RIDGES))
    for own, target in zip(np.array_split(features, FOLDS), np.array_split(errors, FOLDS), strict=True):
        rest, pull = gram - own.T @ own, moment - target @ own
        for i, ridge in enumerate(RIDGES):
            weights = np.linalg.solve(rest + ridge * len(errors) * np.eye(len(gram)), pull)
            left[i] += np.sum((target - own @ weights) ** 2)
    return max(0.0, 1 - float(left.min() / (errors @ errors)))
