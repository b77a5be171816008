"""The edges of a structure as a reader meets them: their kind, their name and what hovering says."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from graphaug.signals import Signals
from graphaug.structure.ports import Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from graphaug.viz.style import number, plain

BASELINE, FIXED, LEARNED = "baseline", "fixed", "learned"
KINDS = (BASELINE, FIXED, LEARNED)
LEARNED_MARK = " (learned)"
BLOWN_UP = 1e6  # times the loss; how far beyond this a simulation runs away means nothing


class Described(NamedTuple):
    """`name` is plain text and is the same for the same edge in two structures. `hover` is ready for Plotly."""

    edge: Edge
    kind: str
    name: str
    hover: str


@dataclass(frozen=True, eq=False)
class Wiring:
    """A structure with its edges described.

    `relays` maps each port of a learned block that only relays one signal, by one fixed edge, to that edge's other end.
    """

    structure: Structure
    edges: tuple[Described, ...]
    labels: Mapping[Port, str]
    relays: Mapping[Port, Port]


def describe_edges(
    structure: Structure, weights: Mapping[Edge, float] | None = None, ratios: Mapping[Edge, float] | None = None
) -> Wiring:
    """`weights` are the trained ones, and `ratios` say how many times the loss rises without an edge."""
    uses = Counter([port for edge in structure.edges for port in edge[:2]])
    labels = {port: _label(structure, port) for port in uses}
    relays = _relays(structure, uses)
    # Which input of a block a signal enters by is arbitrary, and must not count as a difference.
    ends = labels | {port: port.block for port in relays}
    standard = _baseline_edges(structure.signals)
    described = []
    for edge in structure.edges:
        kind = LEARNED if edge.weight is None else BASELINE if edge in standard else FIXED
        name = f"{ends[edge.source]} → {ends[edge.target]}"
        hover = f"<b>{plain(name)}</b><br>{_weight(edge, weights or {})}"
        if structure.in_user_units(edge):
            hover += ", in your units"
        if ratios and edge in ratios:
            hover += f"<br>importance: without it,<br>{_harm(ratios[edge])}"
        described.append(Described(edge, kind, name + LEARNED_MARK * (kind == LEARNED), hover))
    return Wiring(structure, tuple(described), labels, relays)


@lru_cache(maxsize=8)
def _baseline_edges(signals: Signals) -> frozenset[Edge]:
    return frozenset(baseline_edges(signals))


def _label(structure: Structure, port: Port) -> str:
    """A rate is spelt out, since a prime is easy to miss in a picture."""
    return f"d{structure.signal_name(port)}/dt" if port.kind == "rate" else structure.label(port)


def _relays(structure: Structure, uses: Counter[Port]) -> dict[Port, Port]:
    return {
        port: other
        for edge in structure.edges
        if edge.weight is not None
        for port, other in ((edge.source, edge.target), (edge.target, edge.source))
        if port.learned and uses[port] == 1
    }


def _harm(ratio: float) -> str:
    return f"the loss is {number(ratio)} times as large" if ratio < BLOWN_UP else "the simulation blows up"


def _weight(edge: Edge, weights: Mapping[Edge, float]) -> str:
    if edge.weight is not None:
        return f"fixed weight {edge.weight:g}"
    return f"learned weight {number(weights[edge])}" if edge in weights else "learned weight"
