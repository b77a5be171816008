"""Checks on what the user declares about a baseline: names, parameters, the initial state and the substeps."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from graphaug.errors import InputError
from graphaug.limits import MAX_SIGNALS
from graphaug.physics.parameters import Parameter, Shapes, entries_of, no_such_parameter
from graphaug.settings_check import check_names

MAX_SUBSTEPS = 1000
MAX_ENTRIES = 10_000


class Names(NamedTuple):
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


def signal_names(states: Any, inputs: Any, outputs: Any) -> Names:
    """Results speak of signals by name alone, so only a state and an output may share one."""
    names = Names(name_list(states, "states"), name_list(inputs, "inputs"), name_list(outputs, "outputs"))
    for role, group in names._asdict().items():
        if not group and role != "inputs":
            raise InputError(f'{role} is empty, and a baseline needs at least one. Name them:  {role}=["a", "b"]')
        if len(group) > MAX_SIGNALS:
            raise InputError(f"The baseline has {len(group)} {role}, and the limit is {MAX_SIGNALS}. Reduce the model.")
        for name in group:
            if re.fullmatch(r"xa[1-9][0-9]*", name):
                raise InputError(f'{role} has "{name}", but xa1, xa2, ... name the learned extra states. Rename it.')
            if role != "inputs" and name in names.inputs:
                raise InputError(f'"{name}" is in both {role} and inputs. Rename one of them.')
    return names


def name_list(given: Any, role: str) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str | Set | Mapping) or not isinstance(given, Iterable):
        raise InputError(f'{role} must be a list of names, such as ["a", "b"], but it is {given!r:.60}.')
    names = tuple(given)
    for name in names:
        if not isinstance(name, str) or not name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
            raise InputError(f"{role} has {name!r:.60}, which is not a name. A name is one line of text, not empty.")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'{role} has "{name}" {count} times. Each needs a name of its own.')
    return tuple(map(str, names))


def parameter_list(nominal: Any, fixed: Any, bounds: Any) -> tuple[Parameter, ...]:
    """An array gives a parameter for each entry, such as "R[0]". Its name in `fixed` or `bounds` stands for all."""
    nominal = _mapping(nominal, 'parameters must map names to nominal values, such as {"mass": 2.0}')
    bounds = _mapping(bounds, 'bounds must map names to (low, high), such as {"mass": (0, None)}')
    entries = [entry for name, shape in parameter_shapes(nominal).items() for entry in _entries(name, nominal, shape)]
    names = name_list([name for name, _ in entries], "parameters")
    fixed = known_names(fixed, "fixed", names)
    known_names(list(bounds), "bounds", names)
    limits = {entry: bounds[name] for name in bounds for entry in entries_of(name, names)} | dict(bounds)
    return tuple(_parameter(name, value, name in fixed, limits.get(name, (None, None))) for name, value in entries)


def parameter_shapes(nominal: Mapping[str, Any] | None) -> Shapes:
    shapes = {}
    for name, value in zip(name_list(list(nominal or {}), "parameters"), (nominal or {}).values(), strict=True):
        shapes[name] = shape = _cells(value).shape
        if not 0 < math.prod(shape) <= MAX_ENTRIES:
            raise InputError(f'The parameter "{name}" has {math.prod(shape)} entries. Give it 1 to {MAX_ENTRIES}.')
    return shapes


def _cells(value: Any) -> Any:
    return np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)


def _entries(name: str, nominal: Mapping[str, Any], shape: tuple[int, ...]) -> list[tuple[str, Any]]:
    if not shape:
        return [(name, nominal[name])]
    return [(f"{name}[{','.join(map(str, at))}]", value) for at, value in np.ndenumerate(_cells(nominal[name]))]


def known_names(given: Any, role: str, known: Sequence[str]) -> frozenset[str]:
    """A selection of parameters, in which order does not matter."""
    found: set[str] = set()
    for name in name_list(list(given) if isinstance(given, Set) else given, role):
        if not (entries := entries_of(name, known)):
            raise InputError(f"In {role}: {no_such_parameter(name, known)}")
        found.update(entries)
    return frozenset(found)


def chosen_signals(given: Any, role: str, known: Sequence[str], kind: str) -> tuple[str, ...]:
    """Some of the `known` signals of this `kind`, in their own order."""
    names = name_list(list(given) if isinstance(given, Set) else given, role)
    check_names(role, names, known, kind)
    return tuple(name for name in known if name in names)


def input_timing(
    delay: Any, hold: Any, inputs: Sequence[str]
) -> tuple[tuple[tuple[str, float], ...], tuple[tuple[str, str], ...]]:
    """The pairs in `delay` and in `hold`."""
    delay, hold = ({} if given is None else given for given in (delay, hold))
    for role, given, example in (("delay", delay, "0.05"), ("hold", hold, '"linear"')):
        if not isinstance(given, Mapping):
            raise InputError(f'{role} is {given!r:.60}. Give it for each input by name:  {role}={{"u": {example}}}')
        check_names(role, name_list(list(given), role), inputs, "inputs")
    for name, time in delay.items():
        if not isinstance(time, Real) or not 0 <= float(time) < math.inf:
            raise InputError(f'The delay of "{name}" is {time!r:.60}. Give a time of 0 or more.')
    for name, course in hold.items():
        if course not in ("constant", "linear", "smooth"):
            raise InputError(f'The hold of "{name}" is {course!r:.60}. Choose from: constant, linear, smooth.')
    return tuple((name, float(time)) for name, time in delay.items()), tuple(hold.items())


def time_name(names: Names, parameters: Sequence[str]) -> str:
    """What the time is called in the text of an equation: "t", unless something else is."""
    name, taken = "t", {*names.states, *names.inputs, *parameters}
    while name in taken:
        name = "time" if name == "t" else f"{name}_"
    return name


def _mapping(given: Any, rule: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{rule}, but it is {given!r:.60}.")
    return given or {}


def _parameter(name: str, value: Any, fixed: bool, bounds: Any) -> Parameter:
    nominal = _number(value)
    if not math.isfinite(nominal):
        raise InputError(f'The parameter "{name}" is {value!r:.60}. Give each parameter one finite nominal value.')
    try:
        low, high = bounds
    except (TypeError, ValueError):
        low = high = math.nan
    low, high = -math.inf if low is None else _number(low), math.inf if high is None else _number(high)
    if not low < high:
        raise InputError(
            f'The bounds of "{name}" are {bounds!r:.60}. Write (low, high) with low < high, and None for no bound. '
            "To hold a parameter still, list it in fixed."
        )
    if not low <= nominal <= high:
        raise InputError(f'The nominal value of "{name}", {nominal:g}, is outside its bounds ({low:g}, {high:g}).')
    return Parameter(name, nominal, fixed, low, high)


def _number(value: Any) -> float:
    """NaN for whatever is not one real number."""
    if isinstance(value, str | bytes | complex) or getattr(value, "ndim", 0) > 0:
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def initial_values(given: Any, states: Sequence[str]) -> tuple[float, ...] | None:
    if given is None:
        return None
    ordered = given
    if isinstance(given, Mapping):
        ordered = [given[name] for name in states] if set(given) == set(states) else []
    try:
        values = tuple(map(_number, ordered))
    except TypeError:
        values = (_number(ordered),)
    if len(values) != len(states) or not all(map(math.isfinite, values)):
        raise InputError(
            f"initial_state is {given!r:.60}. Give one finite number for each state: {', '.join(states)}. "
            "It is a guess for all records; a start that is known belongs in the data's `start`."
        )
    return values


def substep_count(given: Any, continuous: bool) -> int | None:
    if given is None:
        return None
    if not continuous:
        raise InputError("substeps is for continuous baselines, and this one is discrete. Leave it out.")
    if isinstance(given, bool) or not isinstance(given, Integral) or not 1 <= int(given) <= MAX_SUBSTEPS:
        raise InputError(f"substeps is {given!r:.60}. Give a whole number from 1 to {MAX_SUBSTEPS}, or leave it out.")
    return int(given)
