"""G_LFR as boxes and wires. The scalars that enter and leave a block are the pins of its box."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from graphlib import CycleError, TopologicalSorter
from textwrap import wrap
from typing import NamedTuple

from graphaug.structure.block import Block
from graphaug.structure.forms.formula_text import spelt
from graphaug.structure.ports import F_BASE, H_BASE, PHYSICS, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.viz.drawing.edges import BASELINE, KINDS, Described, Wiring
from graphaug.viz.drawing.layering import Link
from graphaug.viz.style import shorten

LONGEST_LIST = 18  # letters in a box at block level
LONGEST_LINE = 34  # letters of a formula
MOST_LISTED = 8  # edges listed on hovering over a merged wire


class Pin(NamedTuple):
    """`stress` marks a pin of the physics through which a correction enters the differential equation."""

    text: str
    stress: bool = False


@dataclass(frozen=True)
class Box:
    """`role` is "signals", "extra", "physics" or "learned", and `place` is as in `layering.Shape`."""

    title: str
    role: str
    place: str
    lines: tuple[str, ...] = ()
    inputs: tuple[Pin, ...] = ()
    outputs: tuple[Pin, ...] = ()
    hover: str = ""


class Wire(NamedTuple):
    """Two diagrams have a wire in common if they have its `key` in common."""

    link: Link
    kind: str
    key: str
    hover: str


@dataclass(frozen=True)
class Diagram:
    boxes: tuple[Box, ...]
    wires: tuple[Wire, ...]


_GROUPS = {
    "x": Box("states", "signals", "source"),
    "u": Box("inputs", "signals", "source"),
    "xa": Box("extra states", "extra", "source"),
    "one": Box("constant", "signals", "source"),
    "inner": Box("in the physics", "signals", "source", hover="Parameters and quantities in the baseline's equations."),
    "next": Box("next states", "signals", "sink"),
    "y": Box("outputs", "signals", "sink"),
    "nexta": Box("next extra", "extra", "sink"),
    "ratea": Box("∫ dt", "extra", "late", hover="The extra states are integrated along with the baseline's."),
}
_PHYSICS = {
    F_BASE: Box(F_BASE, "physics", "late", ("state physics",), hover="The baseline's state equation, over one sample."),
    H_BASE: Box(H_BASE, "physics", "late", ("output physics",), hover="The baseline's output equation."),
}

# A box is known by its group or block, and by its stage where physics has to be drawn in several parts.
_Home = tuple[str, str, int]


def signal_diagram(wiring: Wiring) -> Diagram:
    """One pin for each scalar, and one wire for each edge."""
    structure = wiring.structure
    edges = [*wiring.edges, *_integration(structure)]
    ports = dict.fromkeys([port for described in edges for port in described.edge[:2]])
    homes = {port: _homes(structure, port) for port in ports}
    if _loops(edges, homes):
        homes |= _stages(structure, homes)
    sides: dict[_Home, tuple[list[Port], list[Port]]] = defaultdict(lambda: ([], []))
    for port in sorted(ports, key=lambda port: (port.kind == "into", port.kind == "rate", port.number)):
        for home in homes[port]:
            sides[home][port.kind in ("x", "u", "one", "w", "inner")].append(port)
    order = sorted(sides, key=lambda home: (list(_GROUPS).index(home[0]) if home[0] else -1, home[1:]))
    pins: dict[Port, list[tuple[int, int]]] = defaultdict(list)
    for number, home in enumerate(order):
        for side in sides[home]:
            for index, port in enumerate(side):
                pins[port].append((number, index))
    wires = [
        Wire(Link(*pins[edge.source][0], *end), kind, name, hover)
        for edge, kind, name, hover in edges
        for end in pins[edge.target]
    ]
    return Diagram(tuple([_box(wiring, home, *sides[home]) for home in order]), tuple(wires))


def block_diagram(signals: Diagram, listed: bool = True) -> Diagram:
    """The diagram at signal level with each side of a box merged into one pin. Rates keep a pin of their own.

    Hovering over a wire counts its edges, and names them too if they are `listed`.
    """
    merged: dict[Link, list[Wire]] = defaultdict(list)
    for wire in signals.wires:
        source, _, target, index = wire.link[:4]
        entries = signals.boxes[target].inputs
        merged[Link(source, 0, target, int(entries[index].stress and not entries[0].stress))].append(wire)
    wires = []
    for link, members in merged.items():
        kind = max([wire.kind for wire in members], key=KINDS.index)
        key = zlib.crc32("\n".join(sorted([wire.key for wire in members])).encode(errors="replace"))
        wires.append(Wire(link, kind, f"{key:x}", _listing(members) if listed else f"edges: {len(members)}"))
    return Diagram(tuple([_collapse(signals, number) for number in range(len(signals.boxes))]), tuple(wires))


def block_size(block: Block) -> str:
    """Such as "resnet, 8 + 8 tanh"."""
    if not block.layer_shapes:
        return block.kind
    return f"{block.kind}, {' + '.join(map(str, block.hidden))} {block.activation}"


def _integration(structure: Structure) -> list[Described]:
    """The wires from the integrator of the extra states to their next values, which are no entries of W."""
    edges = [Edge(Port("w", number), Port("next", number), 1.0) for number in structure.integrated]
    return [Described(edge, BASELINE, f"∫ → {structure.label(edge.target)}", "one sample on") for edge in edges]


def _homes(structure: Structure, port: Port) -> list[_Home]:
    """A correction at a place enters each part of the physics in which that place stands."""
    if port.kind != "into":
        return [_home(structure, port)]
    place = structure.signals.place[port.block]
    return [("", block, 0) for block, equations in ((F_BASE, place.states), (H_BASE, place.outputs)) if equations]


def _home(structure: Structure, port: Port) -> _Home:
    if port.kind == "inner":
        return "inner", "", 0
    if port.block:
        return "", port.block, 0
    if port.kind == "w":
        return "ratea", "", 0
    if port.kind in ("x", "next", "rate") and port.number >= len(structure.signals.states):
        return f"{port.kind}a", "", 0
    return ("", F_BASE, 0) if port.kind == "rate" else (port.kind, "", 0)


def _loops(edges: list[Described], homes: dict[Port, list[_Home]]) -> bool:
    """Whether whole boxes form a loop. They may, since an output of the physics need not read all its inputs."""
    before = defaultdict(set)
    for described in edges:
        source, target, _ = described.edge
        for home in homes[target] if source.block else ():
            before[home].add(homes[source][0])
    try:
        TopologicalSorter(before).prepare()
    except CycleError:
        return True
    return False


def _stages(structure: Structure, homes: dict[Port, list[_Home]]) -> dict[Port, list[_Home]]:
    """Split the physics by how deep its outputs lie in the scalar graph. An input goes to each part that reads it."""

    @cache
    def depth(port: Port) -> int:
        return (port.kind == "w") + max(map(depth, structure.feeders(port)), default=0)

    staged: dict[Port, list[_Home]] = defaultdict(list)
    for output in [port for port in homes if port.kind == "w" and port.block in PHYSICS]:
        home = ("", output.block, depth(output))
        for port in (output, *structure.feeders(output)):
            if ("", output.block, 0) in homes.get(port, ()) and home not in staged[port]:
                staged[port].append(home)
    return staged


def _box(wiring: Wiring, home: _Home, inputs: list[Port], outputs: list[Port]) -> Box:
    (group, name, _), structure = home, wiring.structure
    if group or name in PHYSICS:
        blank = _GROUPS[group] if group else _PHYSICS[name]
        if group == "u":
            inputs_of = structure.signals.inputs
            blank = replace(blank, lines=tuple(f"{shorten(inputs_of[t.input])}: {t.words}" for t in structure.timing))
    elif texts := spelt(structure, structure.block(name)):
        lines = tuple(line for text in texts for line in wrap(text, LONGEST_LINE, max_lines=3, placeholder=" …"))
        blank = Box(shorten(name), "learned", "early", lines, hover=f"Formula, in your units: {'; '.join(texts)}")
    else:
        block = structure.block(name)
        hover = f"Learned block: {block_size(block)}; {block.parameter_count} parameters."
        blank = Box(shorten(name), "learned", "early", (block_size(block),), hover=hover)
    left, right = (tuple([_pin(wiring, port) for port in side]) for side in (inputs, outputs))
    return Box(blank.title, blank.role, blank.place, blank.lines, left, right, blank.hover)


def _pin(wiring: Wiring, port: Port) -> Pin:
    structure = wiring.structure
    if port.kind == "into" or (port.kind == "rate" and port.number < len(structure.signals.states)):
        return Pin(f"+ {_name(structure, port)}", stress=True)
    other = wiring.relays.get(port)
    return Pin(_name(structure, other if other and not other.learned else port))


def _name(structure: Structure, port: Port) -> str:
    """What a port is called inside its box, whose title tells the rest."""
    if port.kind == "w" and not port.block:  # What leaves the integrator of the extra states.
        port = Port("next", port.number)
    name = shorten(structure.signal_name(port))
    if port.is_place:
        return f"[{name}]"
    if not name:
        return structure.label(port).rpartition(".")[2]
    if port.kind == "next" or (port.kind == "w" and port.block != H_BASE):
        return f"{name}⁺"
    return f"d{name}/dt" if port.kind == "rate" else name


def _collapse(diagram: Diagram, number: int) -> Box:
    box = diagram.boxes[number]
    if box.role == "learned":
        links = [wire.link for wire in diagram.wires]
        reads = [_end(diagram.boxes[at.source], at.output, False) for at in links if at.target == number]
        writes = [_end(diagram.boxes[at.target], at.input, True) for at in links if at.source == number]
        lines = (*box.lines, f"reads {_names(reads, 'signals')}", f"writes {_names(writes, 'signals')}")
    else:
        pins = box.outputs or box.inputs
        lines = box.lines if box.role == "physics" else (_names([pin.text for pin in pins], "signals"), *box.lines)
    rates = [pin.text.removeprefix("+ ") for pin in box.inputs if pin.stress]
    inputs = (Pin(""),) * (len(box.inputs) > len(rates)) + (
        Pin(f"+ {_names(rates, 'terms' if any(rate[0] == '[' for rate in rates) else 'rates')}", True),
    ) * bool(rates)
    return Box(box.title, box.role, box.place, lines, inputs, (Pin(""),) * bool(box.outputs), box.hover)


def _end(box: Box, pin: int, entering: bool) -> str:
    return (
        box.title if box.role == "learned" else (box.inputs if entering else box.outputs)[pin].text.removeprefix("+ ")
    )


def _names(names: list[str], plural: str) -> str:
    """The names if they fit a line, or else their number."""
    names = list(dict.fromkeys(names))
    listed = ", ".join(names) or "nothing"
    return f"{len(names)} {plural}" if len(names) > 1 and len(listed) > LONGEST_LIST else listed


def _listing(wires: list[Wire]) -> str:
    if len(wires) == 1:
        return wires[0].hover
    ordered = sorted(wires, key=lambda wire: -KINDS.index(wire.kind))
    lines = [wire.hover.replace(",<br>", " ").replace("<br>", ", ") for wire in ordered[:MOST_LISTED]]
    return "<br>".join(lines) + (f"<br>and {len(wires) - MOST_LISTED} more" if len(wires) > MOST_LISTED else "")
