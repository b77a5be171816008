"""The paper's equations at one value of the parameters: [x+; y; z] = W [x; u; w] and w = phi(z)."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from graphaug.lfr.dynamics import Dynamics
from graphaug.reference.affine import product
from graphaug.reference.block_order import Pass, passes
from graphaug.reference.blocks import learned_block
from graphaug.reference.physics import Physics, PhysicsMaker, runge_kutta
from graphaug.structure.ports import F_BASE, H_BASE, ONE, Edge, Port

# The ports that the columns of a (batch, n) tensor stand for. None marks a column that is not computed.
Ports = Sequence[Port | None]


class Equations:
    """Called with x (batch, states) and u (batch, inputs), gives (x+, y). Differentiable in x, u and theta."""

    def __init__(self, dynamics: Dynamics, theta: Tensor, physics: PhysicsMaker = Physics) -> None:
        self._dynamics, self._theta = dynamics, theta
        self._structure = structure = dynamics.structure
        self._physics = physics(dynamics, theta)
        self._states = range(structure.state_count)
        # An extra state under the integrator is one more output of f_base.
        integrated = [Edge(Port("w", i, F_BASE), Port("next", i), 1.0) for i in structure.integrated]
        self._edges = edges = (*structure.edges, *integrated)
        # Row and column 0 of W stay zero, and stand for every port that has no edge.
        self._rows = {port: i for i, port in enumerate(sorted({edge.target for edge in edges}), 1)}
        self._columns = {port: i for i, port in enumerate(sorted({edge.source for edge in edges}), 1)}
        self._W = self._assemble()
        outputs = range(len(dynamics.baseline.signals.outputs))
        self._step = self._solve([Port("next", i) for i in self._states], [Port("y", j) for j in outputs])

    def __call__(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        following, y = self._step(x, u)
        return following, y

    def _assemble(self) -> Tensor:
        """W: the fixed weights of the mask, with the free ones taken from theta."""
        matrix = self._theta.new_zeros(len(self._rows) + 1, len(self._columns) + 1)
        for edge in self._edges:
            if edge.weight is not None:
                matrix[self._rows[edge.target], self._columns[edge.source]] = edge.weight
        free = self._dynamics.layout.edges
        rows, columns = [self._rows[edge.target] for edge in free], [self._columns[edge.source] for edge in free]
        matrix[rows, columns] = self._theta[list(free.values())]
        return matrix

    def _solve(self, *groups: Ports) -> Callable[[Tensor, Tensor], list[Tensor]]:
        """(x, u) -> the value of each group of targets, through the blocks that they need."""
        inputs = range(len(self._structure.signals.inputs))
        known: list[Ports] = [[Port("x", i) for i in self._states], [Port("u", i) for i in inputs]]
        stages = []
        for one in passes(self._structure, self._read([port for group in groups for port in group])):
            z, w = self._ports(one)
            stages.append((self._multiply(z, known), self._phi(one)))
            known.append(w)
        results = [self._multiply(group, known) for group in groups]

        def solve(x: Tensor, u: Tensor) -> list[Tensor]:
            signals = [x, u]
            for z_of, phi in stages:
                signals.append(phi(z_of(signals), x, u))
            return [result(signals) for result in results]

        return solve

    def _multiply(self, targets: Ports, known: Sequence[Ports]) -> Callable[[list[Tensor]], Tensor]:
        """The rows `targets` of W, times those of the `known` signals that they read."""
        read = self._read(targets)
        used = [i for i, ports in enumerate(known) if read.intersection(ports)] or [0]
        rows = self._W[[self._rows.get(port, 0) if port else 0 for port in targets]]
        matrix = rows[:, [self._columns.get(port, 0) if port else 0 for i in used for port in known[i]]].T
        offset = rows[:, self._columns.get(ONE, 0)]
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
            outputs = len(self._states) if self._structure.rates else len(signals.states)
        elif one.block == H_BASE:
            outputs = len(signals.outputs)
        else:
            block = self._structure.block(one.block)
            inputs, outputs = block.inputs, block.outputs
        z = [Port("z", i, one.block) for i in range(inputs)]
        w = [Port("w", i, one.block) for i in range(outputs)]
        return [port if port in one.reads else None for port in z], [port if port in one.gives else None for port in w]

    def _phi(self, one: Pass) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
        """(z, x, u) -> w. Only corrections under the integrator need more than z."""
        wanted = {port.number for port in one.gives}
        if one.block == H_BASE:
            phi = self._physics.output(wanted)
        elif one.block != F_BASE:
            block = self._structure.block(one.block)
            phi = learned_block(block, self._dynamics.layout.blocks[one.block], self._theta)
        elif self._structure.rates:
            return self._corrected_integrator()
        else:
            phi = self._physics.transition(wanted)
        return lambda z, x, u: phi(z)

    def _corrected_integrator(self) -> Callable[[Tensor, Tensor, Tensor], Tensor]:
        """RK4 on ds/dk = [flow(s, z_u); 0] + rate(s, u), from s = [z_x; extra states]."""
        count, extra = len(self._structure.signals.states), self._structure.extra_states
        flow = self._physics.flow(range(count))
        rates = self._solve([Port("rate", i) for i in self._states])

        def integrate(z: Tensor, x: Tensor, u: Tensor) -> Tensor:
            held = z[:, count:]

            def rate(s: Tensor) -> Tensor:
                return pad(flow(torch.cat([s[:, :count], held], 1)), (0, extra)) + rates(s, u)[0]

            return runge_kutta(rate, torch.cat([z[:, :count], x[:, count:]], 1), self._dynamics.substeps)

        return integrate
