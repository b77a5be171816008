"""The one trainer of every candidate: the same windows, loss, prior, encoder and validation, whatever the structure."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.errors import InputError, TrainingError
from graphaug.lfr.drive import driven
from graphaug.model.model import Model
from graphaug.physics.baseline import Baseline
from graphaug.settings import TrainingSettings
from graphaug.structure.structure import Structure
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges
from graphaug.training.levenberg.curriculum import Schedule
from graphaug.training.levenberg.stage import Progress
from graphaug.training.move import Move
from graphaug.training.preparation.experiments import check_trainable
from graphaug.training.preparation.splitting import beside_fold, without_fold
from graphaug.training.problem import Problem
from graphaug.training.starting import fresh_model, moved_model, moved_states
from graphaug.training.trained import Score, Trained
from graphaug.training.validation import (
    BLOWN_UP,
    drift,
    errors,
    held_out_errors,
    long_run,
    memory,
    score,
    summarise,
)

# Above this many parameters an iteration of Levenberg-Marquardt, which costs their square, loses to Adam.
ADAM_FROM = 1500
# Full training is undone if it leaves the validation loss this many times higher than short training did.
OVERTRAINED = 1.05
# More values of states than this would cost more to send and to keep than they save.
MOST_PASSED_ON = 200_000


def train(
    problem: Problem,
    structure: Structure,
    seed: int,
    *,
    start: Model | None = None,
    folds: Sequence[Model] = (),
    move: Move | None = None,
    states: Sequence[Array] = (),
    deadline: float | None = None,
    promising: Callable[[Score], bool] | None = None,
) -> Trained:
    """Train from the baseline's exact behaviour, or from the model `start`, changed by `move` if there is one.

    Under cross-validation each fold goes on from its own model in `folds`, or else starts afresh. It never starts from
    `start`, which has seen what the fold holds out. With `promising`, training stops after its short part unless that
    accepts the score so far. `states` are those that the training of `start` gave.
    """
    structure = timed(structure, problem.timing)
    dynamics = replace(problem.refitted.dynamics, structure=structure)
    if start is not None:  # The explanation may have found terms so fast that they need finer steps.
        dynamics = replace(dynamics, substeps=max(dynamics.substeps, start.dynamics.substeps))
    optimiser, notes = choose_optimiser(dynamics.baseline, structure, problem.settings)
    try:
        check_trainable(dynamics, optimiser)
    except InputError as error:
        raise TrainingError(str(error)) from None
    alone = set(structure.edges) == set(baseline_edges(structure.signals))

    def begin(parent: Model | None) -> tuple[Model, bool]:
        if parent is None:
            return fresh_model(problem, dynamics, seed, paper=optimiser == "paper"), False
        if move is None:
            return replace(parent, dynamics=dynamics), True
        return moved_model(parent, dynamics, move if parent is start else move.repeat(parent)), True

    def fit(parent: Model | None, records: tuple[Record, ...], runs_left: int) -> Trained:
        share = None if deadline is None else time.monotonic() + (deadline - time.monotonic()) / runs_left
        own = replace(problem, train=records)
        model, warm = begin(parent)
        try:
            if optimiser == "lm":
                paths = moved_states(states, move) if records is problem.train else ()
                return _by_levenberg(own, Progress(model, paths), warm, share, promising)
            return _by_adam(own, model, seed, optimiser == "paper", share)
        except TrainingError:
            if not alone:
                raise
            return Trained(model, score(own, model))  # The baseline stays in the running, as it was refitted.

    count = problem.fold_count
    trained = fit(start, problem.train, count + 1)
    if count:
        # Until a fold has its own model, the one trained on all data stands in. That flatters it, so a score
        # that is hopeless even so ends the training.
        pooled = [errors(trained.model, record, problem.steps_ahead) for record in problem.train]
        for fold, parent in enumerate(list(folds) or [None] * count):
            records = [driven(dynamics, record) for record in problem.train]
            kept_records = (beside_fold if problem.steps_ahead else without_fold)(records, problem.folds, fold)
            model = fit(parent, kept_records, count - fold).model
            held = held_out_errors(problem, fold, model)
            pooled = [np.where(np.isnan(new), old, new) for old, new in zip(pooled, held, strict=True)]
            trained = replace(trained, score=summarise(problem, model, pooled), folds=(*trained.folds, model))
            if promising is not None and fold + 1 < count and not promising(trained.score):
                trained = replace(trained, finished=False)
                break
    if not trained.score.loss < BLOWN_UP**2:
        if not alone:
            kind = "prediction" if problem.steps_ahead else "free-run simulation"
            raise TrainingError(f"its {kind} of the validation data blows up")
        return replace(trained, score=replace(trained.score, drift=np.inf), finished=True, notes=notes)
    if trained.finished:
        drifted, kept = drift(problem, trained.model, trained.score.loss), memory(problem, trained.model)
        trained = replace(trained, score=replace(trained.score, drift=drifted, memory=kept))
    return replace(trained, notes=notes)


def timed(structure: Structure, timing: Sequence[Timing]) -> Structure:
    """The structure with `timing` for each input that has none of its own."""
    added = [each for each in timing if all(own.input != each.input for own in structure.timing)]
    return replace(structure, timing=(*structure.timing, *added)) if added else structure


def choose_optimiser(
    baseline: Baseline, structure: Structure, settings: TrainingSettings
) -> tuple[str, tuple[str, ...]]:
    """The optimiser, and a note with the reason if it is not the usual one."""
    size = structure.size(len(baseline.estimated))
    if settings.optimiser != "auto":
        return settings.optimiser, ()
    if baseline.untraced is not None:
        reason = "the baseline cannot be traced"
    elif any(block.kind == "module" for block in structure.blocks):
        reason = "a block is a torch module"
    elif size > ADAM_FROM and not baseline.per_record:
        reason = f"{size} parameters are over {ADAM_FROM}"
    else:
        return "lm", ()
    return "adam", (f"Training uses Adam on the torch executor, because {reason}.",)


def refit(problem: Problem, model: Model, deadline: float | None = None) -> Model:
    """The model trained on with the held-out data put back; unchanged if that does not simulate all the data better."""
    whole = replace(problem, train=problem.whole, validation=(), whole=())
    if not problem.whole or choose_optimiser(model.baseline, model.structure, problem.settings)[0] != "lm":
        return model
    try:
        refitted = Schedule(whole, deadline, model.parameters).full(Progress(model)).model
    except TrainingError:
        return model
    better = long_run(whole, refitted).judged < long_run(whole, model).judged
    return refitted if better and np.isfinite(drift(whole, refitted, 1.0)) else model


def _by_levenberg(
    problem: Problem, start: Progress, warm: bool, deadline: float | None, promising: Callable[[Score], bool] | None
) -> Trained:
    schedule = Schedule(problem, deadline, _anchor(start.model, warm))
    progress = schedule.short(start, warm)
    early = Trained(progress.model, score(problem, progress.model), tuple(schedule.curve), finished=False)
    if problem.validation and promising is not None and not promising(early.score):
        return early
    progress = schedule.full(progress)
    # Where a child begins on the windows on which its parent ended, the states bring the parent's whole fit with them,
    # for the noise model follows from their errors.
    passed_on = len(problem.horizons) <= 2 and sum(path.size for path in progress.states) <= MOST_PASSED_ON
    final = Trained(progress.model, score(problem, progress.model), tuple(schedule.curve))
    final = replace(final, states=progress.states * passed_on)
    if final.score.judged <= OVERTRAINED * early.score.judged:
        return final
    return replace(early, curve=final.curve, finished=True)


def _anchor(model: Model, warm: bool) -> Array:
    """The values that the parent's fit gave, or the baseline's. A fresh formula's constants are mere guesses."""
    return np.where(warm | (np.arange(len(model.parameters)) < model.dynamics.layout.physical), model.parameters, 0.0)


def _by_adam(problem: Problem, model: Model, seed: int, paper: bool, deadline: float | None) -> Trained:
    from graphaug.training.adam.optimiser import train_adam

    trained, curve = train_adam(problem, model, seed, paper=paper, deadline=deadline)
    return Trained(trained, score(problem, trained), tuple(curve))
