"""From a baseline and measurements to the problem that all candidates share."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.model.model import Model
from graphaug.model.simulation import normalised
from graphaug.physics.baseline import Baseline
from graphaug.settings import TrainingSettings
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges
from graphaug.training.levenberg.stage import Progress
from graphaug.training.preparation.baseline_fit import nominal, refit_baseline, rescaled
from graphaug.training.preparation.defaults import (
    LONGEST_HORIZON,
    choose_horizons,
    choose_lag,
    choose_warmup,
    in_few_digits,
    scaling_of,
)
from graphaug.training.preparation.splitting import assign_folds, default_folds, hold_out
from graphaug.training.problem import Problem
from graphaug.training.validation import errors

# A free run that ends up this many deviations from the data is unstable, not merely wrong.
UNSTABLE = 100.0


def prepare(baseline: Baseline, dataset: Dataset, settings: TrainingSettings) -> Problem:
    """Split and normalise the data, choose the window lengths, and refit the baseline."""
    start, records, horizons = _begin(baseline, dataset, settings)
    problem = divide(start.model, dataset, settings, horizons)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        # The states found so far are indexed by the undivided records, so the encoder carries them over.
        first = start if not problem.whole else Progress(start.model)
        model = refit_baseline(first, problem.train, problem.horizons, settings).model
    notes = (*_remarks(start.model, model, records), *problem.notes)
    return replace(problem, refitted=replace(model, columns=dataset.columns, reading=dataset.reading), notes=notes)


def nominal_model(baseline: Baseline, dataset: Dataset) -> tuple[Model, tuple[str, ...]]:
    """The baseline at its nominal parameters, with an encoder, and what there is to say about it."""
    start, records, _ = _begin(baseline, dataset, TrainingSettings())
    return replace(start.model, columns=dataset.columns, reading=dataset.reading), _remarks(
        start.model, start.model, records
    )


def divide(model: Model, dataset: Dataset, settings: TrainingSettings, horizons: Sequence[int] = ()) -> Problem:
    """The problem of training on `dataset` in the normalisation of `model`."""
    scalings, warmup = model.dynamics.normalisation, model.warmup
    train = tuple(normalised(scalings, record) for record in dataset.train)
    validation = tuple(normalised(scalings, record) for record in dataset.validation)
    _check_scorable(train, "training", warmup)
    problem = Problem(
        model, train, validation, settings, tuple(horizons) or choose_horizons(train, model.dynamics, settings)
    )
    if validation:
        _check_scorable(validation, "validation", warmup)
        return problem
    by_lm = model.dynamics.traced and settings.optimiser in ("auto", "lm")
    folds = settings.folds or (default_folds(train) if by_lm else 1)
    if folds > 1:
        note = f"No validation data is given, so losses come from {folds}-fold cross-validation on the training data."
        return replace(problem, folds=assign_folds(train, warmup, folds), notes=(note,))
    kept, held = hold_out(train, warmup)
    _check_scorable(held, "held-out", warmup)
    note = "No validation data is given, so a fifth of the training data is held out"
    note += ", and the winner is refitted on all." if by_lm else "."
    return replace(problem, train=kept, validation=held, whole=train, notes=(note,))


def _begin(
    baseline: Baseline, dataset: Dataset, settings: TrainingSettings
) -> tuple[Progress, list[Record], tuple[int, ...]]:
    count = len(baseline.signals.states)
    u, y = (scaling_of(np.vstack(parts)) for parts in zip(*((r.u, r.y) for r in dataset.train), strict=True))
    scalings = Normalisation(in_few_digits(u), y, Scaling(np.zeros(count), np.ones(count)), np.ones(count))
    alone = Structure(baseline.signals, baseline_edges(baseline.signals), name="baseline")
    dynamics = Dynamics(baseline, alone, scalings, dataset.sample_time, baseline.substeps or 1)
    records = [normalised(scalings, record) for record in dataset.train]
    horizons = choose_horizons(records, dynamics, settings)
    warmup = choose_warmup(dataset, horizons[0], settings)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        start = nominal(dynamics, records, horizons[0], warmup, 0)
        lag = choose_lag(start.model.dynamics, warmup, settings)
        return rescaled(start, records, lag), records, horizons


def _check_scorable(records: Sequence[Record], role: str, warmup: int) -> None:
    if sum(np.count_nonzero(~np.isnan(record.y[warmup:])) for record in records) < 2:
        raise InputError(
            f"The {role} data has no measured outputs after the warm-up of {warmup} samples; its longest record has "
            f"{max(map(len, records), default=0)}. Lower warmup, or give longer records."
        )


def _remarks(at_nominal: Model, model: Model, records: Sequence[Record]) -> tuple[str, ...]:
    """What the user should know about how the baseline behaves."""
    dynamics, notes = model.dynamics, []
    if dynamics.baseline.substeps is None and dynamics.substeps > 1:
        notes.append(f"The baseline is stiff at this sample time, so each sample takes {dynamics.substeps} substeps.")
    record = max(records, key=len).part(0, model.warmup + (LONGEST_HORIZON if dynamics.traced else 200))

    def unstable(candidate: Model) -> bool:
        return bool(np.any(np.abs(errors(candidate, record)) > UNSTABLE))

    if unstable(at_nominal):
        remedy = "Training starts on short windows, which usually mends that."
        if model is not at_nominal and unstable(model):
            remedy = "It does so after refitting too: check its signs and units, and raise substeps if you set them."
        notes.append(f"At its nominal parameters the baseline diverges from the data in a free run. {remedy}")
    return tuple(notes)
