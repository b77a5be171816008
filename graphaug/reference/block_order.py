"""The order in which blocks are evaluated, so that each signal is known before it is read."""

from collections.abc import Iterable
from dataclasses import dataclass

from graphaug.structure.ports import Port
from graphaug.structure.structure import Structure


@dataclass(frozen=True)
class Pass:
    """One evaluation of `block`, which gives its w ports `gives` and reads its z ports `reads`."""

    block: str
    gives: frozenset[Port]
    reads: frozenset[Port]


def passes(structure: Structure, outputs: Iterable[Port]) -> list[Pass]:
    """The evaluations that give the w ports among `outputs`, in order.

    Only the scalar graph is acyclic, so one output of a block may feed an input of the same block. Such a block is
    evaluated more than once; any block that can be finished in one pass goes first.
    """
    pending = _needed(structure, outputs)
    order = []
    while pending:
        ready = {w for w in pending if all(pending.keys().isdisjoint(structure.feeders(z)) for z in pending[w])}
        unfinished = {port.block for port in pending.keys() - ready}
        _, block = min((port.block in unfinished, port.block) for port in ready)
        gives = frozenset(port for port in ready if port.block == block)
        order.append(Pass(block, gives, frozenset(z for port in gives for z in pending.pop(port))))
    return order


def _needed(structure: Structure, outputs: Iterable[Port]) -> dict[Port, list[Port]]:
    """The w ports among `outputs` and behind them, each with the z ports on which it depends."""
    found: dict[Port, list[Port]] = {}
    stack = list(outputs)
    while stack:
        port = stack.pop()
        if port.kind == "w" and port not in found:
            found[port] = [z for z in structure.feeders(port) if z.kind == "z"]
            stack += [source for z in found[port] for source in structure.feeders(z)]
    return found
