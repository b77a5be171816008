"""What every format is read into: labelled columns, which become numbers only when a signal asks for them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from graphaug import limits
from graphaug.arrays import Array
from graphaug.data.formats import cells
from graphaug.errors import InputError
from graphaug.settings_check import shown

Refusal = Callable[[int, str], InputError]


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is a vector of numbers, times or objects. A column of the matrix `array` is labelled "array[i]"."""

    label: str
    values: Array
    unit: str = ""
    array: str = ""


def row_place(row: int) -> str:
    return f"row {row} (counted from 0)"


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of one file or object.

    `place` turns a row's index into words for a message. `marks` are the decimal marks that the file is likely to
    use, and `scalars` its single values. Named arrays have no order, and so are not `positional`.
    `source_rows` are the rows of the larger table from which this one was taken.
    """

    name: str
    columns: tuple[Column, ...]
    place: Callable[[int], str] = row_place
    marks: str = "."
    scalars: Mapping[str, float] = field(default_factory=dict)
    positional: bool = True
    notes: tuple[str, ...] = ()
    source_rows: Array | None = None

    def take(self, rows: Array) -> "Table":
        columns = tuple(replace(column, values=column.values[rows]) for column in self.columns)
        return replace(self, columns=columns, place=lambda row: self.place(int(rows[row])), source_rows=rows)

    @property
    def labelled(self) -> bool:
        return any(column.label for column in self.columns)

    def title(self, index: int) -> str:
        label = self.columns[index].label
        return f"column {shown(label) if label else index}"

    def cell(self, row: int, index: int) -> str:
        return f"{self.name}, {self.place(row)}, {self.title(index)}"

    def refusal(self, rows: slice, index: int) -> Refusal:
        """Makes the error for a cause in one of these rows of a column."""
        return lambda row, cause: InputError(f"{self.cell(rows.start + row, index)}: {cause}")

    def listing(self) -> str:
        labels = [column.label[:60] or f"({index})" for index, column in enumerate(self.columns)]
        return ", ".join(labels[:40]) + (f" and {len(labels) - 40} more" if len(labels) > 40 else "")


def check_width(name: str, width: int) -> None:
    if width > limits.MAX_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {limits.MAX_COLUMNS:,}. "
            "Save it with one row for each sample and one column for each signal."
        )


def as_cells(values: Array) -> list[str]:
    return [value.strip() if isinstance(value, str) else _spelt(value) for value in values.tolist()]


def _spelt(value: object) -> str:
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value)


def numbers(table: Table, index: int, rows: slice, decimal: str | None, needed: int | None = None) -> Array:
    """Part of a column as floats, NaN where missing. After the first `needed` rows, a bad cell counts as missing.

    The result may be a view of the caller's array.
    """
    values = table.columns[index].values[rows]
    refuse = table.refusal(rows, index)
    if values.dtype.kind in "OUST":
        values = _parse(as_cells(values), decimal or table.marks, decimal is not None, needed, refuse)
    elif values.dtype.kind not in "fiub":
        raise InputError(f"{table.name}: {table.title(index)} holds {values.dtype.name} values, not real numbers.")
    values = values.astype(float, copy=False)
    infinite = np.isinf(values)
    if infinite[:needed].any():
        raise refuse(int(infinite.argmax()), "the value is infinite. Correct it, or leave an output's cell empty.")
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _parse(texts: list[str], marks: str, stated: bool, needed: int | None, refuse: Refusal) -> Array:
    mark = marks if stated else cells.decimal_mark(texts) or _likely_mark(texts, marks, refuse)
    joined = "".join(texts)
    if "_" not in joined and cells.OTHER_MARK[mark] not in joined:
        try:
            return np.array([float(text.replace(",", ".") or "nan") for text in texts])
        except ValueError:
            pass
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        try:
            if not stated and cells.OTHER_MARK[mark] in text and cells.MAYBE_GROUPED.fullmatch(text):
                raise ValueError(text)
            values[row] = cells.parse_number(text, mark)
        except ValueError:
            if needed is None or row < needed:
                raise refuse(row, _not_a_number(text, mark)) from None
    return values


def _likely_mark(texts: list[str], marks: str, refuse: Refusal) -> str:
    """For a column that does not show its mark: "1,500" is 1.5 only if the rest of the file has decimal commas."""
    for row, text in enumerate(texts):
        if cells.MAYBE_GROUPED.fullmatch(text):
            if text[-4] != marks:
                raise refuse(
                    row,
                    f'"{text}" may be {text[:-4]}{text[-3:]} or {cells.parse_number(text, text[-4]):g}. '
                    'Say which mark is the decimal one: decimal = "," or decimal = "."',
                )
            return marks
    return marks[:1] or "."


def _not_a_number(text: str, mark: str) -> str:
    if cells.is_number(text):
        return (
            f'{shown(text)} does not fit the decimal mark "{mark}". '
            'Correct it, or say which mark is meant: decimal = "," or decimal = "."'
        )
    return f"{shown(text)} is not a number. Correct it, leave an output's cell empty, or choose other `rows`."
