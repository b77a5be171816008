"""A table's time column: which it is, and its values in the unit of the physics."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import cells, labels
from graphaug.data.formats.table import Column, Table, as_cells, numbers
from graphaug.data.records.selection import find_column, first_steps, rises_evenly, short_label
from graphaug.data.settings import SECONDS, FileSettings
from graphaug.data.time.dates import TIME_OF_DAY, clock_seconds, elapsed
from graphaug.data.time.units import conversion, hinted_unit, unit_of
from graphaug.errors import InputError
from graphaug.settings_check import shown

# Seconds since 1970 stay far below this, and milliseconds since then are above it.
LARGEST_PLAIN_SECONDS = 1e11
# The years 1970 to 2100, in the days that a spreadsheet counts.
SPREADSHEET_DAYS = (25_569, 73_051)
# Two clocks are compared over this many stretches, so that one which was set or stopped once still agrees in most.
STRETCHES = 9


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each sample in `unit` ("" if nothing tells), from the column that `origin` describes.

    `zero` is the clock time at which the values are 0, where that is known. `converted` says that the column has
    another unit, and `notes` what became of a second clock.
    """

    values: Array
    origin: str
    unit: str = ""
    is_clock: bool = False
    zero: float | None = None
    converted: bool = False
    notes: tuple[str, ...] = ()

    @property
    def first(self) -> float:
        """Where a record's time is 0: a clock counts from its first row, and numbers stand as they are."""
        return float(self.values[0]) if self.is_clock else 0.0


def read_times(
    table: Table, rows: slice, taken: Collection[int], settings: FileSettings, later: bool, unit: str | None
) -> Times | None:
    """The time column among those that are not `taken` by signals, if there is one. `unit` is that of the physics.

    A `later` file than the study's own need not have its time where the study's files do.
    """
    key = settings.time
    if key is False:
        return None
    index = None if key is None or key is True else find_column(table, key, lambda column: f"time = {column}")
    if index is not None and index not in taken and (not later or _advances(table.columns[index])):
        if taken and len(table.columns[index].values) != len(table.columns[min(taken)].values):
            raise InputError(f"{table.name}: the time in {table.title(index)} differs in length from the signals.")
        return _times(table, index, rows, settings, unit)
    return _found_times(table, rows, taken, settings, unit) if key is None or key is True or later else None


def _found_times(
    table: Table, rows: slice, taken: Collection[int], settings: FileSettings, unit: str | None
) -> Times | None:
    """Of two clocks the finer is taken, and of two that are as fine, the logger's own count."""
    candidates = _named_time(table, taken)
    if not candidates:
        return _times(table, 0, rows, settings, unit) if _is_unnamed_time(table, taken, settings) else None
    found = {index: _times(table, index, rows, settings, unit) for index in candidates}
    if len(found) == 1:
        return found[candidates[0]]
    ticks = {index: np.count_nonzero(np.diff(times.values)) for index, times in found.items()}
    best, *others = sorted(found, key=lambda index: (-ticks[index], found[index].is_clock))
    notes = []
    for index in others:
        first, other = found[best], found[index]
        # A clock shows whole seconds at least; a coarser one shows its steps.
        steps = np.diff(other.values)
        coarse = float(steps[steps > 0].min()) if 0 < ticks[index] < ticks[best] else 0.0
        slack = max(coarse, other.is_clock / SECONDS[unit or "s"])
        if np.isclose(np.ptp(other.values), np.ptp(first.values), rtol=0.02, atol=slack):
            notes += [f"{table.name}: {first.origin} is finer than {other.origin}, and is taken."] * bool(coarse)
        elif coarse and _mostly_agree(first.values, other.values, slack):
            notes.append(
                f"Warning: {table.name}: {other.origin} jumps against the finer {first.origin}, which is taken. "
                "If the experiment did stand still, take the parts as records with `rows`."
            )
        else:
            raise InputError(
                f"{table.name} has two times that disagree: {first.origin} and {other.origin}. "
                f"Choose one:  time = {shown(table.columns[best].label)}"
            )
    return replace(found[best], notes=(*found[best].notes, *notes))


def _mostly_agree(first: Array, second: Array, slack: float) -> bool:
    edges = np.linspace(0, len(first) - 1, STRETCHES + 1).astype(int)
    spans = np.diff(first[edges])
    return bool(np.mean(np.isclose(np.diff(second[edges]), spans, rtol=0.02, atol=slack) & (spans > slack)) > 0.5)


