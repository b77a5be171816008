"""From numbered instructions to a tape: drop what is unused, fuse, hoist, and share registers."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import kernel
from graphaug.compiled.kernels import ADD, FMA, MUL
from graphaug.compiled.vector import LANES

NONE = -1
# Instructions are reordered only within stretches of this many, which keeps the live registers in the cache.
STRETCH = 400


@kernel
def _count_uses(code: Array, results: Array) -> Array:
    """How often each value is read on the way to `results`; zero for dead code."""
    uses = np.zeros(len(code), np.int32)
    for value in results:
        uses[value] += 1
    for value in range(len(code) - 1, -1, -1):
        for j in range(1, 4):
            if uses[value] and code[value, j] != NONE:
                uses[code[value, j]] += 1
    return uses


@kernel
def _find_varying(code: Array, signals: int) -> Array:
    """Whether each value depends on the first `signals` variables, x and u."""
    varying = np.zeros(len(code), np.bool_)
    for value in range(len(code)):
        varying[value] = value < signals
        for j in range(1, 4):
            if code[value, j] != NONE and varying[code[value, j]]:
                varying[value] = True
    return varying


@kernel
def _fuse(code: Array, uses: Array, varying: Array) -> None:
    """Turn a * b + c into one instruction where nothing else reads the product."""
    for value in range(len(code)):
        for j in range(1, 3):
            product, other = code[value, j], code[value, 3 - j]
            if uses[value] and code[value, 0] == ADD and code[product, 0] == MUL:  # noqa: SIM102
                if uses[product] == 1 and varying[product]:
                    code[value, 0], code[value, 1], code[value, 2] = FMA, code[product, 1], code[product, 2]
                    code[value, 3] = other
                    uses[product] = 0


@kernel
def _sort_keys(code: Array, uses: Array) -> Array:
    """Keys that order each stretch of code by depth and then by opcode; -1 for what is no live instruction.

    Neighbours are then independent, so the processor overlaps them, and alike, so it predicts them.
    """
    keys, depths = np.full(len(code), -1, np.int64), np.zeros(len(code), np.int64)
    live = first = 0
    for value in range(len(code)):
        if uses[value] and code[value, 0] >= 0:
            if live % STRETCH == 0:
                first = value
            for j in range(1, 4):
                if code[value, j] >= first:
                    depths[value] = max(depths[value], depths[code[value, j]] + 1)
            keys[value] = (live // STRETCH * STRETCH + depths[value]) * 64 + code[value, 0]
            live += 1
    return keys


@kernel
def _allocate(code: Array, order: Array, uses: Array, varying: Array, place: Array, rows: Array, registers: int) -> int:
    """Fill `rows` with the instructions in `order`, and `place` with each value's register. Counts the registers."""
    free, spare = np.zeros(len(code), np.uint32), 0
    for k in range(len(order)):
        value = order[k]
        for j in range(1, 4):
            argument = code[value, j]
            if argument != NONE:
                rows[k, j + 1] = place[argument]
                uses[argument] -= 1
                if uses[argument] == 0 and varying[argument] and code[argument, 0] >= 0:
                    free[spare] = place[argument]
                    spare += 1
        if varying[value] and spare:
            spare -= 1
            place[value] = free[spare]
        else:
            place[value] = registers * LANES
            registers += 1
        rows[k, 0], rows[k, 1] = code[value, 0], place[value]
    return registers


def schedule(code: Array, results: Array, leaves: Array, signals: int) -> tuple[Array, Array, Array, int]:
    """(setup, body, the registers of the results, the number of registers) for `code` (values, [opcode, a, b, c]).

    `leaves` are the values that the first registers hold, of which the first `signals` change from sample to sample.
    """
    uses, varying = _count_uses(code, results), _find_varying(code, signals)
    _fuse(code, uses, varying)
    keys = _sort_keys(code, uses)
    order = np.argsort(keys, kind="stable")[np.count_nonzero(keys < 0) :]
    place, rows = np.zeros(len(code), np.uint32), np.zeros((len(order), 5), np.uint32)
    place[leaves] = np.arange(len(leaves)) * LANES
    registers = _allocate(code, order, uses, varying, place, rows, len(leaves))
    return rows[~varying[order]], rows[varying[order]], place[results], registers
