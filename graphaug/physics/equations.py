"""One of the user's two functions, with what it is given and what it must return."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.physics.checks import Names
from graphaug.physics.parameters import Parameter, ParameterValues


@dataclass(frozen=True)
class Equations:
    """`function(x, u, p)` gives one value for each of the `role`, which is "states" or "outputs"."""

    function: Callable[..., Any]
    role: str
    names: Names
    parameters: tuple[Parameter, ...]

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.function).bind("x", "u", "p")
        except TypeError:
            raise InputError(
                f"{self.label} must be a function of the state, the input and the parameters, even if it does not "
                "use them all:  def f(x, u, p): ..."
            ) from None
        except ValueError:
            pass  # a compiled function, which shows no signature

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

    def __call__(self, x: Any, u: Any, p: Any) -> Any:
        return self.function(x, u, ParameterValues([parameter.name for parameter in self.parameters], p))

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
