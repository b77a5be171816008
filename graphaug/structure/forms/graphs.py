"""A structure as the graph G_LFR: in networkx, GraphML and DOT."""

import re
from typing import Any

from graphaug.errors import InputError
from graphaug.structure.forms.formula_text import spelt
from graphaug.structure.matrices import from_links, graph_ports, inner_links, place_ports
from graphaug.structure.ports import Port
from graphaug.structure.wiring import Wiring

_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_DOT_STYLES = {"free": "solid", "fixed": "dashed", "internal": "dotted"}


def to_networkx(structure: Wiring) -> Any:
    import networkx

    graph = networkx.DiGraph(structure=structure)
    for port in graph_ports(structure):
        graph.add_node(_key(structure, port), label=structure.label(port), **port._asdict(), **_facts(structure, port))
    for source, target, attributes in _links(structure):
        graph.add_edge(_key(structure, source), _key(structure, target), **attributes)
    return graph


def from_networkx(graph: Any) -> Wiring:
    like = getattr(graph, "graph", {}).get("structure")
    if not isinstance(like, Wiring):
        raise InputError("This graph does not know its signals and blocks. Start from Structure.to_networkx().")
    ports = {_key(like, port): port for port in (*graph_ports(like), *place_ports(like))}
    for node in graph:
        if node not in ports:
            known = ", ".join(_key(like, port) for port in graph_ports(like))
            raise InputError(f"The graph has a node {node!r} that is no port. The ports are: {known}.")
    links = {(ports[source], ports[target]): weight for source, target, weight in graph.edges(data="weight")}
    return from_links(links, like)


def to_graphml(structure: Wiring) -> str:
    import networkx

    graph = networkx.convert_node_labels_to_integers(to_networkx(structure))
    graph.graph.clear()
    text = "\n".join(networkx.generate_graphml(graph))
    return f'<?xml version="1.0" encoding="utf-8"?>\n{_NOT_IN_XML.sub(" ", text)}\n'


def to_dot(structure: Wiring) -> str:
    """Ports without an edge are left out, and each block is a cluster."""
    links = _links(structure)
    used = {port for link in links for port in link[:2]}
    keys = {port: f"n{i}" for i, port in enumerate(graph_ports(structure)) if port in used}
    lines = ["digraph G_LFR {", "  rankdir=LR;"]
    for i, block in enumerate(dict.fromkeys(map(_cluster, keys))):
        nodes = [f"{key} [label={_quoted(_caption(structure, p))}];" for p, key in keys.items() if _cluster(p) == block]
        if block:
            nodes = [f"subgraph cluster_{i} {{", *(f"  {node}" for node in [f"label={_quoted(block)};", *nodes]), "}"]
        lines += [f"  {node}" for node in nodes]
    for source, target, attributes in links:
        weight = attributes.get("weight", 1)
        label = "" if weight == 1 else f', label="{weight:g}"'
        lines.append(f"  {keys[source]} -> {keys[target]} [style={_DOT_STYLES[attributes['role']]}{label}];")
    return "\n".join([*lines, "}", ""])


def _facts(structure: Wiring, port: Port) -> dict[str, Any]:
    """The formula of an output of a formula block, and the timing of a timed input."""
    if port.kind == "w" and structure.is_formula(port):
        return {"formula": spelt(structure, structure.block(port.block))[port.number]}
    for each in (each for each in structure.timing if port == Port("u", each.input)):
        return {"delay_samples": float(each.delay), "hold": each.hold, "estimate": bool(each.free)}
    return {}


def _caption(structure: Wiring, port: Port) -> str:
    notes = [each.words for each in structure.timing if port == Port("u", each.input)]
    return "\n".join(filter(None, [structure.label(port), _facts(structure, port).get("formula"), *notes]))


def _cluster(port: Port) -> str:
    return "" if port.is_place else port.block


def _key(structure: Wiring, port: Port) -> str:
    return f"{port.kind}:{structure.label(port)}"


def _links(structure: Wiring) -> list[tuple[Port, Port, dict[str, Any]]]:
    entries = [
        (source, target, {"role": "free"} if weight is None else {"role": "fixed", "weight": float(weight)})
        for source, target, weight in structure.edges
    ]
    return [*entries, *((source, target, {"role": "internal"}) for source, target in inner_links(structure))]


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities even in quoted labels."""
    plain = _NOT_IN_XML.sub(" ", text).replace("&", "&amp;")
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
