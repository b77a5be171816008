"""From numbered instructions to a tape: drop what is unused, fuse, hoist, and share registers."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.jit import kernel
from graphaug.compiled.kernels import ADD, FMA, MUL
from graphaug.compiled.vector import LANES

NONE = -1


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
def schedule(
    code: Array, results: Array, constants: Array, signals: int, variables: int
) -> tuple[Array, Array, Array, int]:
    """(setup, body, the registers of the results, the number of registers) for `code` (values, [opcode, a, b, c])."""
    uses = _count_uses(code, results)
    varying = _find_varying(code, signals)
    _fuse(code, uses, varying)
    place = np.zeros(len(code), np.uint32)
    for value in range(variables):
        place[value] = value * LANES
    for i in range(len(constants)):
        place[constants[i]] = (variables + i) * LANES
    registers = variables + len(constants)
    parts = np.zeros((2, len(code), 5), np.uint32)
    lengths = np.zeros(2, np.int64)
    free, spare = np.zeros(len(code), np.uint32), 0
    for value in range(variables, len(code)):
        if uses[value] == 0 or code[value, 0] < 0:
            continue
        part = 1 if varying[value] else 0
        row = parts[part, lengths[part]]
        lengths[part] += 1
        for j in range(1, 4):
            argument = code[value, j]
            if argument != NONE:
                row[j + 1] = place[argument]
                uses[argument] -= 1
                if uses[argument] == 0 and varying[argument] and argument >= variables:
                    free[spare] = place[argument]
                    spare += 1
        if varying[value] and spare:
            spare -= 1
            place[value] = free[spare]
        else:
            place[value] = registers * LANES
            registers += 1
        row[0], row[1] = code[value, 0], place[value]
    places = np.zeros(len(results), np.uint32)
    for i in range(len(results)):
        places[i] = place[results[i]]
    return parts[0, : lengths[0]].copy(), parts[1, : lengths[1]].copy(), places, registers
