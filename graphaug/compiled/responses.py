"""Kernels that tell how the outputs would respond to signals that the model does not use yet."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import bare_kernel
from graphaug.compiled.vector import BYTES, aligned, flush_tiny, fma, get, load, put, splat, store

WIDTH = BYTES // 4


def propagate(values: Array, entries: Array, states: int, outputs: int, inputs: Array, backward: bool = False) -> Array:
    """[s[k+1]; out[k]] = M[k] [s[k]; inputs[k]] in single precision, from s = 0 in each window, for many columns.

    `entries` lists (row, column, number) of M, whose values are `values[window, step, number]`. `inputs` is
    (windows, steps, signals, width), with a multiple of WIDTH as the width. `backward` runs from the last step.
    """
    windows, steps, signals, width = inputs.shape
    rows, columns, numbers = np.ascontiguousarray(entries[entries[:, 0].argsort(kind="stable")].T)
    starts = np.searchsorted(rows, np.arange(states + outputs + 1))
    s = aligned(2 * (states + signals) * width, np.float32)
    out = aligned(windows * steps * outputs * width, np.float32, np.empty).reshape(windows, steps, outputs, width)
    values, inputs = (np.ascontiguousarray(each, np.float32) for each in (values, inputs))
    _propagate(values, starts, columns * width, numbers, inputs, s, out, backward)
    return out


@bare_kernel
def _propagate(
    values: Array, starts: Array, reads: Array, numbers: Array, inputs: Array, s: Array, out: Array, backward: bool
) -> None:
    (windows, steps, outputs, width), given = out.shape, inputs.shape[2] * out.shape[3]
    states, half = starts.shape[0] - 1 - outputs, s.shape[0] // 2
    for w in range(windows):
        old, new = 0, half
        for c in range(half // WIDTH):
            store(s, c * WIDTH, splat(s, 0))
        for step in range(steps):
            sample = w * steps + (steps - 1 - step if backward else step)
            for c in range(given // WIDTH):
                store(s, old + states * width + c * WIDTH, load(inputs, sample * given + c * WIDTH))
            for i in range(states + outputs):
                for c in range(width // WIDTH):
                    total, k = splat(s, 0), get(starts, i)
                    while k < get(starts, i + 1):
                        slope = splat(s, get(values, sample * values.shape[2] + get(numbers, k)))
                        total = fma(slope, load(s, old + get(reads, k) + c * WIDTH), total)
                        k += 1
                    if i < states:
                        store(s, new + i * width + c * WIDTH, flush_tiny(total))
                    else:
                        store(out, (sample * outputs + i - states) * width + c * WIDTH, total)
            old, new = new, old


def low_pass(signal: Array, poles: Array) -> Array:
    """z[k+1] = pole z[k] + (1 - pole) signal[k] from z[0] = signal[0]: (real and imaginary, poles, windows, steps)."""
    out = np.empty((2, len(poles), *signal.shape), np.float32)
    _low_pass(np.ascontiguousarray(signal, float), np.array([poles.real, poles.imag]), np.empty(2 * len(poles)), out)
    return out


@bare_kernel
def _low_pass(signal: Array, poles: Array, z: Array, out: Array) -> None:
    _, count, windows, steps = out.shape
    for sample in range(windows * steps):
        now, starting = get(signal, sample), sample % steps == 0
        for j in range(count):
            real, imaginary = (now, 0.0) if starting else (get(z, j), get(z, count + j))
            put(out, j * windows * steps + sample, real)
            put(out, (count + j) * windows * steps + sample, imaginary)
            put(z, j, now + get(poles, j) * (real - now) - get(poles, count + j) * imaginary)
            put(z, count + j, get(poles, count + j) * (real - now) + get(poles, j) * imaginary)
