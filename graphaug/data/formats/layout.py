"""Where the names, the units and the numbers are in a grid of cells, from a text file or a worksheet."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import cells, labels
from graphaug.data.formats.table import Column, Table, check_width
from graphaug.errors import InputError

HEAD_ROWS = 400


class Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool = False


@dataclass(frozen=True)
class Layout:
    """`names` and `units` have an entry for each column, empty where the file gives none. Data starts at `line`."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    line: int
    notes: tuple[str, ...] = ()


def find_layout(name: str, head: Sequence[Row], wanted: Collection[str], header_line: int | None) -> Layout:
    """The layout of a grid from its first rows. Of several rows of text, the one with `wanted` names is the header."""
    rows = [row for row in head if any(row.cells)]
    check_width(name, max((len(row.cells) for row in rows), default=0))
    numeric = _numeric_columns([row for row in rows if not row.comment])
    if not numeric:
        raise InputError(
            f"{name} holds no rows of numbers. It needs a row for each sample and a column for each signal."
        )
    start = _first_run(rows, numeric)
    if header_line is None:
        header = _header(rows[:start], rows[start], numeric, wanted)
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header_line and header is None:
            raise InputError(f"{name} has no names on line {header_line}. Correct header_line, or leave it out.")
    if header is not None:
        return _with_header(name, header, [row for row in rows if row.line > header.line and not row.comment], numeric)
    if header_line is None:
        _refuse_numbered_header(name, rows[start])
    return _without_header(name, [row for row in rows if not row.comment], numeric)


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _used(texts: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((index + 1 for index, text in enumerate(texts) if text), default=0)


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that mostly hold values, judged well below any title."""
    with_values = [row for row in rows if any(map(cells.is_value, row.cells))]
    late = with_values[len(with_values) // 2 :][-20:]
    width = max((len(row.cells) for row in late), default=0)
    return [index for index in range(width) if 2 * sum(cells.is_value(_cell(row, index)) for row in late) > len(late)]


def _values_and_words(row: Row, numeric: Sequence[int]) -> tuple[list[str], list[str]]:
    filled = [text for index in numeric if not cells.is_missing(text := _cell(row, index))]
    return [text for text in filled if cells.is_value(text)], [text for text in filled if not cells.is_value(text)]


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    values, words = _values_and_words(row, numeric)
    return not row.comment and len(values) > len(words) and 2 * len(values) >= len(numeric)


def _first_run(rows: Sequence[Row], numeric: Sequence[int]) -> int:
    """Where several rows of data first follow each other. A title may hold a number or two."""
    data = [_is_data(row, numeric) for row in rows]
    for length in (5, 2, 1):
        for start in range(len(rows) - length + 1):
            if all(data[start : start + length]):
                return start
    return len(rows) - 1


def _header(above: Sequence[Row], first: Row, numeric: Sequence[int], wanted: Collection[str]) -> Row | None:
    keys = {labels.loose(name) for name in wanted}

    def matches(row: Row) -> int:
        texts = {labels.tidy(text) for text in row.cells if text and not cells.is_value(text)}
        return sum(
            bool(keys & {labels.loose(text), labels.loose(labels.name_and_unit(text)[0])}) or labels.names_time(text)
            for text in texts
        )

    def could_be(row: Row) -> bool:
        values, words = _values_and_words(row, numeric)
        if row.comment and (_used(row.cells) != _used(first.cells) or any(":" in text for text in words)):
            return False
        return not values and len(words) >= max(len(numeric) - 1, min(2, len(numeric)))

    # The unit "V" must not pass for a speed "v".
    units = {later.line for earlier, later in pairwise(above) if _holds_units_of(later, earlier)}
    # The later of two equal rows wins, since a title may name a signal too.
    named = [row for row in reversed(above) if row.line not in units and matches(row) > (0 if could_be(row) else 1)]
    if named:
        return max(named, key=matches)
    block = [row for row in above if could_be(row)]
    block = [row for row in block if not row.comment] or block[-1:]
    breaks = [later for earlier, later in pairwise(block) if later.line != earlier.line + 1]
    return breaks[-1] if breaks else next(iter(block), None)


def _holds_units_of(row: Row, names: Row) -> bool:
    pairs = zip(names.cells, row.cells, strict=False)
    return any(labels.names_time(labels.tidy(name)) and labels.time_unit(text) for name, text in pairs)


def _is_annotation(row: Row, numeric: Sequence[int]) -> bool:
    """A row of units or descriptions under the names. "1" is the unit of a pure number."""
    values, words = _values_and_words(row, numeric)
    return (bool(words) or "-" in row.cells) and set(values) <= {"1"}


def _with_header(name: str, header: Row, below: Sequence[Row], numeric: Sequence[int]) -> Layout:
    skipped = next((index for index, row in enumerate(below) if not _is_annotation(row, numeric)), None)
    if skipped is None:
        raise InputError(f"{name} holds no rows of numbers under the names on line {header.line}.")
    names = [labels.tidy(text) for text in header.cells]
    data = below[skipped:]
    shift = [""] if _has_unnamed_index(names, data) else []
    names = shift + names
    if _used(names) > max(len(row.cells) for row in data) and any(not names[index] for index in numeric[1:]):
        raise InputError(
            f"{name}: the names on line {header.line} do not line up with the numbers under them. "
            'Put one separator between cells, or set delimiter = " " for columns aligned with tabs.'
        )
    units = [_unit([_cell(row, index) for row in below[:skipped]]) for index in range(len(names))]
    notes = [f"{name}: line {row.line} holds no numbers, and is taken as units or remarks." for row in below[:skipped]]
    return Layout(tuple(names), tuple(units), data[0].line, tuple(notes))


def _unit(texts: Sequence[str]) -> str:
    return next((text for text in texts if labels.time_unit(text)), texts[-1] if texts else "").strip("()[]")


def _has_unnamed_index(names: Sequence[str], data: Sequence[Row]) -> bool:
    """R and pandas can write a row counter with no cell for it in the header."""
    counter = [row.cells[0] for row in data]
    return (
        len(data) > 2
        and _used(data[0].cells) == len(names) + 1
        and any(counter == [str(first + step) for step in range(len(data))] for first in (0, 1))
        and any("." in text for row in data for text in row.cells)
    )


def _without_header(name: str, rows: Sequence[Row], numeric: Sequence[int]) -> Layout:
    start = _first_run(rows, numeric)
    # A damaged row among the first is still data, to be refused with its line and not dropped as a title.
    start = next((index for index in range(start) if _is_data(rows[index], numeric)), start)
    blank = ("",) * max(len(row.cells) for row in rows[start : start + 5])
    notes = (f"{name}: the numbers start on line {rows[start].line}, with no names above them.",) if start else ()
    return Layout(blank, blank, rows[start].line, notes)


def _refuse_numbered_header(name: str, first: Row) -> None:
    texts = [text for text in first.cells if text]
    if len(texts) > 1 and texts == [str(index) for index in range(len(texts))]:
        raise InputError(
            f"{name}, line {first.line}: {', '.join(texts[:4])} may be the columns' numbers or the first sample. "
            f"Set header_line = {first.line} if it is a header, or header_line = 0 if it is data."
        )


def grid_table(name: str, layout: Layout, rows: Iterable[Row], marks: str, noun: str = "line") -> Table:
    """The table under a layout. Blank rows, comments and closing remarks are passed over."""
    body = [row for row in rows if row.line >= layout.line and not row.comment]
    kept = [row for row in body if any(row.cells)]
    if len(layout.names) == 1:
        # In a single column, a blank line or a pair of quotes is how a missing value is written.
        last = max(row.line for row in body if row.cells)
        kept = [row for row in body if row.line <= last]
    notes = []
    while len(kept) > 1 and _is_footer(kept[-1], kept[0]):
        notes.append(f"{name}: {noun} {kept.pop().line} is taken as a closing remark, not as a sample.")
    blank = sum(row.line < kept[-1].line for row in body) - len(kept) + 1
    if blank:
        notes.append(f"{name}: {blank} blank {noun}{'s' * (blank > 1)} among the samples passed over.")
    width = len(layout.names)
    kept, mended = _without_doubled_separators(kept, width)
    if mended:
        more = f" and {len(mended) - 1} more have" if len(mended) > 1 else " has"
        notes.append(
            f"{name}: {noun} {mended[0]}{more} one separator more than the header. The empty cell is passed over."
        )
    grid = np.full((len(kept), width), "", dtype=object)
    for index, row in enumerate(kept):
        if any(row.cells[width:]):
            raise InputError(
                f"{name}, {noun} {row.line}: there are {_used(row.cells)} cells, but the table has {width} columns. "
                "Name every column, and with decimal commas separate the cells by semicolons."
            )
        grid[index, : len(row.cells)] = row.cells[:width]
    lines = np.array([row.line for row in kept])
    table = columns_table(name, layout, list(grid.T), marks)
    return replace(table, place=lambda row: f"{noun} {lines[row]}", notes=(*table.notes, *notes))


def _without_doubled_separators(rows: list[Row], width: int) -> tuple[list[Row], list[int]]:
    """Rows that are one cell too long without their empty cell, where it is clear which that is; and their lines."""
    long = [row for row in rows if len(row.cells) > width and _used(row.cells) == width + 1]
    if not long:
        return rows, []
    if 2 * len(long) > len(rows):
        # A logger that doubles a separator does so in every row, also where the last value is missing.
        empty = [index for index in range(width) if not any(_cell(row, index) for row in rows)]
        spare = dict.fromkeys((row.line for row in rows), empty)
    else:
        spare = {row.line: [index for index in range(width) if not row.cells[index]] for row in long}
    clear = {line: found[0] for line, found in spare.items() if found and found[-1] - found[0] == len(found) - 1}
    return [
        row._replace(cells=row.cells[: clear[row.line]] + row.cells[clear[row.line] + 1 :])
        if row.line in clear
        else row
        for row in rows
    ], list(clear)


def _is_footer(row: Row, first: Row) -> bool:
    if not any(map(cells.is_value, row.cells)):
        return not all(cells.is_missing(text) or text.lower() in cells.SWITCHES for text in row.cells)
    return cells.is_summary(next(text for text in row.cells if text)) and not any(map(cells.is_summary, first.cells))


def columns_table(name: str, layout: Layout, vectors: Sequence[Array], marks: str) -> Table:
    """The table of `vectors` from unbroken lines, less the empty columns that trailing separators make."""
    columns = [Column(*entry) for entry in zip(layout.names, vectors, layout.units, strict=True)]
    while len(columns) > 1 and not columns[-1].label and _is_empty(columns[-1].values):
        columns.pop()
    return Table(name, tuple(columns), lambda row: f"line {layout.line + row}", marks, notes=layout.notes)


def _is_empty(values: Array) -> bool:
    return bool(np.isnan(values).all() if values.dtype.kind == "f" else values.dtype.kind == "O" and not any(values))
