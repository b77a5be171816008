"""The `[data]` settings, defined once."""

from collections.abc import Mapping
from dataclasses import dataclass

from graphaug.settings import setting

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
SECONDS |= {"week": 7 * 86400.0, "month": 365.25 / 12 * 86400.0, "year": 365.25 * 86400.0}
KNOWN = ("start", "given", "doses")


@dataclass(frozen=True)
class FileSettings:
    """How a file is read. Each of these stands in `[data]` for all records, or in one record's table."""

    columns: Mapping[str, str | int] | None = setting(
        None, "Signal to column, by name or by position from 0, where the names differ.", minimum=0
    )
    time: str | int | bool | None = setting(
        None, "The time column, by name or position; `false` ignores all that the file says about time.", minimum=0
    )
    time_unit: str | None = setting(
        None,
        "Unit of the time column; by default the one in the header, or else that of the physics.",
        choices=tuple(SECONDS),
    )
    date_format: str | None = setting(None, 'How clock time is written, as for `strptime`: "%d/%m/%Y %H:%M".')
    header_line: int | None = setting(None, "The line that holds the column names; 0 if there is none.", minimum=0)
    delimiter: str | None = setting(
        None, "What separates the cells of a text file.", choices=(",", ";", "\t", "|", " ")
    )
    decimal: str | None = setting(
        None, "The decimal mark; the other of the two then groups digits.", choices=(".", ",")
    )
    encoding: str | None = setting(None, 'Code page of a text file that is not Unicode; by default "cp1252".')
    sheet: str | int | None = setting(None, "The sheet of a workbook, by name or by position from 0.", minimum=0)
    group: str | int | bool | None = setting(
        None, "The column that tells the records in one long table apart; `false` for none.", minimum=0
    )
    start: Mapping[str, float | str] | None = setting(
        None, "State to its exact value at a record's first row: a number, or a column's name."
    )
    given: Mapping[str, float | str] | None = setting(
        None, "Parameter to its known value in a record: a number, or a column's name."
    )
    doses: Mapping[str, float | str] | None = setting(
        None, "State to the column whose values are added to it at their times, or to one dose at the first row."
    )


@dataclass(frozen=True)
class DataSettings(FileSettings):
    """`[data]`: the measurements, and how they are read."""

    physics_time_unit: str | None = setting(
        None, "The unit of time in the physics, to which all times are converted.", choices=tuple(SECONDS)
    )
    sample_time: float | None = setting(
        None, "Time between the samples in the files, or after resampling; by default read from them.", minimum=0
    )
    warmup: int | None = setting(
        None, "Leading samples of a record (after decimation) that may be used to find its initial state.", minimum=0
    )
    resample: bool = setting(False, "Interpolate records with a time column onto an even grid at `sample_time`.")
    decimate: int = setting(1, "Keep one sample in this many, after an anti-alias filter.", minimum=1)
    hold: str = setting(
        "auto",
        "The course of the inputs between samples; `auto` lets the data decide.",
        choices=("auto", "constant", "linear"),
    )
    delay: Mapping[str, float] | None = setting(
        None, "Input to the time by which it is known to act late, in the unit of the physics.", minimum=0
    )


@dataclass(frozen=True)
class RecordSettings(FileSettings):
    """A table that stands for a record in `train`, `validation` or `test`."""

    file: str | None = setting(None, "A file, a glob or a folder.")
    input: str | None = setting(None, "The file or glob with the inputs, where the outputs are in another.")
    output: str | None = setting(None, "The file or glob with the outputs that belong to `input`.")
    files: tuple[str, ...] = setting((), "Files that are joined by time into one record; each may be a table.")
    groups: tuple[str | int, ...] = setting((), "The groups, or the cells counted from 0, to take; by default all.")
    rows: tuple[int, ...] = setting(
        (), "`[start, stop]`: the data rows from start (the first is 0) up to, but not including, stop.", minimum=0
    )


def named_columns(settings: FileSettings) -> list[str]:
    """Those that `start`, `given` and `doses` read."""
    return [key for kind in KNOWN for key in (getattr(settings, kind) or {}).values() if isinstance(key, str)]
