"""What a table says about time: a time column in some unit, or a sample time of its own."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import cells, labels
from graphaug.data.formats.table import Column, Table, as_cells, numbers
from graphaug.data.records.selection import find_column, first_steps, rises_evenly, short_label
from graphaug.data.settings import SECONDS, FileSettings
from graphaug.data.time.dates import TIME_OF_DAY, clock_seconds, elapsed
from graphaug.errors import InputError
from graphaug.settings_check import shown

PERIOD_NAMES = ("ts", "dt", "sampletime", "samplingtime", "sampleperiod", "samplingperiod")
RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency")
# Seconds since 1970 stay far below this, and milliseconds since then are above it.
LARGEST_PLAIN_SECONDS = 1e11
CLOCK_TIME = "clock time"


@dataclass(frozen=True, eq=False)
class Times:
    """`seconds` of each sample, from the column that `origin` describes."""

    seconds: Array
    origin: str


def read_times(table: Table, rows: slice, taken: Collection[int], settings: FileSettings, later: bool) -> Times | None:
    """The time column among those that are not `taken` by signals, if there is one.

    A `later` file than the study's own need not have its time where the study's files do.
    """
    key = settings.time
    if key is False:
        return None
    index = None if key is None or key is True else find_column(table, key, lambda column: f"time = {column}")
    if index is not None and index not in taken and (not later or _advances(table.columns[index])):
        if len(table.columns[index].values) != len(table.columns[min(taken)].values):
            raise InputError(f"{table.name}: the time in {table.title(index)} differs in length from the signals.")
        return _times(table, index, rows, settings)
    return _found_times(table, rows, taken, settings) if key is None or key is True or later else None


def _found_times(table: Table, rows: slice, taken: Collection[int], settings: FileSettings) -> Times | None:
    candidates = _named_time(table, taken)
    if not candidates:
        return _times(table, 0, rows, settings) if _is_unnamed_time(table, taken, settings) else None
    # A logger's count of seconds is finer than the clock that it writes beside it, which may show whole seconds only.
    first, *others = sorted(
        (_times(table, index, rows, settings) for index in candidates), key=lambda times: CLOCK_TIME in times.origin
    )
    for other in others:
        slack = 1 if CLOCK_TIME in other.origin else 0
        if not np.isclose(np.ptp(other.seconds), np.ptp(first.seconds), rtol=0.02, atol=slack):
            raise InputError(
                f"{table.name} has two times that disagree: {first.origin} and {other.origin}. "
                f"Choose one:  time = {shown(table.columns[candidates[0]].label)}"
            )
    return first


def _named_time(table: Table, taken: Collection[int]) -> list[int]:
    """Columns named like time, in the struct and of the length of the signals. A date counts only on its own."""
    sample = table.columns[min(taken)]
    parent = sample.array.rpartition(".")[0]
    free = {
        index: column
        for index, column in enumerate(table.columns)
        if index not in taken
        and len(column.values) == len(sample.values)
        and parent.startswith(column.array.rpartition(".")[0])
    }
    found = [index for index, column in free.items() if _is_time(column)]
    found = found or [index for index, column in free.items() if column.values.dtype.kind in "mM" and _advances(column)]
    return [index for index in found if not _is_date(free[index])] or found


def _is_time(column: Column) -> bool:
    """Apart from "time" itself, these names have other uses: a temperature "T" or "T_out", a digital "clock"."""
    label = short_label(column)
    name, unit = labels.name_and_unit(label)
    if name in ("T", "Tout", "T_out"):
        return labels.time_unit(unit or column.unit) is not None
    return labels.names_time(label) and ("time" in name.lower() or _advances(column))


def _advances(column: Column) -> bool:
    """Whether the start of a column rises at nearly every step, as even a flawed time does."""
    texts = as_cells(column.values[:50])
    if column.values.dtype.kind in "mM" or _is_clock(texts[0]):
        return 2 * len(set(texts)) > len(texts)
    steps = first_steps(column)
    return bool(np.count_nonzero(steps > 0) >= 0.8 * len(steps))


def _is_date(column: Column) -> bool:
    return labels.loose(labels.name_and_unit(short_label(column))[0]) in ("date", "datum")


def _is_unnamed_time(table: Table, taken: Collection[int], settings: FileSettings) -> bool:
    """A first column of clock times is time, and so is a nameless one that rises evenly by a fraction.

    Whole numbers could be a counter, seconds or milliseconds.
    """
    column = table.columns[0]
    if 0 in taken or not table.positional or not len(column.values):
        return False
    texts = as_cells(column.values[:50])
    if not rises_evenly(column):
        return False
    if not cells.is_number(texts[0]):
        return True
    if column.label and not column.array:
        return False
    return settings.time_unit is not None or bool(np.any(numbers(table, 0, slice(0, 50), settings.decimal) % 1))


def _times(table: Table, index: int, rows: slice, settings: FileSettings) -> Times:
    refuse = table.refusal(rows, index)
    values = table.columns[index].values[rows]
    unit = CLOCK_TIME
    if values.dtype.kind in "mM":
        seconds = elapsed(values)
    elif values.dtype.kind in "OUST" and (settings.date_format or _is_clock(as_cells(values[:1])[0])):
        seconds = clock_seconds(_with_dates(table, index, rows), settings.date_format, refuse)
    else:
        seconds = numbers(table, index, rows, settings.decimal)
        unit = settings.time_unit or _stated_unit(table, index, seconds[0])
        seconds = seconds if unit == "s" else seconds * SECONDS[unit]
    if np.isnan(seconds).any():
        raise refuse(int(np.isnan(seconds).argmax()), "the time is missing. Fill it in, or remove the row.")
    return Times(seconds, f"{table.title(index)} ({unit})")


def _is_clock(text: str) -> bool:
    return not cells.is_number(text) and re.search(r"[0-9][-:/.]\w+[-:/.][0-9]|[0-9]:[0-9]", text) is not None


def _with_dates(table: Table, index: int, rows: slice) -> list[str]:
    """Times of day joined to their dates, where those have a column of their own."""
    texts = as_cells(table.columns[index].values[rows])
    dates = [column for column in table.columns if _is_date(column)]
    if len(dates) != 1 or not TIME_OF_DAY.fullmatch(texts[0]):
        return texts
    days = (text.removesuffix(" 00:00:00") for text in as_cells(_dates_as_text(dates[0].values[rows])))
    return [f"{day} {text}" for day, text in zip(days, texts, strict=True)]


def _dates_as_text(values: Array) -> Array:
    return values.astype("datetime64[D]") if values.dtype.kind == "M" else values


def _stated_unit(table: Table, index: int, first: float) -> str:
    column = table.columns[index]
    label = short_label(column)
    # The brackets of "data[0]" hold a position.
    bracketed = labels.name_and_unit(label)[1] if column.array in ("", column.label) else ""
    spelling = bracketed or column.unit or (label if labels.is_unit_name(label) else "")
    unit = labels.time_unit(spelling)
    if unit:
        return unit
    if cells.is_missing(spelling) and not abs(first) > LARGEST_PLAIN_SECONDS:
        return "s"
    cause = f"has the unknown unit {shown(spelling)}" if spelling else f"starts at {first:g}, too late for seconds"
    raise InputError(
        f"{table.name}: the time in {table.title(index)} {cause}. "
        f"Set time_unit to one of {', '.join(SECONDS)}, or set time = false and give sample_time."
    )


def counter_notes(table: Table, rows: slice, taken: Collection[int]) -> list[str]:
    """For a table without times: a first column that counts its rows still shows where some are lost."""
    first = table.columns[0]
    if 0 in taken or not table.positional or first.values.dtype.kind in "mM" or not rises_evenly(first):
        return []
    steps = np.diff(numbers(table, 0, rows, ".", needed=0))
    usual = np.median(first_steps(first))
    jumps = np.flatnonzero(np.abs(steps - usual) > usual / 2)
    if not len(jumps):
        return []
    return [
        f"Warning: {table.cell(rows.start + int(jumps[0]) + 1, 0)} jumps, so samples may be lost there. "
        "If it is time, set time = 0 so that gaps split the record; or take the parts as records with `rows`."
    ]


def stated_sample_time(table: Table) -> tuple[float, str] | None:
    """A sample time that the file holds as a single value, such as `Ts`, with its name."""
    singles = {label.rpartition(".")[2]: value for label, value in table.scalars.items()}
    for index, column in enumerate(table.columns):
        if labels.loose(column.label) in PERIOD_NAMES and len(column.values) > 1:
            first, second = as_cells(column.values[:2])
            if cells.is_number(first) and cells.is_missing(second):
                singles[column.label] = float(numbers(table, index, slice(0, 1), None)[0])
    for label, value in singles.items():
        if 0 < value < np.inf and labels.loose(label) in PERIOD_NAMES + RATE_NAMES:
            return (value if labels.loose(label) in PERIOD_NAMES else 1 / value), shown(label)
    return None
