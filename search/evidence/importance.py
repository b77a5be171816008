"""How much the validation loss rises without each learned edge."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from graphaug.model.ablation import Ablation, learned_edges
from graphaug.model.observation import Observation
from graphaug.search.ranking import clearly_worse
from graphaug.structure.ports import F_BASE, H_BASE, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.training.problem import Problem
from graphaug.training.validation import score

# Simulations are limited by their work and not by the clock, so that a repeated search gives the same evidence.
_MOST_SIMULATIONS = 48
_FEWEST_SIMULATIONS = 12
_WORK = 4e8  # samples times parameters
_PHYSICS_WORK = 100  # a baseline costs about as much as this many parameters

_KINDS = {"x": "the states", "u": "the inputs", "one": "the constant", F_BASE: F_BASE, H_BASE: H_BASE}


@dataclass(frozen=True)
class Importance:
    """The validation `loss` without `edges`, its `ratio` to the model's own, and whether it is `clear`ly worse."""

    label: str
    edges: tuple[Edge, ...]
    loss: float
    ratio: float
    clear: bool


def importances(problem: Problem, observation: Observation, deadline: float) -> tuple[tuple[Importance, ...], str]:
    """The importances, largest first, and a sentence on how they were found."""
    model = observation.model
    work = sum(map(len, problem.validation or problem.train)) * (model.parameter_count + _PHYSICS_WORK)
    groups, how = _groups(model.structure, min(_MOST_SIMULATIONS, max(_FEWEST_SIMULATIONS, int(_WORK / work))))
    if not groups:
        return (), "The model has no learned edges."
    ablation = Ablation(observation)
    own = score(problem, ablation.without([]))
    found = []
    for label, edges in groups.items():
        if time.monotonic() > deadline:
            break
        lacking = score(problem, ablation.without(edges))
        loss = lacking.loss if math.isfinite(lacking.loss) else math.inf
        ratio = loss / own.loss if 0 < own.loss < math.inf else 1.0 if loss == own.loss else math.inf
        found.append(Importance(label, tuple(edges), loss, ratio, ratio == math.inf or clearly_worse(lacking, own)))
    method = (
        f"{how}, by holding its source at its mean (an offset is set to zero, and a gain on a wire of the baseline to "
        f"one). The {'validation' if problem.validation else 'training'} data was then simulated with no new training."
    )
    if len(found) < len(groups):
        method += f" Time ran out after {len(found)} of {len(groups)}."
    return tuple(sorted(found, key=lambda importance: -importance.ratio)), method


def _groups(structure: Structure, most: int) -> tuple[dict[str, list[Edge]], str]:
    """The finest grouping of the learned edges that takes at most `most` simulations, or else the coarsest."""
    groupings: dict[str, Callable[[Edge], str]] = {
        "Each learned edge was removed on its own": structure.edge_label,
        "The model is dense, so the learned edges from one signal were removed together, each": (
            lambda edge: f"{structure.label(edge.source)} -> all"
        ),
        "The model is dense, so the learned edges from one kind of signal were removed together, each": (
            lambda edge: f"{_kind(edge.source)} -> all"
        ),
    }
    options = [(_grouped(structure, label), how) for how, label in groupings.items()]
    return next((option for option in options if len(option[0]) <= most), options[-1])


def _kind(source: Port) -> str:
    return "the places in the physics" if source.is_place else _KINDS.get(source.block or source.kind, source.block)


def _grouped(structure: Structure, label: Callable[[Edge], str]) -> dict[str, list[Edge]]:
    groups = defaultdict(list)
    for edge in learned_edges(structure):
        groups[label(edge)].append(edge)
    return groups
