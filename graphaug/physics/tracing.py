"""From one of the user's functions to an expression graph."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.expression.node import Node, evaluate, topological, variables
from graphaug.expression.serial import merged
from graphaug.limits import MAX_OPERATIONS
from graphaug.physics.casadi_symbols import check_no_symbol_was_lost, lending_symbols
from graphaug.physics.equations import Equations
from graphaug.physics.mistakes import TooLarge, explain
from graphaug.physics.namespaces import tracing_libraries
from graphaug.physics.traced import Traced, calls_left
from graphaug.physics.untraced import Batched, Untraced, batched

# Loose, because a torch function may keep its constants and results in single precision.
_TOLERANCE = 1e-3
_TIMES = np.array([0.3, 1.7, 11.0])


def trace_both(f: Equations, h: Equations) -> tuple[tuple[Node, ...], tuple[Node, ...], Untraced | None]:
    """The two graphs. A function that only runs in torch has an empty one, and then both are given in torch."""
    graphs: list[tuple[Node, ...]] = []
    for equations in (f, h):
        try:
            graphs.append(trace(equations))
        except InputError as error:
            hopeless = error.__cause__ is None or isinstance(error.__cause__, TooLarge) or f.takes_time or h.takes_time
            if hopeless or batched(equations) is None:
                raise
            graphs.append(())
            warnings.warn(
                f"{error}\nAs it stands, the baseline runs in torch: slowly, and with no export.", stacklevel=4
            )
    return graphs[0], graphs[1], None if all(graphs) else Untraced(_in_torch(f), _in_torch(h))


def _in_torch(equations: Equations) -> Batched:
    if (function := batched(equations)) is None:
        raise InputError(
            f"{equations.label} does not run on torch tensors. The baseline's other function cannot be traced, so both "
            "must: use torch's functions, and make arrays with torch.stack."
        )
    return function


def trace(equations: Equations) -> tuple[Node, ...]:
    """The graph of `equations` over the variables "x", "u", "p" and "t"."""
    sizes = {"x": len(equations.names.states), "u": len(equations.names.inputs), "p": len(equations.parameters)}
    arguments = [Traced(variables(group, size)) for group, size in sizes.items()] + [Traced(variables("t", 1)[0])]
    budget = calls_left.set(MAX_OPERATIONS)
    try:
        with lending_symbols() as lent:
            with tracing_libraries(equations.function):
                result = equations(*arguments)
            roots = within_limit(equations.entries(result, lambda part: Traced(part).nodes))
        if lent.symbols:
            check_no_symbol_was_lost(topological(roots))
    except InputError:
        raise
    except Exception as error:
        raise InputError(explain(error, equations.label, equations.shapes)) from error
    finally:
        calls_left.reset(budget)
    _check_against_numbers(equations, roots)
    return roots


def within_limit(roots: Sequence[Node]) -> tuple[Node, ...]:
    roots = merged(roots)
    if len(topological(roots)) > MAX_OPERATIONS:
        raise InputError(TooLarge().advice("", {}))
    return tuple(roots)


def _check_against_numbers(equations: Equations, roots: Sequence[Node]) -> None:
    """A trace is silently wrong if the function draws random numbers, remembers its calls or tests types."""
    states, inputs, p = equations.probes()
    for x, u, t in zip(states, inputs, _TIMES, strict=True):
        direct = _on_numbers(equations, x, u, p, t)
        if direct is None:
            continue
        traced = np.array(evaluate(roots, {"x": x, "u": u, "p": p, "t": [t]}), dtype=float)
        finite = np.isfinite(direct) & np.isfinite(traced)
        if not np.allclose(traced[finite], direct[finite], rtol=_TOLERANCE, atol=_TOLERANCE**2):
            raise InputError(
                f"{equations.label} gives {direct} at x = {x}, u = {u}, but its trace gives {traced}.\n"
                "Its result must follow from its arguments alone. Take out random numbers, values kept between calls, "
                "tests of types, and `try` blocks around signals."
            )


def _on_numbers(equations: Equations, *arguments: Array) -> Array | None:
    """The function's value on arrays or else on tensors, or None where it has none."""
    conversions: list[Callable[[Array], Any]] = [lambda values: np.array(values)[()]]
    if "torch" in sys.modules:
        conversions.append(sys.modules["torch"].tensor)
    for convert in conversions:
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                result = equations(*map(convert, arguments))
            return np.array(equations.entries(result, lambda part: Traced(part).numbers()))
        except Exception:  # the wrong library, or a point outside the function's domain
            continue
    return None
