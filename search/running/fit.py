"""A fit: one structure, trained in this process and kept in the same kind of folder as a search."""

import math
import time
from contextlib import closing, suppress
from dataclasses import replace

from graphaug.errors import InputError, TrainingError
from graphaug.model.model import Model
from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.evidence.phrases import listed
from graphaug.search.ranking import clearly_worse
from graphaug.search.result import Result
from graphaug.search.running.beginning import begin, finish_compiling
from graphaug.search.running.budget import finite
from graphaug.search.running.claim import Request, Run, Views, claim, one_thread
from graphaug.search.running.conclusion import conclude
from graphaug.search.running.interrupt import uninterrupted
from graphaug.search.running.job import Job, run_job
from graphaug.structure.detection import describe
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from graphaug.training.levenberg.curriculum import Schedule
from graphaug.training.levenberg.stage import Progress
from graphaug.training.noise.warm_up import training_compiler
from graphaug.training.preparation.prepare import prepare, prepare_further
from graphaug.training.problem import Problem
from graphaug.training.smoothness import retimed, smooth_timing
from graphaug.training.starting import fresh_model
from graphaug.training.trainer import choose_optimiser, timed, train

_EVIDENCE_SECONDS = 1.0


def run_fit(request: Request, views: Views, structure: Structure, start: Model | None = None) -> Result:
    """Train `structure`, from `start` if given. Earlier fits in the folder stay, and this one is recommended."""
    settings = request.search
    with claim(request, views, "fit") as claimed, one_thread():
        trials = claimed.open_trials() if request.out or settings.storage else None
        views.progress.say(f"Training {describe(structure)}.")
        optimiser, reasons = choose_optimiser(request.baseline, structure, request.training)
        # How the data is divided depends on the optimiser: cross-validation would take Adam too long.
        training = replace(claimed.training, optimiser=optimiser)

        def prepared() -> Problem:
            nonlocal start
            if start is None:
                problem = prepare(request.baseline, request.dataset, training)
            else:
                problem, start = _continuing(start, replace(request, training=training))
            return replace(problem, settings=claimed.training, notes=(*problem.notes, *reasons))

        with closing(training_compiler()) as compiler:
            budget = math.inf if settings.time_budget is None else settings.time_budget
            run = begin(claimed, budget, prepared, compiler)
            finish_compiling(run, compiler)
        problem = run.problem
        structure = timed(structure, problem.timing)
        run.standings.restrict(set())
        number = 0
        if trials:
            trials.catch_up(run.standings.entries.values())
            number = trials.start(structure)
        proposal = Proposal(structure, settings.seed, "trained further" if start else "fit", start=start, thorough=True)
        if start:  # It has not seen the new data, so every fold can begin from it.
            proposal = replace(proposal, folds=(start,) * problem.fold_count)
        seconds = finite(max(run.budget.training_ends - time.monotonic(), 0.0))
        candidate = run_job(problem, Job(number, proposal, (), seconds, None))
        if start is None and optimiser == "lm" and (smooth := _smooth(run, candidate)):
            run, candidate = claimed.rebase(run, smooth[0]), smooth[1]
            run.standings.notes.append(smooth[0].notes[-1])
            views.progress.say(smooth[0].notes[-1])
        with uninterrupted():
            entry = run.standings.add(candidate)
            if trials:
                trials.finish(entry)
        result = conclude(run, trials, "finished", _EVIDENCE_SECONDS)
    if result.recommended is None:
        raise TrainingError(f"{entry.name} could not be trained: {candidate.reason}")
    return result


def _smooth(run: Run, held: Candidate) -> tuple[Problem, Candidate] | None:
    """The problem and the candidate with inputs that are smooth between samples, if that is clearly better."""
    problem, model = run.problem, held.model
    if model is None or held.score is None or time.monotonic() > run.budget.training_ends:
        return None
    with suppress(TrainingError):
        if not (timing := smooth_timing(problem, model)):
            return None
        start, alone = retimed(model, timing), retimed(problem.refitted, timing)
        names = listed([model.input_names[each.input] for each in timing])
        note = (
            f"The fit is clearly better if {names} changes smoothly between samples, so the model takes it so. "
            'Set hold = "constant" if it was held.'
        )
        problem = replace(problem, refitted=alone, timing=alone.structure.timing, notes=(*problem.notes, note))
        problem = replace(problem, refitted=Schedule(problem, None).short(Progress(alone), warm=True).model)
        seconds = finite(max(run.budget.training_ends - time.monotonic(), 0.0))
        proposal = Proposal(start.structure, held.seed, held.origin, start=start, thorough=True)
        smooth = run_job(problem, Job(held.id, proposal, (), seconds, None))
        if smooth.score and clearly_worse(held.score, smooth.score):
            return problem, replace(smooth, seconds=held.seconds + smooth.seconds)
    return None


def _continuing(model: Model, request: Request) -> tuple[Problem, Model]:
    """The problem of training on in the model's own normalisation, and the model as it starts on the new data."""
    dataset, signals, unit = request.dataset, model.structure.signals, request.dataset.time_unit
    if all(record.times is not None for record in dataset.train):
        dataset = replace(dataset, sample_time=model.sample_time)
    if not math.isclose(dataset.sample_time, model.sample_time, rel_tol=1e-3):
        raise InputError(
            f"The model was trained at a sample time of {model.sample_time:g} {unit}, and this data has "
            f"{dataset.sample_time:g} {unit}. Resample the data, or fit the structure afresh."
        )
    if dataset.warmup is not None:
        model = replace(model, warmup=dataset.warmup)
    problem = prepare_further(model, dataset, request.training)
    model = problem.refitted
    # The result is shown beside the physics alone, which must be in the same normalisation.
    physics = replace(problem, refitted=replace(model, parameters=model.parameters[: len(model.baseline.estimated)]))
    alone = replace(
        model.dynamics, structure=Structure(signals, baseline_edges(signals), name="baseline", timing=problem.timing)
    )
    try:
        refitted = train(physics, alone.structure, 0).model
    except TrainingError:
        refitted = fresh_model(physics, alone, 0)
    return replace(problem, refitted=refitted), model
