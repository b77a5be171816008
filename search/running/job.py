"""The work that a worker does for one candidate."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphaug.errors import TrainingError
from graphaug.growth.moves import Prospect, next_edits
from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.ranking import ranking_loss
from graphaug.search.space.space import Space
from graphaug.search.strategies.agenda import Heir
from graphaug.training.problem import Problem
from graphaug.training.trainer import train

# How far above the front a loss may be after short training. A fresh start has more left to gain than a warm one.
WARM_MARGIN, FRESH_MARGIN = 1.25, 2.0
# How near the front a candidate must come to have its edits scored. One that has grown must have gained by it,
# and clearly so if it is still far behind the best.
EXPLORED_MARGIN, GROWN_MARGIN, BEHIND_MARGIN, FAR_BEHIND = 1.04, 1.0, 0.9, 3.0


@dataclass(frozen=True, eq=False)
class Job:
    """`front` holds (parameters, loss) of the Pareto front so far, and `seconds` is the time that is left."""

    id: int
    proposal: Proposal
    front: tuple[tuple[int, float], ...] = ()
    seconds: float | None = None
    space: Space | None = None

    def candidate(self, problem: Problem, status: str, seconds: float, **outcome: Any) -> Candidate:
        structure, seed, origin = self.proposal.structure, self.proposal.seed, self.proposal.origin
        size = structure.size(len(problem.refitted.parameters))
        return Candidate(self.id, structure, status, size, seconds, seed, origin, self.proposal.parent, **outcome)


def run_job(problem: Problem, job: Job) -> Candidate:
    """Train briefly, and fully if that comes near the front. Only models no larger compete, so small ones survive."""
    began, proposal = time.monotonic(), job.proposal
    deadline = None if job.seconds is None else began + job.seconds
    parameters = proposal.structure.size(len(problem.refitted.parameters))
    rival = min((loss for count, loss in job.front if count <= parameters), default=math.inf)
    enough = max(rival * (FRESH_MARGIN if proposal.start is None else WARM_MARGIN), proposal.worthwhile)
    try:
        trained = train(
            problem,
            proposal.structure,
            proposal.seed,
            start=proposal.start,
            folds=proposal.folds,
            move=proposal.move,
            states=proposal.states,
            deadline=deadline,
            promising=None if proposal.thorough else lambda score: score.judged <= enough,
        )
    except (TrainingError, ArithmeticError, MemoryError, np.linalg.LinAlgError) as error:
        return job.candidate(problem, "failed", time.monotonic() - began, reason=str(error) or repr(error))
    seconds = time.monotonic() - began
    moves: tuple[Prospect, ...] = ()
    grown = proposal.start is not None and len(trained.model.parameters) > len(proposal.start.parameters)
    behind = rival > FAR_BEHIND * min((loss for _, loss in job.front), default=math.inf)
    margin = (BEHIND_MARGIN if behind else GROWN_MARGIN) if grown and proposal.move else EXPLORED_MARGIN
    near = ranking_loss(trained.score) <= max(rival * margin, proposal.worthwhile)
    in_time = deadline is None or time.monotonic() + seconds < deadline
    if proposal.explore and job.space and trained.finished and near and in_time and trained.model.dynamics.traced:
        inherited = proposal.inheritance(trained.score) if isinstance(proposal, Heir) else ()
        most = job.space.search.max_parameters or math.inf
        moves = next_edits(problem, trained.model, job.space.allows, proposal.seed, most, inherited, trained.states)
    return job.candidate(
        problem,
        "complete" if trained.finished else "pruned",
        seconds,
        score=trained.score,
        model=trained.model if trained.finished else None,
        curve=trained.curve,
        moves=moves,
        folds=trained.folds if moves else (),
        states=trained.states if moves else (),
        notes=trained.notes,
    )
