"""A structure: a mask on W, with its learned blocks and extra states."""

from dataclasses import dataclass, field

from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.ports import F_BASE, H_BASE, Edge, Port


@dataclass(frozen=True)
class Structure:
    """An immutable, acyclic sparsity pattern on W. Each target is the weighted sum of the sources with an edge to it.

    All signals are normalised. Edges into "rate" ports, and whatever feeds them, are evaluated inside f_base at every
    Runge-Kutta stage, where "x" is the running state; a rate is per sample. An extra state with "rate" edges is
    integrated along with the baseline's states and takes no "next" edges.
    """

    signals: Signals
    edges: tuple[Edge, ...]
    blocks: tuple[Block, ...] = ()
    extra_states: int = 0
    name: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", tuple(sorted(self.edges, key=lambda edge: (edge.target, edge.source))))

    @property
    def state_count(self) -> int:
        return len(self.signals.states) + self.extra_states

    @property
    def state_names(self) -> tuple[str, ...]:
        return (*self.signals.states, *(f"xa{i + 1}" for i in range(self.extra_states)))

    @property
    def free_edges(self) -> tuple[Edge, ...]:
        return tuple(edge for edge in self.edges if edge.weight is None)

    @property
    def parameter_count(self) -> int:
        """Trainable entries of W and of the learned blocks; the baseline's come on top."""
        return len(self.free_edges) + sum(block.parameter_count for block in self.blocks)

    def block(self, name: str) -> Block:
        return next(block for block in self.blocks if block.name == name)


def baseline_edges(signals: Signals) -> tuple[Edge, ...]:
    """The fixed edges that make x+ = f_base(x, u) and y = h_base(x, u), leaving out arguments that nothing reads."""
    count = len(signals.states)
    arguments = [Port("x", i) for i in range(count)] + [Port("u", i) for i in range(len(signals.inputs))]
    edges = []
    for block, reads, result in ((F_BASE, signals.f_reads, "next"), (H_BASE, signals.h_reads, "y")):
        edges += [Edge(arguments[i], Port("z", i, block), 1.0) for i in sorted(set().union(*reads))]
        edges += [Edge(Port("w", i, block), Port(result, i), 1.0) for i in range(len(reads))]
    return tuple(edges)
