"""The paper's equations at one value of the parameters: [x+; y; z] = W [x; u; w] and w = phi(z)."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.units import shifts, unit
from graphaug.reference.affine import Function, product
from graphaug.reference.block_order import Pass, passes
from graphaug.reference.blocks import learned_block
from graphaug.reference.course import Course
from graphaug.reference.integrators import floored, integrate
from graphaug.reference.physics import Physics, PhysicsMaker
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port

# The ports that the columns of a (batch, n) tensor stand for. None marks a column that is not computed.
Ports = Sequence[Port | None]


class _Moment(NamedTuple):
    """The states and the inputs at a sample or at a Runge-Kutta stage, and the channels that drive the step."""

    x: Tensor
    u: Tensor
    channels: Tensor


_Phi = Callable[[Tensor, _Moment], Tensor]


class Equations:
    """Called with x (batch, states) and u (batch, channels), gives (x+, y). Differentiable in x, u and theta."""

    def __init__(self, dynamics: Dynamics, theta: Tensor, physics: PhysicsMaker = Physics) -> None:
        self._dynamics, self._theta = dynamics, theta
        self._structure = structure = dynamics.structure
        self._physics = physics(dynamics, theta)
        self._states, self._course = range(structure.state_count), Course(dynamics, theta)
        place = structure.signals.place
        self._f_places = [port for port in structure.corrected_places if place[port.block].states]
        self._h_places = [port for port in structure.corrected_places if place[port.block].outputs]
        self._opens_integrator = structure.signals.continuous and bool(
            structure.rates or self._f_places or structure.timing
        )
        # An extra state under the integrator is one more output of f_base.
        integrated = [Edge(Port("w", i, F_BASE), Port("next", i), 1.0) for i in structure.integrated]
        self._edges = edges = (*structure.edges, *integrated)
        # Row and column 0 of W stay zero, and stand for every port that has no edge.
        self._rows = {port: i for i, port in enumerate(sorted({edge.target for edge in edges}), 1)}
        self._columns = {port: i for i, port in enumerate(sorted({ONE, *(edge.source for edge in edges)}), 1)}
        self._W = self._assemble()
        outputs = range(len(dynamics.baseline.signals.outputs))
        self._step = self._solve([Port("next", i) for i in self._states], [Port("y", j) for j in outputs])

    def __call__(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        following, y = self._step(_Moment(x, self._course(u), u))
        return floored(following, self._dynamics), y

    def _assemble(self) -> Tensor:
        """W: the fixed weights of the mask, with the free ones taken from theta."""
        matrix = self._theta.new_zeros(len(self._rows) + 1, len(self._columns) + 1)
        for edge in self._edges:
            if edge.weight is not None:
                matrix[self._rows[edge.target], self._columns[edge.source]] = edge.weight
        free = self._dynamics.layout.edges
        rows, columns = [self._rows[edge.target] for edge in free], [self._columns[edge.source] for edge in free]
        matrix[rows, columns] = self._theta[list(free.values())]
        return self._between_normalised(matrix) if any(map(self._structure.in_user_units, self._edges)) else matrix

    def _between_normalised(self, matrix: Tensor) -> Tensor:
        """W with its entries in the user's units converted, and what the offsets of those units add in its column 1."""
        gains, biases, shifted = torch.ones_like(matrix), torch.zeros_like(matrix), torch.zeros_like(matrix[:, 0])
        for edge in filter(self._structure.in_user_units, self._edges):
            (offset, scale), (_, target) = unit(self._dynamics, edge.source), unit(self._dynamics, edge.target)
            entry = self._rows[edge.target], self._columns[edge.source]
            gains[entry], biases[entry] = scale / target, offset / target
        for port, shift in shifts(self._dynamics).items():
            shifted[self._rows[port]] = shift
        converted = matrix * gains
        converted[:, self._columns[ONE]] += (matrix * biases).sum(1) + shifted
        return converted

    def _solve(self, *groups: Ports) -> Callable[[_Moment], list[Tensor]]:
        """A moment -> the value of each group of targets, through the blocks that they need."""
        inputs = range(len(self._structure.signals.inputs))
        known: list[Ports] = [[Port("x", i) for i in self._states], [Port("u", i) for i in inputs]]
        stages = []
        if inner := [port for port in self._columns if port.kind == "inner"]:
            quantities, count = (
                self._physics.quantities([port.block for port in inner]),
                len(self._structure.signals.states),
            )
            known.append(inner)
        for one in passes(self._structure, self._read([port for group in groups for port in group])):
            z, w = self._ports(one)
            stages.append((self._multiply(z, known), self._phi(one)))
            known.append(w)
        results = [self._multiply(group, known) for group in groups]

        def solve(now: _Moment) -> list[Tensor]:
            signals = [now.x, now.u]
            if inner:
                signals.append(quantities(torch.cat([now.x[:, :count], now.u], 1)))
            for z_of, phi in stages:
                signals.append(phi(z_of(signals), now))
            return [result(signals) for result in results]

        return solve

    def _multiply(self, targets: Ports, known: Sequence[Ports]) -> Callable[[list[Tensor]], Tensor]:
        """The rows `targets` of W, times those of the `known` signals that they read."""
        read = self._read(targets)
        used = [i for i, ports in enumerate(known) if read.intersection(ports)] or [0]
        rows = self._W[[self._rows.get(port, 0) if port else 0 for port in targets]]
        matrix = rows[:, [self._columns.get(port, 0) if port else 0 for i in used for port in known[i]]].T
        offset = rows[:, self._columns[ONE]]
        if len(used) == 1:
            return lambda signals: product(signals[used[0]], matrix, offset)
        return lambda signals: product(torch.cat([signals[i] for i in used], 1), matrix, offset)

    def _read(self, targets: Ports) -> set[Port]:
        wanted = set(targets)
        return {edge.source for edge in self._edges if edge.target in wanted}

    def _ports(self, one: Pass) -> tuple[Ports, Ports]:
        """The z and w ports of a pass."""
        signals = self._structure.signals
        inputs = len(signals.states) + len(signals.inputs)
        if one.block == F_BASE:
            outputs = len(self._states) if self._opens_integrator else len(signals.states)
        elif one.block == H_BASE:
            outputs = len(signals.outputs)
        else:
            block = self._structure.block(one.block)
            inputs, outputs = block.inputs, block.outputs
        z = [Port("z", i, one.block) for i in range(inputs)]
        w = [Port("w", i, one.block) for i in range(outputs)]
        return [port if port in one.reads else None for port in z], [port if port in one.gives else None for port in w]

    def _phi(self, one: Pass) -> _Phi:
        """(z, moment) -> w. Only corrections inside the physics, and timing, need more than z."""
        wanted = {port.number for port in one.gives}
        if one.block == H_BASE:
            return self._corrected(self._physics.output, wanted, self._h_places)
        if one.block != F_BASE:
            block = self._structure.block(one.block)
            phi = learned_block(block, self._dynamics.layout.blocks[one.block], self._theta)
        elif self._opens_integrator:
            return self._open_integrator(wanted)
        elif self._f_places:
            return self._corrected(self._physics.difference, wanted, self._f_places)
        else:
            phi = self._physics.transition(wanted)
        return lambda z, now: phi(z)

    def _corrected(self, make: Callable[..., Function], wanted: Collection[int], places: Sequence[Port]) -> _Phi:
        """A function of the physics, with what the moment adds to its `places`."""
        phi = make(wanted, [port.block for port in places])
        if not places:
            return lambda z, now: phi(z)
        added = self._solve(places)
        return lambda z, now: phi(torch.cat([z, added(now)[0]], 1))

    def _open_integrator(self, wanted: Collection[int]) -> _Phi:
        """A sample of ds/dk = [flow(s, z_u + u(t) - u); 0] + rate(s, u(t)), from s = [z_x; extra states]."""
        structure = self._structure
        count, extra = len(structure.signals.states), structure.extra_states
        coupled = structure.rates or self._f_places
        moving = range(count) if coupled else {i for state in wanted for i in structure.signals.f_reads[state]}
        flow = self._corrected(self._physics.flow, moving, self._f_places)
        rates = self._solve([Port("rate", i) for i in self._states])

        def transition(z: Tensor, now: _Moment) -> Tensor:
            held = z[:, count:]

            def rate(s: Tensor, moment: float) -> Tensor:
                stage = _Moment(s, self._course(now.channels, moment), now.channels)
                inputs = held + (stage.u - now.u) if structure.timing else held
                return pad(flow(torch.cat([s[:, :count], inputs], 1), stage), (0, extra)) + rates(stage)[0]

            return integrate(rate, torch.cat([z[:, :count], now.x[:, count:]], 1), self._dynamics)

        return transition
