"""The physical parameters of a baseline."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from graphaug.physics.casadi_symbols import kept

Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True)
class Parameter:
    name: str
    nominal: float
    fixed: bool = False
    low: float = float("-inf")
    high: float = float("inf")


class ParameterValues:
    """The `p` of the user's functions. It gives `p.name` and `p["name"]`, and unpacks in the declared order.

    `values` is a vector with the entries of all parameters, and `shapes` has () for each that is one number.
    """

    def __init__(self, shapes: Shapes, values: Any) -> None:
        first = 0
        for name, shape in shapes.items():
            size = math.prod(shape)
            self.__dict__[name] = values[first : first + size].reshape(shape) if shape else values[first]
            first += size

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(no_such_parameter(name, list(vars(self))))

    def __getitem__(self, key: str | int | slice) -> Any:
        if not isinstance(key, str):
            return list(self)[key]
        return vars(self)[key] if key in vars(self) else self.__getattr__(key)

    def __iter__(self) -> Iterator[Any]:
        return iter(vars(self).values())

    def __len__(self) -> int:
        return len(vars(self))

    def __SX__(self) -> Any:
        """CasADi's hook for foreign arguments."""
        casadi = sys.modules["casadi"]
        return kept(casadi.SX(casadi.vertcat(*self)))


def entries_of(name: str, known: Sequence[str]) -> list[str]:
    """The parameters that `name` stands for: itself, or the entries of the array of that name."""
    return [name] if name in known else [other for other in known if other.startswith(f"{name}[")]


def no_such_parameter(name: str, known: Sequence[str]) -> str:
    if not known:
        return f'There is no parameter "{name}". Give it a nominal value:  parameters={{"{name}": 1.0}}'
    lowered = {other.lower(): other for other in known}
    nearest = get_close_matches(name.lower(), lowered, n=1, cutoff=0.5)
    guess = f' Did you mean "{lowered[nearest[0]]}"?' if nearest else ""
    return f'There is no parameter "{name}".{guess} The parameters are: {", ".join(known)}.'
