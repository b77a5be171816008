"""A model as CasADi functions."""

import math
from collections.abc import Mapping
from typing import Any

from graphaug.errors import InputError
from graphaug.physics.casadi_symbols import is_casadi
from graphaug.physics.checks import name_list, parameter_shapes
from graphaug.physics.existing.adapted import Adapted, Existing, measured_states

_ROLES = {"x": "states", "u": "inputs", "p": "parameters", "t": "times"}


def from_casadi(f: Any, h: Any, continuous: bool, keywords: dict[str, Any]) -> Existing:
    keywords = {"states": None, "outputs": None, **keywords}
    parameters = keywords.get("parameters")
    shapes = parameter_shapes(parameters) if isinstance(parameters, Mapping) else {}
    sizes = {key: len(name_list(keywords.get(_ROLES[key]), _ROLES[key])) for key in "xu"}
    sizes |= {"p": sum(map(math.prod, shapes.values())), "t": 1}
    rates = _adapted(f, 0, sizes)
    if h is None and "y" in f.name_out()[1:]:
        return Existing(rates, _adapted(f, f.index_out("y"), sizes), continuous, keywords)
    return Existing(rates, measured_states(keywords) if h is None else _adapted(h, 0, sizes), continuous, keywords)


def _adapted(function: Any, result: int, sizes: dict[str, int]) -> Adapted:
    if not is_casadi(function, ("Function",)):
        raise InputError(
            f"from_casadi takes a casadi.Function, but got {function!r:.60}. "
            'Make one:  casadi.Function("f", [x, u, p], [rates])'
        )
    order = _argument_order(function, sizes)

    def timed(x: Any, u: Any, p: Any, t: Any) -> Any:
        arguments = {"x": x, "u": u, "p": p, "t": t}
        return function.call([arguments[key] for key in order])[result]

    return Adapted(timed)


def _argument_order(function: Any, sizes: dict[str, int]) -> list[str]:
    """By their names if those are x, u, p and t. Otherwise x, u, p, less what the model does not have."""
    order = function.name_in()
    if not set(order) <= set(sizes):
        present = [key for key in "xup" if sizes[key] or function.n_in() == 3]
        if function.n_in() > len(present):
            raise InputError(
                f"{function} has {function.n_in()} arguments, and should have {', '.join(present)}. "
                "Declare its inputs and parameters, and join the symbols of each kind with casadi.vertcat."
            )
        order = present[: function.n_in()]
    # CasADi would repeat a scalar to fill an argument that is too long.
    for number, key in enumerate(order):
        if function.numel_in(number) != sizes[key]:
            raise InputError(
                f"Argument {number + 1} of {function} is taken for {key} and has {function.numel_in(number)} entries, "
                f"but there are {sizes[key]} {_ROLES[key]}. Name one for each entry. For another order, name the "
                'arguments:  casadi.Function("f", [x, p, u], [rates], ["x", "p", "u"], ["rates"])'
            )
    return order
