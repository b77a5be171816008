"""Arrays with names, as MATLAB files, npz files and dicts hold them, laid side by side as a table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.table import Column, Table, check_width
from graphaug.errors import InputError

DEEPEST_STRUCT = 16


def as_array(value: Any, name: str) -> Array:
    """An array, a tensor, a pandas object or nested lists as a NumPy array, perhaps sharing memory with it."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        value = value.double() if value.is_floating_point() else value
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "fiub":
        return np.asarray(np.ma.filled(value.astype(float), np.nan))
    try:
        return np.asarray(value)
    except (ValueError, TypeError, RuntimeError):
        raise InputError(f"{name} is no rectangular array. Give several records as a list of (u, y) pairs.") from None


def matrix_columns(array: Array, name: str, width: int | None = None) -> list[Array]:
    """The signals in an array. Samples run along the longer axis, unless just the other way gives `width` signals."""
    shape = array.shape
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim > 2:
        raise InputError(f"{name} has the shape {shape}, not (samples, signals). Give several records as a list.")
    if array.ndim < 2:
        return [array.reshape(-1)]
    samples_first = array.shape[1] == width if width in array.shape else array.shape[0] >= array.shape[1]
    signals = array.T if samples_first else array
    check_width(name, len(signals))
    return list(signals)


def arrays_table(name: str, arrays: Mapping[Any, Any], notes: tuple[str, ...] = ()) -> Table:
    """Fields of structs are labelled "run.time", and columns of matrices "x[0]". A lone matrix is a bare table."""
    columns: list[Column] = []
    scalars = {}
    for label, array in _leaves("", arrays, name, depth=0):
        if array.size == 1 and array.dtype.kind in "fiu":
            scalars[label] = float(array.reshape(-1)[0])
        elif array.size > 1 and array.squeeze().ndim <= 2:
            vectors = matrix_columns(array, f"{name}: {label}")
            labels = [label] if len(vectors) == 1 else [f"{label}[{index}]" for index in range(len(vectors))]
            columns += [Column(*entry, array=label) for entry in zip(labels, vectors, strict=True)]
            check_width(name, len(columns))
    if not columns:
        raise InputError(" ".join([f"{name} holds no vectors or matrices of numbers.", *notes]))
    lone = len({column.array for column in columns}) == 1
    return Table(name, tuple(columns), scalars=scalars, positional=lone, notes=notes)


def _leaves(label: str, value: Any, name: str, depth: int) -> Iterator[tuple[str, Array]]:
    if depth > DEEPEST_STRUCT or value is None or isinstance(value, str):
        return
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _leaves(f"{label}.{key}" if label else str(key), inner, name, depth + 1)
    elif _is_nested(value):
        for index, inner in enumerate(value):
            yield from _leaves(f"{label}[{index}]", inner, name, depth + 1)
    else:
        yield label, as_array(value, f"{name}: {label}")


def _is_nested(value: Any) -> bool:
    """Whether this is a cell array or an array of structs, and not a plain list of numbers or of rows."""
    loose = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.ndim > 0)
    return loose and any(isinstance(inner, Mapping | np.ndarray) for inner in value)
