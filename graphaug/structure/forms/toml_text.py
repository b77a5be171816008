"""Writing a structure as the text of a structure file."""

import json
import re
from typing import Any

from graphaug.errors import InputError
from graphaug.structure.forms.edge_list import ARROW, BLOCK_OPTIONS
from graphaug.structure.ports import Edge
from graphaug.structure.wiring import Wiring, baseline_edges

FORMAT = 1


def to_toml(structure: Wiring) -> str:
    """The text of a structure file that reads back as `structure`."""
    wires = baseline_edges(structure.signals)
    ends = {(edge.source, edge.target) for edge in structure.edges}
    removed = [Edge(source, target) for source, target, _ in wires if (source, target) not in ends]
    lines = [f"format = {FORMAT}", f"name = {_value(structure.name)}", f"extra_states = {structure.extra_states}"]
    for key, edges in (("remove", removed), ("edges", [edge for edge in structure.edges if edge not in wires])):
        if edges or key == "edges":
            lines += [f"{key} = [", *(f"    {_value(_entry(structure, edge))}," for edge in edges), "]"]
    for block in structure.blocks:
        if block.kind == "module":
            raise InputError(
                f'The block "{block.name}" is a torch module, which a file cannot hold. Keep it in Python.'
            )
        key = block.name if re.fullmatch("[A-Za-z0-9_]+", block.name) else _value(block.name)
        lines += ["", f"[blocks.{key}]", *(f"{name} = {_value(getattr(block, name))}" for name in BLOCK_OPTIONS)]
    return "\n".join(lines) + "\n"


def _entry(structure: Wiring, edge: Edge) -> Any:
    """The edge as text, or as a list where a name holds one of the text's own marks."""
    labels = [structure.label(edge.source), structure.label(edge.target)]
    weight = [] if edge.weight is None else [float(edge.weight)]
    if any(ARROW.search(label) or re.search("[,=]", label) or label != label.strip() for label in labels):
        return [*labels, *weight]
    return " = ".join([structure.edge_label(edge), *map(repr, weight)])


def _value(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).translate({0x7F: "\\u007f", 0xA0: "\\u00a0"})
