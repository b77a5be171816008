"""The kernel that takes out of errors, or out of their derivatives, what their own past predicts."""

from typing import Final

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import bare_kernel
from graphaug.compiled.vector import BYTES, aligned, fma, get, load, load_first, prefetch, splat, store, store_first

# The lags are kept in a ring of this many vectors, a power of two.
_RING = 16
# A vector's next steps lie too far apart for the processor to foresee them.
_AHEAD = 6
# numba would compile the kernel again for any other kind of array.
_PLAIN: Final = ("C", "W")


def innovations(
    values: Array, observed: Array, weights: Array, gains: Array, poles: Array, transposed: bool = False
) -> Array:
    """The weighted innovations of values (windows, steps, outputs, columns), or the transpose of that map.

    An output's row of `gains` is on its last values, at most 16, and then on running means with the `poles`. A value
    that is not `observed` is the last that was, and has no innovation. Before a window's first value all is as that,
    which is its own innovation. It works in place if it can, and keeps single precision.
    """
    if values.shape[3] == 1 < len(values) and not transposed and np.all(observed[:, 1:] <= observed[:, :-1]):
        # One column would leave a vector nearly empty. With no gaps the windows are alike, and can be the columns.
        everywhere = np.ones((1, *observed.shape[1:]), bool)
        turned = innovations(values.transpose(3, 1, 2, 0), everywhere, everywhere, gains, poles).transpose(3, 1, 2, 0)
        return np.where(observed[..., None], np.multiply(turned, weights[..., None], dtype=turned.dtype, order="C"), 0)
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    values, past = np.require(values, dtype, _PLAIN), aligned((_RING + len(poles)) * BYTES // 4, dtype)
    weights, gains = np.require(weights, float, _PLAIN), np.require(gains, float, _PLAIN)
    seen, firsts, steady = np.require(observed, np.uint8, _PLAIN), observed.argmax(axis=1), 1 - gains.sum(axis=1)
    _innovations(values, seen, weights, firsts, gains, steady, poles, past, transposed)
    return values


@bare_kernel
def _innovations(
    values: Array,
    observed: Array,
    weights: Array,
    firsts: Array,
    gains: Array,
    steady: Array,
    poles: Array,
    past: Array,
    transposed: bool,
) -> None:
    """The filter runs from rest on the change since the first value, which itself passes with the `steady` gain.

    The transpose of a filter from rest is the same filter run backwards.
    """
    (windows, steps, outputs, columns), width = values.shape, BYTES // values.itemsize
    means, count, row = poles.shape[0], gains.shape[1], outputs * columns
    zero, one, minus = splat(past, 0), splat(past, 1), splat(past, -1)
    for series in range(windows * outputs):
        w, j, first = series // outputs, series % outputs, get(firsts, series)
        gain, begin = splat(past, get(steady, j)), w * steps * outputs + j
        for chunk in range((columns + width - 1) // width):
            origin, left = begin * columns + chunk * width, columns - chunk * width
            for i in range(_RING + means):
                store(past, i * width, zero)
            start, now, carried, owed = load_first(values, origin + first * row, left), zero, zero, zero
            for step in range(steps):
                k = steps - 1 - step if transposed else step
                at, seen = origin + k * row, get(observed, begin + k * outputs) != 0
                weight = splat(past, get(weights, begin + k * outputs))
                prefetch(values, at + (-_AHEAD if transposed else _AHEAD) * row)
                if seen:
                    given = load_first(values, at, left)
                    now = fma(weight, given, zero) if transposed else fma(minus, start, given)
                elif transposed:
                    now = zero
                filtered = now
                for i in range(count - means):
                    factor = get(gains, j * count + i)
                    if factor != 0:
                        filtered = fma(splat(past, -factor), load(past, (step - 1 - i & _RING - 1) * width), filtered)
                store(past, (step & _RING - 1) * width, now)
                for m in range(means):
                    factor = get(gains, (j + 1) * count - means + m)
                    if factor != 0:
                        mean = load(past, (_RING + m) * width)
                        filtered = fma(splat(past, -factor), mean, filtered)
                        store(past, (_RING + m) * width, fma(splat(past, get(poles, m)), fma(minus, now, mean), now))
                result = zero
                if transposed:
                    carried = fma(one, filtered, carried)
                    if seen:
                        result = fma(one, now, owed) if k == first else carried
                        owed, carried = fma(gain, now, fma(minus, carried, owed)), zero
                elif seen:
                    result = fma(weight, start if k == first else fma(gain, start, filtered), zero)
                store_first(values, at, left, result)
