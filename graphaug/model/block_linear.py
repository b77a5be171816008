"""The linearisation of one learned block with its extra states, cut loose from the physics."""

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.linear import Linearisation
from graphaug.model.wires import affine_weights, block_outputs, formula_name, is_extra_state, source_values, units_of
from graphaug.structure.ports import ONE, Edge, Port, ports
from graphaug.structure.structure import Structure

# The step at which a central difference of a normalised signal is most accurate.
_STEP = 1e-5


def linearise_block(dynamics: Dynamics, parameters: Array, name: str, x: Array, u: Array) -> Linearisation:
    """From the signals that the block reads to what it gives its targets, around the normalised point (x, u).

    The states are the extra states that the block reads or writes, and whatever drives them is part of the system.
    """
    structure = dynamics.structure
    blocks = [block.name for block in structure.blocks]
    if name not in blocks:
        raise InputError(f'This model has no learned block "{name}". Its blocks are: {", ".join(blocks) or "none"}.')
    inside = _part_of(structure, name)
    states = sorted(port for port in inside if port.kind == "x" and is_extra_state(structure, port))
    inputs = [p for p in structure.sources if p in inside and p not in states and p != ONE and not p.learned]
    leaving = [
        e for e in structure.edges if e.target not in inside and (e.source.belongs_to(name) or e.source in states)
    ]
    outputs = [port for port in structure.targets if any(edge.target == port for edge in leaving)]

    slopes = _Slopes(dynamics, parameters, source_values(dynamics, parameters, x[None], u[None]), states + inputs)
    updates = [structure.update(state.number) for state in states]
    top = _sampled(slopes.of([structure.incoming.get(port, ()) for port in updates]), updates)
    bottom = slopes.of([tuple(edge for edge in leaving if edge.target == port) for port in outputs])
    rows, columns = (units_of(dynamics, states + side).scale for side in (outputs, inputs))
    names = (tuple(formula_name(structure, port) for port in group) for group in (states, inputs, outputs))
    return Linearisation.of(rows[:, None] * np.vstack([top, bottom]) / columns, dynamics.sample_time, *names)


def _part_of(structure: Structure, name: str) -> set[Port]:
    """The block's outputs, the extra states that it writes, and every port upstream of them as far as the physics."""
    written = [edge.target for edge in structure.edges if edge.source.belongs_to(name)]
    pending = ports("w", structure.block(name).outputs, name)
    pending += [Port("x", port.number) for port in written if is_extra_state(structure, port)]
    inside: set[Port] = set()
    while pending:
        port = pending.pop()
        if port not in inside:
            inside.add(port)
            if port.learned or is_extra_state(structure, port):
                pending += [structure.update(port.number)] if port.kind == "x" else structure.feeders(port)
    return inside


def _sampled(slopes: Array, updates: list[Port]) -> Array:
    """[A B], where a row of `slopes` that is a rate is integrated over one sample with all else held."""
    rated = [row for row, port in enumerate(updates) if port.kind == "rate"]
    if not rated:
        return slopes
    from scipy.linalg import expm

    generator = np.zeros((slopes.shape[1], slopes.shape[1]))
    generator[rated] = slopes[rated]
    sampled = slopes.copy()
    sampled[rated] = expm(generator)[rated]
    return sampled


class _Slopes:
    """Derivatives with respect to the ports `free`, carried forwards through W and the learned blocks."""

    def __init__(self, dynamics: Dynamics, parameters: Array, values: dict[Port, Array], free: list[Port]) -> None:
        self._dynamics, self._parameters, self._values = dynamics, parameters, values
        self._weights, self._size = affine_weights(dynamics, parameters), len(free)
        self._known = dict(zip(free, np.eye(len(free)), strict=True)) | {ONE: np.zeros(len(free))}

    def of(self, sums: list[tuple[Edge, ...]]) -> Array:
        """One row for each weighted sum of edges."""
        slopes = np.zeros((len(sums), self._size))
        for row, edges in zip(slopes, sums, strict=True):
            for edge in edges:
                if edge.source not in self._known:
                    self._through(edge.source.block)
                row += self._weights[edge][0] * self._known[edge.source]
        return slopes

    def _through(self, name: str) -> None:
        structure = self._dynamics.structure
        block = structure.block(name)
        sums = [structure.incoming.get(port, ()) for port in ports("z", block.inputs, name)]
        z = np.array([sum(map(self._carried, edges)) for edges in sums], float)
        sizes = np.ones(block.inputs)
        if block.formula:  # Its inputs are in the user's units. Of a place, only the value tells the size.
            spreads = [sum(abs(self._weights[e][0]) for e in edges if not e.source.is_place) for edges in sums]
            sizes = np.where((found := np.abs(z) + spreads) > 0, found, 1.0)
        steps = np.diag(_STEP * sizes)
        above, below = (block_outputs(self._dynamics, self._parameters, name, z + side) for side in (steps, -steps))
        slopes = (above - below).T / (2 * _STEP * sizes) @ self.of(sums)
        self._known |= dict(zip(ports("w", block.outputs, name), slopes, strict=True))

    def _carried(self, edge: Edge) -> float:
        gain, bias = self._weights[edge]
        return gain * float(self._values[edge.source][0]) + bias
