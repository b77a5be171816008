"""What a structure's corrections read and write, in the user's names."""

from collections.abc import Iterable
from dataclasses import dataclass

from graphaug.signals import Signals
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges


@dataclass(frozen=True)
class Reach:
    """The signals that one block reads and writes, through any other learned blocks."""

    block: str
    reads: tuple[str, ...]
    writes: tuple[str, ...]


def nonlinear(structure: Structure) -> list[Reach]:
    """One entry for each nonlinear learned block that has an effect."""
    edges = live_edges(structure)
    reads, writes = block_ends(edges), block_ends(Edge(edge.target, edge.source) for edge in edges)
    return [
        Reach(block.name, names(structure, reads[block.name]), names(structure, writes[block.name]))
        for block in structure.blocks
        if block.nonlinear and block.name in reads
    ]


def corrections(structure: Structure) -> set[tuple[Port, Port]]:
    """(source, target) wherever the structure differs from the baseline, with the learned blocks looked through."""
    edges = live_edges(structure)
    reads = block_ends(edges)
    changed = set(edges).symmetric_difference(baseline_edges(structure.signals))
    return {
        (source, edge.target)
        for edge in changed
        if not edge.target.learned
        for source in (reads[edge.source.block] if edge.source.learned else (edge.source,))
    }


def block_ends(edges: Iterable[Edge]) -> dict[str, set[Port]]:
    """For each learned block, the ports outside all learned blocks from which `edges` lead to it."""
    ends: dict[str, set[Port]] = {}
    for edge in edges:
        if edge.target.learned:
            ends.setdefault(edge.target.block, set()).add(edge.source)
    for name, found in ends.items():
        # There is no loop through learned blocks, since each output of one depends on all of its inputs.
        while inner := {port for port in found if port.learned}:
            found = (found - inner).union(*(ends.get(port.block, ()) for port in inner))
        ends[name] = found
    return ends


def signals_of(signals: Signals, port: Port) -> list[Port]:
    """The states ("x"), inputs ("u") and outputs ("y") that a port outside the learned blocks stands for.

    An argument of h_base stands for the outputs that read it: changing it changes no state. A place
    stands for what it is made of as a source, and for the equations that it changes as a target.
    """
    count = len(signals.states)
    if port.is_place:
        place = signals.place[port.block]
        reads = [Port("x", i) if i < count else Port("u", i - count) for i in place.reads]
        if port.kind == "inner":
            return reads or [ONE]
        states = reads if place.kind == "input" else [Port("x", i) for i in place.states]
        return [*states, *(Port("y", j) for j in place.outputs)]
    if port.kind == "z" and port.block == H_BASE:
        return [Port("y", j) for j, reads in enumerate(signals.h_reads) if port.number in reads]
    if port.kind == "z" and port.number >= count:
        return [Port("u", port.number - count)]
    if port.kind in ("next", "rate") or port.block == F_BASE:
        return [Port("x", port.number)]
    return [Port("y", port.number) if port.block == H_BASE else port]


def names(structure: Structure, ports: Iterable[Port]) -> tuple[str, ...]:
    """The names of what `ports` stand for, each once: states, then inputs, then outputs. The constant has none."""
    found = {signal for port in ports for signal in signals_of(structure.signals, port)} - {ONE}
    ordered = sorted(found, key=lambda signal: ("xuy".index(signal.kind), signal.number))
    return tuple(dict.fromkeys(map(structure.signal_name, ordered)))
