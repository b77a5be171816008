"""How a textbook system and its possible defects are written down.

Equations are lines of text, parted by ";" or line ends. `spring = k*q` names a quantity or an output, and `v' = ...`
gives a state's rate, or its next value in a discrete system. The same lines make the baseline and the truth.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

Functions = Mapping[str, Callable[..., Any]]
Equation = Callable[[Any, Any, Any], list[Any]]

ON_ARRAYS: Functions = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "sqrt", "sign", "abs", "clip")},
    "max": np.maximum,
    "min": np.minimum,
}
ON_FLOATS: Functions = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tanh", "exp", "sqrt")},
    "sign": lambda a: (a > 0) - (a < 0),
    "clip": lambda a, low, high: low if a < low else high if a > high else a,
}
IN_SYMBOLS: Functions = {
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tanh", "exp", "sqrt", "sign")},
    "max": sympy.Max,
    "min": sympy.Min,
    "clip": lambda a, low, high: sympy.Min(sympy.Max(a, low), high),
}


def symbols(names: Iterable[str]) -> list[sympy.Symbol]:
    return [sympy.Symbol(name, real=True) for name in names]


@dataclass(frozen=True)
class Drive:
    """An input about `mean`. Steps are uniform within `size`, and last about `samples` samples. Waves have an RMS of
    `size`, and periods of `samples` samples or more."""

    shape: str
    mean: float
    size: float
    samples: int


@dataclass(frozen=True)
class Defect:
    """What the truth has and the baseline lacks.

    A line of `change` replaces the baseline's line of that name, or adds to it with `+=`. A line for an input or a
    parameter changes it everywhere, and a new rate makes a hidden state, which starts at its expression in `start`.
    `constants` are typical values. `delay` is an input and the range of its delay in samples; a range of whole numbers
    gives a whole delay.
    """

    change: str = ""
    constants: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, str] = field(default_factory=dict)
    delay: tuple[str, float, float] | None = None


@dataclass(frozen=True)
class System:
    """A baseline with its true `parameters`, and the experiment on it: `records` records of `samples` samples.

    `states` gives each state's start, or the range from which it is drawn. `feedback` is an output and the gain with
    which a controller would feed it back to the first input. `substeps` are the truth's Runge-Kutta steps in a sample;
    a discrete system has none. A batch experiment has known starts, and only `sampled` of a record's samples are taken.
    """

    field: str
    equations: str
    states: Mapping[str, float | tuple[float, float]]
    inputs: Mapping[str, Drive]
    outputs: Sequence[str]
    parameters: Mapping[str, float]
    sample_time: float
    defects: Mapping[str, Defect]
    fixed: Sequence[str] = ()
    samples: int = 2000
    records: int = 1
    substeps: int = 4
    feedback: tuple[str, float] | None = None
    sampled: int = 0

    @property
    def free(self) -> list[str]:
        return [name for name in self.parameters if name not in self.fixed]

    @property
    def sensors(self) -> dict[str, str]:
        """For each state that is measured as it is, the output that does so."""
        lines = parse(self.equations)
        return {lines[name]: name for name in self.outputs if lines[name] in self.states}

    @property
    def fully_measured(self) -> bool:
        return len(self.sensors) == len(self.states) and not self.sampled


def parse(text: str) -> dict[str, str]:
    """Each line's right side by its left side, in order."""
    lines = (line.partition("=") for line in text.replace(";", "\n").splitlines() if line.strip())
    return {left.strip(): right.strip() for left, _, right in lines}


class Equations:
    """A system's equations with a defect in them. `states` ends with the hidden ones, and `constants` with the
    defect's."""

    def __init__(self, system: System, defect: Defect, functions: Functions) -> None:
        first, lines = {}, parse(system.equations)
        for left, right in parse(defect.change).items():
            name = left.removesuffix("+").strip()
            if name != left:
                lines[name] += f" + ({right})"
            elif name in lines or name.endswith("'"):
                lines[name] = right
            else:
                first[name] = right
        self.states = [*system.states, *defect.start]
        self.constants = [*system.parameters, *defect.constants]
        groups = {"_x": self.states, "_u": list(system.inputs), "_p": self.constants}
        body = [f"{', '.join(names)}, = {group}" for group, names in groups.items() if names]
        body += [f"{name} = {right}" for name, right in (first | lines).items() if not name.endswith("'")]
        self.rates = _function(body, [lines[f"{name}'"] for name in self.states], functions)
        self.outputs = _function(body, system.outputs, functions)
        self.hidden_start = _function(body, list(defect.start.values()), functions)


def _function(body: Sequence[str], results: Sequence[str], functions: Functions) -> Equation:
    namespace: dict[str, Any] = dict(functions)
    exec("\n ".join(["def equation(_x, _u, _p):", *body, f"return [{', '.join(results)}]"]), namespace)
    return namespace["equation"]
