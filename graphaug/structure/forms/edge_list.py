"""A structure from a list of edges that are written with the user's names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise, product
from numbers import Real
from typing import Any, NamedTuple

from graphaug.errors import InputError
from graphaug.settings import StructureSettings
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.checks import check_edges, check_parts
from graphaug.structure.forms.formula_text import formula_block
from graphaug.structure.forms.places import ARROW, is_place, place_named, split
from graphaug.structure.forms.tables import read_state_units, read_timing
from graphaug.structure.forms.user_units import with_relays
from graphaug.structure.ports import Edge, Port
from graphaug.structure.spelling import suggestion
from graphaug.structure.wiring import Wiring, baseline_edges

BLOCK_OPTIONS = ("kind", "hidden", "activation", "inputs", "outputs")
_BLOCK_PORT = re.compile(r"(.+)\.(in|out)([1-9][0-9]{0,5})")
# Word processors turn the prime of a rate into one of these.
_PRIMES = str.maketrans("\N{RIGHT SINGLE QUOTATION MARK}\N{PRIME}", "''")


class _Written(NamedTuple):
    source: str
    target: str
    weight: float | None


def from_edges(
    signals: Signals,
    edges: Iterable[Any],
    blocks: Mapping[str, Any] | Iterable[Block] = (),
    extra_states: int = 0,
    remove: Iterable[Any] = (),
    name: str = "",
    settings: StructureSettings | None = None,
    *,
    units: str = "normalised",
    timing: Mapping[str, Any] | None = None,
    state_units: Mapping[str, Any] | None = None,
    sample_time: float | None = None,
) -> Wiring:
    """The baseline's own edges, less `remove`, plus `edges`. See `Structure.from_edges`."""
    if units not in ("normalised", "user"):
        raise InputError(f'units cannot be {units!r:.60}. Give "user" for weights in your own units, or "normalised".')
    options = dict(blocks) if isinstance(blocks, Mapping) else {block.name: block for block in blocks}
    frame = Wiring(signals, baseline_edges(signals), (), extra_states)
    check_parts(frame)
    reader, kept = _Reader(frame, options), {edge[:2]: edge for edge in frame.edges}
    for source, target, _ in reader.read(remove):
        if kept.pop((source, target), None) is None:
            raise InputError(
                f"remove has {frame.edge_label(Edge(source, target))}, which is not one of the baseline's "
                f"edges. Those are: {', '.join(map(frame.edge_label, frame.edges))}."
            )
    added = reader.read(edges)
    for edge in added:
        kept.pop((edge.source, edge.target), None)
    settings = settings or StructureSettings()
    wiring = replace(
        frame,
        edges=(*kept.values(), *added),
        blocks=tuple(_block(frame, key, value, added, settings) for key, value in options.items()),
        name=name,
        timing=read_timing(frame, {} if timing is None else timing, sample_time),
        state_units=read_state_units(frame, {} if state_units is None else state_units),
    )
    if units == "normalised":
        return wiring
    check_parts(wiring)
    check_edges(wiring)
    return with_relays(wiring, reader.weighted - set(frame.edges))


def _split(entry: Any) -> list[_Written]:
    """The single edges in "a, b -> c -> d", "a -> b = 0.5", (a, b) or (a, b, 0.5)."""
    if isinstance(entry, tuple | list) and len(entry) in (2, 3) and all(isinstance(end, str) for end in entry[:2]):
        return [_Written(entry[0], entry[1], _weight(entry[2], entry) if len(entry) == 3 else None)]
    text, *weight = split(entry if isinstance(entry, str) else "", "=")
    stages = [[label.strip() for label in split(stage, ",")] for stage in split(text, ARROW)]
    if len(stages) < 2 or not all(label for stage in stages for label in stage):
        raise InputError(f'{entry!r} is not an edge. Write "source -> target", or "source -> target = 1" to fix it.')
    fixed = _weight("=".join(weight), entry) if weight else None
    return [_Written(*ends, fixed) for before, after in pairwise(stages) for ends in product(before, after)]


def _weight(value: Any, entry: Any) -> float | None:
    try:
        if isinstance(value, str | Real) and not isinstance(value, bool):
            return float(value)
    except (ValueError, OverflowError):
        pass
    if value is None:
        return None
    raise InputError(f"The edge {entry!r} has a weight that is not a number. Write one such as 1 or -0.5.")


