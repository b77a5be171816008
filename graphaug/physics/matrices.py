"""The equations of a linear baseline, from its matrices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.expression.node import Node, variables
from graphaug.physics.checks import Names, known_names, name_list, signal_names
from graphaug.physics.node_arrays import as_nodes
from graphaug.physics.traced import unwrapped
from graphaug.physics.tracing import within_limit


def state_space(A: Any, B: Any, C: Any, D: Any) -> dict[str, Array]:
    """The four matrices in two dimensions. A vector B is a column, a vector C is a row, and D may be 0 or None."""
    a, c = np.atleast_2d(_numbers(A, "A"), _numbers(C, "C"))
    b = _numbers([] if B is None else B, "B")
    if b.ndim < 2:
        b = b.reshape(-1, 1) if b.size and len(a) > 1 else b.reshape(len(a), b.size)
    d = _numbers(0.0 if D is None else D, "D")
    states, inputs, outputs = len(a), b.shape[1], len(c)
    if d.ndim == 0 and d == 0:
        d = np.zeros((outputs, inputs))
    elif d.ndim < 2 and d.size == outputs * inputs and min(outputs, inputs) <= 1:
        d = d.reshape(outputs, inputs)
    matrices = {"A": a, "B": b, "C": c, "D": d}
    shapes = [(states, states), (states, inputs), (outputs, states), (outputs, inputs)]
    for (name, matrix), shape in zip(matrices.items(), shapes, strict=True):
        if matrix.shape != shape:
            raise InputError(
                f"{name} has the shape {matrix.shape}, but needs {shape}: A is states x states, B is states x inputs, "
                "C is outputs x states and D is outputs x inputs."
            )
    return matrices


def _numbers(given: Any, name: str) -> Array:
    try:
        matrix = np.asarray(unwrapped(given))
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None
    if matrix.dtype.kind not in "biuf" or not np.isfinite(matrix).all():
        raise InputError(f"{name} must be a matrix of finite real numbers, but it is {given!r:.60}.")
    return matrix.astype(float)


def matrix_names(matrices: Mapping[str, Array], states: Any, inputs: Any, outputs: Any) -> Names:
    """The given names, or else x1, x2, ..., u1, ... and y1, ..."""
    groups = []
    for role, given, letter, count in (
        ("states", states, "x", len(matrices["A"])),
        ("inputs", inputs, "u", matrices["B"].shape[1]),
        ("outputs", outputs, "y", len(matrices["C"])),
    ):
        names = [f"{letter}{i + 1}" for i in range(count)] if given is None else name_list(given, role)
        if len(names) != count:
            raise InputError(f"The matrices have {count} {role}, but {role} names {len(names)}: {', '.join(names)}.")
        groups.append(names)
    return signal_names(*groups)


def estimated_entries(matrices: Mapping[str, Array], estimate: Any) -> dict[str, float]:
    """The nominal values of the entries that `estimate` selects. A whole matrix stands for its non-zero entries."""
    entries = {
        _entry_name(name, index): float(value)
        for name, matrix in matrices.items()
        for index, value in np.ndenumerate(matrix)
    }
    if isinstance(estimate, bool):
        estimate = list(matrices) if estimate else []
    chosen = known_names(
        [name.replace(" ", "") for name in name_list(estimate, "estimate")], "estimate", [*matrices, *entries]
    )
    return {name: value for name, value in entries.items() if name in chosen or (name[0] in chosen and value != 0)}


def linear_graphs(matrices: Mapping[str, Array], parameters: list[str]) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
    """A x + B u and C x + D u, in which the entries named in `parameters` are variables."""
    p = dict(zip(parameters, variables("p", len(parameters)), strict=True))
    nodes = {name: as_nodes(matrix) for name, matrix in matrices.items()}
    for name, matrix in nodes.items():
        for index in np.ndindex(matrix.shape):
            matrix[index] = p.get(_entry_name(name, index), matrix[index])
    arguments = as_nodes(variables("x", len(nodes["A"])) + variables("u", nodes["B"].shape[1]))
    f, h = (within_limit(list(np.hstack([nodes[left], nodes[right]]) @ arguments)) for left, right in ("AB", "CD"))
    return f, h


def _entry_name(matrix: str, index: tuple[int, ...]) -> str:
    return f"{matrix}[{index[0]},{index[1]}]"
