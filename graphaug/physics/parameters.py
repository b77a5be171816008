"""The physical parameters of a baseline."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from graphaug.physics.casadi_symbols import kept


@dataclass(frozen=True)
class Parameter:
    name: str
    nominal: float
    fixed: bool = False
    low: float = float("-inf")
    high: float = float("inf")


class ParameterValues:
    """The `p` of the user's functions. It gives `p.name` and `p["name"]`, and unpacks in the declared order."""

    def __init__(self, names: Sequence[str], values: Iterable[Any]) -> None:
        self.__dict__.update(zip(names, values, strict=True))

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


def no_such_parameter(name: str, known: Sequence[str]) -> str:
    if not known:
        return f'There is no parameter "{name}". Give it a nominal value:  parameters={{"{name}": 1.0}}'
    lowered = {other.lower(): other for other in known}
    nearest = get_close_matches(name.lower(), lowered, n=1, cutoff=0.5)
    guess = f' Did you mean "{lowered[nearest[0]]}"?' if nearest else ""
    return f'There is no parameter "{name}".{guess} The parameters are: {", ".join(known)}.'
