"""From a baseline and measurements to the problem that all candidates share."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError, TrainingError
from graphaug.lfr.drive import stepped
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.lfr.regimen import Regimen
from graphaug.model.model import Model
from graphaug.model.simulation import normalised, warmup_rows
from graphaug.physics.baseline import Baseline
from graphaug.settings import TrainingSettings
from graphaug.settings_check import check_names
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from graphaug.training.levenberg.haste import is_late
from graphaug.training.levenberg.stage import Progress, settled
from graphaug.training.noise.feedback import has_feedback
from graphaug.training.preparation.baseline_fit import SAMPLES, nominal, refit_baseline, rescaled
from graphaug.training.preparation.criterion import best_warmup, choose_steps, follows_the_data, loses_the_data
from graphaug.training.preparation.defaults import (
    LONGEST_HORIZON,
    choose_horizons,
    choose_lag,
    choose_warmup,
    in_few_digits,
    known_timing,
    needs_warmup,
    prediction_horizons,
    scaling_of,
)
from graphaug.training.preparation.experiments import as_run, carried_over, check_trainable, experiment_notes
from graphaug.training.preparation.outliers import confirmed, outlier_notes, suspects, without
from graphaug.training.preparation.splitting import assign_folds, default_folds, ends_differ, hold_out
from graphaug.training.problem import Outlier, Problem
from graphaug.training.validation import errors

# A free run that ends up this many deviations from the data is unstable, not merely wrong.
UNSTABLE = 100.0
_HURRIED = (
    "The time budget cut the fitting of the baseline short, and the checks for feedback and for a free run that means "
    "nothing. Raise time_budget, and choose another --out."
)


def prepare(baseline: Baseline, dataset: Dataset, settings: TrainingSettings) -> Problem:
    """Leave out outliers, split and normalise the data, refit the baseline, and choose how models are judged."""
    _check_weights(baseline, settings)
    baseline, dataset = as_run(baseline, dataset, settings)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        suspected = {} if is_plain(settings) else suspects(dataset)
        problem, outliers = _prepared(baseline, without(dataset, tuple(suspected)), settings), tuple(sorted(suspected))
        if not is_plain(settings):
            with suppress(TrainingError):
                outliers = confirmed(problem.refitted, dataset, suspected, problem.horizons[0])
        if set(outliers) != set(suspected) and is_late():
            outliers = tuple(sorted(suspected))
        elif set(outliers) != set(suspected):
            problem = _prepared(baseline, without(dataset, outliers), settings)
    return _naming(problem, dataset, outliers)


def prepare_further(model: Model, dataset: Dataset, settings: TrainingSettings) -> Problem:
    """The problem of training `model` on, in its own normalisation. It stands in for the refitted baseline."""
    _check_weights(model.baseline, settings)
    model, dataset = carried_over(model, dataset, settings)
    check_trainable(model.dynamics, settings.optimiser)
    problem = divide(model, dataset, settings)
    if is_plain(settings):
        return problem
    with np.errstate(all="ignore"), suppress(TrainingError):
        outliers = confirmed(model, dataset, suspects(dataset), problem.horizons[0])
        problem = _naming(divide(model, without(dataset, outliers), settings), dataset, outliers)
        early = Progress(model, fit=settled(model, problem.train, problem.horizons[0], SAMPLES))
        problem = _examined(problem, early, scouting=False)[0]
        problem = replace(problem, followed=problem.feedback and follows_the_data(problem))
    return problem


def is_plain(settings: TrainingSettings) -> bool:
    """Whether the data is taken as it stands, as the paper's protocol does."""
    return settings.noise == "white" or settings.optimiser == "paper"


