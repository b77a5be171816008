"""A structure as plain JSON values, for model files and run folders."""

from dataclasses import fields
from typing import Any

from graphaug.errors import InputError
from graphaug.expression.serial import number_from_json, number_to_json
from graphaug.signals import Place, Signals
from graphaug.structure.block import Block, is_count
from graphaug.structure.formula import Formula
from graphaug.structure.ports import Edge, Port
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import Wiring

# Format 2 adds formulas, places, timing and the units of extra states. A structure with none is still written as 1.
FORMAT = 2


def to_json(structure: Wiring) -> dict[str, Any]:
    signals = structure.signals
    used = sorted({port.block for edge in structure.edges for port in edge[:2] if port.is_place})
    newer: dict[str, Any] = {
        "places": _plain([signals.place[name] for name in used]),
        "timing": [[int(each.input), float(each.delay), each.hold, bool(each.free)] for each in structure.timing],
        "state_units": [[float(offset), float(scale)] for offset, scale in structure.state_units],
    }
    return {
        "format": 1 if structure.is_plain else FORMAT,
        "name": structure.name,
        "signals": {field.name: _plain(getattr(signals, field.name)) for field in fields(Signals) if field.compare},
        "extra_states": int(structure.extra_states),
        "blocks": [_block_to_json(block) for block in structure.blocks],
        "edges": [_plain(edge) for edge in structure.edges],
        **({} if structure.is_plain else newer),
    }


def _block_to_json(block: Block) -> dict[str, Any]:
    stored = {f.name: _plain(getattr(block, f.name)) for f in fields(Block) if f.name not in ("module", "formula")}
    if block.formula:
        constants = {name: [number_to_json(float(v)) for v in values] for name, *values in block.formula.constants}
        stored["formula"] = {"texts": list(block.formula.texts), "constants": constants}
    return stored


def _block(stored: Any) -> Block:
    formula = dict(stored).get("formula")
    if formula is not None:
        constants = {name: list(map(number_from_json, values)) for name, values in dict(formula["constants"]).items()}
        formula = Formula.of(formula["texts"], constants)
    return Block(**{**stored, "formula": formula}, module=None)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return int(value) if is_count(value) else value


def from_json(stored: Any) -> Wiring:
    try:
        if stored["format"] not in (1, FORMAT):
            raise InputError(
                f"This structure is stored in format {stored['format']!r}, and this version of graphaug reads "
                f"up to format {FORMAT}. Upgrade graphaug."
            )
        edges = [
            Edge(_port(*source), _port(*target), None if weight is None else float(weight))
            for source, target, weight in stored["edges"]
        ]
        blocks = tuple(_block(block) for block in stored["blocks"])
        newer: dict[str, Any] = {
            key: stored[key] if stored["format"] > 1 else [] for key in ("places", "timing", "state_units")
        }
        timing = tuple(
            Timing(number, float(delay), str(hold), bool(free)) for number, delay, hold, free in newer["timing"]
        )
        units = tuple((float(offset), float(scale)) for offset, scale in newer["state_units"])
        signals = _signals(stored["signals"], newer["places"])
        return Wiring(signals, tuple(edges), blocks, stored["extra_states"], str(stored["name"]), timing, units)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The stored structure is damaged ({error!r}). Use an unedited copy of the file.") from None


def _port(kind: str, number: int, block: str) -> Port:
    if not (isinstance(kind, str) and is_count(number) and isinstance(block, str)):
        raise ValueError(f"{[kind, number, block]} is no port")
    return Port(kind, number, block)


def _signals(stored: Any, stored_places: Any) -> Signals:
    states, inputs, outputs = (tuple(map(str, stored[key])) for key in ("states", "inputs", "outputs"))
    f_reads, h_reads = (tuple(map(tuple, stored[key])) for key in ("f_reads", "h_reads"))
    known = all(is_count(i) and i < len(states) + len(inputs) for reads in f_reads + h_reads for i in reads)
    if not known or (len(f_reads), len(h_reads)) != (len(states), len(outputs)):
        raise ValueError("the dependency pattern does not fit the signals")
    places = tuple(Place(str(name), str(kind), *map(tuple, rest)) for name, kind, *rest in stored_places)
    sizes = len(states) + len(inputs), len(states), len(outputs)
    if not all(
        is_count(i) and i < size for place in places for part, size in zip(place[2:], sizes, strict=True) for i in part
    ):
        raise ValueError("a place does not fit the signals")
    return Signals(states, inputs, outputs, bool(stored["continuous"]), f_reads, h_reads, places)
