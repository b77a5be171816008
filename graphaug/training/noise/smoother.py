"""The likelihood of a noise model and its scores, by a Kalman filter and its backward pass on 16 windows at once.

The state is [x; disturbances]. A matrix holds a vector for each entry, with a window in each lane.
"""

from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import bare_kernel, subroutine
from graphaug.compiled.vector import LANES, aligned, divide, fma, get, load, splat, store
from graphaug.model.uncertain.kalman import Slopes
from graphaug.model.uncertain.uncertainty import NoiseModel


class Smoothed(NamedTuple):
    """`deviance` is -2 log likelihood. For the variances of the process, the disturbances and the sensors, the score is
    what was `seen` less what was `expected`."""

    deviance: float
    seen: Array
    expected: Array


class Smoother:
    """For the errors in `slopes.D` and the misses in `slopes.B`, under noise models that have these `poles`."""

    def __init__(self, slopes: Slopes, outputs: Array, seen: Array, poles: Array) -> None:
        count, width = slopes.A.shape[2], len(poles)
        size, own = count + width, np.arange(width)
        moves, reads = (np.nonzero(np.any(part != 0, axis=(0, 1))) for part in (slopes.A, slopes.C))
        rows = np.concatenate([moves[0], count + own, size + reads[0], size + own])
        columns = np.concatenate([moves[1], count + own, reads[1], count + own])
        moved, read = slopes.A[:, :, moves[0], moves[1]], slopes.C[:, :, reads[0], reads[1]]
        parts = moved, np.broadcast_to(poles, seen.shape), read, np.ones(seen.shape)
        self._values = _in_lanes(np.concatenate(parts, axis=2))
        # The rows are those of the step F, of the outputs H, and of F transposed.
        numbers, stepping = np.arange(len(rows)), rows < size
        table = np.hstack([[rows, columns, numbers], np.array([size + width + columns, rows, numbers])[:, stepping]])
        rows, self._reads, self._numbers = np.ascontiguousarray(table[:, np.argsort(table[0], kind="stable")])
        self._starts = np.searchsorted(rows, np.arange(2 * size + width + 1))
        self._seen, self._outputs = _in_lanes(seen), _in_lanes(np.where(seen, outputs, 0.0))
        self._errors, self._misses = _in_lanes(np.where(seen, slopes.D[..., 0], 0.0)), _in_lanes(slopes.B[..., 0])

    def __call__(self, noise: NoiseModel, covariance: Array) -> Smoothed:
        """Every window starts with this `covariance`."""
        (_, steps, width, _), size = self._seen.shape, len(covariance)
        sensor = np.ascontiguousarray(noise.sensor_at(self._outputs.swapaxes(2, 3)).swapaxes(2, 3))
        added, gains = np.concatenate([noise.process, noise.renewal]), aligned(steps * width * size * LANES, float)
        shares = np.concatenate([np.ones(size - width), 1 - noise.poles**2])
        deviance, sums = 0.0, np.zeros((2, size + width))
        for values, seen, given, misses, own in zip(
            self._values, self._seen, self._errors, self._misses, sensor, strict=True
        ):
            errors, variances, pattern = given.copy(), own.copy(), (self._starts, self._reads, self._numbers, values)
            matrix, scratch = aligned(2 * size * size * LANES, float).reshape(2, -1)
            vector, other, spare = aligned(3 * size * LANES, float).reshape(3, -1)
            matrix[:] = np.repeat(covariance, LANES)
            _forward(*pattern, seen, misses, added, matrix, scratch, vector, other, errors, variances, gains)
            deviance += float(np.sum(np.log(variances) + errors**2 / variances, where=seen > 0))
            weights, totals = np.where(seen > 0, 1 / variances, 0.0), np.zeros((2, size, LANES))
            errors, matrix[:], vector[:] = errors * weights, 0.0, 0.0
            _backward(*pattern, gains, matrix, scratch, vector, other, spare, errors, weights, totals)
            sums[:, size:] += [np.sum(own * errors**2, axis=(0, 2)), np.sum(own * weights, axis=(0, 2))]
            sums[:, :size] += shares * totals.sum(axis=2)
            # The disturbances are as large at the start as they settle to.
            at_start = [vector.reshape(size, -1) ** 2, matrix.reshape(size * size, -1)[:: size + 1]]
            sums[:, size - width : size] += np.sum(at_start, axis=2)[:, size - width :]
        return Smoothed(deviance, *sums)


def _in_lanes(values: Array) -> Array:
    """(windows, steps, entries) as (batches, steps, entries, LANES). Lanes to spare hold zeros."""
    padded = np.pad(values, ((0, -len(values) % LANES), (0, 0), (0, 0)))
    return np.ascontiguousarray(np.moveaxis(padded.reshape(-1, LANES, *values.shape[1:]), 1, 3), float)


@subroutine
def _product(
    starts: Array,
    reads: Array,
    numbers: Array,
    values: Array,
    step: int,
    first: int,
    rows: int,
    source: Array,
    columns: int,
    out: Array,
) -> None:
    """out = (M source)', where M has the `rows` from `first` on."""
    at = step * values.shape[1]
    for i in range(rows):
        for c in range(columns):
            total, k = splat(out, 0), get(starts, first + i)
            while k < get(starts, first + i + 1):
                slope = load(values, (at + get(numbers, k)) * LANES)
                total = fma(slope, load(source, (get(reads, k) * columns + c) * LANES), total)
                k += 1
            store(out, (c * rows + i) * LANES, total)


