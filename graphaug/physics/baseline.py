"""The user's first-principles model."""

from dataclasses import dataclass
from typing import Any

from graphaug.expression.node import Node
from graphaug.signals import Signals


@dataclass(frozen=True)
class Parameter:
    name: str
    nominal: float
    fixed: bool = False
    low: float = float("-inf")
    high: float = float("inf")


@dataclass(frozen=True, eq=False)
class Baseline:
    """`f` (the derivative or the next state) and `h` as graphs over the variables "x", "u" and "p".

    Physics that runs in torch but cannot be traced has empty graphs, and its two functions in `untraced`.
    `substeps` is None where the trainer may choose.
    """

    signals: Signals
    parameters: tuple[Parameter, ...]
    f: tuple[Node, ...]
    h: tuple[Node, ...]
    initial_state: tuple[float, ...] | None = None
    substeps: int | None = None
    untraced: Any = None

    @property
    def estimated(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if not parameter.fixed)
