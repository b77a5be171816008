"""A trained model with the effect of some of its learned edges taken out, and nothing trained again."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from graphaug.model.model import Model
from graphaug.model.observation import Observation
from graphaug.model.wires import weights_of
from graphaug.structure.ports import ONE, Edge
from graphaug.structure.structure import Structure, baseline_edges


def learned_edges(structure: Structure) -> list[Edge]:
    """Every edge that the baseline alone does not have: the free ones, and the fixed ones that connect a block."""
    own = set(baseline_edges(structure.signals))
    return [edge for edge in structure.edges if edge not in own]


class Ablation:
    """Frees every learned edge and gives its target an offset, so that all removals share one executor."""

    def __init__(self, observation: Observation) -> None:
        self._model = model = observation.model
        structure, layout = model.structure, model.dynamics.layout
        learned = learned_edges(structure)
        opened = {Edge(source, edge.target) for edge in learned for source in (edge.source, ONE)}
        edges = opened | (set(structure.edges) - set(learned))
        self._dynamics = replace(model.dynamics, structure=replace(structure, edges=tuple(edges), name=""))
        self._index = self._dynamics.layout.edges
        self._parameters = np.zeros(self._dynamics.layout.size)
        self._parameters[: layout.physical] = model.parameters[: layout.physical]
        for name, block in layout.blocks.items():
            self._parameters[self._dynamics.layout.blocks[name].all] = model.parameters[block.all]
        self._weights = weights_of(model.dynamics, model.parameters)
        for edge in learned:
            self._parameters[self._index[edge._replace(weight=None)]] = self._weights[edge]
        self._neutral = {edge._replace(weight=None): edge.weight for edge in baseline_edges(structure.signals)}
        # An offset has nothing but its mean, so it goes altogether.
        self._means = {port: v.sum() / max(len(v), 1) for port, v in observation.sources.items()} | {ONE: 0.0}

    def without(self, edges: Iterable[Edge]) -> Model:
        """Each edge carries only its source's mean. One that stands for a wire of the baseline becomes that wire."""
        parameters = self._parameters.copy()
        for edge in edges:
            free = edge._replace(weight=None)
            excess = self._weights[edge] - (self._neutral.get(free) or 0.0)
            parameters[self._index[free]] -= excess
            parameters[self._index[Edge(ONE, edge.target)]] += excess * self._means[edge.source]
        return replace(self._model, dynamics=self._dynamics, parameters=parameters)
