"""What is known of an experiment besides its signals: `start`, `given` and `doses`, each a number or a column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.table import Table, numbers
from graphaug.data.records.raw_log import RawLog
from graphaug.data.records.selection import find_column
from graphaug.data.settings import KNOWN, FileSettings, named_columns
from graphaug.errors import InputError
from graphaug.settings_check import check_names, shown
from graphaug.signals import Signals


def check_known(settings: FileSettings, signals: Signals) -> None:
    check_names("start", settings.start or {}, signals.states, "states")
    check_names("doses", settings.doses or {}, signals.states, "states")
    # Physics that cannot be traced has no places, and its parameters are checked against the baseline itself.
    if signals.places:
        parameters = [place.name.removeprefix("p.") for place in signals.places if place.kind == "parameter"]
        check_names("given", settings.given or {}, parameters, "parameters in use")


def known_columns(tables: Sequence[Table], rows: slice, settings: FileSettings) -> dict[str, Array]:
    """Those of the named columns that the tables have. A single value in a file stands in the first row."""
    found = {}
    count = rows.stop - rows.start
    for key in named_columns(settings):
        for table in tables:
            singles = [value for label, value in table.scalars.items() if key in (label, label.rpartition(".")[2])]
            if (index := find_column(table, key, str)) is not None:
                found[key] = numbers(table, index, rows, settings.decimal)
                if len(found[key]) != count:
                    raise InputError(f"{table.name}: {table.title(index)} differs in length from the signals.")
            elif len(singles) == 1:
                found[key] = np.append(singles[0], np.full(count - 1, np.nan))
    return found


def with_known(log: RawLog, listing: str, simulating: bool) -> RawLog:
    """The log with its start, given parameters and doses. Data to simulate on may lack their columns."""
    found: dict[str, dict[str, float | Array]] = {kind: {} for kind in KNOWN}
    notes = []
    for kind in KNOWN:
        entries: Mapping[str, float | str] = getattr(log.settings, kind) or {}
        for name, key in entries.items():
            if not isinstance(key, str):
                found[kind][name] = key
            elif key in log.extras:
                found[kind][name] = log.extras[key]
            elif simulating:
                notes.append(f"Warning: {log.name} has no column {shown(key)}, so `{kind}` is not applied to {name}.")
            else:
                raise InputError(
                    f"{log.name} has no column {shown(key)} for {shown(name)} in `{kind}`. Its columns are: {listing}."
                )
    doses = {name: _doses(values, len(log.u)) for name, values in found["doses"].items()}
    notes += [
        f"Warning: {log.name} has the same dose of {name} in every row, and each is added. "
        "If it was given once, at the first row, name its column under `start` instead."
        for name, amounts in doses.items()
        if len(amounts) > 1 and amounts[0] and (amounts == amounts[0]).all()
    ]
    if any(np.ndim(values) == 0 or np.ptp(values) == 0 for values in found["start"].values()):
        notes += _late_start_notes(log)
    return replace(
        log,
        start={name: _start(log, name, np.atleast_1d(values)) for name, values in found["start"].items()},
        given={name: _given(log, name, np.atleast_1d(values)) for name, values in found["given"].items()},
        doses=doses,
        notes=(*log.notes, *notes),
    )


def _late_start_notes(log: RawLog) -> list[str]:
    """A recipe's values are for the moment when the experiment began, which need not be the record's first row."""
    if log.settings.rows and log.settings.rows[0]:
        return [f"Warning: {log.name}: `start` is taken to hold at {log.place(0)}, where `rows` begins."]
    if log.times and 0 < (first := log.times.values[0] - log.times.first) < np.ptp(log.times.values):
        return [
            f"Warning: {log.name}: `start` is taken to hold at the first row, at {first:.4g} {log.times.unit or 's'}. "
            "If it is for time 0, add a row with that time and no outputs."
        ]
    return []


def _doses(values: float | Array, rows: int) -> Array:
    return np.nan_to_num(values) if isinstance(values, np.ndarray) else np.append(values, np.zeros(rows - 1))


def _start(log: RawLog, state: str, values: Array) -> float:
    """The value at the first time, or the one that the column repeats all through."""
    filled = np.flatnonzero(~np.isnan(values))
    if len(filled):
        first = filled[0] == 0 or (log.times is not None and log.times.values[filled[0]] == log.times.values[0])
        if first or (len(filled) > 1 and np.ptp(values[filled]) == 0):
            return float(values[filled[0]])
    raise InputError(
        f"{log.name}, {log.place(0)}: the start of {shown(state)} is missing. "
        "Fill it in, or give it as a number in the record's table."
    )


def _given(log: RawLog, parameter: str, values: Array) -> float:
    filled = values[~np.isnan(values)]
    if not len(filled):
        raise InputError(f"{log.name}: the column for the given {shown(parameter)} is empty. Fill in one cell.")
    if np.ptp(filled) > 0:
        raise InputError(
            f"{log.name}: the given {shown(parameter)} runs from {filled.min():.6g} to {filled.max():.6g}, but a "
            "parameter has one value in a record. Give a number, or make it an input of the baseline."
        )
    return float(filled[0])