def _prepared(baseline: Baseline, dataset: Dataset, settings: TrainingSettings) -> Problem:
    start, records, horizons = _begin(baseline, dataset, settings)
    problem = divide(start.model, dataset, settings, horizons)
    # The states found so far are indexed by the undivided records, so the encoder carries them over.
    first = start if not problem.whole else Progress(start.model)
    early, last = refit_baseline(first, problem.train, problem.horizons, settings, problem.loss)
    problem = plain = replace(problem, refitted=last.model)
    problem, witness = (plain, None) if is_plain(settings) or is_late() else _examined(problem, early)
    if (problem.horizons, problem.loss) != (plain.horizons, plain.loss):
        again = refit_baseline(Progress(early.model), problem.train, problem.horizons, settings, problem.loss)[1]
        # A model whose fast errors are its own fault can also seem to predict the input. Whitening then ruins it.
        misled = not problem.steps_ahead and loses_the_data(problem, last.model, again.model)
        problem = plain if misled else replace(problem, refitted=again.model)
    problem = replace(problem, followed=problem.feedback and follows_the_data(problem))
    model = replace(problem.refitted, columns=dataset.columns, reading=dataset.reading, time_unit=dataset.time_unit)
    if is_late():
        problem = replace(problem, notes=(*problem.notes, _HURRIED))
    if not problem.steps_ahead:
        return replace(problem, refitted=model, notes=(*_remarks(start.model, model, records), *problem.notes))
    if dataset.warmup is None:
        model = replace(model, warmup=best_warmup(problem, witness or model, problem.steps_ahead))
    divided = divide(model, dataset, replace(settings, steps_ahead=problem.steps_ahead))
    parts = {name: getattr(divided, name) for name in ("train", "validation", "folds", "whole", "in_blocks")}
    return replace(problem, refitted=model, notes=(*_stiffness(model), *problem.notes), **parts)


def _examined(problem: Problem, early: Progress, scouting: bool = True) -> tuple[Problem, Model | None]:
    """With what a model's fit on the first windows shows: feedback, and whether a free run means anything.

    If it does not, the model that showed it comes too.
    """
    witness = None
    if early.fit and has_feedback(early.fit.windows, early.fit.outputs, len(early.model.input_names)):
        note = "The inputs react to the outputs, as under feedback, so the errors are whitened by a model of the noise."
        problem = replace(problem, feedback=True, notes=(*problem.notes, note))
    started = early.model.dynamics.regimen.start and not early.model.warmup
    if problem.steps_ahead is None and not started and (chosen := choose_steps(problem, early, scouting)):
        steps, cause, witness = chosen
        note = (
            f"A free run means nothing here, because {cause}. Models are trained and judged by predictions of up to "
            f"{steps} samples, and every loss and RMSE is that of those. Set steps_ahead for another length."
        )
        horizons = prediction_horizons(steps, problem.settings)
        problem = replace(problem, steps_ahead=steps, horizons=horizons, notes=(*problem.notes, note))
    return problem, witness


def _naming(problem: Problem, dataset: Dataset, outliers: tuple[Outlier, ...]) -> Problem:
    notes = outlier_notes(dataset, outliers, problem.refitted.output_names)
    return replace(problem, outliers=outliers, notes=(*notes, *problem.notes, *experiment_notes(problem.refitted)))


def _check_weights(baseline: Baseline, settings: TrainingSettings) -> None:
    weights, outputs = settings.weight_table, baseline.signals.outputs
    check_names("weights", weights, outputs, "outputs")
    if not any(weights.get(name, 1.0) for name in outputs):
        raise InputError("weights is 0 for every output, which leaves nothing to fit. Give one of them a weight.")


def nominal_model(baseline: Baseline, dataset: Dataset) -> tuple[Model, tuple[str, ...]]:
    """The baseline at its nominal parameters, with an encoder, and what there is to say about it."""
    start, records, _ = _begin(*as_run(baseline, dataset, TrainingSettings()), TrainingSettings())
    return replace(start.model, columns=dataset.columns, reading=dataset.reading), _remarks(
        start.model, start.model, records
    )


