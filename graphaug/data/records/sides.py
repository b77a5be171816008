"""The two sides of a source, its inputs and its outputs, each as a table and the columns to take from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from graphaug.data.formats.detection import read_file
from graphaug.data.formats.frames import frame_table, is_frame
from graphaug.data.formats.named_arrays import arrays_table, as_array, matrix_columns
from graphaug.data.formats.table import Column, Table
from graphaug.data.records.selection import CONVENTIONAL, Request, find_column, no_column, rises_evenly, select
from graphaug.data.records.sources import Part, Source
from graphaug.data.settings import named_columns
from graphaug.data.time.time_column import has_time
from graphaug.errors import InputError
from graphaug.settings_check import shown
from graphaug.signals import Signals


@dataclass(frozen=True, eq=False)
class Side:
    """`found` gives the column of each of `names` that the table has."""

    names: tuple[str, ...]
    table: Table
    found: Mapping[str, int]


def load(source: Source, signals: Signals) -> Source:
    """The source with the table of each part that is more than a bare array."""
    parts = []
    for part in source.parts:
        bare = len(source.parts) == 2 and not (isinstance(part.content, Path | Mapping) or is_frame(part.content))
        own = replace(source, settings=part.settings or source.settings)
        parts.append(part if bare else replace(part, table=_table(own, part, _wanted(own, signals))))
    return replace(source, parts=tuple(parts))


def _wanted(source: Source, signals: Signals) -> list[str]:
    keys = (*signals.inputs, *signals.outputs, *(source.settings.columns or {}).values(), *_other_keys(source))
    return [key for key in (*keys, *CONVENTIONAL.values()) if isinstance(key, str)]


def _other_keys(source: Source) -> list[str | int]:
    """The columns that the settings name for anything but a signal."""
    named = (key for key in (source.settings.time, source.settings.group) if not isinstance(key, bool | None))
    return [*named, *named_columns(source.settings)]


def _used_otherwise(source: Source, table: Table) -> list[int]:
    return [index for key in _other_keys(source) if (index := find_column(table, key, str)) is not None]


def partial_sides(source: Source, signals: Signals) -> tuple[Side, Side]:
    """Those inputs and outputs that one of several joined files has."""
    table = _table(source, source.parts[0], _wanted(source, signals))
    mapped = source.settings.columns or {}
    inputs, outputs = (
        Side(own, table, select(table, Request(kind, own, others, mapped, False, False)))
        for kind, own, others in (
            ("input", signals.inputs, signals.outputs),
            ("output", signals.outputs, signals.inputs),
        )
    )
    _check_distinct([inputs, outputs], table)
    return inputs, outputs


def find_sides(source: Source, signals: Signals, simulating: bool) -> tuple[Side, Side]:
    """The inputs and the outputs. Data to simulate on may lack outputs, if inputs or times give it a length."""
    mapped, wanted = source.settings.columns or {}, _wanted(source, signals)
    apart = len(source.parts) == 2
    whole = None if apart else _table(source, source.parts[0], wanted)
    if simulating and not _positions_apply(source, whole, signals):
        mapped = {name: key for name, key in mapped.items() if isinstance(key, str)}
    requests = (
        Request("input", signals.inputs, signals.outputs, mapped, apart, simulating),
        Request("output", signals.outputs, signals.inputs, mapped, apart, simulating),
    )
    sides: list[Side] = []
    for request, part in zip(requests, (source.parts[0], source.parts[-1]), strict=True):
        table = whole or _table_of_one_side(source, part, request, wanted)
        sides.append(Side(request.signals, table, select(table, request)))
        absent = [name for name in request.signals if name not in sides[-1].found]
        excused = simulating and request.kind == "output" and (signals.inputs or has_time(table, source.settings))
        if absent and not excused:
            if whole and request.kind == "input" and not simulating:
                sides.append(Side(signals.outputs, whole, select(whole, requests[1])))
                absent += [name for name in signals.outputs if name not in sides[-1].found]
            raise no_column(table, request, absent, [*taken(sides, table), *_used_otherwise(source, table)])
        _check_distinct(sides, table)
    return sides[0], sides[1]


def taken(sides: Sequence[Side], table: Table) -> list[int]:
    return [index for side in sides if side.table is table for index in side.found.values()]


def _positions_apply(source: Source, whole: Table | None, signals: Signals) -> bool:
    """A study's positions mean nothing in bare arrays, or in a later file that calls a signal by its name."""
    if whole is None:
        return source.is_file
    return all(find_column(whole, name, str) is None for name in signals.inputs + signals.outputs)


def _table(source: Source, part: Part, wanted: Sequence[str], width: int | None = None) -> Table:
    name, content = part.name, part.content
    if part.table is not None:
        return part.table
    if isinstance(content, Path):
        return read_file(content, name, source.settings, wanted)
    if is_frame(content):
        return frame_table(name, content)
    if isinstance(content, Mapping) or getattr(getattr(content, "dtype", None), "names", None):
        return arrays_table(name, content)
    vectors = [] if content is None else matrix_columns(as_array(content, name), name, width)
    return Table(name, tuple(Column("", vector) for vector in vectors))


def _table_of_one_side(source: Source, part: Part, request: Request, wanted: Sequence[str]) -> Table:
    count = len(request.signals)
    table = _table(source, part, wanted, count)
    if table.labelled or any(isinstance(request.mapped.get(name), int) for name in request.signals):
        return table
    if source.is_file and len(table.columns) == count > 1 and rises_evenly(table.columns[0]):
        raise InputError(
            f"{part.name} has {count} columns for {count} {request.kind}s, but the first looks like time. "
            "If it is a signal, give each signal's position, counted from 0, in `columns`."
        )
    excused = part.content is None and request.later and request.kind == "output"
    if not source.is_file and len(table.columns) != count and not excused:
        raise InputError(
            f"{part.name} has {_shape(part.content, part.name)}, but the baseline's {request.kind}s are: "
            f"{', '.join(request.signals) or 'none'}. Give {f'(samples, {count})' if count else 'None'}."
        )
    return table


def _shape(content: Any, name: str) -> str:
    return "no array" if content is None else f"the shape {as_array(content, name).shape}"


def _check_distinct(sides: Sequence[Side], table: Table) -> None:
    owners: dict[int, str] = {}
    for name, index in (entry for side in sides if side.table is table for entry in side.found.items()):
        if owners.setdefault(index, name) != name:
            raise InputError(
                f"{table.name}: {table.title(index)} would be both {shown(owners[index])} and {shown(name)}. "
                "Give each signal a column of its own."
            )
