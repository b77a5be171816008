"""The one trainer of every candidate: the same windows, loss, prior, encoder and validation, whatever the structure."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from graphaug.data.record import Record
from graphaug.errors import TrainingError
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.model import Model
from graphaug.settings import TrainingSettings
from graphaug.structure.structure import Structure
from graphaug.training.levenberg import Effort
from graphaug.training.move import Move
from graphaug.training.outcome import Score, Trained
from graphaug.training.problem import Problem
from graphaug.training.splitting import without_fold
from graphaug.training.stage import Progress, Stage, advance
from graphaug.training.starting import fresh_model, moved_model
from graphaug.training.validation import errors, long_run_loss, score, summarise

# Above this many parameters an iteration of Levenberg-Marquardt, which costs their square, loses to Adam.
ADAM_FROM = 2500
ROUGH, FINE = 4e-3, 4e-4
FOLD_ITERATIONS = 20


def train(
    problem: Problem,
    structure: Structure,
    seed: int,
    *,
    start: Model | None = None,
    move: Move | None = None,
    deadline: float | None = None,
    promising: Callable[[Score], bool] | None = None,
) -> Trained:
    """Train from the baseline's exact behaviour, or from the model `start`, changed by `move` if there is one.

    With `promising`, training stops after its short part unless that accepts the score so far.
    """
    dynamics = replace(problem.refitted.dynamics, structure=structure)
    optimiser, notes = choose_optimiser(dynamics, problem.settings)
    if start is None:
        model = fresh_model(problem, dynamics, seed, paper=optimiser == "paper")
    else:
        model = start if move is None else moved_model(start, dynamics, move)
    if optimiser == "lm":
        trained = _Training(problem, deadline).run(model, warm=start is not None, promising=promising)
    else:
        trained = _by_adam(problem, model, seed, optimiser == "paper", deadline)
    if not np.isfinite(trained.score.loss):
        raise TrainingError("its free-run simulation of the validation data blows up")
    if trained.finished:
        drift = long_run_loss(problem, trained.model) / max(trained.score.loss, 1e-300)
        trained = replace(trained, score=replace(trained.score, drift=drift))
    return replace(trained, notes=notes)


def choose_optimiser(dynamics: Dynamics, settings: TrainingSettings) -> tuple[str, tuple[str, ...]]:
    """The optimiser, and the reason if it is not the usual one."""
    if settings.optimiser != "auto":
        return settings.optimiser, ()
    if dynamics.baseline.untraced is not None:
        return "adam", ("Trained with Adam on the torch executor, because the baseline cannot be traced.",)
    if not dynamics.traced:
        return "adam", ("Trained with Adam on the torch executor, because a block is a torch module.",)
    if dynamics.layout.size > ADAM_FROM:
        size = dynamics.layout.size
        return "adam", (f"Trained with Adam on the torch executor, because {size} parameters are over {ADAM_FROM}.",)
    return "lm", ()


def refit(problem: Problem, model: Model, deadline: float | None = None) -> Model:
    """The model trained on with the held-out data put back; unchanged if that does not simulate all the data better."""
    whole = replace(problem, train=problem.whole, validation=(), whole=())
    if not problem.whole or choose_optimiser(model.dynamics, problem.settings)[0] != "lm":
        return model
    training = _Training(whole, deadline)
    try:
        refitted = training.advance(Progress(model), whole.train, training.stages(model, warm=True)[1]).model
    except TrainingError:
        return model
    return refitted if long_run_loss(whole, refitted) < long_run_loss(whole, model) else model


class _Training:
    """Levenberg-Marquardt in two parts: short, on part of the data, and full, on all of it with the longest windows."""

    def __init__(self, problem: Problem, deadline: float | None) -> None:
        self.problem, self.deadline = problem, deadline
        self.began = time.monotonic()
        self.curve: list[tuple[float, float]] = []

    def stages(self, model: Model, warm: bool) -> tuple[list[Stage], list[Stage]]:
        horizons, most = self.problem.horizons, self.problem.settings.iterations
        outputs = self.problem.train[0].y.shape[1]
        few = max(3000, 20 * len(model.parameters) // outputs, 4 * horizons[0])
        rough, fine = Effort(min(most, 25), ROUGH, self.deadline), Effort(most, FINE, self.deadline)
        middle = horizons[min(1, len(horizons) - 1)]
        short = [Stage(middle, few, rough)] if warm else [Stage(h, few, rough) for h in horizons[:2]]
        total = sum(map(len, self.problem.train))
        # With much data, most of the way to the optimum is made on a fraction of it.
        growing = [Stage(horizons[-1], few * 5**k, replace(fine, tolerance=2 * FINE)) for k in (1, 2, 3)]
        full = [stage for stage in growing if 2 * (stage.samples or 0) < total]
        return short, [*full, Stage(horizons[-1], None, fine)]

    def advance(self, progress: Progress, records: Sequence[Record], stages: Sequence[Stage]) -> Progress:
        for stage in stages:
            if progress.fit is not None and stage.effort.expired:
                break
            progress = advance(progress, records, stage, self.problem.settings, self._report)
        return progress

    def run(self, model: Model, warm: bool, promising: Callable[[Score], bool] | None) -> Trained:
        problem = self.problem
        short, full = self.stages(model, warm)
        progress = self.advance(Progress(model), problem.train, short)
        if problem.folds:  # Short data: the full part is cheap, and the folds are what costs.
            progress, full = self.advance(progress, problem.train, full), []
        early = Trained(progress.model, score(problem, progress.model), tuple(self.curve), finished=False)
        if promising is not None and not problem.folds and not promising(early.score):
            return early
        progress = self.advance(progress, problem.train, full)
        final = self._cross_validate(progress) if problem.folds else score(problem, progress.model)
        if not problem.folds and not final.loss <= 1.05 * early.score.loss and np.isfinite(early.score.loss):
            return replace(early, curve=tuple(self.curve), finished=True)  # Early stopping.
        return Trained(progress.model, final, tuple(self.curve))

    def _cross_validate(self, progress: Progress) -> Score:
        stage = Stage(self.problem.horizons[-1], None, Effort(FOLD_ITERATIONS, 2 * FINE))
        settings = self.problem.settings
        return cross_validate(self.problem, lambda records: advance(progress, records, stage, settings).model)

    def _report(self, loss: float) -> None:
        self.curve.append((time.monotonic() - self.began, loss))


def cross_validate(problem: Problem, fit: Callable[[tuple[Record, ...]], Model]) -> Score:
    """Score each sample by the free run of the model that `fit` gives without the outputs of that sample's fold."""
    warmup = problem.refitted.warmup
    pooled = [np.full_like(record.y[warmup:], np.nan) for record in problem.train]
    for fold in range(max(int(own.max()) for own in problem.folds) + 1):
        model = fit(without_fold(problem.train, problem.folds, fold))
        for record, own, kept in zip(problem.train, problem.folds, pooled, strict=True):
            held = own[warmup:] == fold
            if held.any():
                kept[held] = errors(model, record)[held]
    return summarise(problem.refitted, pooled)


def _by_adam(problem: Problem, model: Model, seed: int, paper: bool, deadline: float | None) -> Trained:
    from graphaug.training.adam import train_adam

    runs = 1 + (max(int(own.max()) for own in problem.folds) + 1 if problem.folds else 0)
    share = None if deadline is None else (deadline - time.monotonic()) / runs

    def fit(records: tuple[Record, ...]) -> tuple[Model, tuple[tuple[float, float], ...]]:
        until = None if share is None else time.monotonic() + share
        return train_adam(replace(problem, train=records), model, seed, paper=paper, deadline=until)

    trained, curve = fit(problem.train)
    result = cross_validate(problem, lambda records: fit(records)[0]) if problem.folds else score(problem, trained)
    return Trained(trained, result, tuple(curve))
