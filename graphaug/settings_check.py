"""Checks settings against their definitions, whether they come from a study file, from flags or from keywords."""

import difflib
import json
import math
import numbers
import os
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import Field, fields
from typing import Any, TypeVar

from graphaug.errors import InputError
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings

Settings = TypeVar("Settings")

SECTIONS: dict[str, Any] = {"structure": StructureSettings, "training": TrainingSettings, "search": SearchSettings}
LARGEST_INTEGER = 2**63 - 1
KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def build(
    cls: type[Settings], mapping: Mapping[str, Any], where: str = "", homes: Mapping[str, str] | None = None
) -> Settings:
    """`cls` from `mapping`, in which None stands for the default.

    Messages start with `where`. `homes` tells where settings that do not belong to `cls` are written.
    """
    prefix = f"{where}: " if where else ""
    known = _fields(cls)
    hints = typing.get_type_hints(cls)
    values = {}
    for name, value in mapping.items():
        if name not in known:
            raise InputError(prefix + unknown_setting(str(name), known, homes))
        if value is not None:
            values[name] = _checked(value, hints[name], known[name], prefix)
    return cls(**values)


def split(
    also_known: Iterable[str] = (), /, **keywords: Any
) -> tuple[StructureSettings, TrainingSettings, SearchSettings]:
    """Sorts flat keywords into their sections. `also_known` are the caller's own keywords, to suggest for a slip."""
    known = [name for cls in SECTIONS.values() for name in names(cls)]
    for name in keywords:
        if name not in known:
            raise InputError(unknown_setting(name, [*known, *also_known]))
    structure, training, search = (
        build(cls, {name: value for name, value in keywords.items() if name in names(cls)}) for cls in SECTIONS.values()
    )
    return structure, training, search


def names(cls: Any) -> tuple[str, ...]:
    return tuple(_fields(cls))


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The entry of `known` that `name` is most likely a slip for."""
    spellings = {entry.casefold(): entry for entry in known}
    close = difflib.get_close_matches(name.casefold().replace("-", "_")[:100], spellings, n=1, cutoff=cutoff)
    return spellings[close[0]] if close else None


def unknown_setting(name: str, known: Iterable[str], homes: Mapping[str, str] | None = None) -> str:
    """The message for a name that is misspelt, or that belongs elsewhere."""
    here = list(known)
    elsewhere = {other: home for other, home in (homes or {}).items() if other not in here}
    if name in elsewhere:
        return f'"{name}" belongs {elsewhere[name]}. Move it there.'
    close = nearest(name, [*here, *elsewhere])
    if close is None:
        return f"there is no setting {shown(name)}. The settings are: {', '.join(here)}."
    home = f" {elsewhere[close]}" if close in elsewhere else ""
    return f'there is no setting {shown(name)}. Did you mean "{close}"{home}?'


def check_names(setting: str, entries: Iterable[str], known: Sequence[str], kind: str) -> None:
    """Refuses an entry of a setting that is not among the baseline's `known` names of this `kind`."""
    for name in entries:
        if name not in known:
            close = nearest(name, known)
            raise InputError(
                f"{setting} has an entry for {shown(name)}, but the baseline's {kind} are: "
                + f"{', '.join(known) or 'none'}."
                + (f' Did you mean "{close}"?' if close else "")
            )


def shown(value: Any) -> str:
    """A value as a study file would spell it, cut to fit in a message."""
    try:
        text = json.dumps(value, ensure_ascii=False)
    except (TypeError, ValueError):
        text = str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def reference_table(cls: Any, only: Iterable[str] | None = None) -> str:
    """The settings of `cls` as a Markdown table."""
    hints, known = typing.get_type_hints(cls), _fields(cls)
    lines = ["| setting | value | default | meaning |", "|---|---|---|---|"]
    for name in known if only is None else only:
        field = known[name]
        default = "" if field.default in (None, ()) else f"`{shown(field.default)}`"
        lines.append(f"| `{name}` | {_expected(hints[name], field)} | {default} | {field.metadata['meaning']} |")
    return "\n".join(line.replace('"|"', '"\\|"') for line in lines)


def _fields(cls: Any) -> dict[str, Field[Any]]:
    return {field.name: field for field in fields(cls)}


def _checked(value: Any, hint: Any, field: Field[Any], prefix: str) -> Any:
    try:
        return _converted(value, hint, field)
    except (TypeError, OverflowError):
        close = nearest(value, field.metadata["choices"]) if isinstance(value, str) else None
        advice = f' Did you mean "{close}"?' if close else ""
        if isinstance(value, str) and value.strip().replace(".", "", 1).isdigit():
            advice = " Write a number without quotes."
        message = f"{prefix}{field.name} must be {_expected(hint, field)}, not {shown(value)}.{advice}"
        raise InputError(message) from None


def _alternatives(hint: Any) -> list[Any]:
    return [kind for kind in typing.get_args(hint) if kind is not types.NoneType]


def _converted(value: Any, hint: Any, field: Field[Any]) -> Any:
    """`value` as plain Python of the type `hint`. Raises TypeError where it is none, or breaks the field's limits."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    origin = typing.get_origin(hint)
    if origin in (types.UnionType, typing.Union):
        for kind in _alternatives(hint):
            try:
                return _converted(value, kind, field)
            except TypeError:
                continue
        raise TypeError
    if origin is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_converted(item, typing.get_args(hint)[0], field) for item in items)
    if origin is Mapping:
        if not isinstance(value, Mapping):
            raise TypeError
        return {str(key): _converted(item, typing.get_args(hint)[1], field) for key, item in value.items()}
    if hint is str:
        return _text(value, field.metadata["choices"])
    if hint is bool:
        if not isinstance(value, bool):
            raise TypeError
        return value
    return _number(value, hint, field.metadata["minimum"])


def _text(value: Any, choices: tuple[str, ...]) -> str:
    if callable(getattr(value, "to_toml", None)):  # A structure is kept as the text of its file.
        value = value.to_toml()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or "\0" in value:
        raise TypeError
    if choices and value.lower() not in choices:
        raise TypeError
    return value.lower() if choices else value


def _number(value: Any, kind: Any, minimum: float | None) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise TypeError
    number = kind(value)
    if kind is int and (number != value or abs(number) > LARGEST_INTEGER):
        raise TypeError
    if minimum is not None and number < minimum:
        raise TypeError
    return number


def _expected(hint: Any, field: Field[Any]) -> str:
    origin = typing.get_origin(hint)
    if origin in (types.UnionType, typing.Union):
        return ", or ".join(_expected(kind, field) for kind in _alternatives(hint))
    if origin is tuple:
        return f"a list, each {_expected(typing.get_args(hint)[0], field)}"
    if origin is Mapping:
        return f"a table, each entry {_expected(typing.get_args(hint)[1], field)}"
    if hint is str and field.metadata["choices"]:
        return "one of " + ", ".join(shown(choice) for choice in field.metadata["choices"])
    if hint in (int, float) and field.metadata["minimum"] is not None:
        return f"{KIND_NAMES[hint]} of {field.metadata['minimum']:g} or more"
    return KIND_NAMES[hint]
