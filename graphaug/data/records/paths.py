"""The files that a path, a glob or a folder stands for."""

import glob
import os
import re
from itertools import takewhile
from pathlib import Path

from graphaug.errors import InputError
from graphaug.settings_check import shown

SUFFIXES = frozenset([".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".mat", ".npz", ".npy", ".parquet", ".h5"])
INPUT_STEMS = ("input", "inputs", "u")
OUTPUT_STEMS = ("output", "outputs", "y")


def locate(written: str, folder: Path) -> Path:
    """The path for `written`, which may start with ~ or have been typed on Windows."""
    path = folder / os.path.expanduser(written)
    forward = folder / os.path.expanduser(written.replace("\\", "/"))
    return path if os.path.exists(path) else forward


def matches(pattern: str, folder: Path) -> list[Path]:
    if not pattern.strip():
        raise InputError("The path of a record is empty. Name a file, a glob or a folder.")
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


def folder_records(folder: Path) -> list[tuple[Path, ...]]:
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


def paired(inputs: str, outputs: str, folder: Path) -> list[tuple[Path, Path]]:
    """The files of two globs, paired by what their names do not have in common with the rest of their own glob."""
    left, right = matches(inputs, folder), matches(outputs, folder)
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
