"""From numbered instructions to a tape: drop what is unused, fuse, hoist, and share registers."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.interpreter import ADD, FIELDS, FMA, MUL, SCALE, SCALE_ADD, STOP
from graphaug.compiled.jit import bare_kernel
from graphaug.compiled.kernels import Tape
from graphaug.compiled.vector import LANES, get, put

NONE = -1
# Instructions are reordered only within stretches of this many, which keeps the live registers in the cache.
STRETCH = 400


@bare_kernel
def _analyse(code: Array, uses: Array, varying: Array) -> None:
    """Spread `uses` from the results to all that they read, and `varying` from the signals to all that reads them."""
    count = code.shape[0]
    for step in range(count):
        last = count - 1 - step
        for j in range(1, 4):
            argument = get(code, 4 * last + j)
            if argument != NONE and get(uses, last) != 0:
                put(uses, argument, get(uses, argument) + 1)
            argument = get(code, 4 * step + j)
            if argument != NONE and get(varying, argument) != 0:
                put(varying, step, 1)


@bare_kernel
def _rewrite(code: Array, uses: Array, varying: Array) -> None:
    """Fuse a * b + c where nothing else reads the product, and put a factor that does not vary first."""
    for value in range(code.shape[0]):
        at = 4 * value
        for j in range(1, 3):
            product = get(code, at + j)
            if get(code, at) == ADD and get(uses, value) != 0 and get(uses, product) == 1:
                op = get(code, 4 * product)
                if (op == MUL or op == SCALE) and get(varying, product) != 0:  # noqa: SIM109
                    put(code, at + 3, get(code, at + 3 - j))
                    put(code, at + 2, get(code, 4 * product + 2))
                    put(code, at + 1, get(code, 4 * product + 1))
                    put(code, at, FMA)
                    put(uses, product, 0)
        op, a, b = get(code, at), get(code, at + 1), get(code, at + 2)
        if (op == MUL or op == FMA) and get(varying, a) != get(varying, b):  # noqa: SIM109
            put(code, at, SCALE if op == MUL else SCALE_ADD)
            if get(varying, a) != 0:
                put(code, at + 1, b)
                put(code, at + 2, a)


@bare_kernel
def _sort_keys(code: Array, live: Array, varying: Array, depths: Array, keys: Array) -> None:
    """Keys for the `live` instructions that put the set-up first, and order each stretch by depth and then by opcode.

    Neighbours are then independent, so the processor overlaps them, and alike, so it predicts them.
    """
    count = live.shape[0]
    for k in range(count):
        value, stretch = get(live, k), k - k % STRETCH
        for j in range(1, 4):
            argument = get(code, 4 * value + j)
            if argument >= get(live, stretch) and get(depths, argument) >= get(depths, value):
                put(depths, value, get(depths, argument) + 1)
        put(keys, k, (get(varying, value) * count + stretch + get(depths, value)) * STOP + get(code, 4 * value))


@bare_kernel
def _allocate(
    code: Array, order: Array, uses: Array, varying: Array, place: Array, free: Array, rows: Array, registers: int
) -> int:
    """Fill `rows` with the instructions in `order`, and `place` with each value's register. Counts the registers.

    A row is left out between the set-up and the body.
    """
    spare = 0
    for k in range(order.shape[0]):
        value = get(order, k)
        row = (k + get(varying, value)) * FIELDS
        for j in range(1, 4):
            argument = get(code, 4 * value + j)
            if argument != NONE:
                put(rows, row + j + 1, get(place, argument))
                put(uses, argument, get(uses, argument) - 1)
                if get(uses, argument) == 0 and get(varying, argument) != 0 and get(code, 4 * argument) >= 0:
                    put(free, spare, get(place, argument))
                    spare += 1
        if get(varying, value) != 0 and spare != 0:
            spare -= 1
            put(place, value, get(free, spare))
        else:
            put(place, value, registers * LANES)
            registers += 1
        put(rows, row, get(code, 4 * value))
        put(rows, row + 1, get(place, value))
    return registers


def schedule(code: Array, results: Array, leaves: Array, signals: int, constants: Array) -> Tape:
    """The tape that computes the `results` of `code` (values, [opcode, a, b, c]).

    `leaves` are the values that the first registers hold, of which the first `signals` change from sample to sample.
    """
    code, uses = code.copy(), np.bincount(results, minlength=len(code))
    varying, depths, free = np.zeros((3, len(code)), np.int64)
    varying[:signals] = 1
    _analyse(code, uses, varying)
    _rewrite(code, uses, varying)
    (live,) = ((uses != 0) & (code[:, 0] >= 0)).nonzero()
    keys = np.empty_like(live)
    _sort_keys(code, live, varying, depths, keys)
    place, rows = np.zeros(len(code), np.uint32), np.full((len(live) + 2, FIELDS), STOP, np.uint32)
    place[leaves] = np.arange(len(leaves)) * LANES
    registers = _allocate(code, live[keys.argsort(kind="stable")], uses, varying, place, free, rows, len(leaves))
    fixed = len(live) + 1 - int(varying[live].sum())
    body = rows[fixed:]
    (scalings,) = ((body[:, 0] == SCALE_ADD) | (body[:, 0] == SCALE)).nonzero()
    uniforms = body[scalings, 2]
    body[scalings, 2] = registers * LANES + np.arange(len(scalings))
    return Tape(rows[:fixed], body, place[results], constants, uniforms, registers)
