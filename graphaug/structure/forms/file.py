"""Reading the structure file: a list of edges in TOML, made to be written by hand."""

import tomllib
from pathlib import Path
from typing import Any

from graphaug.data.files import read_text
from graphaug.errors import InputError
from graphaug.limits import MAX_STUDY_BYTES
from graphaug.settings import StructureSettings
from graphaug.signals import Signals
from graphaug.structure.forms.edge_list import from_edges
from graphaug.structure.forms.toml_text import FORMAT
from graphaug.structure.spelling import suggestion
from graphaug.structure.structure import Structure

_KEYS: dict[str, tuple[type, str]] = {
    "format": (int, "format = 1"),
    "name": (str, 'name = "hardening spring"'),
    "extra_states": (int, "extra_states = 2"),
    "edges": (list, 'edges = ["p1 -> net -> v1+"]'),
    "remove": (list, 'remove = ["u -> f_base.u"]'),
    "blocks": (dict, "[blocks.net]"),
    "units": (str, 'units = "user"'),
    "timing": (dict, "timing = { u = { delay_samples = 2 } }"),
    "state_units": (dict, "state_units = { xa1 = 0.01 }"),
}


def read_structure(
    path: Path, signals: Signals, settings: StructureSettings | None = None, sample_time: float | None = None
) -> Structure:
    """Blocks take from `settings` the options that the file leaves out."""
    return parse_structure(read_text(path, MAX_STUDY_BYTES), str(path), signals, settings, sample_time)


def parse_structure(
    text: str, where: str, signals: Signals, settings: StructureSettings | None, sample_time: float | None
) -> Structure:
    # Text that is copied from a web page has no-break spaces, which TOML refuses between its tokens.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        table = tomllib.loads(text)
        _check(table)
        edges, blocks, remove = table["edges"], table.get("blocks", {}), table.get("remove", ())
        states, name = table.get("extra_states", 0), table.get("name", "")
        more = {key: table[key] for key in ("units", "timing", "state_units") if key in table}
        wiring = from_edges(signals, edges, blocks, states, remove, name, settings, sample_time=sample_time, **more)
        return Structure.of(wiring)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{where} is not valid TOML: {error}. Save it as UTF-8, with straight quotes.") from None
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _check(table: dict[str, Any]) -> None:
    if isinstance(table.get("format"), int) and not 1 <= table["format"] <= FORMAT:
        raise InputError(
            f"this is format {table['format']}, and this graphaug reads up to format {FORMAT}. Upgrade graphaug."
        )
    for key, value in table.items():
        if key not in _KEYS:
            raise InputError(f'there is no key "{key}".{suggestion(key, _KEYS)} The keys are: {", ".join(_KEYS)}.')
        if type(value) is not _KEYS[key][0]:
            raise InputError(f"{key} cannot be {value!r}. Write it like this: {_KEYS[key][1]}")
    for name, options in table.get("blocks", {}).items():
        if not isinstance(options, dict):
            raise InputError(f'blocks has "{name}", which is no table. Start each block with a line like [blocks.net].')
        for key in _KEYS.keys() & options.keys() - {"name"}:
            raise InputError(f"{key} comes after [blocks.{name}], so it belongs to that block. Move it to the top.")
    if "edges" not in table:
        raise InputError(f"there is no list of edges. Add one like this: {_KEYS['edges'][1]}")
