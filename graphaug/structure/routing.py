"""How a structure can carry the baseline's wires, so that a fresh model is the baseline."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from graphaug.structure.ports import Edge, Port, ports
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges

# Wires compete for the ports of blocks, and proving that they cannot all fit can take factorial time.
_MOST_ATTEMPTS = 2_000


@dataclass(frozen=True)
class Routes:
    """The ports whose values are pinned, and the weights that pin them.

    `carried[port]` is (signal, gain) where the port equals gain * signal, and None where it is zero. `edges` has the
    free edges on a route, and `bypasses[z, w]` the entries of blocks' bypasses on one.
    """

    carried: dict[Port, tuple[Port, float] | None] = field(default_factory=dict)
    edges: dict[Edge, float] = field(default_factory=dict)
    bypasses: dict[tuple[Port, Port], float] = field(default_factory=dict)

    def gain(self, port: Port, signal: Port) -> float | None:
        carried = self.carried.get(port)
        return carried[1] if carried and carried[0] == signal else None


def represents_baseline(structure: Structure) -> bool:
    """Whether each of the baseline's wires has a route of edges and bypasses, and all else can be switched off."""
    return _route_all(structure) is not None


def route(structure: Structure) -> Routes:
    """Routes for all of the baseline's wires if there are any, and otherwise for those that fit one after another."""
    routes = _route_all(structure)
    if routes is None:
        routes = Routes()
        for signal, target in _wires(structure):
            routes = next(_carry(structure, routes, signal, target), routes)
    return routes


def adjustable(structure: Structure, source: Port) -> bool:
    """Whether `source` is the output of a block whose weights we choose. A module or a formula keeps its own."""
    return source.learned and not structure.block(source.block).is_opaque


def _wires(structure: Structure) -> list[tuple[Port | None, Port]]:
    """(signal, target) for all that the baseline needs. Its states' rates and its places carry nothing."""
    rates = [(None, port) for port in structure.rates if port.number < len(structure.signals.states)]
    return [
        *rates,
        *((None, port) for port in structure.corrected_places),
        *((edge.source, edge.target) for edge in baseline_edges(structure.signals)),
    ]


def _route_all(structure: Structure) -> Routes | None:
    wires = _wires(structure)
    choices = [iter([Routes()])]
    for _ in range(_MOST_ATTEMPTS + len(wires)):
        routes = next(choices[-1], None)
        if routes is None:
            choices.pop()
            if not choices:
                break
        elif len(choices) > len(wires):
            return routes
        else:
            choices.append(_carry(structure, routes, *wires[len(choices) - 1]))
    return None


def _carry(structure: Structure, routes: Routes, signal: Port | None, target: Port) -> Iterator[Routes]:
    """Each way to make `target` a multiple of `signal`: exactly `signal` unless it is the input of a learned block."""
    if target in routes.carried:
        if signal and routes.gain(target, signal):
            yield routes
        return
    row = structure.incoming.get(target, ())
    if signal is None:
        if quiet := _silence(structure, routes, row):
            yield replace(quiet, carried={**quiet.carried, target: None})
        return
    for edge in sorted(row, key=lambda edge: edge.source != signal):
        if edge.weight == 0 or not (edge.source == signal or adjustable(structure, edge.source)):
            continue
        quiet = _silence(structure, routes, tuple(other for other in row if other != edge))
        for found in _emit(structure, quiet, signal, edge.source, 1 / (edge.weight or 1.0)) if quiet else ():
            arriving = found.gain(edge.source, signal) or 1.0
            gain = 1.0 if edge.weight is None else edge.weight * arriving
            if target.learned or abs(gain - 1) < 1e-15:
                edges = {**found.edges, edge: 1 / arriving} if edge.weight is None else found.edges
                yield Routes({**found.carried, target: (signal, gain)}, edges, found.bypasses)


def _emit(structure: Structure, routes: Routes, signal: Port, source: Port, gain: float) -> Iterator[Routes]:
    """Each way to make `source` a multiple of `signal`, with `gain` where it is still open."""
    if source == signal or routes.gain(source, signal):
        yield routes
    elif source not in routes.carried and (block := structure.block(source.block)).has_bypass:
        for z in ports("z", block.inputs, block.name):
            for found in _carry(structure, routes, signal, z):
                bypasses = {**found.bypasses, (z, source): gain / (found.gain(z, signal) or 1.0)}
                yield Routes({**found.carried, source: (signal, gain)}, found.edges, bypasses)


def _silence(structure: Structure, routes: Routes, edges: tuple[Edge, ...]) -> Routes | None:
    """Make `edges` carry nothing. A free one can be zero; a fixed one needs a block output that can be.

    A formula is left to start where it says, but a relay passes the demand on to what feeds it.
    """
    for relay in {edge.source.block for edge in edges if edge.weight and structure.relay(edge.source) is not None}:
        for z in ports("z", structure.block(relay).inputs, relay):
            if (quiet := _silence(structure, routes, structure.incoming.get(z, ()))) is None:
                return None
            routes = replace(quiet, carried={**quiet.carried, z: None})
    sources = [edge.source for edge in edges if edge.weight and not structure.is_formula(edge.source)]
    if any(not adjustable(structure, source) or routes.carried.get(source) for source in sources):
        return None
    return replace(routes, carried=routes.carried | dict.fromkeys(sources)) if sources else routes
