"""The equations of a formula block, with their trainable constants."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.expression.node import Node, Variable, evaluate, fold
from graphaug.expression.parsing import parse

INPUT = re.compile("in([1-9][0-9]{0,3})")


class Constant(NamedTuple):
    """A trainable number in the user's units. Training begins at `start`, which also tells it the likely size."""

    name: str
    start: float
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Formula:
    """One text for each output of a block. in1, in2, ... are its inputs, and every other name is a constant."""

    texts: tuple[str, ...]
    constants: tuple[Constant, ...]

    def __post_init__(self) -> None:
        names = _parsed(self.texts).constants
        if tuple(constant.name for constant in self.constants) != names:
            raise InputError(f"The formula {self} has the constants ({', '.join(names)}). Give those, in that order.")
        for name, start, low, high in self.constants:
            if not (math.isfinite(start) and low <= start <= high):
                raise InputError(
                    f'The constant "{name}" of the formula {self} starts at {start}, with the bounds {low} and {high}. '
                    "Give a finite start between them."
                )

    @staticmethod
    def of(texts: str | Sequence[str], given: Mapping[str, Any] | None = None) -> "Formula":
        """`given` maps a constant to its start, or to (start, low, high). Other gains start at 0, and the rest at 1."""
        texts = tuple(texts) if isinstance(texts, list | tuple) else (texts,)  # type: ignore[assignment]
        if not texts or not all(isinstance(text, str) for text in texts):
            raise InputError(f'A formula is text such as "c * in1**3", or a list of such, and not {texts!r:.60}.')
        parsed, given = _parsed(tuple(texts)), given or {}
        for name in (name for name in given if name not in parsed.constants):
            raise InputError(
                f'The formula {"; ".join(texts)} has no constant "{name}". It has: {", ".join(parsed.constants)}.'
            )
        starts = {name: given.get(name, float(i not in parsed.gains)) for i, name in enumerate(parsed.constants)}
        return Formula(tuple(texts), tuple(_constant(name, value) for name, value in starts.items()))

    def __str__(self) -> str:
        return "; ".join(self.texts)

    @property
    def graph(self) -> tuple[Node, ...]:
        """Over the variables "z", the inputs, and "c", the constants."""
        return _parsed(self.texts).roots

    @property
    def inputs(self) -> int:
        return _parsed(self.texts).inputs

    @property
    def gains(self) -> tuple[int, ...]:
        """Constants in which all outputs together are affine."""
        return _parsed(self.texts).gains

    @property
    def nonlinear(self) -> bool:
        return not _is_affine(self.graph, {("z", i) for i in range(self.inputs)})

    @cached_property
    def weights(self) -> Array | None:
        """The matrix (outputs, inputs) of a relay, which only adds up fixed multiples of its inputs; else None."""
        if self.constants or self.nonlinear or not self.inputs:
            return None
        points = np.eye(self.inputs + 1)[1:]
        values = np.array([value * np.ones(self.inputs + 1) for value in evaluate(self.graph, {"z": points})])
        return None if values[:, 0].any() or not np.isfinite(values).all() else values[:, 1:]


class _Parsed(NamedTuple):
    roots: tuple[Node, ...]
    inputs: int
    constants: tuple[str, ...]
    gains: tuple[int, ...]


@lru_cache(maxsize=4096)
def _parsed(texts: tuple[str, ...]) -> _Parsed:
    leaves: dict[str, Node] = {}
    constants: list[str] = []

    def named(name: str) -> Node:
        if name not in leaves:
            match = INPUT.fullmatch(name)
            leaves[name] = Node("var", (), ("z", int(match[1]) - 1) if match else ("c", len(constants)))
            constants.extend([] if match else [name])
        return leaves[name]

    roots = tuple(parse(text, named) for text in texts)
    gains: list[int] = []
    for number in range(len(constants)):
        if _is_affine(roots, {("c", i) for i in (*gains, number)}):
            gains.append(number)
    inputs = max((leaf.value[1] + 1 for leaf in leaves.values() if leaf.value[0] == "z"), default=0)
    return _Parsed(roots, inputs, tuple(constants), tuple(gains))


def _is_affine(roots: Sequence[Node], variables: Collection[Variable]) -> bool:
    def degree(op: str, *args: int) -> int:
        if op in ("add", "sub", "neg"):
            return max(args)
        return sum(args) if op == "mul" or (op == "div" and not args[1]) else 2 * any(args)

    return max(fold(roots, lambda leaf: int(leaf.value in variables), degree)) <= 1


def _constant(name: str, given: Any) -> Constant:
    values = list(given) if isinstance(given, list | tuple) else [given]
    if len(values) not in (1, 3) or not all(isinstance(v, Real) and not isinstance(v, bool) for v in values):
        raise InputError(f'The constant "{name}" is given as {given!r:.60}. Give its start, or [start, low, high].')
    try:
        return Constant(name, *map(float, values))
    except OverflowError:
        raise InputError(f'The constant "{name}" is too large for a number. Give a smaller one.') from None
