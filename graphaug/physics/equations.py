"""One of the user's two functions, with what it is given and what it must return."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.physics.checks import Names
from graphaug.physics.parameters import Parameter, ParameterValues, Shapes

_TIME = ("t", "time")


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except TypeError:
        return inspect.Signature()
    except ValueError:
        return None  # a compiled function, which shows none


def _takes(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


@dataclass(frozen=True)
class Equations:
    """`function(x, u, p)` or `function(x, u, p, t)` gives a value for each of the `role`: "states" or "outputs"."""

    function: Callable[..., Any]
    role: str
    names: Names
    parameters: tuple[Parameter, ...]
    parameter_shapes: Shapes

    def __post_init__(self) -> None:
        signature = _signature(self.function)
        if signature is None:
            return
        time_first = any(name in _TIME for name in list(signature.parameters)[: 1 if self.names.inputs else 2])
        if not (_takes(signature, 3) or _takes(signature, 4)) or (time_first and self._misplaces_time):
            raise InputError(
                f"{self.label} must be a function of the state, the input and the parameters, even if it does not "
                "use them all:  def f(x, u, p): ...  The time may follow:  def f(x, u, p, t): ..."
                + "\nFor a function as solve_ivp or odeint takes it, there is Baseline.from_scipy."
                * time_first
            )

    @property
    def _misplaces_time(self) -> bool:
        """A state may be called t, as a temperature is. A first of four arguments, or an absent input, is not."""
        return self.takes_time or next(iter(inspect.signature(self.function).parameters)) not in _TIME

    @cached_property
    def takes_time(self) -> bool:
        """A fourth argument with a default is the time only if its name says so, unlike the `k=k` of a loop."""
        signature = _signature(self.function)
        if signature is None or not _takes(signature, 4):
            return False
        return not _takes(signature, 3) or any(name in _TIME for name in list(signature.parameters)[3:4])

    @property
    def label(self) -> str:
        written = getattr(self.function, "written", None) or [self.function]  # an adapter names the user's own
        code = getattr(written[0], "__code__", None)
        if code is None:
            return f"the function for the {self.role}"
        return f"{code.co_name} ({code.co_filename}, line {code.co_firstlineno})"

    @property
    def shapes(self) -> str:
        states, inputs = self.names.states, self.names.inputs
        return (
            f"x has the shape ({len(states)},) and holds {', '.join(states)}; "
            f"u has the shape ({len(inputs)},) and holds {', '.join(inputs) or 'nothing'}."
        )

    @property
    def count(self) -> int:
        return len(getattr(self.names, self.role))

    def __call__(self, x: Any, u: Any, p: Any, t: Any = None) -> Any:
        return self.function(x, u, ParameterValues(self.parameter_shapes, p), *[t] * self.takes_time)

    def entries(self, result: Any, as_array: Callable[[Any], Any]) -> list[Any]:
        """The scalars in a `result`: a scalar, a vector, a row, a column, or a list of scalars."""
        wanted = f"one value for each of the {self.count} {self.role} ({', '.join(getattr(self.names, self.role))})"
        if result is None or isinstance(result, dict | set | str):
            found = "nothing" if result is None else f"a {type(result).__name__}"
            raise InputError(f"{self.label} returns {found}. Return a list with {wanted}.")
        parts = [as_array(part) for part in (result if isinstance(result, list | tuple) else [result])]
        for index, part in enumerate(parts):
            if sum(length != 1 for length in part.shape) > (len(parts) == 1):
                place = f" as entry {index}" if len(parts) > 1 else ""
                raise InputError(
                    f"{self.label} returns an array of shape {tuple(part.shape)}{place}. "
                    f"Return {wanted}.\n{self.shapes}"
                )
        entries = [entry for part in parts for entry in part.reshape(-1)]
        if len(entries) != self.count:
            raise InputError(f"{self.label} returns {len(entries)} value{'s' * (len(entries) != 1)}. Return {wanted}.")
        return entries

    def probes(self) -> tuple[Array, Array, Array]:
        """A few arguments x, u and p at which to try the function. The first point is positive."""
        states = len(self.names.states)
        points = np.random.default_rng(0).uniform(-1.0, 1.0, (3, states + len(self.names.inputs)))
        points[0] = np.abs(points[0])
        return points[:, :states], points[:, states:], np.array([parameter.nominal for parameter in self.parameters])
