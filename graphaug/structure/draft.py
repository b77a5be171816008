"""A structure under construction."""

from collections.abc import Iterable, Sequence

from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.ports import Edge, Port, ports
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges


class Draft:
    """Starts as the baseline alone, and is edited in place."""

    def __init__(self, signals: Signals) -> None:
        self.signals = signals
        self.weights = {(edge.source, edge.target): edge.weight for edge in baseline_edges(signals)}
        self.blocks: list[Block] = []
        self.extra_states = 0

    def add_states(self, count: int) -> list[Port]:
        first = len(self.signals.states) + self.extra_states
        self.extra_states += count
        return [Port("x", first + i) for i in range(count)]

    def connect(self, sources: Iterable[Port], targets: Sequence[Port]) -> None:
        """A free edge from each source to each target, where there is no edge yet."""
        for source in sources:
            for target in targets:
                self.weights.setdefault((source, target), None)

    def disconnect(self, targets: Iterable[Port]) -> None:
        """Remove every edge into `targets`."""
        cut = set(targets)
        self.weights = {ends: weight for ends, weight in self.weights.items() if ends[1] not in cut}

    def add_block(
        self,
        name: str,
        reads: Sequence[Port],
        writes: Sequence[Port],
        kind: str,
        hidden: tuple[int, ...],
        activation: str,
    ) -> None:
        """A block joined to `reads` and `writes` by fixed unit edges, unless one of the two is empty."""
        if not reads or not writes:
            return
        self.join(Block(name, len(reads), len(writes), kind, hidden, activation), reads, writes)

    def join(self, block: Block, reads: Sequence[Port], writes: Sequence[Port]) -> None:
        """Add `block`, with a fixed unit edge at each of its ports."""
        name = block.name
        self.blocks.append(block)
        self.weights |= dict.fromkeys(zip(reads, ports("z", len(reads), name), strict=True), 1.0)
        self.weights |= dict.fromkeys(zip(ports("w", len(writes), name), writes, strict=True), 1.0)

    def finish(self, name: str = "") -> Structure:
        edges = tuple(Edge(source, target, weight) for (source, target), weight in self.weights.items())
        return Structure(self.signals, edges, tuple(self.blocks), self.extra_states, name)
