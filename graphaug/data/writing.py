"""Writing a table that a spreadsheet opens safely."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from graphaug.arrays import Array
from graphaug.errors import InputError

ROWS_AT_ONCE = 50_000


def as_text(name: str) -> str:
    """`name` with the apostrophe that keeps a spreadsheet from running it as a formula, where it needs one."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def write_csv(path: str | os.PathLike[str], names: Sequence[str], values: Array) -> None:
    """A header and rows that read back exactly. An older file is replaced only once all is written."""
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device cannot be replaced, and a folder fails here with the right message.
            with path.open("w", encoding="utf-8", newline="") as file:
                _write(file, names, values)
        else:
            _replace(path.resolve(), names, values)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another file.") from None


def _replace(path: Path, names: Sequence[str], values: Array) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            _write(file, names, values)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write(file: TextIO, names: Sequence[str], values: Array) -> None:
    # Where a spreadsheet splits at semicolons or tabs, what follows one in a name would start a cell.
    quoting = csv.QUOTE_ALL if any(mark in name for name in names for mark in ";\t\r") else csv.QUOTE_MINIMAL
    csv.writer(file, lineterminator="\n", quoting=quoting).writerow(map(as_text, names))
    writer = csv.writer(file, lineterminator="\n")
    for start in range(0, len(values), ROWS_AT_ONCE):
        writer.writerows(values[start : start + ROWS_AT_ONCE].tolist())
