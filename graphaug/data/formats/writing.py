"""Writing a table that a spreadsheet opens safely."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path

from graphaug.arrays import Array
from graphaug.atomic import replacing

ROWS_AT_ONCE = 50_000


def as_text(name: str) -> str:
    """`name` with the apostrophe that keeps a spreadsheet from running it as a formula, where it needs one."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def write_csv(path: str | os.PathLike[str], names: Sequence[str], values: Array) -> None:
    """A header and rows that read back exactly. An older file is replaced only once all is written."""
    path = Path(path)
    if os.path.exists(path) and (path.is_fifo() or path.is_char_device()):
        _write(path, names, values)
    else:
        with replacing(path) as partial:
            _write(partial, names, values)


def _write(path: Path, names: Sequence[str], values: Array) -> None:
    # Where a spreadsheet splits at semicolons or tabs, what follows one in a name would start a cell.
    risky = any(mark in name for name in names for mark in ";\t\r")
    with path.open("w", encoding="utf-8", newline="") as file:
        header = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL)
        header.writerow(map(as_text, names))
        writer = csv.writer(file, lineterminator="\n")
        for start in range(0, len(values), ROWS_AT_ONCE):
            writer.writerows(values[start : start + ROWS_AT_ONCE].tolist())
