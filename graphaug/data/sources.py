"""From what the user names as data (paths, globs, folders, tables, Python objects) to one source for each record."""

import glob
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from graphaug.data.formats import SUFFIXES
from graphaug.data.frames import is_frame
from graphaug.data.settings import DataSettings, FileSettings, RecordSettings
from graphaug.errors import InputError
from graphaug.settings_check import build, names, shown

INPUT_STEMS = ("input", "inputs", "u")
OUTPUT_STEMS = ("output", "outputs", "y")
RECORD_FORMS = '"run.csv", { file = "run.csv" } or { input = "u.csv", output = "y.csv" }'


@dataclass(frozen=True, eq=False)
class Source:
    """One record: `parts` is one path or object that holds all signals, or two that hold the inputs and the outputs."""

    name: str
    parts: tuple[Any, ...]
    settings: RecordSettings
    sample_time: Any = None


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
    elif isinstance(given, Mapping) and (not given or any(map(_is_path, given.values()))) and not _has_arrays(given):
        yield from _table_sources(_record_settings(given, name, settings), name, folder)
    elif isinstance(given, Mapping) or is_frame(given) or hasattr(given, "shape"):
        yield Source(name, (given,), settings)
    elif hasattr(given, "u") and hasattr(given, "y"):
        stated = getattr(given, "sampling_time", getattr(given, "dt", None))
        yield Source(getattr(given, "name", "") or name, (given.u, given.y), settings, stated)
    elif not isinstance(given, list | tuple):
        raise InputError(
            f"{name} is {shown(given)}, which is no record. Write {RECORD_FORMS}; "
            "from Python, a (u, y) pair, a frame or a dict of arrays will do too."
        )
    elif _is_pair(given, settings):
        yield Source(name, tuple(given), settings)
    else:
        for index, item in enumerate(given):
            yield from _sources(item, f"{name}[{index}]", settings, folder)


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _has_arrays(mapping: Mapping[Any, Any]) -> bool:
    """Whether a mapping holds the data itself, perhaps beside a remark, and is not a table of settings."""
    return any(getattr(value, "ndim", 0) > 0 for key, value in mapping.items() if key != "rows")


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
    return replace(merged, columns={**(common.columns or {}), **(own.columns or {})})


def _table_sources(settings: RecordSettings, name: str, folder: Path) -> Iterator[Source]:
    if settings.file and not (settings.input or settings.output):
        yield from _file_sources(settings.file, settings, folder)
    elif settings.input and settings.output and not settings.file:
        for pair in _paired(settings.input, settings.output, folder):
            yield Source(" + ".join(display(path, folder) for path in pair), pair, settings)
    else:
        raise InputError(f"{name} needs either `file`, or both `input` and `output`. Write {RECORD_FORMS}.")


def display(path: Path, folder: Path) -> str:
    """A path as the user wrote it."""
    return str(path.relative_to(folder) if path.is_relative_to(folder) and path != folder else path)


def _file_sources(pattern: str, settings: RecordSettings, folder: Path) -> Iterator[Source]:
    for path in _matches(pattern, folder):
        for parts in _folder_records(path) if os.path.isdir(path) else [(path,)]:
            yield Source(display(parts[0] if len(parts) == 1 else parts[0].parent, folder), parts, settings)


def locate(written: str, folder: Path) -> Path:
    """The path for `written`, which may start with ~ or have been typed on Windows."""
    path = folder / os.path.expanduser(written)
    forward = folder / os.path.expanduser(written.replace("\\", "/"))
    return path if os.path.exists(path) else forward


def _matches(pattern: str, folder: Path) -> list[Path]:
    if not pattern.strip():
        raise InputError(f"The path of a record is empty. Write {RECORD_FORMS}.")
    path = locate(pattern, folder)
    if os.path.exists(path) or not re.search(r"[*?[]", pattern):
        return [path]
    found = glob.glob(os.path.expanduser(pattern.replace("\\", "/")), root_dir=folder, recursive=True)
    paths = [folder / match for match in found if not _is_clutter(Path(match))]
    if not paths:
        raise InputError(f"No file matches {shown(pattern)} in {folder.resolve()}.")
    return sorted(paths, key=_natural)


def _natural(path: Path) -> list[str | int]:
    """A key by which run2 comes before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def _is_clutter(path: Path) -> bool:
    return path.name.startswith((".", "~$", "__")) or path.stem.lower() in ("readme", "license", "licence")


def _folder_records(folder: Path) -> list[tuple[Path, ...]]:
    """The records in a folder: its input and output file, or else each of its data files and record folders."""
    entries = _entries(folder)
    if pair := _input_and_output(entries):
        return [pair]
    records: list[tuple[Path, ...]] = []
    for entry in entries:
        if entry.is_dir():
            inner = _entries(entry)
            if any(path.stem.lower() in INPUT_STEMS + OUTPUT_STEMS for path in inner):
                records += [_input_and_output(inner) or _refuse_half(entry)]
        else:
            records.append((entry,))
    if not records:
        raise InputError(
            f"{folder} holds no data files ({', '.join(sorted(SUFFIXES))}) and no folders with an input and an output "
            'file. Name the files, or use a glob such as "runs/**/*.csv".'
        )
    return records


def _refuse_half(folder: Path) -> tuple[Path, ...]:
    raise InputError(f"{folder} needs exactly one input file and one output file, such as input.csv and output.csv.")


def _entries(folder: Path) -> list[Path]:
    try:
        entries = [entry for entry in folder.iterdir() if entry.is_dir() or entry.suffix.lower() in SUFFIXES]
    except OSError as error:
        raise InputError(f"{folder} cannot be listed: {error.strerror}.") from None
    return sorted((entry for entry in entries if not _is_clutter(entry)), key=_natural)


def _input_and_output(entries: list[Path]) -> tuple[Path, ...]:
    inputs = [entry for entry in entries if entry.stem.lower() in INPUT_STEMS and entry.is_file()]
    outputs = [entry for entry in entries if entry.stem.lower() in OUTPUT_STEMS and entry.is_file()]
    return (*inputs, *outputs) if len(inputs) == len(outputs) == 1 else ()


def _paired(inputs: str, outputs: str, folder: Path) -> list[tuple[Path, Path]]:
    """The files of two globs, paired by what their names do not have in common with the rest of their own glob."""
    left, right = _matches(inputs, folder), _matches(outputs, folder)
    if _distinctive(left) != _distinctive(right):
        raise InputError(
            f"The {len(left)} files of {shown(inputs)} and the {len(right)} of {shown(outputs)} do not pair up "
            "by name. Look for a missing file, or list each record as a table of its own."
        )
    return list(zip(left, right, strict=True))


def _distinctive(paths: list[Path]) -> list[str]:
    """Each path without the start and the end that all of them share, reversed."""
    return _without_common_start([text[::-1] for text in _without_common_start(list(map(str, paths)))])


def _without_common_start(texts: list[str]) -> list[str]:
    common = sum(1 for _ in takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False)))
    return [text[common:] for text in texts]