class _Reader:
    """Turns labels into ports. A block's bare name stands for a port of its own for each signal, with a unit edge."""

    def __init__(self, frame: Wiring, blocks: Mapping[str, Any]) -> None:
        self.frame, self.blocks = frame, blocks
        self.labelled = {
            "w": {frame.label(port): port for port in reversed(frame.sources)},
            "z": {frame.label(port): port for port in reversed(frame.targets)},
        }
        self.weighted: set[Edge] = set()  # those whose weight is written out
        self.given: dict[tuple[str, str], list[str]] = {}
        for name in blocks:
            if name in self.labelled["w"] or name in self.labelled["z"]:
                raise InputError(f'The block "{name}" has the name of a signal. Rename the block.')

    def read(self, entries: Iterable[Any]) -> list[Edge]:
        edges: list[Edge] = []
        for entry in [entries] if isinstance(entries, str) else entries:
            if isinstance(entry, Edge):
                edges.append(entry)
                continue
            for written in _split(entry):
                edge = self._edge(written, entry)
                if written.weight is not None:
                    self.weighted.add(edge)
                # Two lines that pass the same signal to one block share that edge.
                if not (edge.weight == 1 and edge in edges):
                    edges.append(edge)
        return edges

    def _edge(self, written: _Written, entry: Any) -> Edge:
        source, target, weight = written
        if source in self.blocks and target in self.blocks:
            raise InputError(f'{entry!r} joins two blocks. Name their ports, as in "{source}.out1 -> {target}.in1".')
        if weight is None and (source in self.blocks or target in self.blocks):
            weight = 1.0
        return Edge(self._port(source, "w", target, entry), self._port(target, "z", source, entry), weight)

    def _port(self, label: str, side: str, partner: str, entry: Any) -> Port:
        if port := self.labelled[side].get(label) or self.labelled[side].get(label.translate(_PRIMES)):
            return port
        if label in self.blocks:
            partners = self.given.setdefault((label, side), [])
            if partner not in partners:
                partners.append(partner)
            return Port(side, partners.index(partner), label)
        match = _BLOCK_PORT.fullmatch(label)
        if match and match[1] in self.blocks and (match[2] == "in") == (side == "z"):
            return Port(side, int(match[3]) - 1, match[1])
        if is_place(label):
            return Port("inner" if side == "w" else "into", 0, place_named(self.frame.signals, label))
        raise InputError(f"In the edge {entry!r}, {self._why_unknown(label, side)}")

    def _why_unknown(self, label: str, side: str) -> str:
        frame = self.frame
        if side == "z" and label in frame.state_names:
            rate = f' or "{label}\'" for its rate' if frame.signals.continuous else ""
            return f'"{label}" is a state. Write "{label}+" for its next value{rate}.'
        if side == "z" and label.removesuffix("'") in frame.state_names:
            return f'"{label}" is a rate, and a discrete baseline has none. Write "{label[:-1]}+".'
        if re.fullmatch(r"xa[0-9]+[+']?", label) and label.rstrip("+'") not in frame.state_names:
            return f'"{label}" is an extra state, and there are {frame.extra_states}. Raise extra_states.'
        if label in frame.signals.place:
            return f'"{label}" is a place in the physics. Write it in brackets: "[{label}]".'
        role, port = ("source", "out1") if side == "w" else ("target", "in1")
        known = [*reversed(self.labelled[side]), *self.blocks, *(f"{name}.{port}" for name in self.blocks)]
        return (
            f'"{label}" is no {role}.{suggestion(label, known)} The {role}s are: {", ".join(known)}. '
            "A new block is declared under blocks."
        )


def _block(frame: Wiring, name: str, given: Any, edges: list[Edge], settings: StructureSettings) -> Block:
    """`given` is a Block, a torch module or a mapping of options. Sizes that it lacks are counted from the edges."""
    own = [port for edge in edges for port in (edge.source, edge.target) if port.belongs_to(name)]
    inputs, outputs = (max((port.number + 1 for port in own if port.kind == side), default=0) for side in "zw")
    is_sized = isinstance(given, Mapping) and "inputs" in given and ("outputs" in given or "formula" in given)
    if not (inputs and outputs) and not is_sized:
        raise InputError(f'No edge leads {"from" if inputs else "to"} the block "{name}". Add one, or drop the block.')
    if isinstance(given, Block):
        block = given
    elif isinstance(given, Mapping) and ({"formula", "constants"} & given.keys() or given.get("kind") == "formula"):
        block = formula_block(frame, name, given, edges, inputs)
    elif isinstance(given, Mapping):
        for key in given:
            if key not in BLOCK_OPTIONS:
                raise InputError(
                    f'The block "{name}" has no option "{key}".{suggestion(str(key), (*BLOCK_OPTIONS, "formula"))} '
                    f"The options are: {', '.join(BLOCK_OPTIONS)}; or formula and constants."
                )
        if str(given.get("kind")).lower() == "module":
            raise InputError(f'The block "{name}" cannot be given kind "module". In Python, pass the module itself.')
        defaults: dict[str, Any] = {
            "kind": settings.block,
            "hidden": settings.hidden,
            "activation": settings.activation,
        }
        options = {key: value.lower() if isinstance(value, str) else value for key, value in given.items()}
        block = Block(name, **{"inputs": inputs, "outputs": outputs, **defaults, **options})
    else:
        block = Block.from_module(name, given, inputs, outputs)
    if block.name != name or inputs > block.inputs or outputs > block.outputs:
        raise InputError(
            f'The edges need a block "{name}" with {inputs} inputs and {outputs} outputs, and "{block.name}" has '
            f"{block.inputs} and {block.outputs}. Change the block or the edges."
        )
    return block
