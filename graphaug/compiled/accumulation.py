"""Reverse accumulation: the instructions that turn local slopes into the derivatives of whole results."""

import numpy as np

from graphaug.arrays import Array
from graphaug.compiled.allocation import NONE
from graphaug.compiled.interpreter import ADD, FMA, MUL
from graphaug.compiled.jit import bare_kernel
from graphaug.compiled.vector import get, put


def accumulate(links: Array, roots: list[int], variables: int, one: int, first: int) -> tuple[Array, Array]:
    """New instructions, numbered from `first`, and (roots, variables) the value of each derivative, or NONE.

    `links` are (value, argument, the value that holds d value / d argument), with users before their arguments.
    `one` is the value of the constant 1.
    """
    parts, gradients = [], np.empty((len(roots), variables), np.int32)
    room, adjoints = np.empty((len(links), 4), np.int32), np.empty(first, np.int32)
    for row, root in enumerate(roots):
        adjoints.fill(NONE)
        adjoints[root] = one
        count = _sweep(links, adjoints, one, first, room)
        parts.append(room[:count].copy())
        gradients[row], first = adjoints[:variables], first + count
    return np.concatenate([room[:0], *parts]), gradients


@bare_kernel
def _sweep(links: Array, adjoints: Array, one: int, first: int, code: Array) -> int:
    count = 0
    for k in range(links.shape[0]):
        adjoint = get(adjoints, get(links, 3 * k))
        if adjoint == NONE:
            continue
        argument, slope = get(links, 3 * k + 1), get(links, 3 * k + 2)
        total, plain = get(adjoints, argument), slope == one or adjoint == one
        term = slope if adjoint == one else adjoint
        if plain and total == NONE:
            put(adjoints, argument, term)
            continue
        put(code, 4 * count, ADD if plain else MUL if total == NONE else FMA)
        put(code, 4 * count + 1, term)
        put(code, 4 * count + 2, total if plain else slope)
        put(code, 4 * count + 3, NONE if plain else total)
        put(adjoints, argument, first + count)
        count += 1
    return count
