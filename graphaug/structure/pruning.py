"""Which edges of a structure have any effect on the model."""

from graphaug.structure.ports import F_BASE, Edge, Port, ports
from graphaug.structure.structure import Structure


def live_edges(structure: Structure) -> list[Edge]:
    """The edges that carry a signal, and that lead to an output or to one of the baseline's states."""
    edges = [edge for edge in structure.edges if edge.weight != 0]
    while True:
        kept = _needed(structure, _fed(structure, edges))
        if len(kept) == len(edges):
            return edges
        edges = kept


def _fed(structure: Structure, edges: list[Edge]) -> list[Edge]:
    """Without the edges from blocks and extra states that read nothing."""
    blocks = {edge.target.block for edge in edges if edge.target.learned}
    states = {edge.target.number for edge in edges if edge.target.kind in ("next", "rate")}
    states.update(range(len(structure.signals.states)))
    return [
        edge
        for edge in edges
        if (edge.source.number in states if edge.source.kind == "x" else True)
        and (edge.source.block in blocks or not edge.source.learned)
    ]


def _needed(structure: Structure, edges: list[Edge]) -> list[Edge]:
    signals = structure.signals
    sources: dict[Port, list[Port]] = {}
    for edge in edges:
        sources.setdefault(edge.target, []).append(edge.source)
    # Once a rate is in use, all that enters the integrator may affect all that leaves it.
    integrator = [Port("z", i, F_BASE) for i in set().union(*signals.f_reads)] + ports("rate", len(signals.states))
    coupled = any(target.kind == "rate" for target in sources)
    needed: set[Port] = set()
    waiting = ports("next", len(signals.states)) + ports("y", len(signals.outputs))
    waiting += [target for target in sources if target.kind == "into"]
    while waiting:
        port = waiting.pop()
        if port in needed:
            continue
        needed.add(port)
        if port.kind == "x":
            waiting.append(structure.update(port.number))
        elif port.kind != "w":
            waiting += sources.get(port, ())
            waiting += integrator if port.kind == "rate" and port in sources else ()
        elif port.block != F_BASE:
            waiting += structure.feeders(port)
        else:
            waiting += integrator if coupled else [Port("z", i, F_BASE) for i in signals.f_reads[port.number]]
    return [edge for edge in edges if edge.target in needed]
