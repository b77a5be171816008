"""pandas frames, without importing pandas."""

from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import labels
from graphaug.data.formats.table import Column, Table, check_width


def is_frame(value: Any) -> bool:
    return hasattr(value, "iloc")


def frame_table(name: str, frame: Any) -> Table:
    """A frame or a series. An index of times, or one with a name, comes last, so that positions stay as in `iloc`."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    check_width(name, frame.shape[1])
    columns = [_column(label, frame.iloc[:, index]) for index, label in enumerate(frame.columns)]
    index = frame.index
    if index.dtype.kind in "mM":
        if not any(column.values.dtype.kind in "mM" and labels.names_time(column.label) for column in columns):
            columns.append(Column("time", _vector(index)))
    elif index.nlevels == 1 and isinstance(index.name, str) and index.name not in frame.columns:
        columns.append(_column(index.name, index))
    return Table(name, tuple(columns))


def _column(label: Any, series: Any) -> Column:
    """The numbers with which pandas labels columns by default are no names. A second level of labels is the unit."""
    label, unit = (label[0], str(label[-1])) if isinstance(label, tuple) else (label, "")
    return Column(labels.tidy(label) if isinstance(label, str) else "", _vector(series), unit)


def _vector(series: Any) -> Array:
    if series.dtype.kind == "M":
        return np.asarray(series.to_numpy(dtype="datetime64[ns]"))
    if series.dtype.kind in "fiub":
        return np.asarray(series.to_numpy(dtype=float, na_value=np.nan))
    return np.asarray(series.to_numpy())
