"""One step of a model as one expression graph, from which the kernels' tapes and all exports are made."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node, apply, constant, substitute, variables
from graphaug.expression.serial import merged
from graphaug.lfr.drive import course, tap_columns
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.integrators import rosenbrock, runge_kutta
from graphaug.lfr.layout import BlockLayout
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.lfr.parameters import parameter_graphs
from graphaug.lfr.units import shifts, unit
from graphaug.structure.block import Block
from graphaug.structure.ports import F_BASE, H_BASE, Port, ports

ACTIVATIONS: dict[str, Callable[[Node], Node]] = {
    "tanh": lambda z: apply("tanh", z),
    "sigmoid": lambda z: 0.5 + 0.5 * apply("tanh", 0.5 * z),
    "softplus": lambda z: 0.5 * (z + apply("abs", z)) + apply("log1p", apply("exp", -apply("abs", z))),
    "squareplus": lambda z: 0.5 * (z + apply("sqrt", z * z + 1.0)),
    "silu": lambda z: z * (0.5 + 0.5 * apply("tanh", 0.5 * z)),
}


@dataclass(frozen=True)
class StepGraph:
    """x+ and y over the variables "x", "u" and "p", normalised. `ports` holds every port at the sample instant."""

    next: list[Node]
    y: list[Node]
    ports: dict[Port, Node]


def step_graph(dynamics: Dynamics) -> StepGraph:
    lowering = _Lowering(dynamics)
    structure = dynamics.structure
    instant = _Instant(lowering, variables("x", structure.state_count))
    next_state = [instant.following(i) for i in range(structure.state_count)]
    y = [instant.value(Port("y", j)) for j in range(len(structure.signals.outputs))]
    for edge in structure.edges:
        instant.value(edge.target)
    lowering.connect()
    return StepGraph(next_state, y, instant.values)


def equations(dynamics: Dynamics, named: bool = False) -> tuple[list[Node], list[Node]]:
    """The corrected right-hand sides of all states and outputs, over "x", "u", "p" and "t", in the user's units.

    They are derivatives or next values, as the baseline's are, and leave out the inputs' timing. The structure may
    correct only rates, places and outputs, or a discrete baseline's next values. Parameters have their shared values,
    but if they are `named`, those that every record is given are the variables "g", numbered as in the baseline.
    """
    structure, signals = dynamics.structure, dynamics.structure.signals
    u, y, x = (Scaling(np.zeros(len(s)), np.ones(len(s))) for s in (signals.inputs, signals.outputs, signals.states))
    plain = replace(structure, timing=(), state_units=())
    lowering = _Lowering(Dynamics(dynamics.baseline, plain, Normalisation(u, y, x, x.scale), 1.0))
    lowering.leave_out_regimen(dynamics.regimen.given if named else ())
    states = variables("x", structure.state_count)
    instant = _Instant(lowering, states)
    if signals.continuous:
        rates = instant.derivative(states, lowering.u, None)
    else:
        rates = [instant.value(Port("next", i)) for i in range(structure.state_count)]
    outputs = [instant.value(Port("y", j)) for j in range(len(signals.outputs))]
    lowering.connect()
    both = merged(substitute([*rates, *outputs], {}))
    return both[: len(rates)], both[len(rates) :]


def block_graph(block: Block, layout: BlockLayout, z: list[Node], p: list[Node]) -> list[Node]:
    """w = W_last act(... act(W_1 z + b_1)) + b_last + B z, or the block's formula."""
    if block.formula:
        return substitute(block.formula.graph, {"z": z, "c": [p[i] for i in layout.all]})
    w = [constant(0.0)] * block.outputs
    hidden = z
    for depth, (weights, biases) in enumerate(layout.layers, start=1):
        w = _affine(weights, hidden, [p[i] for i in biases], p)
        if depth < len(layout.layers):
            hidden = [ACTIVATIONS[block.activation](unit) for unit in w]
    return w if layout.bypass is None else _affine(layout.bypass, z, w, p)


def _affine(indices: Array, values: Sequence[Node], offsets: Sequence[Node], p: list[Node]) -> list[Node]:
    return [
        sum((p[i] * value for i, value in zip(row, values, strict=True)), offset)
        for row, offset in zip(indices.tolist(), offsets, strict=True)
    ]


def _restored(values: Sequence[Node], scaling: Scaling) -> list[Node]:
    return [v * float(s) + float(o) for v, s, o in zip(values, scaling.scale, scaling.offset, strict=True)]


def _normalised(values: Sequence[Node], scaling: Scaling) -> list[Node]:
    return [v * float(1 / s) + float(-o / s) for v, s, o in zip(values, scaling.scale, scaling.offset, strict=True)]


