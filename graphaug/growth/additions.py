"""The edits that growing ideas stand for. Each takes the draft last."""

from dataclasses import dataclass

import numpy as np

from graphaug.growth.editing import ModelEdit, Units
from graphaug.structure.ports import Port, ports
from graphaug.structure.structure import Structure


def plain_blocks(structure: Structure) -> dict[str, tuple[list[Port], list[Port]]]:
    """(reads, writes) of the networks whose ports each have one fixed edge, which are the ones that can be edited."""
    found = {}
    for net in structure.blocks:
        into = [structure.incoming.get(port, ()) for port in ports("z", net.inputs, net.name)]
        out = [tuple(e for e in structure.edges if e.source == port) for port in ports("w", net.outputs, net.name)]
        if net.layer_shapes and all(len(wires) == 1 and wires[0].weight == 1.0 for wires in into + out):
            found[net.name] = ([wires[0].source for wires in into], [wires[0].target for wires in out])
    return found


def edges(links: list[tuple[Port, Port]], draft: ModelEdit) -> None:
    for source, target in links:
        draft.connect(source, target)


def block(sources: list[Port], targets: list[Port], hidden: Units, activation: str, draft: ModelEdit) -> None:
    draft.add_block(sources, targets, hidden, activation)


def replacement(name: str, hidden: Units, activation: str, draft: ModelEdit) -> None:
    sources, targets = plain_blocks(draft.parent)[name]
    for port in ports("w", len(targets), name):
        draft.disconnect(port)
    draft.add_block(sources, targets, hidden, activation)


def units(name: str, hidden: Units, draft: ModelEdit) -> None:
    draft.add_units(name, hidden)


def layer(name: str, draft: ModelEdit) -> None:
    draft.add_layer(name)


def reads(name: str, sources: list[Port], hidden: Units, draft: ModelEdit) -> None:
    for source in sources:
        draft.add_read(name, source)
    draft.add_units(name, hidden)


def write(name: str, target: Port, draft: ModelEdit) -> None:
    draft.add_write(name, target)


@dataclass(frozen=True, eq=False)
class Filter:
    """Extra states that filter `source` into `target`: one for a real `rate` (per sample), two for a complex one.

    `spread` is the deviation of the filtered signal, by which the states are scaled. The states also read `reads` and
    write `writes`, at zero weight.
    """

    source: Port
    target: Port
    rate: complex
    spread: float
    reads: list[Port]
    writes: list[Port]

    def add(self, draft: ModelEdit) -> None:
        continuous = draft.parent.signals.continuous
        kind = "rate" if continuous else "next"
        states = [draft.add_state() for _ in range(2 if self.rate.imag else 1)]
        first, last = states[0], states[-1]
        if not self.rate.imag:
            decay = -self.rate.real if continuous else 1 - np.exp(self.rate.real)
            draft.connect(Port("x", first), Port(kind, first), -decay if continuous else 1 - decay)
            draft.connect(self.source, Port(kind, first), decay / self.spread)
        elif continuous:  # A position and a velocity, as a hidden mass has.
            frequency = abs(self.rate)
            draft.connect(Port("x", last), Port(kind, first), frequency)
            draft.connect(Port("x", first), Port(kind, last), -frequency)
            draft.connect(Port("x", last), Port(kind, last), 2 * self.rate.real)
            draft.connect(self.source, Port(kind, last), frequency / self.spread)
        else:
            pole = np.exp(self.rate)
            for row, weights in zip(states, ((pole.real, -pole.imag), (pole.imag, pole.real)), strict=True):
                for column, weight in zip(states, weights, strict=True):
                    draft.connect(Port("x", column), Port(kind, row), weight)
            draft.connect(self.source, Port(kind, last), abs(1 - pole) / self.spread)
        draft.connect(self.source, self.target)
        for state in states:
            edges([(Port("x", state), target) for target in (self.target, *self.writes)], draft)
        edges([(source, Port(kind, last)) for source in self.reads], draft)
        edges([(source, self.target) for source in self.reads if self.target.kind != "z"], draft)