def with_zero(times: Times, table: Table, rows: slice, settings: FileSettings) -> Times:
    """A count of time with the moment from which it counts, if a clock in the same table keeps pace with it."""
    for index, column in enumerate(table.columns):
        if times.zero is None and (column.values.dtype.kind == "M" or _is_clock(as_cells(column.values[:1])[0])):
            with suppress(InputError):
                clock = _times(table, index, rows, settings, times.unit or None).values
                minute = 60 / SECONDS[times.unit or "s"]
                if len(clock) == len(times.values) and np.isclose(np.ptp(clock), np.ptp(times.values), 0.02, minute):
                    return replace(times, zero=float(np.median(clock - times.values)))
    return times


def has_time(table: Table, settings: FileSettings) -> bool:
    named = isinstance(settings.time, str) and find_column(table, settings.time, str) is not None
    return named or (settings.time is not False and any(map(_is_time, table.columns)))


def _named_time(table: Table, taken: Collection[int]) -> list[int]:
    """Columns named like time, in the struct and of the length of the signals. A date counts only on its own."""
    sample = table.columns[min(taken, default=0)]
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


def _times(table: Table, index: int, rows: slice, settings: FileSettings, physics: str | None) -> Times:
    refuse = table.refusal(rows, index)
    values = table.columns[index].values[rows]
    if not len(values):
        raise InputError(f"{table.name} has no samples in these `rows`.")
    stamped = values.dtype.kind in "mM"
    if stamped or (values.dtype.kind in "OUST" and (settings.date_format or _is_clock(as_cells(values[:1])[0]))):
        if stamped:
            seconds = elapsed(values)
        else:
            seconds = clock_seconds(_with_dates(table, index, rows), settings.date_format, refuse)
        origin, unit = f"{table.title(index)} (clock time)", physics or "s"
        # A duration counts from its own zero, as numbers do.
        is_clock = values.dtype.kind != "m"
        times = Times(seconds / SECONDS[unit], origin, unit, is_clock, 0.0 if is_clock else None)
    else:
        counts = numbers(table, index, rows, settings.decimal)
        written = _written_unit(table, index, counts[0], settings.time_unit is not None)
        factor, unit = conversion(settings.time_unit, written, hinted_unit(short_label(table.columns[index])), physics)
        own = unit if factor == 1 else settings.time_unit or written or hinted_unit(short_label(table.columns[index]))
        origin = f"{table.title(index)} ({own or 's'})"
        times = Times(counts if factor == 1 else counts * factor, origin, unit, converted=factor != 1)
        if not (settings.time_unit or written or own == "d") and _looks_like_days(table.columns[index], counts):
            note = f"Warning: {table.name}: {table.title(index)} looks like a spreadsheet's day numbers, and is taken "
            times = replace(times, notes=(note + 'as it stands. If these are days, set time_unit = "d".',))
    if np.isnan(times.values).any():
        raise refuse(int(np.isnan(times.values).argmax()), "the time is missing. Fill it in, or remove the row.")
    return times


def _looks_like_days(column: Column, counts: Array) -> bool:
    """A date that has lost its format. Its step is a whole number of seconds, and no short decimal."""
    if len(counts) < 2 or not SPREADSHEET_DAYS[0] < counts[0] < SPREADSHEET_DAYS[1]:
        return False
    step = float(counts[-1] - counts[0]) / (len(counts) - 1)
    seconds = step * SECONDS["d"]
    whole = seconds > 0.5 and abs(seconds - np.round(seconds)) < 0.02
    return _is_date(column) or bool(whole and not np.isclose(step, np.round(step, 4), rtol=1e-4, atol=0))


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


def _written_unit(table: Table, index: int, first: float, chosen: bool) -> str | None:
    """The unit in the header. An unknown one is refused, unless the user has `chosen` one."""
    column = table.columns[index]
    label = short_label(column)
    # The brackets of "data[0]" hold a position.
    bracketed = labels.name_and_unit(label)[1] if column.array in ("", column.label) else ""
    spelling = bracketed or column.unit or (label if labels.is_unit_name(label) else "")
    unit = unit_of(spelling)
    if unit or chosen or (cells.is_missing(spelling) and not abs(first) > LARGEST_PLAIN_SECONDS):
        return unit
    cause = f"has the unknown unit {shown(spelling)}" if spelling else f"starts at {first:g}, too late for seconds"
    raise InputError(
        f"{table.name}: the time in {table.title(index)} {cause}. "
        f"Set time_unit to one of {', '.join(SECONDS)}, or set time = false and give sample_time."
    )
