"""Structures to draw."""

from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.ports import F_BASE, ONE, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges


def chain(masses, continuous=True):
    """The signals of a chain of masses, pushed at the first and measured at the last."""
    states = tuple(f"{kind}{i + 1}" for i in range(masses) for kind in "pv")
    everything = tuple(range(len(states) + 1))
    return Signals(states, ("force",), (states[-2],), continuous, (everything,) * len(states), ((len(states) - 2,),))


def with_spring(signals, reads=0, writes=1):
    """The baseline, and a small net from one state to another's rate."""
    edges = [Edge(Port("x", reads), Port("z", 0, "net1"), 1.0), Edge(Port("w", 0, "net1"), Port("rate", writes), 1.0)]
    return Structure(signals, (*baseline_edges(signals), *edges), (Block("net1", 1, 1, "mlp", (3,)),))


def with_hidden_mode(signals):
    """`with_spring`, an offset, and two integrated linear states on the last mass."""
    spring, first = with_spring(signals), len(signals.states)
    links = [(first + 1, first), (first, first + 1), (first + 1, first + 1), (first - 2, first + 1), (first, first - 1)]
    edges = [Edge(Port("x", source), Port("rate", target)) for source, target in links]
    return Structure(signals, (*spring.edges, *edges, Edge(ONE, Port("y", 0))), spring.blocks, 2)


def through_physics_twice():
    """Acyclic signal by signal, though f_base feeds the net that feeds f_base."""
    signals = Signals(("a", "b"), ("u",), ("y",), False, ((0,), (1, 2)), ((1,),))
    edges = [Edge(Port("w", 0, F_BASE), Port("z", 0, "net1"), 1.0), Edge(Port("w", 0, "net1"), Port("z", 2, F_BASE))]
    return Structure(signals, (*baseline_edges(signals), *edges), (Block("net1", 1, 1),))