@bare_kernel
def _forward(
    starts: Array,
    reads: Array,
    numbers: Array,
    values: Array,
    seen: Array,
    misses: Array,
    added: Array,
    covariance: Array,
    scratch: Array,
    shift: Array,
    across: Array,
    errors: Array,
    variances: Array,
    gains: Array,
) -> None:
    """`errors` become the innovations, and the sensors' `variances` theirs. Outputs are taken one by one."""
    (steps, width, _), size, single = seen.shape, added.shape[0], np.intp(1)
    zero, one, minus = splat(shift, 0), splat(shift, 1), splat(shift, -1)
    for k in range(steps):
        for j in range(width):
            at = (k * width + j) * LANES
            _product(starts, reads, numbers, values, k, size + j, single, covariance, size, across)
            _product(starts, reads, numbers, values, k, size + j, single, across, single, scratch)
            variance = fma(one, load(scratch, 0), load(variances, at))
            _product(starts, reads, numbers, values, k, size + j, single, shift, single, scratch)
            error, weight = fma(one, load(scratch, 0), load(errors, at)), divide(load(seen, at), variance)
            store(variances, at, variance)
            store(errors, at, error)
            for m in range(size):
                store(gains, at * size + m * LANES, fma(weight, load(across, m * LANES), zero))
                back = fma(minus, load(gains, at * size + m * LANES), zero)
                store(shift, m * LANES, fma(back, error, load(shift, m * LANES)))
                for i in range(m + 1):
                    entry = fma(back, load(across, i * LANES), load(covariance, (m * size + i) * LANES))
                    store(covariance, (m * size + i) * LANES, entry)
                    store(covariance, (i * size + m) * LANES, entry)
        _product(starts, reads, numbers, values, k, single - 1, size, shift, single, across)
        _product(starts, reads, numbers, values, k, single - 1, size, covariance, size, scratch)
        _product(starts, reads, numbers, values, k, single - 1, size, scratch, size, covariance)
        for m in range(size):
            miss = load(misses, (k * (size - width) + m) * LANES) if m < size - width else zero
            store(shift, m * LANES, fma(one, miss, load(across, m * LANES)))
            diagonal = m * (size + 1) * LANES
            store(covariance, diagonal, fma(one, splat(shift, get(added, m)), load(covariance, diagonal)))


@bare_kernel
def _backward(
    starts: Array,
    reads: Array,
    numbers: Array,
    values: Array,
    gains: Array,
    doubt: Array,
    scratch: Array,
    pull: Array,
    spread: Array,
    moved: Array,
    errors: Array,
    weights: Array,
    totals: Array,
) -> None:
    """`pull` is what later errors say of the state, and `doubt` its variance. `totals` sum its square and that.

    The weighted innovations `errors` and their `weights` become the same two for the sensors.
    """
    (steps, width, _), size, single = errors.shape, totals.shape[1], np.intp(1)
    zero, one, minus = splat(pull, 0), splat(pull, 1), splat(pull, -1)
    for step in range(steps):
        k = steps - 1 - step
        _product(starts, reads, numbers, values, k, size + width, size, pull, single, moved)
        for m in range(size):
            own, at = load(pull, m * LANES), (size + m) * LANES
            store(totals, m * LANES, fma(own, own, load(totals, m * LANES)))
            store(totals, at, fma(one, load(doubt, m * (size + 1) * LANES), load(totals, at)))
            store(pull, m * LANES, load(moved, m * LANES))
        _product(starts, reads, numbers, values, k, size + width, size, doubt, size, scratch)
        _product(starts, reads, numbers, values, k, size + width, size, scratch, size, doubt)
        for countdown in range(width):
            j = width - 1 - countdown
            at = (k * width + j) * LANES
            error, weight = load(errors, at), load(weights, at)
            for m in range(size):
                total, gain = zero, load(gains, at * size + m * LANES)
                for i in range(size):
                    total = fma(load(doubt, (m * size + i) * LANES), load(gains, at * size + i * LANES), total)
                store(spread, m * LANES, fma(minus, total, zero))
                error, weight = fma(fma(minus, gain, zero), load(pull, m * LANES), error), fma(gain, total, weight)
            store(errors, at, error)
            store(weights, at, weight)
            # With the output's row h, doubt grows by h s' + s h', where s = weight h / 2 - doubt gain.
            half, begin, end = fma(splat(pull, 0.5), weight, zero), get(starts, size + j), get(starts, size + j + 1)
            for n in range(end - begin):
                m, slope = get(reads, begin + n), load(values, (k * values.shape[1] + get(numbers, begin + n)) * LANES)
                store(pull, m * LANES, fma(slope, error, load(pull, m * LANES)))
                store(spread, m * LANES, fma(slope, half, load(spread, m * LANES)))
            for n in range(end - begin):
                m, slope = get(reads, begin + n), load(values, (k * values.shape[1] + get(numbers, begin + n)) * LANES)
                for i in range(size):
                    across, down, own = (m * size + i) * LANES, (i * size + m) * LANES, load(spread, i * LANES)
                    store(doubt, across, fma(slope, own, load(doubt, across)))
                    store(doubt, down, fma(slope, own, load(doubt, down)))
