"""The Kalman filter of a model that is linearised along given paths. Its state is [x; disturbances]."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import kernel
from graphaug.model.executors import executor_for
from graphaug.model.fitted import Fitted
from graphaug.model.uncertain.uncertainty import NoiseModel

# Slopes by every parameter are held for this many entries at a time.
BATCH_ENTRIES = 1 << 21


@dataclass(frozen=True, eq=False)
class Slopes:
    """Of x+ and y, by the state (A, C) and along directions of the parameters (B, D): (paths, steps, rows, ...)."""

    A: Array
    B: Array
    C: Array
    D: Array

    def part(self, steps: slice) -> "Slopes":
        return Slopes(*(getattr(self, field.name)[:, steps] for field in fields(self)))


def points_at_once(model: Fitted) -> int:
    count, outputs = model.structure.state_count, len(model.output_names)
    return max(1, BATCH_ENTRIES // ((count + outputs) * (count + model.dynamics.channels + len(model.parameters))))


def slopes_along(model: Fitted, x: Array, u: Array, directions: Array) -> Slopes:
    """At the states `x` and channels `u` (paths, steps, signals). An infinite slope, as at an empty tank, is 0."""
    (paths, steps, count), size = x.shape, points_at_once(model)
    x, u, parts = x.reshape(paths * steps, count), u.reshape(paths * steps, u.shape[2]), []
    for first in range(0, len(x), size):
        local = executor_for(model.dynamics).linearise(model.parameters, x[first:][:size], u[first:][:size])
        local = np.where(np.isfinite(local), local, 0.0)
        parts.append(np.concatenate([local[..., :count], local[..., count + u.shape[1] :] @ directions], axis=2))
    whole = np.concatenate(parts).reshape(paths, steps, *parts[0].shape[1:])
    following, outputs = whole[:, :, :count], whole[:, :, count:]
    return Slopes(following[..., :count], following[..., count:], outputs[..., :count], outputs[..., count:])


class Belief(NamedTuple):
    """For each path, the state's `shift` (size, columns) for each column of B and D, and its `covariance`."""

    shift: Array
    covariance: Array

    @classmethod
    def at_start(cls, noise: NoiseModel, covariance: Array, columns: int, paths: int = 1) -> "Belief":
        count = len(covariance)
        whole = np.diag(np.concatenate([np.zeros(count), noise.disturbance]))
        whole[:count, :count] = covariance
        return cls(np.zeros((paths, len(whole), columns)), np.tile(whole, (paths, 1, 1)))


class Swept(NamedTuple):
    """Each output given all that was seen before it, and the belief `after` the last step.

    `errors` (paths, steps, outputs, columns) are what the filter leaves of D, and `variances` those of the innovations.
    """

    errors: Array
    variances: Array
    gains: Array
    after: Belief


def sweep(noise: NoiseModel, slopes: Slopes, outputs: Array, seen: Array, belief: Belief) -> Swept:
    """Filter along paths on which the model gives `outputs` (paths, steps, outputs), of which some are `seen`."""
    after, errors = Belief(belief.shift.copy(), belief.covariance.copy()), slopes.D.copy()
    variances, gains = np.ascontiguousarray(noise.sensor_at(outputs)), np.empty((*seen.shape, after.shift.shape[1]))
    added = np.concatenate([noise.process, noise.renewal])
    given = map(np.ascontiguousarray, (slopes.A, slopes.B, slopes.C, seen, noise.poles, added))
    _forward(*given, *after, errors, variances, gains)
    return Swept(errors, variances, gains, after)


@kernel
def _forward(
    a: Array,
    b: Array,
    c: Array,
    seen: Array,
    poles: Array,
    added: Array,
    shift: Array,
    covariance: Array,
    errors: Array,
    variances: Array,
    gains: Array,
) -> None:
    """`errors` begin as D, and `variances` as the sensors'. Outputs are taken one by one, so nothing is inverted."""
    paths, steps, outputs, count = c.shape
    size, columns = count + outputs, shift.shape[2]
    scratch = np.empty((count, max(size, columns)))
    for w in range(paths):
        s, p = shift[w], covariance[w]
        for k in range(steps):
            for j in range(outputs):
                row, gain, error = c[w, k, j], gains[w, k, j], errors[w, k, j]
                for i in range(size):
                    gain[i] = p[count + j, i]
                for i in range(columns):
                    error[i] += s[count + j, i]
                for m in range(count):
                    if row[m] != 0:
                        for i in range(size):
                            gain[i] += row[m] * p[m, i]
                        for i in range(columns):
                            error[i] += row[m] * s[m, i]
                spread = gain[count + j]
                for m in range(count):
                    spread += row[m] * gain[m]
                variances[w, k, j] += abs(spread)
                variance = variances[w, k, j]
                for i in range(size):
                    gain[i] /= variance
                if seen[w, k, j]:
                    for m in range(size):
                        for i in range(size):
                            p[m, i] -= gain[m] * gain[i] * variance
                        for i in range(columns):
                            s[m, i] -= gain[m] * error[i]
            advanced(a[w, k], poles, s, scratch)
            for m in range(count):
                for i in range(columns):
                    s[m, i] += b[w, k, m, i]
            advanced(a[w, k], poles, p, scratch)
            transpose(p)
            advanced(a[w, k], poles, p, scratch)
            for m in range(size):
                p[m, m] += added[m]
                for i in range(m):
                    p[m, i] = p[i, m]


@kernel
def advanced(a: Array, poles: Array, values: Array, scratch: Array) -> None:
    """values = diag(a, poles) @ values."""
    count, columns = len(a), values.shape[1]
    for m in range(count):
        for i in range(columns):
            scratch[m, i] = values[m, i]
            values[m, i] = 0.0
    for m in range(count):
        for n in range(count):
            for i in range(columns):
                values[m, i] += a[m, n] * scratch[n, i]
    for j in range(len(poles)):
        for i in range(columns):
            values[count + j, i] *= poles[j]


@kernel
def transpose(square: Array) -> None:
    for m in range(len(square)):
        for i in range(m):
            square[m, i], square[i, m] = square[i, m], square[m, i]
