"""The records inside one source: the groups of a long table, and the cells of a MATLAB cell array."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from graphaug.data.formats import cells
from graphaug.data.formats.table import Table, as_cells
from graphaug.data.records.selection import find_column
from graphaug.data.records.sides import find_sides, load
from graphaug.data.records.sources import Source
from graphaug.errors import InputError
from graphaug.settings_check import shown
from graphaug.signals import Signals

CELL = re.compile(r"\[(\d+)\]")
EVERY_CELL = re.compile(r"\[[*:]\]")


def pieces(source: Source, signals: Signals, simulating: bool) -> list[Source]:
    """A source for each record in `source`, with its tables loaded."""
    source = load(source, signals)
    found = _groups(source, simulating) or _cells(source, signals, simulating)
    chosen = [_key(str(name)) for name in source.settings.groups]
    if chosen and not found:
        raise InputError(f'{source.name}: `groups` needs the column that tells them apart:  group = "Subject"')
    for name in chosen:
        if name not in found:
            raise InputError(f"{source.name} has no group {shown(name)}. Its groups are: {', '.join(found)[:400]}.")
    return [found[name] for name in dict.fromkeys(chosen) or found] or [_starless(source)]


def _key(text: str) -> str:
    """A group's name, in which the 7 of a study file and the 7.0 of a table are the same."""
    if re.fullmatch(r"\d+([.,]0+|\.\d+[eE]\+\d\d)", text):
        number = float(text.replace(",", "."))
        return str(int(number)) if number.is_integer() else str(number)
    return (text.lstrip("0") or "0") if text.isdecimal() else unicodedata.normalize("NFKC", text)


def _groups(source: Source, simulating: bool) -> dict[str, Source]:
    """A file without the column, such as a protocol joined to all the subjects' samples, goes to every group."""
    column = source.settings.group
    if column is None or column is False or not any(part.table for part in source.parts):
        return {}
    split = [
        _rows_by_group(part.table, column, (part.settings or source.settings).rows) if part.table else {}
        for part in source.parts
    ]
    if not any(split):
        if simulating or source.parts[0].table is None:
            return {}
        raise InputError(
            f"{source.name} has no column {shown(column)} to group by. Its columns are: "
            f"{source.parts[0].table.listing()}. If it is one record, write group = false in its table."
        )
    found = {}
    for key in dict.fromkeys(key for groups in split for key in groups):
        parts = []
        for part, groups in zip(source.parts, split, strict=True):
            if key in groups and part.table:
                own = part.settings and replace(part.settings, rows=())
                parts.append(replace(part, table=part.table.take(np.array(groups[key])), settings=own))
            elif not groups:
                parts.append(part)
            elif not source.joined:
                raise InputError(f"{part.name} has no rows of the group {shown(key)}. Add them, or choose `groups`.")
        name = f"{source.name}, {column if isinstance(column, str) else 'group'} {key}"
        found[key] = replace(source, name=name, parts=tuple(parts), settings=replace(source.settings, rows=()))
    return found


def _rows_by_group(table: Table, column: str | int, rows: Sequence[int]) -> dict[str, list[int]]:
    """Lab sheets name a run in its first row only, so an empty cell continues the group above it."""
    index = find_column(table, column, lambda choice: f"group = {choice}")
    if index is None:
        return {}
    texts = as_cells(table.columns[index].values)
    start, stop = rows or (0, len(texts))
    if stop > len(texts):
        raise InputError(f"{table.name} has {len(texts)} rows of data, so rows = {list(rows)} reaches past its end.")
    if any(len(other.values) != len(texts) for other in table.columns):
        raise InputError(f"{table.name}: its columns differ in length, so {table.title(index)} cannot group them.")
    groups: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    key = None
    for row in range(start, stop):
        # "none" and "NA" may well name a treatment.
        key = key if texts[row] in ("", "nan", "None", "<NA>") else _key(texts[row])
        if key is None or cells.is_summary(key):
            raise InputError(f"{table.cell(row, index)}: this row belongs to no group. Name one, or remove the row.")
        if key not in groups and (twin := spellings.setdefault(key.casefold().rstrip("."), key)) != key:
            raise InputError(
                f"{table.cell(row, index)}: {shown(key)} looks like the group {shown(twin)}. "
                "Spell them alike, or give them names that differ more."
            )
        groups.setdefault(key, []).append(row)
    return groups


def _cells(source: Source, signals: Signals, simulating: bool) -> dict[str, Source]:
    """Cells are records unless the file as a whole has the signals, as it has where `columns` names one cell."""
    table = source.parts[0].table
    if table is None or len(source.parts) > 1 or source.joined:
        return {}
    numbers = sorted({int(match[1]) for column in table.columns if (match := CELL.search(column.array))})
    if not numbers:
        return {}
    with suppress(InputError):
        find_sides(source, signals, simulating)
        return {}
    if {column.label for column in table.columns} & set((source.settings.columns or {}).values()):
        return {}
    found, errors = {}, []
    for number in numbers:
        inner = _cell_table(table, number)
        piece = replace(_starless(source), name=inner.name, parts=(replace(source.parts[0], table=inner),))
        try:
            find_sides(piece, signals, simulating)
            found[str(number)] = piece
        except InputError as error:
            errors.append((number, error))
    # One cell array may be shorter than another in the same file, but a cell within it must not go missing.
    if errors and (not found or errors[0][0] < int(list(found)[-1])):
        raise errors[0][1]
    return found


def _cell_table(table: Table, number: int) -> Table:
    """Cell `number` of every cell array under the array's own name, beside what stands in no cell."""

    def belongs(label: str) -> bool:
        match = CELL.search(label)
        return match is None or int(match[1]) == number

    def bare(label: str) -> str:
        return CELL.sub("", label, count=1)

    columns = tuple(
        replace(column, label=bare(column.label), array=bare(column.array)) if CELL.search(column.array) else column
        for column in table.columns
        if belongs(column.array)
    )
    scalars = {bare(label): value for label, value in table.scalars.items() if belongs(label)}
    lone = len({column.array for column in columns}) == 1
    return replace(table, name=f"{table.name}, cell {number}", columns=columns, scalars=scalars, positional=lone)


def _starless(source: Source) -> Source:
    """Within a cell, "runs[*].power" is "runs.power"."""
    columns: Mapping[str, str | int] = {
        name: EVERY_CELL.sub("", key) if isinstance(key, str) else key
        for name, key in (source.settings.columns or {}).items()
    }
    time = source.settings.time
    time = EVERY_CELL.sub("", time) if isinstance(time, str) else time
    return replace(source, settings=replace(source.settings, columns=columns, time=time))
