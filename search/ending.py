"""The end of a run: recommend, refit, weigh the evidence, and only then look at the test records."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from graphaug.errors import TrainingError
from graphaug.model.model import Model
from graphaug.search.candidate import Candidate
from graphaug.search.evidence import gather
from graphaug.search.interrupt import uninterrupted
from graphaug.search.printout import printout
from graphaug.search.result import Result, assemble
from graphaug.search.rmse import simulation_rmse
from graphaug.search.run import Run
from graphaug.search.store.models import save_model
from graphaug.search.store.summary import TestFigures, Verdict
from graphaug.training.trainer import refit

if TYPE_CHECKING:
    from graphaug.search.trials import Trials


def conclude(run: Run, trials: "Trials | None", state: str, evidence_seconds: float) -> Result:
    verdict = run.ledger.verdict(state)
    run.ledger.publish(replace(verdict, state="running"))
    result = _result(run, verdict)
    if result.recommended is not None:
        try:
            verdict = _examine(run, result, result.recommended, verdict, evidence_seconds)
        except KeyboardInterrupt:
            verdict = replace(verdict, state="interrupted")
    verdict = replace(verdict, seconds=run.budget.elapsed, notes=tuple(run.ledger.notes))
    result = _result(run, verdict)
    with suppress(KeyboardInterrupt), uninterrupted():  # Too late to save any time.
        _hand_over(run, trials, result, verdict)
    return result


def _hand_over(run: Run, trials: "Trials | None", result: Result, verdict: Verdict) -> None:
    run.ledger.publish(verdict)
    run.views.progress.say(printout(result))
    if run.folder:
        report = run.views.write_report(result)
        model = f"\nModel:  {run.folder.path / verdict.model}" if verdict.model else ""
        run.views.progress.say(f"{model}\nReport: {report}")
    if trials and trials.stored:
        with trials.guarded():
            run.views.attach_figures(trials.study, result)


def _result(run: Run, verdict: Verdict) -> Result:
    folder = run.folder.path if run.folder else None
    return assemble(run.ledger.entries.values(), verdict, run.manifest, run.dataset, run.problem, folder)


def _examine(run: Run, result: Result, chosen: Candidate, verdict: Verdict, evidence_seconds: float) -> Verdict:
    model = _refitted(run, result.model, hurried=verdict.state == "interrupted")
    # The evidence is about the model that was validated: the refitted one has seen the held-out samples.
    evidence = gather(run.problem, result.candidates, chosen, run.budget.evidence_deadline(evidence_seconds))
    verdict = replace(verdict, evidence=evidence)
    if run.dataset.test:
        figures = (simulation_rmse(each, run.dataset.test) for each in (model, run.problem.refitted))
        verdict = replace(verdict, test=TestFigures(*figures))
    if model is result.model:
        return verdict
    if run.folder:  # The validated model stays as it is, for a resumed search to build on.
        return replace(verdict, model=save_model(run.folder, model, f"{chosen.id}-refitted"))
    run.ledger.entries[chosen.id] = replace(run.ledger.entries[chosen.id], candidate=replace(chosen, model=model))
    return verdict


def _refitted(run: Run, model: Model, hurried: bool) -> Model:
    if not run.problem.whole:
        return model
    try:
        return refit(run.problem, model, run.budget.refit_deadline(hurried))
    except TrainingError as error:
        run.ledger.notes.append(f"The recommended model could not be refitted on all the training data: {error}")
        run.views.progress.say(run.ledger.notes[-1])
        return model
