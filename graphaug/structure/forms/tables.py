"""The tables that go with a list of edges: the inputs' timing, and the units of the extra states."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from graphaug.errors import InputError
from graphaug.structure.spelling import suggestion
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import Wiring

_TIMING_OPTIONS = ("delay", "delay_samples", "hold", "estimate")
# 0.3 / 0.1 is just below 3, and would be two samples and a fraction.
_DIGITS = 9


def read_timing(frame: Wiring, table: Any, sample_time: float | None) -> tuple[Timing, ...]:
    """`table` maps an input to its options, or to its delay. One that asks for nothing is still known to be on time."""
    inputs = frame.signals.inputs
    _check_names(table, "timing", "input", inputs)
    return tuple(_timing(name, inputs.index(name), options, sample_time) for name, options in table.items())


def _timing(name: str, number: int, given: Any, sample_time: float | None) -> Timing:
    options = given if isinstance(given, Mapping) else {"delay": given}
    for key in (key for key in options if key not in _TIMING_OPTIONS):
        raise InputError(
            f'The timing of {name} has no option "{key}".{suggestion(str(key), _TIMING_OPTIONS)} '
            f"The options are: {', '.join(_TIMING_OPTIONS)}."
        )
    hold, estimate = options.get("hold", "constant"), options.get("estimate", False)
    if not isinstance(estimate, bool):
        raise InputError(f"The timing of {name} has estimate = {estimate!r:.60}. Give true or false.")
    samples = _number(options.get("delay_samples", 0), f"The delay_samples of {name}")
    if "delay" in options:
        if "delay_samples" in options:
            raise InputError(f"The timing of {name} has both delay and delay_samples. Keep one.")
        if sample_time is None or not _number(sample_time, "sample_time") > 0:
            raise InputError(
                f"The delay of {name} is a time, and no positive sample time is at hand. "
                "Give delay_samples instead, or pass sample_time to Structure.from_edges."
            )
        samples = round(_number(options["delay"], f"The delay of {name}") / sample_time, _DIGITS)
    return Timing(number, samples, str(hold).lower(), estimate)


def read_state_units(frame: Wiring, table: Any) -> tuple[tuple[float, float], ...]:
    """`table` maps an extra state to its scale, or to [offset, scale]."""
    names = frame.state_names[len(frame.signals.states) :]
    _check_names(table, "state_units", "extra state", names)
    return tuple(_unit(name, table.get(name, 1.0)) for name in names) if table else ()


def _unit(name: str, given: Any) -> tuple[float, float]:
    pair = given if isinstance(given, list | tuple) and len(given) == 2 else (0.0, given)
    offset, scale = (_number(value, f"In state_units, the entry of {name}") for value in pair)
    if scale <= 0:
        raise InputError(f"state_units gives {name} the scale {scale:g}. Give its typical spread, or [mean, spread].")
    return offset, scale


def _check_names(table: Any, key: str, role: str, names: Sequence[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{key} cannot be {table!r:.60}. Give a table with an entry for each {role} that needs one.")
    for name in (name for name in table if name not in names):
        raise InputError(
            f'{key} has "{name}", which is no {role}.{suggestion(str(name), names)} '
            f"The {role}s are: {', '.join(names) or 'none'}."
        )


def _number(value: Any, what: str) -> float:
    try:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"{what} is {value!r:.60}. Give a finite number.")
