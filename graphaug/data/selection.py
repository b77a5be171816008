"""Which column holds which signal."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from graphaug.data import cells, labels
from graphaug.data.table import Column, Table, as_cells
from graphaug.errors import InputError
from graphaug.settings_check import nearest, shown

CONVENTIONAL = {"input": "u", "output": "y"}
Mapped = Mapping[str, str | int]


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
    key = signal if re.fullmatch(r"[A-Za-z0-9_-]+", signal) else shown(signal)
    return f"columns = {{ {key} = {column} }}"


def select(
    table: Table, kind: str, signals: Sequence[str], mapped: Mapped, alone: bool, later: bool
) -> list[int | None]:
    """The column of each of the inputs or the outputs, None where there is none.

    `alone` says that the table holds this kind of signal only. In a `later` file than the study's own, a signal is
    found by its name where the study's column is absent, and by its name before the study's position.
    """
    found = [_signal_column(table, signal, mapped.get(signal), later) for signal in signals]
    if not signals or any(index is not None for index in found):
        return found
    named = not later and table.labelled and any(signal in mapped for signal in signals)
    if named or any(isinstance(mapped.get(signal), int) and table.positional for signal in signals):
        return found
    return [*(_in_order(table, kind, len(signals), alone) or found)]


def _signal_column(table: Table, signal: str, key: str | int | None, later: bool) -> int | None:
    if key is None:
        keys: list[str | int] = [signal]
    else:
        keys = [key] if not later else [signal, key] if isinstance(key, int) else [key, signal]
    for candidate in keys:
        index = find_column(table, candidate, lambda column: mapping_advice(signal, column))
        if index is not None:
            return index
    return None


def _in_order(table: Table, kind: str, count: int, alone: bool) -> list[int]:
    """Columns that hold the signals in the baseline's order: the array `u` or `y`, or a file for them alone."""
    conventional = [
        index
        for index, column in enumerate(table.columns)
        if (column.array.rpartition(".")[2] or column.label).lower() == CONVENTIONAL[kind]
    ]
    if len(conventional) == count and len({table.columns[index].array for index in conventional}) == 1:
        return conventional
    if not alone:
        return []
    rest = [index for index, column in enumerate(table.columns) if not labels.names_time(short_label(column))]
    if count == len(rest) == 1:
        return rest
    if not table.positional or any(
        column.label and not column.array for column in map(table.columns.__getitem__, rest)
    ):
        return []
    return rest[1:] if len(rest) == count + 1 and rises_evenly(table.columns[0]) else rest if len(rest) == count else []


def rises_evenly(column: Column) -> bool:
    """Whether the start of a column looks like time or a counter."""
    texts = as_cells(column.values[:50])
    if all(cells.is_value(text) and not cells.is_number(text) for text in texts):
        return True
    try:
        steps = np.diff([cells.parse_number(text, cells.decimal_mark(texts) or ".") for text in texts])
    except ValueError:
        return False
    return len(steps) > 1 and bool(steps.min() > 0 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.9)


def no_column(table: Table, kind: str, signal: str, key: str | int | None, taken: Sequence[int | None]) -> InputError:
    """The error for a signal that was not found, with the likeliest column that is not `taken` as the example."""
    free = [index for index in range(len(table.columns)) if index not in taken]
    free = [index for index in free if not labels.names_time(short_label(table.columns[index]))] or free or [0]
    asked = (
        f"no column for the {kind} {shown(signal)}"
        if key is None
        else f"no column {shown(key)} for the {kind} {shown(signal)}"
    )
    if not table.labelled:
        example = free[1] if len(free) > 1 and rises_evenly(table.columns[free[0]]) else free[0]
        return InputError(
            f"{table.name} has {asked}: its {len(table.columns)} columns have no names.\n"
            f"Give each signal's position, counted from 0:  {mapping_advice(signal, str(example))}\n"
            "If one of the columns is time, say which:  time = 0"
        )
    options = [table.columns[index].label for index in free if table.columns[index].label]
    options = options or [column.label for column in table.columns if column.label]
    example_name = nearest(key if isinstance(key, str) else signal, options, cutoff=0.4) or options[0]
    garbled = (
        "" if table.listing().isascii() else '\nIf the names look garbled, give the code page:  encoding = "cp1251"'
    )
    remarks = "".join(f"\n{note}" for note in table.notes if not table.positional or table.columns[0].array)
    return InputError(
        f"{table.name} has {asked}. Its columns are: {table.listing()}.\n"
        f"Map it under [data]:  {mapping_advice(signal, shown(example_name))}{garbled}{remarks}"
    )
