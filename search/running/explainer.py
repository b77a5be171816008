"""The explanation's part in a search. It runs in the coordinator, which tends the workers between its fits."""

import math
import time
from dataclasses import replace

from graphaug.explain.explaining import Halt, explain
from graphaug.explain.explanation import Explanation
from graphaug.explain.rules import Rules
from graphaug.search.ranking import Complete
from graphaug.search.running.budget import finite
from graphaug.search.running.claim import Run
from graphaug.search.running.coordinator import Coordinator
from graphaug.search.store.models import EXPLANATION_PATH, load_model
from graphaug.search.store.summary import read_outcome
from graphaug.search.strategies.auto import AutoStrategy
from graphaug.training.levenberg.haste import hurrying_from

# The share of the budget after which no more steps are sought, so that networks can still be grown on them.
SHARE = 0.7
# Concluding an explanation costs about this many simulations.
FINISHING_RUNS = 10
# `trials` bounds the work of a search that has no clock. A fit of a formula costs about a tenth of a candidate.
FITS_FOR_A_TRIAL, FEWEST_FITS = 12, 30


def run_explanation(run: Run, coordinator: Coordinator) -> None:
    budget, space, standings = run.budget, coordinator.space, run.standings
    halt = min(budget.started + SHARE * budget.seconds, budget.training_ends - FINISHING_RUNS * budget.simulation)
    most_fits = max(FEWEST_FITS, FITS_FOR_A_TRIAL * (space.search.trials or math.inf))
    standings.explanation = earlier = _earlier(run)

    def check(fits: int) -> None:
        coordinator.tend()
        if time.monotonic() >= halt or fits >= most_fits:
            raise Halt

    def publish(explanation: Explanation) -> None:
        if earlier is None:
            standings.explain(explanation)
        if isinstance(coordinator.strategy, AutoStrategy) and coordinator.pool.size > 1:
            coordinator.strategy.suggest({"the explanation so far": explanation.model}, run.problem.fold_count)
        lines = (f"  {step.text}" for step in explanation.steps)
        run.views.progress.say("\n".join([f"{budget.elapsed:7.1f} s  the explanation so far:", *lines]))

    if time.monotonic() >= halt:
        return
    with coordinator.sharing_a_core(), hurrying_from(budget.training_ends):
        rules = Rules.of(run.problem, space.search, space)
        explained = explain(run.problem, rules, run.dataset.time_unit, check, publish, finite(budget.training_ends))
    if explained is None:
        return
    standings.explain(explained.explanation)
    if explained.exhausted and (explained.white or run.problem.feedback):
        all_luck = not explained.white or explained.strays or explained.explanation.scant
        standings.complete = Complete(explained.start.structure, all_luck)
    if isinstance(coordinator.strategy, AutoStrategy):
        coordinator.strategy.adopt(explained, run.problem.fold_count)


def _earlier(run: Run) -> Explanation | None:
    """That of the search which this one goes on from. It stands until the new one is finished."""
    stored = read_outcome(run.folder).explanation if run.folder and run.standings.entries else None
    if stored is None or run.folder is None:
        return None
    refitted = run.problem.refitted
    return replace(stored, model=load_model(run.folder, EXPLANATION_PATH, refitted.baseline, refitted.structure))
