"""The end of a run: recommend, refit, weigh the evidence, and only then look at the test records."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from graphaug.errors import TrainingError
from graphaug.explain.explanation import Explanation
from graphaug.explain.firmness import doubted
from graphaug.explain.telling import tell
from graphaug.model.model import Model
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.comparison import is_baseline
from graphaug.search.evidence.gathering import gather
from graphaug.search.result import Result, assemble
from graphaug.search.rmse import simulation_rmse
from graphaug.search.running.claim import Run
from graphaug.search.running.interrupt import uninterrupted
from graphaug.search.store.models import save_model
from graphaug.search.store.summary import Outcome, TestFigures
from graphaug.search.terminal.printout import printout
from graphaug.settings_check import shown
from graphaug.structure.canonical import identity
from graphaug.training.differences import telling_difference
from graphaug.training.levenberg.haste import hurrying_from, is_late
from graphaug.training.noise.uncertainty import with_uncertainty
from graphaug.training.problem import Problem
from graphaug.training.trainer import refit

if TYPE_CHECKING:
    from graphaug.search.store.optuna_study import Trials


def conclude(run: Run, trials: "Trials | None", state: str, evidence_seconds: float) -> Result:
    outcome = run.standings.outcome(state)
    run.standings.publish(replace(outcome, state="running"))
    result = _result(run, outcome)
    if result.recommended is not None:
        try:
            outcome = _examine(run, result, result.recommended, outcome, evidence_seconds)
        except KeyboardInterrupt:
            outcome = replace(outcome, state="interrupted")
    outcome = replace(outcome, seconds=run.budget.elapsed, notes=tuple(run.standings.notes))
    result = _result(run, outcome)
    with suppress(KeyboardInterrupt), uninterrupted():  # Too late to save any time.
        _hand_over(run, trials, result, outcome)
    return result


def _hand_over(run: Run, trials: "Trials | None", result: Result, outcome: Outcome) -> None:
    run.standings.publish(outcome)
    run.views.progress.say(printout(result))
    if run.folder:
        report = run.views.write_report(result)
        model = f"\nModel:  {run.folder.path / outcome.model}" if outcome.model else ""
        run.views.progress.say(f"{model}\nReport: {report}")
    if trials and trials.stored:
        with trials.guarded():
            run.views.attach_figures(trials.study, result)


def _result(run: Run, outcome: Outcome) -> Result:
    folder = run.folder.path if run.folder else None
    return assemble(run.standings.entries.values(), outcome, run.manifest, run.dataset, run.problem, folder)


def _examine(run: Run, result: Result, chosen: Candidate, outcome: Outcome, evidence_seconds: float) -> Outcome:
    hurried = outcome.state == "interrupted"
    refitted = _refitted(run, result.model, hurried)
    with hurrying_from(run.budget.noise_deadline(hurried)):
        model = with_uncertainty(run.problem, refitted)
        if is_late():
            run.standings.notes.append("Time ran out while the noise was measured, so the model's bands are rough.")
            run.views.progress.say(run.standings.notes[-1])
    # The evidence is about the model that was validated: the refitted one has seen the held-out samples.
    evidence = gather(run.problem, result.candidates, chosen, run.budget.evidence_deadline(evidence_seconds))
    if outcome.explanation and time.monotonic() < run.budget.evidence_deadline(evidence_seconds):
        outcome = replace(outcome, explanation=_beside_differences(run.problem, outcome.explanation))
    if outcome.explanation and is_baseline(chosen.structure):
        outcome = replace(outcome, explanation=_passed_over(outcome.explanation, result.candidates))
    if outcome.explanation and chosen.score:
        evidence = replace(evidence, finding=tell(outcome.explanation, chosen.score.rmse))
    outcome = replace(outcome, evidence=evidence)
    if run.dataset.test:
        figures = (
            simulation_rmse(each, run.dataset.test, run.problem.steps_ahead) for each in (model, run.problem.refitted)
        )
        outcome = replace(outcome, test=TestFigures(*figures))
    if run.folder:  # The validated model stays as it is, for a resumed search to build on.
        stem = str(chosen.id) if refitted is result.model else f"{chosen.id}-refitted"
        return replace(outcome, model=save_model(run.folder, model, stem))
    run.standings.entries[chosen.id] = replace(run.standings.entries[chosen.id], candidate=replace(chosen, model=model))
    return outcome


def _beside_differences(problem: Problem, explanation: Explanation) -> Explanation:
    """Records that merely differ in a parameter are a rival to every step."""
    found = None
    with np.errstate(all="ignore"), suppress(TrainingError, np.linalg.LinAlgError):
        found = telling_difference(problem, explanation.model) if explanation.model else None
    if found is None:
        return explanation
    rival = f"a different {found.name} in each record"
    remark = (
        f"Your model alone fits better with {rival}, from {min(found.values):.3g} to {max(found.values):.3g}, which "
        f"removes {math.floor(100 * found.removed)} % of its error. If the runs may differ in that, search again with "
        f"per_record = [{shown(found.name)}]."
    )
    if remark in explanation.remarks:  # It is that of the search which this one went on from.
        return explanation
    return replace(doubted(explanation, rival), remarks=(*explanation.remarks, remark))


def _passed_over(explanation: Explanation, candidates: Sequence[Candidate]) -> Explanation:
    """Steps that were trained as a candidate, and lost to the physics alone, are not firm."""
    own = explanation.model and identity(explanation.model.structure)
    return doubted(explanation) if any(identity(each.structure) == own for each in candidates) else explanation


def _refitted(run: Run, model: Model, hurried: bool) -> Model:
    if not run.problem.whole:
        return model
    if not run.budget.allows_refit:
        run.standings.notes.append("No time was left to refit the recommended model on all the training data.")
        run.views.progress.say(run.standings.notes[-1])
        return model
    try:
        return refit(run.problem, model, run.budget.refit_deadline(hurried))
    except TrainingError as error:
        run.standings.notes.append(f"The recommended model could not be refitted on all the training data: {error}")
        run.views.progress.say(run.standings.notes[-1])
        return model
