"""The most promising edits of a trained model."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.errors import InputError, TrainingError
from graphaug.growth.additions import plain_blocks
from graphaug.growth.growing import growing_ideas
from graphaug.growth.ideas import Allows, Idea
from graphaug.growth.pruning import Cut, cuts
from graphaug.growth.survey import Survey
from graphaug.model.model import Model
from graphaug.structure.structure import Structure
from graphaug.training.move import Move
from graphaug.training.problem import Problem

# How many of the best edits of a family are kept. Curves get most, because their place is the question.
KEPT = {"block": 8, "edge": 3, "edges": 5, "pair": 3, "lag": 3, "drop edge": 6, "drop unit": 3, "drop several": 3}
KEPT_OF_OTHERS = 2
LEAST_SHARE = 0.003
_OF_A_NETWORK = ("widen", "swap", "write", "read", "deepen")


class Prospect(NamedTuple):
    """An edit and its child's count of parameters. Few are ever tried, so the child is built only then."""

    edit: Cut | Idea
    size: int


def next_edits(
    problem: Problem,
    model: Model,
    allows: Allows,
    seed: int,
    most_parameters: float = np.inf,
    inherited: Sequence[Idea] = (),
    states: tuple[Array, ...] = (),
) -> tuple[Prospect, ...]:
    """The best edits of each family. Additions are scored only if none are `inherited` from a relative.

    `states` are those that the model's training gave. A model too wild to be linearised has none.
    """
    prospects: list[Prospect] = []
    kept: Counter[str] = Counter()
    with np.errstate(all="ignore"), suppress(TrainingError, np.linalg.LinAlgError):
        for edit in _edits(Survey(problem, model, states), allows, np.random.default_rng(seed), inherited):
            if kept[edit.family] < KEPT.get(edit.family, KEPT_OF_OTHERS):
                size = edit.draft(model).size()
                if size <= most_parameters:
                    prospects.append(Prospect(edit, size))
                    kept[edit.family] += 1
    return tuple(prospects)


def passed_on(parent: Structure, ideas: Iterable[Idea], move: Move) -> tuple[Idea, ...]:
    """The additions to a parent that can be made to its child. None if the child has new ports to be scored."""

    def networks(structure: Structure) -> dict[str, object]:
        shapes = {block.name: (block.activation, len(block.hidden)) for block in structure.blocks}
        return {name: (ends, shapes[name]) for name, ends in plain_blocks(structure).items()}

    if move.origins != tuple(range(parent.state_count)):
        return ()
    if networks(parent) == networks(move.structure):
        return tuple(ideas)
    smaller = move.structure.parameter_count < parent.parameter_count
    return tuple(idea for idea in ideas if smaller and idea.family not in _OF_A_NETWORK)


def _edits(survey: Survey, allows: Allows, rng: np.random.Generator, inherited: Sequence[Idea]) -> Iterator[Cut | Idea]:
    """Each family's edits, best first."""
    if not survey.fit.squares > 0:
        return
    yield from sorted(cuts(survey), key=lambda cut: cut.ratio)
    with suppress(InputError):  # Probing under the integrator may close a loop in a structure that the user wrote.
        ideas = inherited or sorted(growing_ideas(survey, allows, rng), key=lambda idea: -idea.share)
        yield from (idea for idea in ideas if idea.share > LEAST_SHARE)
