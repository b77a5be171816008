"""A trained model that is open for editing. Additions start at zero, so a child begins by simulating as its parent."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar, cast

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.layout import lay_out
from graphaug.model.model import Model
from graphaug.structure.block import Block
from graphaug.structure.canonical import relabelling
from graphaug.structure.ports import PHYSICS, Edge, Port
from graphaug.structure.pruning import live_edges
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import Wiring
from graphaug.training.move import Move

_Kind = TypeVar("_Kind", bound=Wiring)


@dataclass(frozen=True, eq=False)
class Units:
    """Hidden units: `weights` (units, reads) and `biases` (units,)."""

    weights: Array
    biases: Array


@dataclass(eq=False)
class _Net:
    block: Block
    layers: list[tuple[Array, Array]]
    bypass: Array
    constants: Array | None = None


class ModelEdit:
    def __init__(self, model: Model) -> None:
        structure, layout, values = model.dynamics.structure, model.dynamics.layout, model.parameters
        self.parent = structure
        self.physical = values[: layout.physical]
        self.extra_states = structure.extra_states
        self.edges = {edge: values[layout.edges[edge]] if edge.weight is None else 0.0 for edge in structure.edges}
        self.nets = {}
        for block in structure.blocks:
            place = layout.blocks[block.name]
            bypass = np.zeros((block.outputs, block.inputs)) if place.bypass is None else values[place.bypass]
            self.nets[block.name] = _Net(
                block,
                [(values[w], values[b]) for w, b in place.layers],
                bypass,
                values[place.all] if block.formula else None,
            )
        self.delays = {number: values[index] for number, index in layout.delays.items()}

    def connect(self, source: Port, target: Port, weight: float = 0.0) -> None:
        """Add `weight` to the edge, which is then free, whether it was absent, free or fixed."""
        for edge in self.edges:
            if edge[:2] == (source, target):
                weight += self.edges.pop(edge) + (edge.weight or 0.0)
                break
        self.edges[Edge(source, target)] = weight

    def add_state(self) -> int:
        self.extra_states += 1
        return len(self.parent.signals.states) + self.extra_states - 1

    def add_block(self, reads: Sequence[Port], writes: Sequence[Port], units: Units, activation: str) -> None:
        name = next(name for i in range(len(self.nets) + 1) if (name := f"new{i}") not in self.nets)
        count = len(units.biases)
        layers = [(units.weights, units.biases), (np.zeros((len(writes), count)), np.zeros(len(writes)))]
        block = Block(name, len(reads), len(writes), "resnet", (count,), activation)
        self.nets[name] = _Net(block, layers, np.zeros((len(writes), len(reads))))
        self.edges |= {Edge(source, Port("z", i, name), 1.0): 0.0 for i, source in enumerate(reads)}
        self.edges |= {Edge(Port("w", i, name), target, 1.0): 0.0 for i, target in enumerate(writes)}

    def add_read(self, name: str, source: Port) -> None:
        net = self.nets[name]
        self.edges[Edge(source, Port("z", net.bypass.shape[1], name), 1.0)] = 0.0
        net.layers[0] = (np.pad(net.layers[0][0], ((0, 0), (0, 1))), net.layers[0][1])
        net.bypass = np.pad(net.bypass, ((0, 0), (0, 1)))

    def add_write(self, name: str, target: Port) -> None:
        net = self.nets[name]
        self.edges[Edge(Port("w", len(net.bypass), name), target, 1.0)] = 0.0
        net.layers[-1] = (np.pad(net.layers[-1][0], ((0, 1), (0, 0))), np.pad(net.layers[-1][1], (0, 1)))
        net.bypass = np.pad(net.bypass, ((0, 1), (0, 0)))

    def add_units(self, name: str, units: Units) -> None:
        layers = self.nets[name].layers
        layers[0] = (np.vstack([layers[0][0], units.weights]), np.concatenate([layers[0][1], units.biases]))
        layers[1] = (np.pad(layers[1][0], ((0, 0), (0, len(units.biases)))), layers[1][1])

    def add_layer(self, name: str) -> None:
        """A second hidden layer of tanh units that work in their linear range, and so change almost nothing."""
        layers, gain = self.nets[name].layers, 0.3
        count = layers[-1][0].shape[1]
        layers[-1:] = [(gain * np.eye(count), np.zeros(count)), (layers[-1][0] / gain, layers[-1][1])]

    def keep_units(self, name: str, kept: Array) -> None:
        """Keep these units of the last hidden layer."""
        layers = self.nets[name].layers
        layers[-2] = (layers[-2][0][kept], layers[-2][1][kept])
        layers[-1] = (layers[-1][0][:, kept], layers[-1][1])

    def set_kind(self, name: str, kind: str) -> None:
        self.nets[name].block = replace(self.nets[name].block, kind=kind)

    def disconnect(self, port: Port) -> None:
        self.edges = {edge: value for edge, value in self.edges.items() if port not in edge[:2]}

    def size(self) -> int:
        """The parameters that `finish` would give, at a fraction of its cost."""
        edges = list(self.edges)
        if not self.edges.keys() >= set(self.parent.edges):
            edges = live_edges(cast(Structure, self._edited(Wiring)))
        used = {port for edge in edges for port in edge[:2] if port.block in self.nets}
        sides = Counter((port.block, port.kind) for port in used)
        blocks = [
            net.block if net.block.is_opaque else _shaped(net, sides[name, "z"], sides[name, "w"])
            for name, net in self.nets.items()
            if sides[name, "w"]
        ]
        physical = len(self.physical) * any(edge.source.block in PHYSICS for edge in edges)
        free = sum(edge.weight is None for edge in edges) + len(self.delays)
        return physical + free + sum(block.parameter_count for block in blocks)

    def _edited(self, kind: type[_Kind]) -> _Kind:
        blocks = tuple(_shaped(net, net.bypass.shape[1], len(net.bypass)) for net in self.nets.values())
        parent = self.parent
        units = parent.state_units and parent.state_units + ((0.0, 1.0),) * (self.extra_states - parent.extra_states)
        return kind(parent.signals, tuple(self.edges), blocks, self.extra_states, "", parent.timing, units)

    def finish(self, ratio: float, family: str, description: str, repeat: Callable[[Model], Move]) -> Move:
        """The edited model in canonical form, which drops whatever the edits left unused."""
        structure, renamed = relabelling(self._edited(Structure))
        former = {new: old for old, new in renamed.items()}
        layout = lay_out(structure, len(self.physical))
        values = np.zeros(layout.size)
        values[: layout.physical] = self.physical
        for edge, index in layout.edges.items():
            values[index] = self.edges[Edge(former[edge.source], former[edge.target])]
        for number, index in layout.delays.items():
            values[index] = self.delays[number]
        for block in structure.blocks:
            if block.formula:
                name = next(old.block for new, old in former.items() if new.learned and new.block == block.name)
                values[layout.blocks[block.name].all] = self.nets[name].constants
                continue
            rows = [former[Port("w", i, block.name)] for i in range(block.outputs)]
            columns = [former[Port("z", i, block.name)].number for i in range(block.inputs)]
            net, kept, place = self.nets[rows[0].block], [port.number for port in rows], layout.blocks[block.name]
            for depth, (weights_at, biases_at) in enumerate(place.layers):
                weights, biases = net.layers[depth]
                if depth == len(place.layers) - 1:
                    weights, biases = weights[kept], biases[kept]
                values[weights_at], values[biases_at] = weights if depth else weights[:, columns], biases
            if place.bypass is not None:
                values[place.bypass] = net.bypass[np.ix_(kept, columns)]
        numbers = [former.get(Port("x", i), Port("x", i)).number for i in range(structure.state_count)]
        origins = tuple(number if number < self.parent.state_count else -1 for number in numbers)
        return Move(structure, values, origins, ratio, family, description, repeat)


def _shaped(net: _Net, inputs: int, outputs: int) -> Block:
    hidden = tuple(len(biases) for _, biases in net.layers[:-1])
    return replace(net.block, inputs=inputs, outputs=outputs, hidden=hidden)
