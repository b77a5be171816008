"""A trained model with the effect of some of its learned edges taken out, and nothing trained again."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from graphaug.lfr.units import conversion
from graphaug.model.model import Model
from graphaug.model.observation import Observation
from graphaug.model.wires import weights_of
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges


def learned_edges(structure: Structure) -> list[Edge]:
    """Every edge that the baseline alone does not have: the free ones, and the fixed ones that connect a block."""
    own = set(baseline_edges(structure.signals))
    return [edge for edge in structure.edges if edge not in own]


def opened(model: Model, ends: Iterable[tuple[Port, Port]]) -> Model:
    """The same model with a free edge for each (source, target): at the weight that it had, or else at zero."""
    weights = {edge[:2]: weight for edge, weight in weights_of(model.dynamics, model.parameters).items()}
    edges = {edge[:2]: edge for edge in model.structure.edges} | {pair: Edge(*pair) for pair in ends}
    dynamics = replace(model.dynamics, structure=replace(model.structure, edges=tuple(edges.values()), name=""))
    # The free edges lie between the physical parameters and the blocks, and those two stay as they are.
    physical, free = model.dynamics.layout.physical, len(model.structure.free_edges)
    entries = [weights.get(edge[:2], 0.0) for edge in dynamics.structure.free_edges]
    parameters = np.concatenate([model.parameters[:physical], entries, model.parameters[physical + free :]])
    return replace(model, dynamics=dynamics, parameters=parameters)


class Ablation:
    """Frees every learned edge and gives its target an offset, so that all removals share one executor."""

    def __init__(self, observation: Observation) -> None:
        structure = observation.model.structure
        ends = [(source, edge.target) for edge in learned_edges(structure) for source in (edge.source, ONE)]
        self._model = opened(observation.model, ends)
        self._neutral = {edge[:2]: edge.weight for edge in baseline_edges(structure.signals)}
        # An offset has nothing but its mean, so it goes altogether.
        self._means = {port: v.sum() / max(len(v), 1) for port, v in observation.sources.items()} | {ONE: 0.0}

    def without(self, edges: Iterable[Edge]) -> Model:
        """Each edge carries only its source's mean. One that stands for a wire of the baseline becomes that wire."""
        index, parameters = self._model.dynamics.layout.edges, self._model.parameters.copy()
        for source, target, _ in edges:
            own = index[Edge(source, target)]
            excess = self._model.parameters[own] - (self._neutral.get((source, target)) or 0.0)
            gain, bias = conversion(self._model.dynamics, Edge(source, target))
            parameters[own] -= excess
            parameters[index[Edge(ONE, target)]] += excess * (gain * self._means[source] + bias)
        return replace(self._model, parameters=parameters)
