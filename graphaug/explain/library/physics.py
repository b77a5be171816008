"""The baseline's equations evaluated along a trajectory, with their slopes to every place inside them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.library.terms import Signal, Site
from graphaug.expression.derivative import PARTIALS
from graphaug.expression.node import Node, evaluate, topological
from graphaug.physics.baseline import Baseline
from graphaug.structure.ports import H_BASE, ONE, Port

# How a change at a site moves the baseline's equations: by row of [f; h], at each point.
Direction = dict[int, Array]


class Evaluated:
    """`x` (points, states) and `u` (points, inputs) are in the user's units, and `circumstances` the rest."""

    def __init__(self, baseline: Baseline, x: Array, u: Array, circumstances: Mapping[str, Any]) -> None:
        self.baseline, self.x, self.u, self.t = baseline, x, u, circumstances["t"]
        self._groups = {"x": x.T, "u": u.T, **circumstances}
        self._roots = [*baseline.f, *baseline.h]
        self._nodes = {name: node for node, name in baseline.place_names.items()}

    def signal(self, signal: Signal) -> Array:
        return sum((weight * self.port(port) for port, weight in signal.parts), np.zeros(len(self.x)))

    def port(self, port: Port) -> Array:
        if port == ONE:
            return np.ones(len(self.x))
        if port.kind in ("x", "u"):
            return (self.x if port.kind == "x" else self.u)[:, port.number]
        node = self.baseline.h[port.number] if port.block == H_BASE and not port.is_place else self._nodes[port.block]
        return _finite(np.broadcast_to(self._values[node], len(self.x)))

    def direction(self, site: Site) -> Direction:
        total: Direction = {}
        for port, weight in site.parts:
            row = port.number + len(self.baseline.f) * (port.kind == "y")
            for i, slope in (self._slopes.get(port.block, {}) if port.is_place else {row: 1.0}).items():
                total[i] = total.get(i, np.zeros(len(self.x))) + weight * slope
        return total

    @cached_property
    def _values(self) -> dict[Node, Any]:
        nodes = topological(self._roots)
        return dict(zip(nodes, evaluate(nodes, self._groups), strict=True))

    @cached_property
    def _slopes(self) -> dict[str, dict[int, Any]]:
        """d row / d place, by reverse accumulation."""
        names, local = self.baseline.place_names, _local_slopes(topological(self._roots), self._groups)
        slopes: dict[str, dict[int, Any]] = {}
        for row, root in enumerate(self._roots):
            adjoints: dict[Node, Any] = {root: 1.0}
            for node in reversed(topological([root])):
                if node in names:
                    own = slopes.setdefault(names[node], {})
                    own[row] = own.get(row, 0.0) + adjoints[node]
                for argument, slope in zip(node.args, local.get(node, ()), strict=True):
                    adjoints[argument] = adjoints.get(argument, 0.0) + adjoints[node] * slope
        return slopes


def _local_slopes(nodes: Sequence[Node], groups: Mapping[str, Any]) -> dict[Node, list[Any]]:
    partials = {node: PARTIALS[node.op](node, *node.args) for node in nodes if node.args}
    graphs = [each for row in partials.values() for each in row if isinstance(each, Node)]
    values = {graph: _finite(value) for graph, value in zip(graphs, evaluate(graphs, groups), strict=True)}
    return {node: [values[each] if isinstance(each, Node) else each for each in row] for node, row in partials.items()}


def _finite(values: Any) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
