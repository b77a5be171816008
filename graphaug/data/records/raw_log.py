"""One source, read: its signals and times as they were logged."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.table import Table, numbers
from graphaug.data.records.selection import mapping_advice
from graphaug.data.records.sides import Side, taken
from graphaug.data.records.sources import Source
from graphaug.data.settings import RecordSettings
from graphaug.data.time.time_column import Times, read_times, with_zero
from graphaug.data.time.untimed import counter_notes, stated_sample_time
from graphaug.errors import InputError
from graphaug.settings_check import nearest, shown
from graphaug.signals import Signals


@dataclass(frozen=True)
class Reading:
    """`unit` is the physics' unit of time, if it is set. `joining` says that the file is one of a record's several.

    With a `warmup` this is data to simulate on, in which outputs may be absent and only the first are needed.
    """

    unit: str | None = None
    warmup: int | None = None
    joining: bool = False

    @property
    def later(self) -> bool:
        return self.warmup is not None


@dataclass(frozen=True, eq=False)
class RawLog:
    """`u` and `y` (NaN = missing) that share no memory with the source. `place` words a row for a message.

    `stated` is a sample time that the source gives as one value, with its name. `origins` says in words where each
    signal was found, and `settings` are those with which a further file of the same kind is read.
    `extras` are the columns that `start`, `given` and `doses` come from. `hole` is the message for the first missing
    input, and `sparse` says that inputs have a rate of their own. Where rows were merged, `slots` has the new row of
    each old one; `source_rows` are the old rows' places in a long table.
    """

    name: str
    u: Array
    y: Array
    times: Times | None
    stated: tuple[float, str] | None
    place: Callable[[int], str]
    origins: str
    settings: RecordSettings
    notes: tuple[str, ...]
    extras: Mapping[str, Array] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    given: Mapping[str, float] = field(default_factory=dict)
    doses: Mapping[str, Array] = field(default_factory=dict)
    hole: str = ""
    joined: bool = False
    sparse: bool = False
    slots: Array | None = None
    source_rows: Array | None = None


def read_sides(source: Source, inputs: Side, outputs: Side, reading: Reading) -> tuple[RawLog, slice]:
    """The log as it stands in its tables, and the rows of them that it has."""
    sides = [side for side in (inputs, outputs) if side.found] or [outputs]
    tables = list(dict.fromkeys(side.table for side in sides))
    notes = [note for table in tables for note in table.notes]
    rows = _rows(source, sides)
    u, y = _matrix(inputs, rows, source.settings), _matrix(outputs, rows, source.settings, reading.warmup)
    if not reading.later and inputs.found and (length := _filled_length(u, y)) < len(u):
        notes.append(f"{source.name}: the signals end after {length} of {len(u)} rows.")
        u, y, rows = u[:length], y[:length], slice(rows.start, rows.start + length)
    times, place = _times(source, sides, rows, reading)
    if times is None and source.settings.time is not False:
        notes += [note for table in tables for note in counter_notes(table, rows, taken(sides, table))]
    origins = [f"{name} from {side.table.title(index)}" for side in sides for name, index in side.found.items()]
    return RawLog(
        source.name,
        u,
        y,
        times,
        None if source.settings.time is False else _stated(source, tables),
        lambda row: place(rows.start + row),
        ", ".join(origins) if source.is_file or any(table.labelled for table in tables) else "",
        replace(source.settings, columns=_lasting_columns(sides, source.settings)),
        (*notes, *(times.notes if times else ())),
        hole="" if reading.joining else _hole(inputs, u, rows),
        source_rows=tables[0].source_rows,
    ), rows


def with_time_entry(settings: RecordSettings, signals: Signals) -> RecordSettings:
    """Checks the keys of `columns`, among which users also expect to name the time."""
    columns = dict(settings.columns or {})
    known = [*signals.inputs, *signals.outputs]
    time = columns.pop("time") if "time" in columns and "time" not in known else settings.time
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
    return replace(settings, columns=columns, time=time)


def _rows(source: Source, sides: Sequence[Side]) -> slice:
    lengths = {key: len(side.table.columns[index].values) for side in sides for key, index in side.found.items()}
    if len(set(lengths.values())) > 1:
        listing = ", ".join(f"{key} has {length}" for key, length in lengths.items())
        raise InputError(f"{source.name}: the numbers of samples differ: {listing}. Cut them to one length.")
    length = min(lengths.values(), default=len(sides[0].table.columns[0].values))
    start, stop = source.settings.rows or (0, length)
    if length == 0:
        raise InputError(f"{source.name} holds no samples.")
    if stop > length:
        raise InputError(f"{source.name} has {length} rows of data, so rows = [{start}, {stop}] reaches past its end.")
    return slice(start, stop)


def _matrix(side: Side, rows: slice, settings: RecordSettings, needed: int | None = None) -> Array:
    matrix = np.empty((rows.stop - rows.start, len(side.names)))
    for position, name in enumerate(side.names):
        index = side.found.get(name)
        matrix[:, position] = np.nan if index is None else numbers(side.table, index, rows, settings.decimal, needed)
    return matrix


def _filled_length(u: Array, y: Array) -> int:
    """Where records of unequal length share a file as columns, the shorter ends in rows with no value at all."""
    if not u.shape[1] or not (np.isnan(u[-1]).all() and np.isnan(y[-1]).all()):
        return len(u)
    filled = np.flatnonzero(~(np.isnan(u).all(axis=1) & np.isnan(y).all(axis=1)))
    return int(filled[-1]) + 1 if len(filled) else len(u)


def _hole(side: Side, u: Array, rows: slice) -> str:
    missing = np.isnan(u)
    if not missing.any():
        return ""
    row, position = np.argwhere(missing)[0]
    name, count = side.names[position], int(missing.sum())
    return (
        f"{side.table.cell(rows.start + row, side.found[name])}: "
        f"the input {shown(name)} is missing{f' (the first of {count} missing values)' * (count > 1)}. "
        "A model cannot run without its input: fill it in, or use `rows` to take the parts around it as records."
    )


def _times(
    source: Source, sides: Sequence[Side], rows: slice, reading: Reading
) -> tuple[Times | None, Callable[[int], str]]:
    """The times of the samples, if any table has them, and how that table words its rows."""
    tables, settings = list(dict.fromkeys(side.table for side in sides)), source.settings
    if source.beside and source.beside.columns[0].label == "time" and settings.time is not False:
        length = min(len(side.table.columns[index].values) for side in sides for index in side.found.values())
        if (count := len(source.beside.columns[0].values)) != length:
            raise InputError(f"{source.name} has {length} samples and {count} times. Give a time for each sample.")
        return read_times(source.beside, rows, (), replace(settings, time=0), False, reading.unit), tables[0].place
    for table in tables:
        # One name for the time may not fit all the files that are joined.
        if times := read_times(table, rows, taken(sides, table), settings, reading.later, reading.unit) or (
            reading.joining and read_times(table, rows, taken(sides, table), settings, True, reading.unit)
        ):
            return with_zero(times, table, rows, settings) if reading.joining else times, table.place
    # Bare arrays have no room for the time column that the files beside them have.
    has_room = source.is_file or len(source.parts) == 1
    if settings.time is not None and not isinstance(settings.time, bool) and has_room and not reading.later:
        raise InputError(
            f"{source.name} has no time column {shown(settings.time)} beside its signals. "
            f"Its columns are: {tables[0].listing()}."
        )
    return None, tables[0].place


def _stated(source: Source, tables: Sequence[Table]) -> tuple[float, str] | None:
    own = np.asarray(source.sample_time).reshape(-1)
    if own.size == 1 and isinstance(own[0], Real) and 0 < float(own[0]) < np.inf:
        return float(own[0]), "the stated sample time"
    return next(filter(None, map(stated_sample_time, tables)), None)


def _lasting_columns(sides: Sequence[Side], settings: RecordSettings) -> Mapping[str, str | int]:
    """A name outlasts a change in the order of the columns, so it replaces a position where it can."""
    columns = dict(settings.columns or {})
    for side in sides:
        labels = [column.label if not column.array else "" for column in side.table.columns]
        for name, index in side.found.items():
            if isinstance(columns.get(name), int) and labels[index] and labels.count(labels[index]) == 1:
                columns[name] = labels[index]
    return columns
