"""A structure as plain JSON values, for model files and run folders."""

from dataclasses import fields
from typing import Any

from graphaug.errors import InputError
from graphaug.signals import Signals
from graphaug.structure.block import Block, is_count
from graphaug.structure.ports import Edge, Port
from graphaug.structure.wiring import Wiring

FORMAT = 1


def to_json(structure: Wiring) -> dict[str, Any]:
    signals = structure.signals
    stored_fields = [field.name for field in fields(Block) if field.compare]
    return {
        "format": FORMAT,
        "name": structure.name,
        "signals": {field.name: _plain(getattr(signals, field.name)) for field in fields(Signals) if field.compare},
        "extra_states": int(structure.extra_states),
        "blocks": [{key: _plain(getattr(block, key)) for key in stored_fields} for block in structure.blocks],
        "edges": [_plain(edge) for edge in structure.edges],
    }


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return int(value) if is_count(value) else value


def from_json(stored: Any) -> Wiring:
    try:
        if stored["format"] != FORMAT:
            raise InputError(
                f"This structure is stored in format {stored['format']!r}, and this version of graphaug reads format "
                f"{FORMAT}. Upgrade graphaug."
            )
        edges = [
            Edge(_port(*source), _port(*target), None if weight is None else float(weight))
            for source, target, weight in stored["edges"]
        ]
        blocks = tuple(Block(**block, module=None) for block in stored["blocks"])
        return Wiring(_signals(stored["signals"]), tuple(edges), blocks, stored["extra_states"], str(stored["name"]))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The stored structure is damaged ({error!r}). Use an unedited copy of the file.") from None


def _port(kind: str, number: int, block: str) -> Port:
    if not (isinstance(kind, str) and is_count(number) and isinstance(block, str)):
        raise ValueError(f"{[kind, number, block]} is no port")
    return Port(kind, number, block)


def _signals(stored: Any) -> Signals:
    states, inputs, outputs = (tuple(map(str, stored[key])) for key in ("states", "inputs", "outputs"))
    f_reads, h_reads = (tuple(map(tuple, stored[key])) for key in ("f_reads", "h_reads"))
    known = all(is_count(i) and i < len(states) + len(inputs) for reads in f_reads + h_reads for i in reads)
    if not known or (len(f_reads), len(h_reads)) != (len(states), len(outputs)):
        raise ValueError("the dependency pattern does not fit the signals")
    return Signals(states, inputs, outputs, bool(stored["continuous"]), f_reads, h_reads)
