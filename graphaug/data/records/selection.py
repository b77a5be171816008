"""Which column holds which signal."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats import cells, labels
from graphaug.data.formats.table import Column, Table, as_cells
from graphaug.errors import InputError
from graphaug.settings_check import nearest, shown

CONVENTIONAL = {"input": "u", "output": "y"}


@dataclass(frozen=True)
class Request:
    """The `signals` of one `kind` to look for, with the `others` of the opposite kind and the user's `mapped` columns.

    `alone` says that the table holds this kind only. In a `later` file than the study's own, a signal is found by its
    name where the study's column is absent.
    """

    kind: str
    signals: tuple[str, ...]
    others: tuple[str, ...]
    mapped: Mapping[str, str | int]
    alone: bool
    later: bool


def find_column(table: Table, key: str | int, advice: Callable[[str], str]) -> int | None:
    """The column at a position, or the one that a name fits most closely. `advice` words the way out of a tie."""
    if isinstance(key, int):
        return key if table.positional and key < len(table.columns) else None
    name = labels.tidy(key)
    spellings = [_spellings(column) for column in table.columns]
    exact = [[index for index, forms in enumerate(spellings) if forms[form] == name] for form in range(3)]
    # The time "t" must never pass for a temperature "T".
    similar = [
        index
        for index, forms in enumerate(spellings)
        if labels.loose(name) in map(labels.loose, forms) and (len(name) > 1 or forms[2] != "t")
    ]
    found = next((indices for indices in [*exact, similar] if indices and name), [])
    if len(found) > 1:
        first = table.columns[found[0]].label
        alike = first == table.columns[found[1]].label
        rivals = ", ".join(f"{index if alike else shown(table.columns[index].label)}" for index in found[:8])
        way_out = advice(str(found[0]) if alike else shown(first))
        raise InputError(f"{table.name}: {shown(key)} could be any of the columns {rivals}. Choose one:  {way_out}")
    return found[0] if found else None


def _spellings(column: Column) -> tuple[str, str, str]:
    """A column's whole label, the label without its struct, and that without its unit."""
    leaf = short_label(column)
    return column.label, leaf, labels.name_and_unit(leaf)[0]


def short_label(column: Column) -> str:
    return column.label.rpartition(".")[2] if column.array else column.label


def mapping_advice(signal: str, column: str) -> str:
    return f"columns = {{ {_key(signal)} = {column} }}"


def _key(signal: str) -> str:
    return signal if re.fullmatch(r"[A-Za-z0-9_-]+", signal) else shown(signal)


def select(table: Table, request: Request) -> dict[str, int]:
    """The column of each of the signals that the table has."""
    found = {name: index for name in request.signals if (index := _signal_column(table, name, request)) is not None}
    keys = [request.mapped[name] for name in request.signals if name in request.mapped]
    # A mapping that fails is a mistake to report, unless it was never meant for a table like this.
    insisted = any(table.positional if isinstance(key, int) else table.labelled and not request.later for key in keys)
    if found or insisted or not request.signals:
        return found
    return dict(zip(request.signals, _conventional(table, request) or _in_order(table, request), strict=False))


def _signal_column(table: Table, signal: str, request: Request) -> int | None:
    key = request.mapped.get(signal, signal)
    for candidate in [key, signal] if request.later else [key]:
        index = find_column(table, candidate, lambda column: mapping_advice(signal, column))
        if index is not None:
            return index
    return None


def _untimed(table: Table) -> list[int]:
    return [index for index, column in enumerate(table.columns) if not labels.names_time(short_label(column))]


def _stem(column: Column) -> str:
    return (column.array.rpartition(".")[2] or column.label).lower()


