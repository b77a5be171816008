"""One form, and one id, for all structures that differ only in dead parts and in the order and names of their own."""

import hashlib
import json
from collections import Counter
from dataclasses import replace
from typing import Any

from graphaug.structure.block import Block
from graphaug.structure.ordering import canonical_ranks
from graphaug.structure.ports import Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure

_KINDS = ("block", "x", "u", "one", "w", "next", "rate", "y", "z", "inner", "into")


def canonical(structure: Structure) -> Structure:
    """`structure` without its dead parts, and with its blocks (net1, net2, ...), ports and extra states in order."""
    return relabelling(structure)[0]


def identity(structure: Structure) -> str:
    """A stable id of the canonical form, among the structures of one baseline."""
    form = canonical(structure)
    edges = [(source, target, None if weight is None else float(weight)) for source, target, weight in form.edges]
    blocks = [(block.inputs, block.outputs, *_shape(block)) for block in form.blocks]
    # Where training starts is no part of a structure's identity.
    timing = [(each.input, each.whole if each.free else float(each.delay), *each[2:]) for each in form.timing]
    return hashlib.sha256(json.dumps([edges, blocks, *timing], default=int).encode()).hexdigest()[:16]


def relabelling(structure: Structure) -> tuple[Structure, dict[Port, Port]]:
    """The canonical form, and where each port that still has an edge went."""
    edges = live_edges(structure)
    nodes = {port: _node(structure, port) for edge in edges for port in (edge.source, edge.target)}
    order = _order(structure, edges, nodes)
    names = {node.block: f"net{i + 1}" for i, node in enumerate(node for node in order if node.kind == "block")}
    counts: Counter[tuple[str, str]] = Counter()
    numbers = {}
    for node in order:
        if node.number < 0:
            numbers[node] = counts[node.kind, node.block] + (len(structure.signals.states) if node.kind == "x" else 0)
            counts[node.kind, node.block] += 1
    moved = {
        port: Port(port.kind, numbers.get(node, port.number), names[port.block] if port.learned else port.block)
        for port, node in nodes.items()
    }
    blocks = tuple(
        _resized(structure.block(old), new, counts["z", old], counts["w", old]) for old, new in names.items()
    )
    new_edges = tuple(Edge(moved[source], moved[target], weight) for source, target, weight in edges)
    kept = [~node.number - len(structure.signals.states) for node in order if node.kind == "x" and node.number < 0]
    units = tuple(structure.state_units[i] for i in kept) if structure.state_units else ()
    return replace(structure, edges=new_edges, blocks=blocks, extra_states=len(kept), state_units=units), moved


def _node(structure: Structure, port: Port) -> Port:
    """The node that holds `port`. Nodes that may be renumbered have negative numbers; an extra state is one node."""
    if port.kind in ("x", "next", "rate") and port.number >= len(structure.signals.states):
        return Port("x", ~port.number)
    if port.learned and not structure.block(port.block).is_opaque:
        return Port(port.kind, ~port.number, port.block)
    return port


def _order(structure: Structure, edges: list[Edge], nodes: dict[Port, Port]) -> list[Port]:
    """The nodes, and one of kind "block" for each learned block, in their canonical order."""
    links = [(nodes[s], nodes[t], (t.kind, weight is None, weight or 0.0)) for s, t, weight in edges]
    links += [(node, Port("block", 0, node.block), ("", False, 0.0)) for node in nodes.values() if node.learned]
    index = {node: i for i, node in enumerate(dict.fromkeys(node for link in links for node in link[:2]))}
    labels = {label: i for i, label in enumerate(sorted({link[2] for link in links}))}
    arcs = [(index[source], index[target], labels[label]) for source, target, label in links]
    ranks = canonical_ranks([_colour(structure, node) for node in index], arcs)
    return sorted(index, key=lambda node: ranks[index[node]])


def _colour(structure: Structure, node: Port) -> tuple[Any, ...]:
    """All that tells a node from others, apart from its edges."""
    if node.kind == "block":
        block = structure.block(node.block)
        return (0, not block.nonlinear, *_shape(block), (block.inputs, block.outputs) * block.is_opaque)
    physics = "" if node.learned else node.block
    return (_KINDS.index(node.kind), node.learned, physics, node.number < 0, max(node.number, 0))


def _shape(block: Block) -> tuple[Any, ...]:
    """A block's kind and sizes, without the settings that its kind ignores."""
    if block.formula:
        return block.kind, (), str(block.formula), 0
    hidden = block.hidden if block.layer_shapes else ()
    return block.kind, hidden, block.activation if hidden else Block.activation, block.module_size


def _resized(block: Block, name: str, inputs: int, outputs: int) -> Block:
    if block.is_opaque:
        return replace(block, name=name)
    return Block(name, inputs, outputs, *_shape(block))
