"""A structure as matrices: the mask on W, and the paper's adjacency matrix P."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.wiring import Wiring, arguments, baseline_edges

Like = TypeVar("Like", bound=Wiring)
_PAPER_ORDER = ("x", "u", "one", "inner", "z", "rate", "into", "w", "next", "y")


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """`values[i, j]` leads from `column_ports[j]` to `row_ports[i]`, whose labels are in `columns` and `rows`."""

    values: Array
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    row_ports: tuple[Port, ...]
    column_ports: tuple[Port, ...]


def mask(structure: Wiring, weights: Mapping[Edge, float] | Array | None = None) -> LabelledMatrix:
    """W: zero where there is no edge, and elsewhere its weight, which is NaN for a free edge without one."""
    rows, columns = _positions(structure.targets), _positions(structure.sources)
    values = np.zeros((len(rows), len(columns)))
    if not (weights is None or isinstance(weights, Mapping)) and np.shape(weights) != values.shape:
        raise InputError(f"W has the shape {np.shape(weights)}, and this structure's is {values.shape}.")
    for edge in structure.edges:
        place = rows[edge.target], columns[edge.source]
        if weights is None or isinstance(weights, Mapping):
            values[place] = (weights or {}).get(edge, np.nan if edge.weight is None else edge.weight)
        else:
            values[place] = np.asarray(weights)[place]
    return _labelled(structure, values, tuple(rows), tuple(columns))


def graph_ports(structure: Wiring, extended: bool = True) -> list[Port]:
    """The nodes of G_LFR: [x; u; z_b; z_a; w_b; w_a; x+; y]. The constant and the rates extend the paper's."""
    everything = [port for port in structure.sources + structure.targets if extended or not _is_extension(port)]
    return sorted(everything, key=lambda port: _PAPER_ORDER.index(port.kind))


def place_ports(structure: Wiring) -> list[Port]:
    """Both ports of every place in the physics, used or not."""
    return [Port(kind, 0, place.name) for place in structure.signals.places for kind in ("inner", "into")]


def inner_links(structure: Wiring) -> list[tuple[Port, Port]]:
    """The edges of G_LFR that are not entries of W: P_b, P_a, to places, and from extra states' rates."""
    links = [(z, w) for w in structure.sources if w.kind == "w" for z in structure.feeders(w)]
    given, read = arguments(structure.signals), [port for port in structure.sources if port.is_place]
    links += [(given[i], port) for port in read for i in structure.signals.place[port.block].reads]
    return links + [(Port("rate", state), Port("next", state)) for state in structure.integrated]


def adjacency(structure: Wiring) -> LabelledMatrix:
    """P, with ones and zeros. It has the constant and the rates only if the structure uses one of them."""
    links = [(edge.source, edge.target) for edge in structure.edges]
    nodes = _positions(graph_ports(structure, any(_is_extension(port) for link in links for port in link)))
    values = np.zeros((len(nodes), len(nodes)), dtype=int)
    for source, target in links + inner_links(structure):
        values[nodes[target], nodes[source]] = 1
    return _labelled(structure, values, tuple(nodes), tuple(nodes))


def from_adjacency(matrix: LabelledMatrix | Array, like: Like) -> Like:
    """The structure with the edges of `matrix` and the signals, blocks and extra states of `like`.

    P holds no weights. An edge is fixed where `like` or the baseline has it fixed, and free otherwise.
    """
    values = np.asarray(matrix.values if isinstance(matrix, LabelledMatrix) else matrix)
    layouts = [graph_ports(like, extended) for extended in (False, True)]
    nodes = next((layout for layout in layouts if values.shape == (len(layout), len(layout))), None)
    if nodes is None:
        raise InputError(
            f"P has the shape {values.shape}. For these signals and blocks it is square, with {len(layouts[0])} rows, "
            f"or {len(layouts[1])} with the constant and the rates."
        )
    links = [(nodes[column], nodes[row]) for row, column in zip(*np.nonzero(values), strict=True)]
    weights = {(source, target): weight for source, target, weight in (*baseline_edges(like.signals), *like.edges)}
    return from_links({link: weights.get(link) for link in links}, like)


def from_links(links: Mapping[tuple[Port, Port], float | None], like: Like) -> Like:
    """The structure whose G_LFR has `links`, with their weights. The blocks' own patterns may be left out."""
    sources = {*like.sources, *(port for port in place_ports(like) if port.kind == "inner")}
    targets = {*like.targets, *(port for port in place_ports(like) if port.kind == "into")}
    edges = [Edge(*link, weight) for link, weight in links.items() if link[0] in sources and link[1] in targets]
    structure = replace(like, edges=tuple(edges), name="")
    known = {*inner_links(like), *inner_links(structure), *((edge.source, edge.target) for edge in edges)}
    for source, target in (link for link in links if link not in known):
        raise InputError(
            f"The edge {like.label(source)} ({source.kind}) -> {like.label(target)} ({target.kind}) is no entry of W "
            "and no dependency inside a block. Edges of W lead from x, u or w to z, x+ or y."
        )
    return structure


def _is_extension(port: Port) -> bool:
    return port == ONE or port.kind == "rate" or port.is_place


def _positions(ports: list[Port]) -> dict[Port, int]:
    return {port: i for i, port in enumerate(ports)}


def _labelled(structure: Wiring, values: Array, rows: tuple[Port, ...], columns: tuple[Port, ...]) -> LabelledMatrix:
    return LabelledMatrix(
        values, tuple(map(structure.label, rows)), tuple(map(structure.label, columns)), rows, columns
    )
