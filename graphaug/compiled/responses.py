"""Kernels that tell how the outputs would respond to signals that the model does not use yet."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled import vector
from graphaug.compiled.jit import kernel
from graphaug.compiled.vector import load, splat, store

WIDTH = vector.BYTES // 4


@kernel
def respond(slopes: Array, entry: Array, features: Array, out: Array) -> None:
    """[S[k+1]; out[k]] = slopes[k] S[k] + entry[k] features[k]', from S[0] = 0 in each window. All are float32.

    slopes (windows, steps, nx + ny, nx) is [A; C], entry (windows, steps, nx + ny) is where the features come in,
    features is (windows, steps, width) and out (windows, steps, ny, width), with a multiple of WIDTH as the width.
    """
    windows, steps, ny, width = out.shape
    nx = slopes.shape[3]
    s = np.zeros(2 * nx * width, np.float32)
    like = splat(s, 0)
    for w in range(windows):
        s[:] = 0
        old, new = 0, nx * width
        for k in range(steps):
            sample = w * steps + k
            for i in range(nx + ny):
                for c in range(0, width, WIDTH):
                    total = vector.fma(splat(s, entry[w, k, i]), load(features, sample * width + c), like)
                    for j in range(nx):
                        total = vector.fma(splat(s, slopes[w, k, i, j]), load(s, old + j * width + c), total)
                    if i < nx:
                        store(s, new + i * width + c, vector.flush_tiny(total))
                    else:
                        store(out, (sample * ny + i - nx) * width + c, total)
            old, new = new, old


@kernel
def low_pass(signal: Array, poles: Array) -> Array:
    """z[k+1] = pole z[k] + (1 - pole) signal[k] from z[0] = signal[0], complex: (windows, steps + 1, poles)."""
    z = np.empty((signal.shape[0], signal.shape[1] + 1, len(poles)), np.complex128)
    for w in range(signal.shape[0]):
        for j in range(len(poles)):
            z[w, 0, j] = signal[w, 0]
        for k in range(signal.shape[1]):
            for j in range(len(poles)):
                z[w, k + 1, j] = poles[j] * z[w, k, j] + (1 - poles[j]) * signal[w, k]
    return z