def divide(model: Model, dataset: Dataset, settings: TrainingSettings, horizons: Sequence[int] = ()) -> Problem:
    """The problem of training on `dataset` in the normalisation of `model`."""
    train, validation = _as_steps(model.dynamics, dataset.train), _as_steps(model.dynamics, dataset.validation)
    _check_scorable(train, "training", model)
    horizons = tuple(horizons) or choose_horizons(train, model.dynamics, settings)
    timing = known_timing(model.baseline, dataset)
    problem = Problem(
        model, train, validation, settings, horizons, steps_ahead=settings.steps_ahead, timing=timing, hold=dataset.hold
    )
    if validation:
        _check_scorable(validation, "validation", model)
        return problem
    by_lm = model.dynamics.traced and settings.optimiser in ("auto", "lm")
    folds = settings.folds or (default_folds(train) if by_lm else 1)
    if folds > 1:
        note = f"No validation data is given, so losses come from {folds}-fold cross-validation on the training data."
        return replace(problem, folds=assign_folds(train, [warmup_rows(model, r) for r in train], folds), notes=(note,))
    in_blocks = not (is_plain(settings) or settings.steps_ahead) and by_lm and ends_differ(train)
    kept, held = hold_out(train, model, in_blocks)
    _check_scorable(held, "held-out", model)
    note = "No validation data is given, so a fifth of the training data is held out"
    note += ", and the winner is refitted on all." if by_lm else "."
    return replace(problem, train=kept, validation=held, whole=train, in_blocks=in_blocks, notes=(note,))


def _begin(
    baseline: Baseline, dataset: Dataset, settings: TrainingSettings
) -> tuple[Progress, list[Record], tuple[int, ...]]:
    count = len(baseline.signals.states)
    u, y = (scaling_of(np.vstack(parts)) for parts in zip(*((r.u, r.y) for r in dataset.train), strict=True))
    scalings = Normalisation(in_few_digits(u), y, Scaling(np.zeros(count), np.ones(count)), np.ones(count))
    alone = Structure(
        baseline.signals, baseline_edges(baseline.signals), name="baseline", timing=known_timing(baseline, dataset)
    )
    dynamics = Dynamics(baseline, alone, scalings, dataset.sample_time, baseline.substeps or 1)
    dynamics = replace(dynamics, regimen=Regimen().covering((*dataset.train, *dataset.validation)))
    check_trainable(dynamics, settings.optimiser)
    records = list(_as_steps(dynamics, dataset.train))
    horizons = choose_horizons(records, dynamics, settings)
    warmup = choose_warmup(dataset, horizons[0], settings)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        start = nominal(dynamics, records, horizons[0], warmup * needs_warmup(baseline, dataset, settings), 0)
        lag = choose_lag(start.model.dynamics, warmup, settings)
        return rescaled(start, records, lag), records, horizons


def _as_steps(dynamics: Dynamics, records: Sequence[Record]) -> tuple[Record, ...]:
    return tuple(stepped(dynamics, normalised(dynamics.normalisation, record)) for record in records)


def _check_scorable(records: Sequence[Record], role: str, model: Model) -> None:
    if sum(np.count_nonzero(~np.isnan(record.y[warmup_rows(model, record) :])) for record in records) < 2:
        raise InputError(
            f"The {role} data has no measured outputs after the warm-up of {model.warmup} samples; its longest record "
            f"has {max((record.samples for record in records), default=0)}. Lower warmup, or give longer records."
        )


def _stiffness(model: Model) -> tuple[str, ...]:
    substeps = model.dynamics.substeps
    if model.dynamics.grading:
        return ("The baseline is very stiff at this sample time, so it is integrated by implicit steps.",)
    if model.baseline.substeps is None and substeps > 1 and model.dynamics.is_plain:
        return (f"The baseline is stiff at this sample time, so each sample takes {substeps} substeps.",)
    return ()


def _remarks(at_nominal: Model, model: Model, records: Sequence[Record]) -> tuple[str, ...]:
    """What the user should know about how the baseline behaves."""
    dynamics, notes = model.dynamics, list(_stiffness(model))
    record = max(records, key=len).part(0, model.warmup + (LONGEST_HORIZON if dynamics.traced else 200))

    def unstable(candidate: Model) -> bool:
        return bool(np.any(np.abs(errors(candidate, record)) > UNSTABLE))

    if not is_late() and unstable(at_nominal):
        remedy = "Training starts on short windows, which usually mends that."
        if model is not at_nominal and unstable(model):
            remedy = "It does so after refitting too: check its signs and units, and raise substeps if you set them."
        notes.append(f"At its nominal parameters the baseline diverges from the data in a free run. {remedy}")
    return tuple(notes)
