"""The arguments of a model's methods, checked and copied into plain arrays."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.frames import frame_table, is_frame
from graphaug.data.formats.named_arrays import arrays_table, as_array
from graphaug.data.formats.table import numbers
from graphaug.data.records.selection import CONVENTIONAL, Request, select
from graphaug.errors import InputError
from graphaug.signals import Signals
from graphaug.structure.block import is_count

USUAL_LEVEL = 0.95


def samples(given: Any, kind: str, signals: Signals, columns: Mapping[str, str | int]) -> Array:
    """The "input" or "output" signals as (samples, signals), from an array either way up, a tensor or a table."""
    label = CONVENTIONAL[kind]
    names, others = (signals.inputs, signals.outputs) if kind == "input" else (signals.outputs, signals.inputs)
    if not names and (is_count(given) or is_frame(given)):
        return np.zeros((len(given) if is_frame(given) else given, 0))
    if is_frame(given) or isinstance(given, Mapping):
        values = _named(given, Request(kind, names, others, columns, alone=True, later=True))
    else:
        values = _numbers(given, label)
    if values.ndim == 1 and len(names) == 1:
        values = values[:, None]
    elif values.ndim == 2 and values.shape[1] != len(names) == len(values):
        values = values.T
    if values.ndim != 2 or values.shape[1] != len(names):
        way_out = f"Give it the shape (samples, {len(names)})." if names else "Give the number of samples instead."
        raise InputError(f"{label} has the shape {values.shape}, and should hold {_listed(names)}. {way_out}")
    _check_finite(np.where(np.isnan(values), 0.0, values) if kind == "output" else values, label, names)
    return values


def points(given: Any, label: str, names: Sequence[str]) -> Array:
    """One point (signals,) or a batch of them (points, signals). A dict, a series or a frame may name the signals."""
    if given is None and not names:
        return np.zeros(0)
    if _has_names(given):
        if missing := [name for name in names if name not in given]:
            raise InputError(f'{label} has no entry "{missing[0]}". Give {_listed(names)}, by name or in that order.')
        values = _numbers([given[name] for name in names], label).T
    else:
        values = np.atleast_1d(_numbers(given, label))
    if values.ndim > 2 or values.shape[-1] != len(names):
        raise InputError(
            f"{label} has the shape {values.shape}, and should hold {_listed(names)}. Give the shape ({len(names)},)."
        )
    _check_finite(np.atleast_2d(values), label, names)
    return values


def point(given: Any, label: str, names: Sequence[str]) -> Array:
    values = np.atleast_2d(points(given, label, names))
    if len(values) != 1:
        raise InputError(f"{label} has the shape {values.shape}. Give one point, of the shape ({len(names)},).")
    return values[0]


def series(given: Any, label: str, gaps: bool = False) -> Array:
    """One finite number for each sample. With `gaps`, NaN stands for 0."""
    values = np.atleast_1d(_numbers(given, label))
    values = np.where(np.isnan(values), 0.0, values) if gaps else values
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(f"{label} must be a list of finite numbers, not {given!r:.60}.")
    return values


def goes_beyond(given: Any, first: Sequence[str], names: Sequence[str]) -> bool:
    """Whether points hold more of the signals `names` than the `first`, which lead them."""
    if _has_names(given):
        return any(name in given for name in names[len(first) :])
    return np.atleast_1d(_numbers(given, "The state")).shape[-1] != len(first)


def _has_names(given: Any) -> bool:
    return hasattr(given, "keys") and any(isinstance(key, str) for key in list(given.keys()))


def count(given: Any, label: str, least: int) -> int:
    if not is_count(given) or given < least:
        raise InputError(f"{label} is {given!r:.60}. Give a whole number of samples, {least} or more.")
    return int(given)


def level(given: Any) -> float:
    """The probability of a band; True stands for the usual one."""
    if given is True:
        return USUAL_LEVEL
    if not isinstance(given, Real) or not 0 < float(given) < 1:
        raise InputError(f"bands is {given!r:.60}. Give a probability between 0 and 1, such as {USUAL_LEVEL}.")
    return float(given)


def _named(given: Any, request: Request) -> Array:
    """Columns are found by the same rules as in training."""
    label, names = CONVENTIONAL[request.kind], request.signals
    table = frame_table(label, given) if is_frame(given) else arrays_table(label, given)
    indices = select(table, request)
    if missing := [name for name in names if name not in indices]:
        raise InputError(
            f'{label} has no column for "{missing[0]}". Its columns are: {table.listing()}. '
            f"Rename one, or give an array with {_listed(names)} in that order."
        )
    found = [numbers(table, indices[name], slice(None), None) for name in names]
    if len(set(map(len, found))) > 1:
        raise InputError(f"The signals in {label} have {list(map(len, found))} samples. Cut them to one length.")
    return np.array(found).T


def _numbers(given: Any, label: str) -> Array:
    try:
        values = as_array(given, label)
        if given is not None and values.dtype.kind in "biufO":
            return values.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{label} is not an array of real numbers: {given!r:.60}. Give an array, a tensor or a frame.")


def _check_finite(values: Array, label: str, names: Sequence[str]) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f'{label} has {values[row, column]} for "{names[column]}" in row {row}. Give a finite value.')


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) or "no signals"
