"""The data of a structure, and what follows from it: its ports, their labels and what feeds them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from graphaug.arrays import Array
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port, ports
from graphaug.structure.timing import Timing


@dataclass(frozen=True)
class Wiring:
    """The edges, blocks and extra states of a `Structure`, before they are checked."""

    signals: Signals
    edges: tuple[Edge, ...]
    blocks: tuple[Block, ...] = ()
    extra_states: int = 0
    name: str = field(default="", compare=False)
    timing: tuple[Timing, ...] = ()
    state_units: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", tuple(sorted(self.edges, key=lambda edge: (edge.target, edge.source))))
        object.__setattr__(self, "blocks", tuple(self.blocks))
        object.__setattr__(self, "timing", tuple(sorted(self.timing)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Without this, the cached tables would travel to every worker.
        return type(self), (
            self.signals,
            self.edges,
            self.blocks,
            self.extra_states,
            self.name,
            self.timing,
            self.state_units,
        )

    @property
    def state_count(self) -> int:
        return len(self.signals.states) + self.extra_states

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return (*self.signals.states, *extra_state_names(self.signals, self.extra_states))

    @property
    def free_edges(self) -> tuple[Edge, ...]:
        return tuple(edge for edge in self.edges if edge.weight is None)

    @property
    def parameter_count(self) -> int:
        """Trainable entries of W and of the learned blocks, and free delays; the baseline's come on top."""
        delays = sum(timing.free for timing in self.timing)
        return delays + len(self.free_edges) + sum(block.parameter_count for block in self.blocks)

    @property
    def uses_physics(self) -> bool:
        return any(edge.source.block in (F_BASE, H_BASE) for edge in self.edges)

    @property
    def is_plain(self) -> bool:
        """Whether it has no formula, place, timing or units of extra states, so that the first formats can hold it."""
        places = any(port.is_place for edge in self.edges for port in edge[:2])
        return not (places or self.timing or self.state_units or any(block.formula for block in self.blocks))

    def size(self, physical: int) -> int:
        """The parameter count of a model whose baseline estimates `physical` parameters. A black box uses none."""
        return self.parameter_count + physical * self.uses_physics

    def block(self, name: str) -> Block:
        return next(block for block in self.blocks if block.name == name)

    @property
    def sources(self) -> list[Port]:
        """The columns of W: [x; u; 1; w_b; w_a], and the places in the physics that are read."""
        signals = self.signals
        physics = ports("w", len(signals.states), F_BASE) + ports("w", len(signals.outputs), H_BASE)
        learned = [port for block in self.blocks for port in ports("w", block.outputs, block.name)]
        inner = sorted({edge.source for edge in self.edges if edge.source.kind == "inner"})
        return [*ports("x", self.state_count), *ports("u", len(signals.inputs)), ONE, *physics, *learned, *inner]

    @property
    def targets(self) -> list[Port]:
        """The rows of W: [x+; rates; y; z_b; z_a], and the corrected places. Only a continuous baseline has rates."""
        signals = self.signals
        states = ports("next", self.state_count) + ports("rate", self.state_count if signals.continuous else 0)
        count = len(signals.states) + len(signals.inputs)
        physics = ports("z", count, F_BASE) + ports("z", count, H_BASE)
        learned = [port for block in self.blocks for port in ports("z", block.inputs, block.name)]
        return [*states, *ports("y", len(signals.outputs)), *physics, *learned, *self.corrected_places]

    @cached_property
    def incoming(self) -> dict[Port, tuple[Edge, ...]]:
        """The edges into each target that has any."""
        edges: dict[Port, list[Edge]] = {}
        for edge in self.edges:
            edges.setdefault(edge.target, []).append(edge)
        return {target: tuple(row) for target, row in edges.items()}

    @cached_property
    def rates(self) -> tuple[Port, ...]:
        """The rate ports that have an edge."""
        return tuple(target for target in self.incoming if target.kind == "rate")

    @cached_property
    def corrected_places(self) -> tuple[Port, ...]:
        return tuple(target for target in self.incoming if target.kind == "into")

    @cached_property
    def formula_states(self) -> frozenset[int]:
        """The extra states whose equation is a formula's."""
        extra = range(len(self.signals.states), self.state_count)
        return frozenset(i for i in extra if any(map(self.in_user_units, self.incoming.get(self.update(i), ()))))

    def is_formula(self, port: Port) -> bool:
        return port.learned and self.block(port.block).kind == "formula"

    def relay(self, port: Port) -> Array | None:
        """The weights of the relay to which `port` belongs, if it does. A relay is how W holds the user's units."""
        formula = self.block(port.block).formula if port.learned else None
        return formula.weights if formula else None

    def in_user_units(self, edge: Edge) -> bool:
        """Whether the edge's weight is between signals in the user's units, and not between normalised ones."""
        return any(port.is_place or self.is_formula(port) for port in edge[:2])

    @property
    def integrated(self) -> tuple[int, ...]:
        """The extra states that sit under the integrator, by their number among all states."""
        return tuple(port.number for port in self.rates if port.number >= len(self.signals.states))

    def update(self, state: int) -> Port:
        """The target that drives an extra state: its rate if it is integrated, otherwise its next value."""
        return Port("rate" if state in self.integrated else "next", state)

    def feeders(self, port: Port) -> list[Port]:
        """The predecessors of `port` in G_LFR: the sources of a target, or what a block's output depends on."""
        if port.kind != "w":
            return [edge.source for edge in self.incoming.get(port, ())]
        if port.learned:
            return ports("z", self.block(port.block).inputs, port.block)
        place = self.signals.place
        places = [
            p
            for p in self.corrected_places
            if (place[p.block].states if port.block == F_BASE else place[p.block].outputs)
        ]
        if port.block == F_BASE and (self.rates or places):
            # A rate couples the states inside the integrator, so the baseline's own pattern no longer holds.
            return [*ports("z", len(self.signals.states) + len(self.signals.inputs), F_BASE), *self.rates, *places]
        reads = self.signals.f_reads if port.block == F_BASE else self.signals.h_reads
        return [Port("z", number, port.block) for number in reads[port.number]] + places

    def signal_name(self, port: Port) -> str:
        """The user's name of the signal that `port` stands for; empty for the constant and for learned blocks."""
        if port == ONE or port.learned:
            return ""
        if port.is_place:
            return port.block
        if port.kind == "z":
            return (*self.signals.states, *self.signals.inputs)[port.number]
        if port.kind == "y" or port.block == H_BASE:
            return self.signals.outputs[port.number]
        return self.signals.inputs[port.number] if port.kind == "u" else self.state_names[port.number]

    def label(self, port: Port) -> str:
        """`p1`, `p1+` (next value), `p1'` (rate), `1`, `f_base.p1`, `net.in1`, `net.out1`, or a place: `[k2]`."""
        if port.is_place:
            return f"[{port.block}]"
        if port.learned:
            return f"{port.block}.{'in' if port.kind == 'z' else 'out'}{port.number + 1}"
        if port.block:
            return f"{port.block}.{self.signal_name(port)}"
        return "1" if port == ONE else self.signal_name(port) + {"next": "+", "rate": "'"}.get(port.kind, "")

    def edge_label(self, edge: Edge) -> str:
        return f"{self.label(edge.source)} -> {self.label(edge.target)}"


def extra_state_names(signals: Signals, count: int) -> list[str]:
    """xa1, xa2, ..., skipping any name that the baseline uses itself."""
    taken = {*signals.states, *signals.inputs, *signals.outputs}
    return [name for i in range(count + len(taken)) if (name := f"xa{i + 1}") not in taken][:count]


def arguments(signals: Signals) -> list[Port]:
    """[baseline states; inputs]: what the z ports of f_base and h_base stand for."""
    return ports("x", len(signals.states)) + ports("u", len(signals.inputs))


def baseline_edges(signals: Signals) -> tuple[Edge, ...]:
    """The fixed edges that make x+ = f_base(x, u) and y = h_base(x, u), leaving out arguments that nothing reads."""
    given = arguments(signals)
    edges = []
    for block, reads, result in ((F_BASE, signals.f_reads, "next"), (H_BASE, signals.h_reads, "y")):
        edges += [Edge(given[i], Port("z", i, block), 1.0) for i in sorted(set().union(*reads))]
        edges += [Edge(Port("w", i, block), Port(result, i), 1.0) for i in range(len(reads))]
    return tuple(edges)
