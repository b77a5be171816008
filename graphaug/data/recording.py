"""One source, read: its signals and times as they were logged."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import read_file
from graphaug.data.frames import frame_table, is_frame
from graphaug.data.named_arrays import arrays_table, as_array, matrix_columns
from graphaug.data.selection import mapping_advice, no_column, rises_evenly, select
from graphaug.data.settings import RecordSettings
from graphaug.data.sources import Source
from graphaug.data.table import Column, Table, numbers
from graphaug.data.timing import Times, read_times, stated_sample_time
from graphaug.errors import InputError
from graphaug.settings_check import nearest, shown
from graphaug.signals import Signals


@dataclass(frozen=True, eq=False)
class Recording:
    """Finite `u` and `y` (NaN = missing) that belong to nobody else. `place` words a row for a message.

    `stated` is a sample time that the source gives as one value, with its name. `columns` names the column of each
    signal for which the user gave one.
    """

    name: str
    u: Array
    y: Array
    times: Times | None
    stated: tuple[float, str] | None
    place: Callable[[int], str]
    columns: Mapping[str, str | int]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Side:
    """The inputs or the outputs: the table that holds them, and the column of each."""

    kind: str
    names: tuple[str, ...]
    table: Table
    indices: list[int | None]

    @property
    def found(self) -> dict[str, int]:
        return {name: index for name, index in zip(self.names, self.indices, strict=True) if index is not None}


def read_recording(source: Source, signals: Signals, warmup: int | None = None) -> Recording:
    """With a `warmup` this is data to simulate on, in which outputs may be absent and only the first are needed."""
    settings = _with_time_entry(source, signals)
    inputs, outputs = sides = _sides(source, signals, settings, simulating=warmup is not None)
    used = [side for side in sides if side.found]
    rows = _rows(source.name, used, settings)
    u = _matrix(inputs, rows, settings)
    y = _matrix(outputs, rows, settings, warmup)
    tables = list(dict.fromkeys(side.table for side in used))
    notes = [note for table in tables for note in table.notes]
    length = len(u) if warmup is not None else _filled_length(u, y)
    if length < len(u):
        notes.append(f"{source.name}: the signals end after {length} of {len(u)} rows.")
        u, y, rows = u[:length], y[:length], slice(rows.start, rows.start + length)
    _check_inputs(inputs, u, rows)
    if any(table.labelled or isinstance(source.parts[0], Path) for table in tables):
        found = [f"{name} from {side.table.title(index)}" for side in used for name, index in side.found.items()]
        notes.insert(0, f"{source.name}: {', '.join(found)}.")
    timed = {table: read_times(table, rows, _taken(used, table), settings) for table in tables}
    times = _shared_times(source.name, timed, rows, settings)
    first = next((table for table in tables if timed[table]), tables[0])
    return Recording(
        source.name,
        u,
        y,
        times,
        None if settings.time is False else _stated(source, tables),
        lambda row: first.place(rows.start + row),
        _mapped_columns(used, settings),
        tuple(notes),
    )


def _with_time_entry(source: Source, signals: Signals) -> RecordSettings:
    """Checks the keys of `columns`, among which users also expect to name the time."""
    columns = dict(source.settings.columns or {})
    known = [*signals.inputs, *signals.outputs]
    time = columns.pop("time") if "time" in columns and "time" not in known else source.settings.time
    for key, column in columns.items():
        if key not in known:
            close = nearest(key, known)
            advice = f' Did you mean "{close}"?' if close else ""
            if column in known:
                advice = f" The signal comes first:  {mapping_advice(str(column), shown(key))}"
            raise InputError(
                f"columns has an entry for {shown(key)}, but the baseline's inputs and outputs are: "
                f"{', '.join(known)}.{advice}"
            )
    return replace(source.settings, columns=columns, time=time)


def _sides(source: Source, signals: Signals, settings: RecordSettings, simulating: bool) -> list[_Side]:
    mapped = settings.columns or {}
    wanted = [
        key for key in (*signals.inputs, *signals.outputs, *mapped.values(), settings.time) if isinstance(key, str)
    ]
    apart = len(source.parts) == 2
    kinds = {"input": signals.inputs, "output": signals.outputs}
    whole = None if apart else _table(source.parts[0], source.name, settings, wanted)
    sides: list[_Side] = []
    for (kind, names), part in zip(kinds.items(), source.parts * 2, strict=False):
        table = whole or _part_table(source, part, kind, len(names), settings, wanted)
        indices = select(table, kind, names, mapped, alone=apart, later=simulating)
        optional = simulating and kind == "output" and bool(signals.inputs)
        if None in indices and not optional:
            name = names[indices.index(None)]
            raise no_column(table, kind, name, mapped.get(name), [*indices, *_taken(sides, table)])
        sides.append(_Side(kind, names, table, indices))
        _check_distinct(sides, table)
    return sides


def _table(part: Any, name: str, settings: RecordSettings, wanted: Sequence[str], width: int | None = None) -> Table:
    if isinstance(part, Path):
        return read_file(part, name, settings, wanted)
    if is_frame(part):
        return frame_table(name, part)
    if isinstance(part, Mapping) or getattr(getattr(part, "dtype", None), "names", None):
        return arrays_table(name, part)
    vectors = [] if part is None else matrix_columns(as_array(part, name), name, width)
    return Table(name, tuple(Column("", vector) for vector in vectors))


def _part_table(
    source: Source, part: Any, kind: str, count: int, settings: RecordSettings, wanted: Sequence[str]
) -> Table:
    """The table of a file or an array that holds only the inputs or only the outputs."""
    if isinstance(part, Path):
        pair = source.name.split(" + ")
        name = pair[kind == "output"] if len(pair) == 2 else str(Path(source.name, part.name))
        table = _table(part, name, settings, wanted)
        bare = not table.labelled and len(table.columns) == count > 1
        if bare and not settings.columns and rises_evenly(table.columns[0]):
            raise InputError(
                f"{name} has {count} columns for {count} {kind}s, but the first looks like time. "
                "If it is a signal, give each signal's position, counted from 0, in `columns`."
            )
        return table
    table = _table(part, f"{source.name} ({kind}s)", settings, wanted, count)
    positions = any(isinstance(key, int) for key in (settings.columns or {}).values())
    if not table.labelled and not positions and len(table.columns) != count and (part is not None or kind == "input"):
        has = "no array" if part is None else f"the shape {tuple(as_array(part, table.name).shape)}"
        raise InputError(f"{table.name} has {has}, but the baseline has {count} {kind}s: give (samples, {count}).")
    return table


def _taken(sides: Sequence[_Side], table: Table) -> list[int]:
    return [index for side in sides if side.table is table for index in side.found.values()]


def _check_distinct(sides: Sequence[_Side], table: Table) -> None:
    owners: dict[int, str] = {}
    for name, index in (entry for side in sides if side.table is table for entry in side.found.items()):
        if owners.setdefault(index, name) != name:
            raise InputError(
                f"{table.name}: {table.title(index)} would be both {shown(owners[index])} and {shown(name)}. "
                "Give each signal a column of its own in `columns`."
            )


def _rows(name: str, sides: Sequence[_Side], settings: RecordSettings) -> slice:
    lengths = {key: len(side.table.columns[index].values) for side in sides for key, index in side.found.items()}
    if len(set(lengths.values())) > 1:
        listing = ", ".join(f"{key} has {length}" for key, length in lengths.items())
        raise InputError(f"{name}: the signals differ in their number of samples: {listing}. Cut them to one length.")
    length = min(lengths.values(), default=0)
    start, stop = settings.rows or (0, length)
    if length == 0:
        raise InputError(f"{name} holds no samples.")
    if stop > length:
        raise InputError(f"{name} has {length} rows of data, so rows = [{start}, {stop}] reaches past its end.")
    return slice(start, stop)


def _matrix(side: _Side, rows: slice, settings: RecordSettings, needed: int | None = None) -> Array:
    matrix = np.empty((rows.stop - rows.start, len(side.names)))
    for position, index in enumerate(side.indices):
        matrix[:, position] = np.nan if index is None else numbers(side.table, index, rows, settings.decimal, needed)
    return matrix


def _filled_length(u: Array, y: Array) -> int:
    """Where records of unequal length share a file as columns, the shorter ends in rows with no value at all."""
    if not u.shape[1] or not (np.isnan(u[-1]).all() and np.isnan(y[-1]).all()):
        return len(u)
    filled = np.flatnonzero(~(np.isnan(u).all(axis=1) & np.isnan(y).all(axis=1)))
    return int(filled[-1]) + 1 if len(filled) else len(u)


def _check_inputs(side: _Side, u: Array, rows: slice) -> None:
    missing = np.isnan(u)
    if missing.any():
        row, position = np.argwhere(missing)[0]
        name, count = side.names[position], int(missing.sum())
        raise InputError(
            f"{side.table.name}, {side.table.place(rows.start + row)}, {side.table.title(side.found[name])}: "
            f"the input {shown(name)} is missing{f' (the first of {count} missing values)' * (count > 1)}. "
            "A model cannot run without its input: fill it in, or use `rows` to take the parts around it as records."
        )


def _shared_times(
    name: str, timed: Mapping[Table, Times | None], rows: slice, settings: RecordSettings
) -> Times | None:
    found = [times for times in timed.values() if times is not None]
    table = next(iter(timed))
    if not found and settings.time is not None and not isinstance(settings.time, bool) and _is_file_like(table):
        raise InputError(
            f"{name} has no time column {shown(settings.time)} beside its signals. Its columns are: {table.listing()}."
        )
    if len(found) == 2 and len(found[0].seconds) > 1:
        apart = np.abs(found[0].seconds - found[1].seconds) > np.abs(np.median(np.diff(found[0].seconds))) / 2
        if apart.any():
            raise InputError(
                f"{name}, {table.place(rows.start + int(apart.argmax()))}: the inputs and the outputs have different "
                "times. Bring them onto one time axis, or set time = false if their rows do belong together."
            )
    return found[0] if found else None


def _is_file_like(table: Table) -> bool:
    """A bare array of inputs or outputs has no room for the time column that the files beside it have."""
    return not table.name.endswith(("(inputs)", "(outputs)"))


def _stated(source: Source, tables: Sequence[Table]) -> tuple[float, str] | None:
    own = np.asarray(source.sample_time).reshape(-1)
    if own.size == 1 and isinstance(own[0], Real) and 0 < float(own[0]) < np.inf:
        return float(own[0]), "its own sample time"
    return next(filter(None, map(stated_sample_time, tables)), None)


def _mapped_columns(sides: Sequence[_Side], settings: RecordSettings) -> dict[str, str | int]:
    """A name outlasts a change in the order of the columns, so it replaces a position where it can."""
    columns = dict(settings.columns or {})
    for side in sides:
        labels = [column.label for column in side.table.columns]
        for name, index in side.found.items():
            if isinstance(columns.get(name), int) and labels[index] and labels.count(labels[index]) == 1:
                columns[name] = index if side.table.columns[index].array else labels[index]
    return columns
