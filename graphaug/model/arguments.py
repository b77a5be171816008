"""The arguments of a model's methods, checked and copied into plain arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.structure.block import is_count

Columns = Mapping[str, str | int]


def samples(given: Any, label: str, names: Sequence[str], columns: Columns, *, gaps: bool = False) -> Array:
    """(samples, signals) from an array in either orientation, a tensor, a frame or a dict. `gaps` allows NaN."""
    if not names and is_count(given):
        return np.zeros((given, 0))
    values = _numbers(_by_name(given, label, names, columns), label)
    if values.ndim == 1 and len(names) == 1:
        values = values[:, None]
    elif values.ndim == 2 and values.shape[1] != len(names) == len(values):
        values = values.T
    if values.ndim != 2 or values.shape[1] != len(names):
        way_out = f"Give it the shape (samples, {len(names)})." if names else "Give the number of samples instead."
        raise InputError(f"{label} has the shape {values.shape}, and should hold {_listed(names)}. {way_out}")
    _check_finite(np.where(np.isnan(values), 0.0, values) if gaps else values, label, names)
    return values


def points(given: Any, label: str, names: Sequence[str], columns: Columns) -> Array:
    """One point (signals,) or a batch of them (points, signals)."""
    if given is None and not names:
        return np.zeros(0)
    values = np.atleast_1d(_numbers(_by_name(given, label, names, columns), label))
    if values.ndim > 2 or values.shape[-1] != len(names):
        raise InputError(
            f"{label} has the shape {values.shape}, and should hold {_listed(names)}. Give the shape ({len(names)},)."
        )
    _check_finite(np.atleast_2d(values), label, names)
    return values


def point(given: Any, label: str, names: Sequence[str], columns: Columns) -> Array:
    values = np.atleast_2d(points(given, label, names, columns))
    if len(values) != 1:
        raise InputError(f"{label} has the shape {values.shape}. Give one point, of the shape ({len(names)},).")
    return values[0]


def count(given: Any, label: str, least: int) -> int:
    if not is_count(given) or given < least:
        raise InputError(f"{label} is {given!r:.60}. Give a whole number of samples, {least} or more.")
    return int(given)


def _by_name(given: Any, label: str, names: Sequence[str], columns: Columns) -> Any:
    """The signals of a frame or a dict in the model's order, each under its own name or that of its column."""
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        return given
    present = list(given.keys() if isinstance(given, Mapping) else given.columns)
    if not names:
        return np.zeros((len(given), 0)) if hasattr(given, "columns") else []
    keys = [columns[name] if columns.get(name, name) in present and name in columns else name for name in names]
    missing = [name for name, key in zip(names, keys, strict=True) if key not in present]
    if missing and present == list(range(len(names))):
        keys = present
    elif missing:
        raise InputError(
            f'{label} has no column for "{missing[0]}". Its columns are: {", ".join(map(str, present))}. '
            f"Rename one, or give an array with {_listed(names)} in that order."
        )
    signals = [np.squeeze(_numbers(given[key], f'The column "{key}" of {label}')) for key in keys]
    if any(signal.ndim > 1 or signal.shape != signals[0].shape for signal in signals):
        raise InputError(f"The columns of {label} have the shapes {[s.shape for s in signals]}. Give equal lengths.")
    return np.column_stack(signals) if np.ndim(given[keys[0]]) else np.array(signals)


def _numbers(given: Any, label: str) -> Array:
    if hasattr(given, "detach"):
        given = given.detach().cpu().tolist() if "bfloat" in str(given.dtype) else given.detach().cpu().numpy()
    try:
        if given is None or np.asarray(given).dtype.kind not in "biufO":
            raise TypeError(f"it is {given!r:.60}")
        return np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan).view(np.ndarray)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{label} is not an array of real numbers: {error}. Give an array, tensor or frame.") from None


def _check_finite(values: Array, label: str, names: Sequence[str]) -> None:
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(f'{label} has {values[row, column]} for "{names[column]}" in row {row}. Give a finite value.')


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) or "no signals"
