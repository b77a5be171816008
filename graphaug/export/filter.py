"""The model's state estimator as expression graphs: one sample of the extended Kalman filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.export.layers import layer, with_layers
from graphaug.expression.derivative import PARTIALS, SINGULAR
from graphaug.expression.node import Node, apply, constant, substitute, topological, variables
from graphaug.expression.serial import merged
from graphaug.lfr.lowering import step_graph
from graphaug.model.fitted import Fitted
from graphaug.model.uncertain.uncertainty import NoiseModel

# The filter's code grows with the cube of its states, and has about 50,000 operations at this many.
MOST_STATES = 32
_ZERO, _ONE = constant(0.0), constant(1.0)
# No measurement or slope is this large, and NaN fails the comparison too. CasADi would take `a == a` to be true.
_HUGE = 1e300


class Estimate(NamedTuple):
    """The normalised `state` [x; disturbances] and its `covariance`, as arrays of nodes."""

    state: Array
    covariance: Array


class Filter:
    """The two halves of a sample. `u` are the normalised channels."""

    def __init__(self, model: Fitted, noise: NoiseModel) -> None:
        self._noise, self._graph, self._count = noise, step_graph(model.dynamics), model.structure.state_count
        self._learned = dict(list(enumerate(model.parameters.tolist()))[model.dynamics.layout.physical :])
        self._spread, size = model.encoder.spread, self._count + len(noise.poles)
        self._periods = model.dynamics.periods
        self._triangle = np.tril_indices(size)
        # The disturbances, the covariance's lower triangle, and a flag that is 0 before the first sample.
        self.memory_size = len(noise.poles) + len(self._triangle[0]) + 1

    def recalled(self, x: Sequence[Node], memory: Sequence[Node]) -> Estimate:
        outputs, started = len(self._noise.poles), apply("lt", 0.5, memory[-1])
        first = np.diag(np.concatenate([np.zeros(self._count), self._noise.disturbance]))
        first[: self._count, : self._count] = self._spread
        entries = zip(memory[outputs:-1], first[self._triangle], strict=True)
        covariance = self._symmetric([apply("where", started, kept, value) for kept, value in entries])
        return Estimate(_vector([*x, *memory[:outputs]]), covariance)

    def remembered(self, estimate: Estimate) -> list[Node]:
        return [*estimate.state[self._count :], *estimate.covariance[self._triangle], _ONE]

    def corrected(self, estimate: Estimate, u: Sequence[Node], y: Sequence[Node]) -> Estimate:
        """By the outputs that are not NaN, one after the other, so that nothing is inverted."""
        (state, covariance), count = estimate, self._count
        outputs, slopes = self._linearised(self._graph.y, state[:count], u)
        change, noise = _vector([_ZERO] * len(state)), self._noise
        for j, (output, measured) in enumerate(zip(outputs, y, strict=True)):
            row = _vector([*slopes[j], *(_ONE if i == j else _ZERO for i in range(len(y)))])
            spread, seen, level = covariance @ row, _is_finite(measured), output - float(noise.zero[j])
            variance = row @ spread + float(noise.sensor[j]) + float(noise.growth[j]) * level * level
            gain = spread * _vector([apply("where", seen, 1.0 / variance, 0.0)])
            error = apply("where", seen, measured - output - state[count + j] - row @ change, 0.0)
            if self._periods is not None and (turn := float(self._periods[j])):
                error = error - turn * apply("floor", error / turn + 0.5)
            change = change + gain * _vector([error])
            rows, columns = self._triangle
            covariance = self._symmetric(covariance[rows, columns] - gain[rows] * spread[columns])
        return Estimate(state + change, covariance)

    def advanced(self, estimate: Estimate, u: Sequence[Node]) -> Estimate:
        (state, covariance), count, noise = estimate, self._count, self._noise
        following, slopes = self._linearised(self._graph.next, state[:count], u)
        transition = np.full(covariance.shape, _ZERO)
        transition[:count, :count] = slopes
        transition[range(count, len(state)), range(count, len(state))] = _vector(list(map(constant, noise.poles)))
        added, half = np.concatenate([noise.process, noise.renewal]), transition @ covariance
        entries = [half[i] @ transition[j] + float(added[i] * (i == j)) for i, j in zip(*self._triangle, strict=True)]
        return Estimate(_vector([*following, *(transition[count:] @ state)]), self._symmetric(entries))

    def _symmetric(self, entries: Sequence[Node] | Array) -> Array:
        size = self._count + len(self._noise.poles)
        matrix = np.full((size, size), _ZERO)
        matrix[self._triangle] = matrix.T[self._triangle] = _vector(entries)
        return matrix

    def _linearised(self, roots: Sequence[Node], x: Array, u: Sequence[Node]) -> tuple[list[Node], Array]:
        """The values of `roots`, and their slopes (roots, states)."""
        own = variables("x", len(x))
        roots = with_layers(merged(roots), self._learned)
        order = topological(roots)
        partials = {node: _partials(node) for node in order if node.op in PARTIALS}
        slopes = [_slopes(order, partials, roots, variable.value) for variable in own]
        nodes = _placed([*roots, *(slope for column in slopes for slope in column)], list(x), u)
        return nodes[: len(roots)], _vector(nodes[len(roots) :]).reshape(len(x), len(roots)).T


def _partials(node: Node) -> list[Node | float]:
    """An infinite slope counts as 0, as does the NaN of a branch that is not taken."""
    found = PARTIALS[node.op](node, *node.args)
    if node.op not in SINGULAR | {"div", "log", "log1p"}:
        return list(found)
    return [apply("where", _is_finite(each), each, 0.0) if isinstance(each, Node) else each for each in found]


def _slopes(
    order: Sequence[Node], partials: dict[Node, list[Node | float]], roots: Sequence[Node], variable: tuple[str, int]
) -> list[Node]:
    """Forward differentiation. A layer's slope is the same layer with no biases."""
    slopes: dict[Node, Node] = {}
    layers: dict[Node, list[Node]] = {}
    for node in order:
        given = [slopes.get(arg, _ZERO) for arg in node.args]
        moves = any(slope.op != "const" or slope.value for slope in given)
        if node.op == "var" and node.value == variable:
            slopes[node] = _ONE
        elif node.op == "row" and node.args[0] in layers:
            slopes[node] = layers[node.args[0]][node.value]
        elif moves and node.op == "layer":
            layers[node] = layer(node.value[0], np.zeros_like(node.value[1]), given)
        elif moves and node.op == "where":
            slopes[node] = apply("where", node.args[0], *given[1:])
        elif moves:
            slopes[node] = sum((slope * partial for slope, partial in zip(given, partials[node], strict=True)), _ZERO)
    return [slopes.get(root, _ZERO) for root in roots]


def _placed(roots: Sequence[Node], x: Sequence[Node], u: Sequence[Node]) -> list[Node]:
    """`substitute`, for a graph with layers."""
    copies: dict[Node, Node] = {}
    for node in topological(roots):
        args = tuple(copies[arg] for arg in node.args)
        copies[node] = Node(node.op, args, node.value) if args else substitute([node], {"x": x, "u": u})[0]
    return [copies[root] for root in roots]


def _is_finite(node: Node) -> Node:
    return apply("lt", apply("abs", node), _HUGE)


def _vector(nodes: Sequence[Node] | Array) -> Array:
    return np.array(nodes, dtype=object)
