"""How correlated errors divide between noise on the states, a slow disturbance of each output, and its sensor.

The variances maximise the likelihood of the Kalman filter's innovations. Its backward pass gives each variance's
score as what was seen less what was expected, and the ratio of the two is the step.
"""

from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.model.uncertain.kalman import Belief, Slopes, Swept, sweep
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.training.levenberg.haste import is_late
from graphaug.training.noise.likelihood import LEAST_VARIANCE
from graphaug.training.noise.smoother import Smoother

MOST_ITERATIONS = 25
# A smaller gain in -2 log likelihood is a fraction of one standard error.
SETTLED = 0.2
# A variance changes by at most this factor in a step, which keeps the fixed-point iteration from overshooting.
LARGEST_STEP = 4.0
# The windows' first states were fitted, so this many times the errors' variance is as good as knowing nothing.
VAGUE = 1e3
# Enough lags to tell a disturbance's decay from chance, and few enough to stay within its memory.
DECAY_LAGS = 5
ORIGINS_A_HORIZON = 8


@dataclass(frozen=True, eq=False)
class Misfit:
    """A model's `outputs` on windows, which are `seen`, and its `slopes` there. Their D holds the errors.

    Their B holds by how much each step of the model misses the path, if that is no simulation.
    """

    slopes: Slopes
    outputs: Array
    seen: Array

    @property
    def variances(self) -> Array:
        return np.sum(self.slopes.D[..., 0] ** 2, axis=(0, 1)) / np.maximum(self.seen.sum(axis=(0, 1)), 1)

    def start(self, noise: NoiseModel) -> Belief:
        covariance = min(1.0, VAGUE * self.variances.max()) * np.eye(len(noise.process))
        return Belief.at_start(noise, covariance, 1, len(self.seen))

    def swept(self, noise: NoiseModel, belief: Belief, steps: slice = slice(None), blind: bool = False) -> Swept:
        return sweep(noise, self.slopes.part(steps), self.outputs[:, steps], self.seen[:, steps] & (not blind), belief)


def most_likely_noise(misfit: Misfit, white: NoiseModel, correlated: Array, pace: Array) -> NoiseModel:
    """From `white`, whose sensors have the innovations' variances and whose `process` is the least allowed.

    Only the outputs that are `correlated` get a disturbance.
    """
    guess = replace(
        white,
        process=np.maximum(0.1 * white.sensor[correlated].mean() * pace**2, white.process),
        disturbance=correlated * misfit.variances / 2,
        poles=correlated * _decays(misfit),
        sensor=white.sensor / (1 + correlated),
    )
    return improved(misfit, guess, white.process)[0]


def improved(misfit: Misfit, noise: NoiseModel, least: Array) -> tuple[NoiseModel, float]:
    """With more likely variances, of which the process's are at `least` those given; and its deviance."""
    smoother = Smoother(misfit.slopes, misfit.outputs, misfit.seen, noise.poles)
    best, lowest, count, outputs = noise, np.inf, len(least), len(noise.poles)
    for _ in range(MOST_ITERATIONS):
        deviance, seen, expected = smoother(noise, misfit.start(noise).covariance[0])
        if not deviance < lowest - SETTLED:
            break
        best, lowest = noise, deviance
        if is_late():
            break
        ratios = np.divide(seen, expected, out=np.ones(len(seen)), where=expected > 0)
        process, disturbance, sensor = np.split(ratios.clip(1 / LARGEST_STEP, LARGEST_STEP), [count, count + outputs])
        sensor = np.maximum(sensor, LEAST_VARIANCE / noise.sensor)
        noise = replace(
            noise,
            process=np.maximum(noise.process * process, least),
            disturbance=noise.disturbance * disturbance,
            sensor=noise.sensor * sensor,
            growth=noise.growth * sensor,
        )
    return best, lowest


def shortfalls(misfit: Misfit, noise: NoiseModel, longest: int) -> Array:
    """(steps ahead, outputs): the squared errors of the filter's predictions over the variances that it expects.

    They are 1 if the noise model is right. Physics that is missing makes errors grow otherwise than noise does.
    """
    steps = misfit.seen.shape[1]
    longest = max(1, min(longest, 2 * steps // 3))
    stride, first = max(1, longest // ORIGINS_A_HORIZON), min(longest, steps // 3)
    # One value of 1 stands in where nothing was seen.
    total, count = np.ones((2, longest, misfit.seen.shape[2]))
    belief = misfit.swept(noise, misfit.start(noise), slice(first)).after
    for origin in range(first, steps, stride):
        ahead = slice(origin, origin + longest)
        swept, seen = misfit.swept(noise, belief, ahead, blind=True), misfit.seen[:, ahead]
        total[: seen.shape[1]] += np.sum(swept.errors[..., 0] ** 2 / swept.variances, axis=0, where=seen)
        count[: seen.shape[1]] += seen.sum(axis=0)
        if is_late():
            break
        belief = misfit.swept(noise, belief, slice(origin, origin + stride)).after
    return total / count


def _decays(misfit: Misfit) -> Array:
    """The factor by which each output's autocovariance falls from lag to lag. White noise shows at lag 0 alone."""
    errors, seen = misfit.slopes.D[..., 0], misfit.seen
    lags = range(1, DECAY_LAGS + 2)
    pairs = np.array([np.sum(seen[:, lag:] & seen[:, :-lag], axis=(0, 1)) for lag in lags])
    products = np.array([np.sum(errors[:, lag:] * errors[:, :-lag], axis=(0, 1)) for lag in lags])
    covariances, limit = products / np.maximum(pairs, 1), 1 - 1 / errors.shape[1]
    decays = np.sum(covariances[1:] * covariances[:-1], axis=0) / (np.sum(covariances[:-1] ** 2, axis=0) + 1e-300)
    # An output that is measured now and then has no neighbouring values, and its correlation must be a slow one.
    return np.where((pairs[0] > 0) & (pairs[1] > 0), np.clip(decays, -limit, limit), limit)