def _conventional(table: Table, request: Request) -> list[int]:
    """The array `u` or `y`. Among other columns of a table, these are as likely a speed and a position."""
    others = [table.columns[index] for index in _untimed(table)]
    if any(not column.array and _stem(column) not in ("", *CONVENTIONAL.values()) for column in others):
        return []
    found = [index for index, column in enumerate(table.columns) if _stem(column) == CONVENTIONAL[request.kind]]
    fits = len(found) == len(request.signals) and len({table.columns[index].array for index in found}) == 1
    return found if fits else []


def _in_order(table: Table, request: Request) -> list[int]:
    """The columns of a table that holds nothing but these signals, in the baseline's order, and perhaps time."""
    rest, count = _untimed(table), len(request.signals)
    columns = [table.columns[index] for index in rest]
    nameless = all(column.array or not column.label for column in columns)
    if not request.alone and not (request.later and request.kind == "input" and nameless):
        return []
    # An input file and an output file are easily exchanged.
    opposite = [*request.others, *(stem for kind, stem in CONVENTIONAL.items() if kind != request.kind)]
    if any(find_column(table, name, str) is not None for name in opposite if len(rest) == 1):
        return []
    if count == len(rest) == 1:
        return rest
    if not nameless or len({column.array for column in columns}) > 1:
        return []
    if len(rest) == count + 1 and rises_evenly(columns[0]):
        return rest[1:]
    return rest if len(rest) == count else []


def first_steps(column: Column) -> Array:
    """The differences between a column's first numbers; NaN around a cell that is none."""
    texts = as_cells(column.values[:50])
    mark = cells.decimal_mark(texts) or ("," if any("," in text for text in texts) else ".")
    values = np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        with suppress(ValueError):
            values[row] = cells.parse_number(text, mark)
    return np.diff(np.where(np.isfinite(values), values, np.nan))


def rises_evenly(column: Column) -> bool:
    """Whether the start of a column looks like time or a counter."""
    if all(cells.is_value(text) and not cells.is_number(text) for text in as_cells(column.values[:50])):
        return True
    steps = first_steps(column)
    return len(steps) > 1 and bool(steps.min() > 0 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.9)


def no_column(table: Table, request: Request, absent: Sequence[str], taken: Sequence[int]) -> InputError:
    """The error for the first of the signals that were not found."""
    signal, *more = absent
    key = request.mapped.get(signal)
    asked = (
        f"{table.name} has no column {'' if key is None else shown(key) + ' '}for the {request.kind} {shown(signal)}"
    )
    has = (
        f"Its columns are: {table.listing()}." if table.labelled else f"Its {len(table.columns)} columns have no names."
    )
    free = [index for index in _untimed(table) if index not in taken]
    lines = [f"{asked}. {has}", _way_out(table, request, signal, free)]
    if more and table.labelled:
        lines.append(f"Do the same for: {', '.join(more)}.")
    if not table.listing().isascii():
        lines.append('If the names look garbled, save the file as UTF-8, or give its code page:  encoding = "cp1251"')
    # A file of arrays may hold the signal in a form that cannot be read.
    lines += table.notes if table.columns and table.columns[0].array else ()
    return InputError("\n".join(lines))


def _way_out(table: Table, request: Request, signal: str, free: Sequence[int]) -> str:
    if request.later:
        return f"Name its column {shown(signal)} in the file."
    if not free:
        return "No other column is left for it. If this is the right file, name the column in `columns`."
    if options := [label for index in free if (label := table.columns[index].label)]:
        key = request.mapped.get(signal, signal)
        example = nearest(str(key), options, cutoff=0.4) or options[0]
        return f"Map it under [data]:  {mapping_advice(signal, shown(example))}"
    timed = len(free) > 1 and free[0] == 0 and rises_evenly(table.columns[0])
    every = [*request.signals, *request.others] if request.kind == "input" and not request.alone else request.signals
    positions = zip(every, free[timed:], strict=False)
    entries = ["time = 0"] * timed + [f"{_key(name)} = {position}" for name, position in positions]
    return f"Give each signal's position under [data], counted from 0:  columns = {{ {', '.join(entries)} }}"
