"""A right-hand side as SciPy's `solve_ivp` and `odeint` take it."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graphaug.errors import InputError
from graphaug.physics.checks import name_list
from graphaug.physics.existing.adapted import Adapted, Existing, measured_states
from graphaug.physics.mistakes import Untraceable
from graphaug.physics.traced import Traced


class _InputSignal(Traced):
    """An input, which the function may use as a value or call as `force(t)`."""

    def __init__(self, value: Traced, now: Any) -> None:
        super().__init__(value)
        self._now = now

    def __call__(self, time: Any) -> Traced:
        if time is not self._now:
            raise Untraceable("An input is known at the time t only. For a delayed input, add a column to the data.")
        return Traced(self.nodes)


class _InputNumber(float):
    def __call__(self, time: Any) -> float:
        return float(self)


def from_scipy(f: Any, h: Any, args: Any, keywords: dict[str, Any]) -> Existing:
    keywords = {"states": None, "outputs": None, **keywords}
    inputs, parameters = name_list(keywords.get("inputs"), "inputs"), keywords.get("parameters")
    known = [*inputs, *(parameters if isinstance(parameters, Mapping) else ())]
    if twice := [name for name in inputs if known.count(name) > 1]:
        raise InputError(f'"{twice[0]}" is both an input and a parameter. Rename one of them.')
    outputs = measured_states(keywords) if h is None else _adapted(h, args, inputs, known)
    return Existing(_adapted(f, args, inputs, known), outputs, True, keywords)


def _adapted(function: Any, args: Any, inputs: Sequence[str], known: Sequence[str]) -> Adapted:
    try:
        signature = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        signature = []
    if len(signature) < 2:
        raise InputError(f"from_scipy takes a function f(t, x, *args), as solve_ivp does, but got {function!r:.60}.")
    as_in_odeint = signature[1].name.strip("_") in ("t", "time")
    positional, named = _by_name(signature[2:], known) if args is None else (_checked(args, known), [])

    def timed(x: Any, u: Any, p: Any, t: Any) -> Any:
        def value(name: Any) -> Any:
            if not isinstance(name, str):
                entries = [value(entry) for entry in name]
                return Traced(entries) if isinstance(x, Traced) else np.array(entries)
            if name not in inputs:
                return p[name]
            signal = u[inputs.index(name)]
            return _InputSignal(signal, t) if isinstance(signal, Traced) else _InputNumber(signal)

        first = (x, t) if as_in_odeint else (t, x)
        return function(*first, *map(value, positional), **{name: value(name) for name in named})

    return Adapted(timed, [function])


def _by_name(arguments: Sequence[inspect.Parameter], known: Sequence[str]) -> tuple[list[str], list[str]]:
    """The arguments to give by position and by keyword. One that has a default may be left out."""
    for argument in arguments:
        if argument.name not in known and argument.default is argument.empty and argument.kind != argument.VAR_KEYWORD:
            raise InputError(
                f'The argument "{argument.name}" is neither an input nor a parameter. Name it in inputs or parameters, '
                'or say what follows t and x:  args=["force", ["mass", "damping"]]'
            )
    given = [argument for argument in arguments if argument.name in known]
    positional = [argument.name for argument in given if argument.kind == argument.POSITIONAL_ONLY]
    return positional, [argument.name for argument in given if argument.name not in positional]


def _checked(args: Any, known: Sequence[str]) -> Sequence[Any]:
    if not isinstance(args, list | tuple):
        raise InputError(f'args must be a list of names, such as ["force", ["mass", "damping"]], not {args!r:.60}.')
    for entry in args:
        for name in entry if isinstance(entry, list | tuple) else [entry]:
            if not isinstance(name, str) or name not in known:
                raise InputError(f"args has {name!r:.60}. The inputs and parameters are: {', '.join(known)}.")
    return args
