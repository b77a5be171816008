"""Command-line flags made from the definitions of the settings."""

import argparse
import typing
from collections.abc import Collection
from dataclasses import Field, fields
from typing import Any

from graphaug.settings_check import SECTIONS, names

_METAVARS = {"storage": "URL", "scheduler": "ADDRESS", "time_budget": "S"}


def add_flags(parser: argparse.ArgumentParser, section: str, only: Collection[str] | None = None) -> None:
    cls = SECTIONS[section]
    group = parser.add_argument_group(f"[{section}] settings")
    hints = typing.get_type_hints(cls)
    for field in fields(cls):
        if only is None or field.name in only:
            flag = "--" + field.name.replace("_", "-")
            group.add_argument(flag, help=_help(field), **_parsing(field, hints[field.name]))


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that were set by a flag. Their values are checked along with the study file's."""
    values = {name: getattr(options, name, None) for cls in SECTIONS.values() for name in names(cls)}
    return {name: value for name, value in values.items() if value is not None}


def _parsing(field: Field[Any], hint: Any) -> dict[str, Any]:
    kind = (typing.get_args(hint) or (hint,))[0]
    if typing.get_origin(hint) is tuple:
        return {"type": _whole_numbers, "metavar": "N,N"} if kind is int else {"action": "append", "metavar": "TEXT"}
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    return {"type": kind, "metavar": _METAVARS.get(field.name) or {int: "N", float: "X", str: "NAME"}[kind]}


def _whole_numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected whole numbers with commas between, as in 8,8, not {text!r}"
        ) from None


def _help(field: Field[Any]) -> str:
    text = field.metadata["meaning"]
    if field.metadata["choices"]:
        text += f" One of: {', '.join(field.metadata['choices'])}."
    if isinstance(field.default, tuple):
        text += f" Default: {','.join(map(str, field.default))}." if field.default else " May be repeated."
    elif field.default is not None:
        text += f" Default: {field.default}."
    return text.replace("%", "%%")