class _Lowering:
    """What the sample instant and the Runge-Kutta stages share."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, structure = dynamics, dynamics.structure
        self.base_states = len(structure.signals.states)
        self.p = variables("p", dynamics.layout.size)
        self._channels = variables("u", dynamics.channels)
        self._inputs: dict[float | None, list[Node]] = {}
        self.u = self.inputs(None)
        columns = dynamics.columns
        self.physical = parameter_graphs(dynamics, self.p, self._channels)
        self.share = constant(1.0) if columns.shortfall is None else 1.0 - self._channels[columns.shortfall]
        self._time = constant(0.0) if columns.time is None else self._channels[columns.time]
        self.doses = {state: self._channels[column] for state, column in columns.doses.items()}
        self.incoming: dict[Port, list[tuple[Port, Node, bool]]] = defaultdict(list)
        for edge in structure.edges:
            weight = self.p[dynamics.layout.edges[edge]] if edge.weight is None else constant(edge.weight)
            self.incoming[edge.target].append((edge.source, weight, structure.in_user_units(edge)))
        self.shifts = shifts(dynamics)
        used = {port.block for edge in structure.edges for port in edge[:2] if port.is_place}
        named = dynamics.baseline.place_names if used else {}
        self.places = {name: node for node, name in named.items() if name in used}
        self.corrected = {
            node: Port("into", 0, name) for node, name in named.items() if Port("into", 0, name) in self.incoming
        }
        self.open: list[tuple[Node, _Instant, Port]] = []

    def inputs(self, moment: float | None) -> list[Node]:
        """The normalised inputs at the share `moment` of a sample's step, or at the sample instant for None."""
        if moment not in self._inputs:
            dynamics = self.dynamics
            self._inputs[moment] = u = self._channels[: len(dynamics.structure.signals.inputs)]
            for number, timing in enumerate(dynamics.structure.timing):
                fraction = self.p[dynamics.layout.delays[timing.input]] if timing.free else constant(timing.fraction)
                taps = [self._channels[column] for column in tap_columns(dynamics, number)]
                u[timing.input] = course(timing.hold, taps, fraction, moment)
        return self._inputs[moment]

    def leave_out_regimen(self, named: Sequence[str]) -> None:
        baseline, self._time = self.dynamics.baseline, variables("t", 1)[0]
        shared = parameter_graphs(self.dynamics, self.p, [constant(0.0)] * len(self._channels))
        rows = zip(baseline.parameters, shared, variables("g", len(shared)), strict=True)
        self.physical = [symbol if q.fixed and q.name in named else value for q, value, symbol in rows]

    def circumstances(self, moment: float | None) -> dict[str, list[Node]]:
        """The variables "p" and "t" of the baseline's graphs."""
        return {"p": self.physical, "t": [self._time + self.share * ((moment or 0.0) * self.dynamics.sample_time)]}

    def connect(self, first: int = 0) -> None:
        """Give the arguments of f_base and h_base their values, from the `first` that was asked for.

        They come last because one output of such a block may feed an argument that only its other outputs read.
        """
        while len(self.open) > first:
            placeholder, instant, port = self.open.pop()
            value = instant.value(port)
            placeholder.op, placeholder.args, placeholder.value = value.op, value.args, value.value


