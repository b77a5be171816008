"""The most promising edits of a trained model."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from graphaug.errors import InputError, TrainingError
from graphaug.growth.growing import growing_ideas
from graphaug.growth.ideas import Allows
from graphaug.growth.pruning import cuts
from graphaug.growth.survey import Survey
from graphaug.model.model import Model
from graphaug.structure.structure import Structure
from graphaug.training.move import Move
from graphaug.training.problem import Problem

# How many of the best moves of a family are built. Curves get most, because their place is the question.
KEPT = {"block": 8, "edge": 3, "edges": 5, "pair": 3, "lag": 3, "drop edge": 6, "drop unit": 3, "drop several": 3}
KEPT_OF_OTHERS = 2
LEAST_SHARE = 0.003


def next_moves(
    problem: Problem, model: Model, allows: Allows, admits: Callable[[Structure], bool], seed: int
) -> tuple[Move, ...]:
    """Children of `model` that the user's constraints admit. A model too wild to be linearised has none."""
    moves: list[Move] = []
    kept: Counter[str] = Counter()
    with np.errstate(all="ignore"), suppress(TrainingError, np.linalg.LinAlgError):
        for family, build in _builders(Survey(problem, model), allows, np.random.default_rng(seed)):
            if kept[family] < KEPT.get(family, KEPT_OF_OTHERS):
                with suppress(InputError):  # The edit would close an algebraic loop.
                    move = build()
                    if admits(move.structure):
                        moves.append(move)
                        kept[family] += 1
    return tuple(moves)


def _builders(survey: Survey, allows: Allows, rng: np.random.Generator) -> Iterator[tuple[str, Callable[[], Move]]]:
    """Each family's moves, best first, to be built only if they are wanted."""
    model = survey.model
    if not survey.fit.squares > 0:
        return
    for cut in sorted(cuts(survey), key=lambda cut: cut.ratio):
        yield cut.family, partial(cut.move, model)
    with suppress(InputError):  # Probing under the integrator may close a loop in a structure that the user wrote.
        for idea in sorted(growing_ideas(survey, allows, rng), key=lambda idea: -idea.share):
            if idea.share > LEAST_SHARE:
                yield idea.family, partial(idea.move, model)
