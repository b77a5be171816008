"""Fixed weights in the user's units. Each goes into a relay: a formula that only adds up multiples of its inputs."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from graphaug.structure.block import Block
from graphaug.structure.ports import Edge, Port, ports
from graphaug.structure.wiring import Wiring


def with_relays(wiring: Wiring, weighted: Collection[Edge]) -> Wiring:
    """Make the weights of the edges `weighted` mean the user's units.

    The edges from one output of a network share a relay, and keep their ratios. So do the others into one port.
    """
    groups: dict[Port, list[Edge]] = defaultdict(list)
    for edge in (edge for edge in wiring.edges if edge in weighted and edge.weight):
        if not wiring.in_user_units(edge) and not (edge.source.learned and edge.target.learned):
            groups[edge.source if edge.source.learned else edge.target].append(edge)
    moved = {edge for group in groups.values() for edge in group}
    edges, blocks = [edge for edge in wiring.edges if edge not in moved], list(wiring.blocks)
    taken = {*map(wiring.label, wiring.sources + wiring.targets), *(block.name for block in blocks)}
    for port, group in groups.items():
        name = next(name for i in range(len(taken) + 1) if (name := f"units{i + 1}") not in taken)
        taken.add(name)
        if port.kind == "w":
            reads, writes = [port], [edge.target for edge in group]
            texts = [f"{edge.weight!r}*in1" for edge in group]
        else:
            reads, writes = [edge.source for edge in group], [port]
            texts = [" + ".join(f"{edge.weight!r}*in{i}" for i, edge in enumerate(group, 1)).replace("+ -", "- ")]
        blocks.append(Block.from_formula(name, texts))
        edges += [Edge(source, z, 1.0) for source, z in zip(reads, ports("z", len(reads), name), strict=True)]
        edges += [Edge(w, target, 1.0) for w, target in zip(ports("w", len(writes), name), writes, strict=True)]
    return replace(wiring, edges=tuple(edges), blocks=tuple(blocks))