class _Instant:
    """The normalised value of each port for one state, built when first asked for."""

    def __init__(
        self, lowering: _Lowering, x: list[Node], inside_integrator: bool = False, moment: float | None = None
    ) -> None:
        self.lowering = lowering
        self.x = x
        self.moment = moment
        self.inside_integrator = inside_integrator
        self.values = {Port("x", i): node for i, node in enumerate(x)} | {Port("one"): constant(1.0)}
        self.values |= {Port("u", i): node for i, node in enumerate(lowering.inputs(moment))}
        self.restored: dict[Port, Node] = {}

    def value(self, port: Port) -> Node:
        if port in self.values:
            return self.values[port]
        if port.kind == "w":
            self.values |= {Port("w", i, port.block): w for i, w in enumerate(self._block(port.block))}
        elif port.kind == "inner":
            self.values[port] = self._quantity(port.block)
        elif port.kind == "next" and self._is_integrated_extra(port.number):
            self.values[port] = self.value(Port("w", port.number, F_BASE))
        else:
            self.values[port] = self._sum(port)
        return self.values[port]

    def following(self, state: int) -> Node:
        """The state's next value. What is added to it once a sample counts by the step's share of a sample."""
        lowering, port = self.lowering, Port("next", state)
        value, floor = self.value(port), lowering.dynamics.floors.get(state)
        if lowering.share.op != "const" and not self._is_integrated_extra(state):
            plain = self.value(Port("w", state, F_BASE)) if state < lowering.base_states else self.x[state]
            value = value if value is plain else plain + lowering.share * (value - plain)
        return value if floor is None else apply("max", value, floor)

    def _sum(self, target: Port) -> Node:
        row = self.lowering.incoming.get(target, [])
        total = sum((weight * self.value(source) for source, weight, plain in row if not plain), constant(0.0))
        if terms := [weight * self._in_user_units(source) for source, weight, plain in row if plain]:
            scale = unit(self.lowering.dynamics, target)[1]
            total += sum(terms, constant(0.0)) * (1 / scale) + self.lowering.shifts.get(target, 0.0)
        return total

    def _in_user_units(self, source: Port) -> Node:
        if source not in self.restored:
            offset, scale = unit(self.lowering.dynamics, source)
            self.restored[source] = self.value(source) * scale + offset
        return self.restored[source]

    def _quantity(self, name: str) -> Node:
        lowering = self.lowering
        sizes = {"x": lowering.base_states, "u": len(lowering.u)}
        signals = {kind: [self._in_user_units(port) for port in ports(kind, size)] for kind, size in sizes.items()}
        return substitute([lowering.places[name]], signals | lowering.circumstances(self.moment))[0]

    def _is_integrated_extra(self, state: int) -> bool:
        return state >= self.lowering.base_states and Port("rate", state) in self.lowering.incoming

    def _block(self, name: str) -> list[Node]:
        dynamics = self.lowering.dynamics
        if name == F_BASE:
            # No rate depends on f_base, as that would be a loop; only arguments that nothing reads can ask for it.
            return [constant(0.0)] * len(self.x) if self.inside_integrator else self._f_base()
        if name == H_BASE:
            return _normalised(self._physics(dynamics.baseline.h, *self._arguments(H_BASE)), dynamics.normalisation.y)
        block = dynamics.structure.block(name)
        z = [self.value(Port("z", i, name)) for i in range(block.inputs)]
        return block_graph(block, dynamics.layout.blocks[name], z, self.lowering.p)

    def _arguments(self, block: str) -> tuple[list[Node], list[Node]]:
        """The state and the input of f_base or h_base, in the user's units."""
        count, scalings = self.lowering.base_states, self.lowering.dynamics.normalisation
        z = [Node("open") for _ in range(count + len(self.lowering.u))]
        self.lowering.open += [(node, self, Port("z", i, block)) for i, node in enumerate(z)]
        x, share = z[:count], self.lowering.share
        if block == F_BASE and share.op != "const":
            x = [own + share * (given - own) for own, given in zip(self.x, x, strict=False)]
        return _restored(x, scalings.x), _restored(z[count:], scalings.u)

    def _physics(self, roots: Sequence[Node], x: list[Node], u: list[Node]) -> list[Node]:
        """The baseline's equations, with what this instant adds to their places."""
        corrected = self.lowering.corrected

        def added(node: Node, value: Node) -> Node:
            return value + self.value(corrected[node]) if node in corrected else value

        groups = {"x": x, "u": u} | self.lowering.circumstances(self.moment)
        return substitute(roots, groups, added if corrected else None)

    def _f_base(self) -> list[Node]:
        """The baseline's next state, followed by the extra states as the integrator leaves them."""
        lowering = self.lowering
        dynamics, count = lowering.dynamics, lowering.base_states
        x, u = self._arguments(F_BASE)
        x = [value + lowering.doses.get(i, 0.0) for i, value in enumerate(x)]
        if not dynamics.baseline.signals.continuous:
            return _normalised(self._physics(dynamics.baseline.f, x, u), dynamics.normalisation.x)

        def derivative(state: list[Node], moment: float) -> list[Node]:
            waiting = len(lowering.open)
            rates = self.derivative(state, u, moment)
            lowering.connect(waiting)  # An implicit step differentiates these at once.
            return rates

        def limit(state: list[Node]) -> list[Node]:
            return [apply("max", value, 0.0) if i in dynamics.floors else value for i, value in enumerate(state)]

        arguments = derivative, x + self.x[count:], lowering.share * dynamics.sample_time, dynamics.substeps, limit
        if dynamics.grading:
            autonomous = not (dynamics.structure.timing or dynamics.baseline.time_name)
            state = rosenbrock(*arguments, dynamics.grading, autonomous)
        else:
            state = runge_kutta(*arguments)
        return _normalised(state[:count], dynamics.normalisation.x) + state[count:]

    def derivative(self, state: list[Node], u: list[Node], moment: float | None) -> list[Node]:
        """ds/dt = flow(s, u) + rate(s) * scale / sample_time. `u` is f_base's input at the sample instant."""
        lowering, count = self.lowering, self.lowering.base_states
        dynamics, u = lowering.dynamics, list(u)
        scaling, extra = dynamics.normalisation.x, len(state) - count
        stage = _Instant(lowering, _normalised(state[:count], scaling) + state[count:], True, moment)
        stage.restored = dict(zip(ports("x", count), state, strict=False))
        for i in (timing.input for timing in dynamics.structure.timing):
            u[i] += (lowering.inputs(moment)[i] - lowering.u[i]) * float(dynamics.normalisation.u.scale[i])
        flow = stage._physics(dynamics.baseline.f, state[:count], u) + [constant(0.0)] * extra
        scales = scaling.scale.tolist() + [1.0] * extra
        return [f + stage.value(Port("rate", i)) * (scales[i] / dynamics.sample_time) for i, f in enumerate(flow)]
