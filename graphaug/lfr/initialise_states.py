"""A small, stable start for the states that no physics governs."""

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.layout import BlockLayout
from graphaug.structure.ports import F_BASE, Port, ports
from graphaug.structure.routing import adjustable
from graphaug.structure.structure import Structure

# The share of a learned state that decays in one sample, relative to the pace of the baseline's states.
_DECAY = (0.15, 0.6)
_SLOWEST_PACE = 1e-3
_LARGEST_CHANGE = 2.0


def learned_states(structure: Structure) -> list[int]:
    """The extra states, or all states of a black box, but for those that a formula governs."""
    has_physics = any(edge.source.block == F_BASE for edge in structure.edges)
    states = range(len(structure.signals.states) if has_physics else 0, structure.state_count)
    return [state for state in states if state not in structure.formula_states]


def output_row(layout: BlockLayout, number: int) -> Array:
    """Indices of the weights that scale one output of a fresh block: of its bypass, or else of its last layer."""
    return layout.layers[-1][0][number] if layout.bypass is None else layout.bypass[number]


def settle_states(dynamics: Dynamics, parameters: Array, pinned: set[Port], rng: np.random.Generator) -> float:
    """Make each learned state a low-pass filter of what it reads, in place. Returns their spectral radius."""
    structure = dynamics.structure
    states = learned_states(structure)
    if not states:
        return 0.0
    pace = np.exp(np.mean(np.log(np.clip(dynamics.normalisation.pace, _SLOWEST_PACE, 1.0))))
    # One decay from each part of the range: states with equal poles would be hard to tell apart.
    decays = pace * _DECAY[0] * (_DECAY[1] / _DECAY[0]) ** ((np.arange(len(states)) + rng.uniform()) / len(states))
    slopes = _Slopes(dynamics, parameters, pinned)
    for state, decay in zip(states, decays, strict=True):
        parameters[slopes.handles(structure.update(state))[0]] *= decay / 2
    for state, decay in zip(states, decays, strict=True):
        _place_pole(slopes, state, decay)
    transition = np.array([slopes.of(structure.update(state))[states] for state in states])
    transition += np.diag([state in structure.integrated for state in states])
    return float(np.abs(np.linalg.eigvals(transition)).max())


def _place_pole(slopes: "_Slopes", state: int, decay: float) -> None:
    """Give a state the pole 1 - decay, with as little change as possible to how it depends on other signals."""
    target = slopes.structure.update(state)
    indices, effects, through_network = slopes.handles(target)
    own, others = effects[:, state], np.delete(effects, state, axis=1)
    if not own.any():
        return
    # A network's slope is known only roughly, so its weights are the last resort.
    direction = np.linalg.solve(others @ others.T + np.diag(np.where(through_network, 10.0, 1e-9)), own)
    direction /= own @ direction
    clean = np.linalg.norm(direction @ others) + np.linalg.norm(direction[through_network]) < decay
    # A slow pole would amplify whatever leaks in along the state's own path.
    pole = (1 - decay) * (1.0 if clean else 0.5)
    change = direction * ((-decay if target.kind == "rate" else pole) - slopes.of(target)[state])
    slopes.parameters[indices] += change / max(1.0, np.abs(change).max() / _LARGEST_CHANGE)
    slopes.forget()


class _Slopes:
    """Derivatives of ports by the sources of W, taking each activation's slope as 1 and the physics as given."""

    def __init__(self, dynamics: Dynamics, parameters: Array, pinned: set[Port]) -> None:
        self.structure, self.layout = dynamics.structure, dynamics.layout
        self.parameters, self.pinned = parameters, pinned
        sources = self.structure.sources
        self.units = dict(zip(sources, np.eye(len(sources)), strict=True))
        self.known: dict[str, Array] = {}

    def forget(self) -> None:
        self.known.clear()

    def of(self, port: Port) -> Array:
        if port not in self.units:
            total = np.zeros(len(self.units))
            for edge in self.structure.incoming.get(port, ()):
                weight = self.parameters[self.layout.edges[edge]] if edge.weight is None else edge.weight
                total += weight * self.of(edge.source)
            return total
        if not adjustable(self.structure, port):
            return self.units[port]
        return self.parameters[output_row(self.layout.blocks[port.block], port.number)] @ self._features(port.block)

    def _features(self, name: str) -> Array:
        """The derivatives of what a block's `output_row` multiplies."""
        if name not in self.known:
            layout = self.layout.blocks[name]
            features = np.array([self.of(z) for z in ports("z", self.structure.block(name).inputs, name)])
            for weights, _ in layout.layers[:-1] if layout.bypass is None else ():
                features = self.parameters[weights] @ features
            self.known[name] = features
        return self.known[name]

    def handles(self, target: Port) -> tuple[Array, Array, Array]:
        """The open weights in which `target` is linear: indices, effects on `of(target)`, and which pass a network."""
        self.forget()
        handles = []
        for edge in self.structure.incoming.get(target, ()):
            source = edge.source
            network = source.learned and self.structure.block(source.block).kind == "mlp"
            if edge.weight is None:
                handles.append((self.layout.edges[edge], self.of(source), network))
            elif adjustable(self.structure, source) and source not in self.pinned:
                row = output_row(self.layout.blocks[source.block], source.number)
                effects = edge.weight * self._features(source.block)
                handles += [(index, effect, network) for index, effect in zip(row, effects, strict=True)]
        return (
            np.array([handle[0] for handle in handles], dtype=int),
            np.array([handle[1] for handle in handles]).reshape(len(handles), len(self.units)),
            np.array([handle[2] for handle in handles], dtype=bool),
        )
