"""Writing a structure as the text of a structure file."""

import json
import math
import re
from typing import Any

from graphaug.errors import InputError
from graphaug.structure.block import Block
from graphaug.structure.forms.edge_list import BLOCK_OPTIONS
from graphaug.structure.forms.places import ARROW
from graphaug.structure.formula import Constant
from graphaug.structure.ports import Edge
from graphaug.structure.wiring import Wiring, baseline_edges

# Format 2 adds formulas, places, timing and units. A structure with none is still written as 1.
FORMAT = 2


def to_toml(structure: Wiring) -> str:
    """The text of a structure file that reads back as `structure`."""
    wires = baseline_edges(structure.signals)
    ends = {(edge.source, edge.target) for edge in structure.edges}
    removed = [Edge(source, target) for source, target, _ in wires if (source, target) not in ends]
    lines = [
        f"format = {1 if structure.is_plain else FORMAT}",
        f"name = {_value(structure.name)}",
        f"extra_states = {structure.extra_states}",
    ]
    for key, edges in (("remove", removed), ("edges", [edge for edge in structure.edges if edge not in wires])):
        if edges or key == "edges":
            lines += [f"{key} = [", *(f"    {_value(_entry(structure, edge))}," for edge in edges), "]"]
    for block in structure.blocks:
        if block.kind == "module":
            raise InputError(
                f'The block "{block.name}" is a torch module, which a file cannot hold. Keep it in Python.'
            )
        lines += ["", f"[blocks.{_key(block.name)}]", *_options(block)]
    for number, delay, hold, free in structure.timing:
        lines += ["", f"[timing.{_key(structure.signals.inputs[number])}]", f"delay_samples = {float(delay)!r}"]
        lines += [f"hold = {_value(hold)}", f"estimate = {_value(bool(free))}"]
    if structure.state_units:
        units = zip(structure.state_names[len(structure.signals.states) :], structure.state_units, strict=True)
        lines += ["", "[state_units]", *(f"{name} = {list(map(float, unit))}" for name, unit in units)]
    return "\n".join(lines) + "\n"


def _options(block: Block) -> list[str]:
    if not block.formula:
        return [f"{name} = {_value(getattr(block, name))}" for name in BLOCK_OPTIONS]
    texts = block.formula.texts
    constants = ", ".join(f"{_key(constant.name)} = {_start(constant)}" for constant in block.formula.constants)
    formula = f"formula = {_value(texts if len(texts) > 1 else texts[0])}"
    return [formula, *[f"constants = {{ {constants} }}"] * bool(constants), f"inputs = {block.inputs}"]


def _start(constant: Constant) -> float | list[float]:
    values = [float(value) for value in constant[1:]]
    return values[0] if values[1:] == [-math.inf, math.inf] else values


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_]+", name) else _value(name)


def _entry(structure: Wiring, edge: Edge) -> Any:
    """The edge as text, or as a list where a name holds one of the text's own marks."""
    labels = [structure.label(edge.source), structure.label(edge.target)]
    weight = [] if edge.weight is None else [float(edge.weight)]
    if any(
        ARROW.search(label) or re.search(r"[,=]|^\[[^]]*$|^\[.*\[", label) or label != label.strip() for label in labels
    ):
        return [*labels, *weight]
    return " = ".join([structure.edge_label(edge), *map(repr, weight)])


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).translate({0x7F: "\\u007f", 0xA0: "\\u00a0"})
