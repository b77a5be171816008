"""From what the user names as data (paths, globs, folders, tables, Python objects) to one source for each record."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.data.formats.frames import is_frame
from graphaug.data.formats.named_arrays import as_array
from graphaug.data.formats.table import Column, Table
from graphaug.data.record import Record
from graphaug.data.records.paths import folder_records, matches, paired
from graphaug.data.settings import KNOWN, DataSettings, FileSettings, RecordSettings
from graphaug.errors import InputError
from graphaug.settings_check import build, names, shown

RECORD_FORMS = (
    '"run.csv", { file = "run.csv" }, { input = "u.csv", output = "y.csv" } or { files = ["a.csv", "b.csv"] }'
)


@dataclass(frozen=True, eq=False)
class Part:
    """A path or a Python object, and what messages call it. A joined file has `settings` of its own."""

    name: str
    content: Any
    settings: RecordSettings | None = None
    table: Table | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """One part that holds all signals, two that hold the inputs and the outputs, or any number `joined` by time.

    `beside` holds the times and doses that come with bare arrays.
    """

    name: str
    parts: tuple[Part, ...]
    settings: RecordSettings
    sample_time: Any = None
    joined: bool = False
    beside: Table | None = None

    @property
    def is_file(self) -> bool:
        return isinstance(self.parts[0].content, Path)


def find_sources(given: Any, role: str, settings: FileSettings, folder: Path | None = None) -> list[Source]:
    """The records in `given`. Paths are relative to `folder`; objects are named after their `role`."""
    common = RecordSettings(**{name: getattr(settings, name) for name in names(FileSettings)})
    sources = list(_sources(given, role, common, folder or Path()))
    if not sources:
        raise InputError(f"{role} is an empty list. Give at least one record.")
    return sources


def _sources(given: Any, name: str, settings: RecordSettings, folder: Path) -> Iterator[Source]:
    given = getattr(given, "sdl", given)  # deepSI's list of records
    if _is_path(given):
        yield from _file_sources(os.fspath(given), settings, folder)
    elif isinstance(given, Mapping) and isinstance(given.get("files"), list | tuple):
        yield _joined_source(given, name, settings, folder)
    elif isinstance(given, Mapping) and _is_table(given):
        yield from _table_sources(_record_settings(given, name, settings), name, folder)
    elif isinstance(given, Mapping):
        known = {kind: given[kind] for kind in KNOWN if isinstance(given.get(kind), Mapping)}
        content = {key: value for key, value in given.items() if key not in known}
        yield Source(name, (Part(name, content),), _record_settings(known, name, settings))
    elif is_frame(given) or hasattr(given, "shape"):
        yield Source(name, (Part(name, given),), settings)
    elif isinstance(given, Record):
        yield _record_source(given, given.name or name, settings)
    elif hasattr(given, "u") and hasattr(given, "y"):
        stated = getattr(given, "sampling_time", getattr(given, "dt", None))
        name = str(getattr(given, "name", "") or name)
        yield Source(name, _array_parts(name, given.u, given.y), settings, stated)
    elif not isinstance(given, list | tuple):
        raise InputError(
            f"{name} is {shown(given)}, which is no record. Write {RECORD_FORMS}; "
            "from Python, (u, y), (u, y, t), a frame or a dict of arrays will do too."
        )
    elif given and all(isinstance(row, Mapping) and _is_sample(row) for row in given):
        columns = {key: [row.get(key) for row in given] for key in given[0]}
        yield Source(name, (Part(name, columns),), settings)
    elif _is_pair(given, settings):
        yield Source(name, _array_parts(name, *given), settings)
    elif _is_triple(given) and (given[0] is None or not settings.columns):
        yield Source(name, _array_parts(name, *given[:2]), settings, beside=_beside(name, {"time": given[2]}))
    else:
        for index, item in enumerate(given):
            yield from _sources(item, f"{name}[{index}]", settings, folder)


def _is_table(given: Mapping[Any, Any]) -> bool:
    return (not given or any(map(_is_path, given.values()))) and not _has_arrays(given)


def _beside(name: str, vectors: Mapping[str, Any]) -> Table | None:
    columns = tuple(Column(label, as_array(values, name).reshape(-1)) for label, values in vectors.items())
    return Table(name, columns) if columns else None


def _record_source(record: Record, name: str, settings: RecordSettings) -> Source:
    doses = {state: f"doses of {state}" for state in record.doses}
    vectors = {} if record.times is None else {"time": record.times}
    vectors |= {doses[state]: amounts for state, amounts in record.doses.items()}
    settings = _record_settings({"start": record.start, "given": record.given, "doses": doses}, name, settings)
    return Source(name, _array_parts(name, record.u, record.y), settings, beside=_beside(name, vectors))


def _joined_source(table: Mapping[str, Any], name: str, common: RecordSettings, folder: Path) -> Source:
    settings = _record_settings({key: value for key, value in table.items() if key != "files"}, name, common)
    if not table["files"] or settings.file or settings.input or settings.output or settings.rows:
        raise InputError(
            f"{name}: `files` lists at least one file, and goes with none of `file`, `input`, `output` and `rows`. "
            'One of the files may have rows of its own:  files = ["a.csv", { file = "b.csv", rows = [0, 50] }]'
        )
    parts = []
    for entry in table["files"]:
        own = _record_settings(entry if isinstance(entry, Mapping) else {"file": entry}, name, settings)
        if not own.file or any(getattr(own, key) != getattr(settings, key) for key in (*KNOWN, "group", "groups")):
            raise InputError(
                f"{name}: each entry of `files` is a path, or a table with `file` and the way to read it. "
                "`start`, `given`, `doses`, `group` and `groups` stand beside `files`."
            )
        parts += [Part(_display(path, folder), path, own) for path in matches(own.file, folder)]
    return Source(" + ".join(part.name for part in parts), tuple(parts), settings, joined=True)


def _is_triple(items: list[Any] | tuple[Any, ...]) -> bool:
    """Whether three items are (u, y, t). As a record of its own, the last would need more than one column."""
    if not (isinstance(items, tuple) and len(items) == 3 and all(map(_is_samples, items)) and items[2] is not None):
        return False
    return as_array(items[2], "t").squeeze().ndim == 1


def _array_parts(name: str, u: Any, y: Any) -> tuple[Part, ...]:
    return Part(f"{name} (u)", u), Part(f"{name} (y)", y)


def _file_parts(paths: tuple[Path, ...], folder: Path) -> tuple[Part, ...]:
    return tuple(Part(_display(path, folder), path) for path in paths)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _has_arrays(mapping: Mapping[Any, Any]) -> bool:
    """Whether a mapping holds the data itself, perhaps beside a remark, and is not a table of settings."""
    return any(getattr(value, "ndim", 0) > 0 for key, value in mapping.items() if key != "rows")


def _is_sample(row: Mapping[Any, Any]) -> bool:
    """Whether a mapping is one row of a table, as `DataFrame.to_dict("records")` gives it."""
    measured = any(isinstance(value, float) for value in row.values())
    return (
        measured and "file" not in row and not any(np.iterable(value) and not _is_path(value) for value in row.values())
    )


def _is_pair(items: list[Any] | tuple[Any, ...], settings: RecordSettings) -> bool:
    """Whether two items are the inputs and the outputs of one record, and not two records."""
    if len(items) != 2 or not all(map(_is_samples, items)):
        return False
    if all(is_frame(item) and item.ndim == 2 for item in items):
        first, second = (set(item.columns) for item in items)
        return isinstance(items, tuple) and (first != second or not any(isinstance(key, str) for key in first))
    return isinstance(items, tuple) or not settings.columns


def _is_samples(item: Any) -> bool:
    if isinstance(item, list | tuple | range):
        row = item[0] if len(item) else None
        return (
            isinstance(row, int | float)
            or getattr(row, "ndim", None) == 0
            or (isinstance(row, list | tuple) and len(item) > 2)
        )
    return item is None or hasattr(item, "shape")


def _record_settings(table: Mapping[str, Any], name: str, common: RecordSettings) -> RecordSettings:
    homes = dict.fromkeys(names(DataSettings), "in [data], for all records")
    own = build(RecordSettings, table, name, homes)
    if own.rows and not (len(own.rows) == 2 and own.rows[0] < own.rows[1]):
        raise InputError(f"{name}: rows must be [start, stop] with start below stop, not {list(own.rows)}.")
    merged = replace(common, **{key: getattr(own, key) for key, value in table.items() if value is not None})
    tables: dict[str, Any] = {
        key: {**(getattr(common, key) or {}), **(getattr(own, key) or {})} for key in ("columns", *KNOWN)
    }
    return replace(merged, **tables)


def _table_sources(settings: RecordSettings, name: str, folder: Path) -> Iterator[Source]:
    if settings.file and not (settings.input or settings.output):
        yield from _file_sources(settings.file, settings, folder)
    elif settings.input and settings.output and not settings.file:
        for pair in paired(settings.input, settings.output, folder):
            parts = _file_parts(pair, folder)
            yield Source(" + ".join(part.name for part in parts), parts, settings)
    else:
        raise InputError(
            f"{name} needs either `file`, or both `input` and `output`, or a list of `files`. Write {RECORD_FORMS}."
        )


def _display(path: Path, folder: Path) -> str:
    """A path as the user wrote it."""
    return str(path.relative_to(folder) if path.is_relative_to(folder) and path != folder else path)


def _file_sources(pattern: str, settings: RecordSettings, folder: Path) -> Iterator[Source]:
    for path in matches(pattern, folder):
        for paths in folder_records(path) if os.path.isdir(path) else [(path,)]:
            name = _display(paths[0] if len(paths) == 1 else paths[0].parent, folder)
            yield Source(name, _file_parts(paths, folder), settings)
