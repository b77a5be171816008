"""Scoring a model by free-run simulation, or by prediction where a free run means nothing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.model.simulation import free_run, situation, states_at, warmup_rows, wrapped
from graphaug.training.noise.loss import Loss
from graphaug.training.problem import Problem
from graphaug.training.trained import Score
from graphaug.training.windows import correlation_length, cut

# Twenty segments give a standard error to about a sixth, and each needs this many values to have a mean worth the name.
MOST_SEGMENTS, SEGMENT_VALUES = 20, 40
# The samples of a long simulation: enough to show a drift, and cheap beside a training.
LONG_RUN = 50_000
# An error of this many deviations of the data is no longer an error of fit.
BLOWN_UP = 1e3
# A change in a state is forgotten if less than this share of it outlasts the record.
FORGOTTEN = 0.05
# Each prediction needs its own warm-up, so they are made a batch at a time to bound the memory.
_BATCH_SAMPLES = 100_000


def score(problem: Problem, model: Model) -> Score:
    """The score on the validation records; under cross-validation, where there are none, on the training records."""
    records = problem.validation or problem.train
    return summarise(problem, model, [errors(model, record, problem.steps_ahead) for record in records])


def held_out_errors(problem: Problem, fold: int, model: Model) -> list[Array]:
    """The errors on each training record after the warm-up, with NaN outside the blocks that `fold` holds out.

    Each block is reached by a run that begins from a warm-up of its own, one block before it, as on new data.
    One run from the record's start would reward extra states that replay this record's slow disturbances. An
    experiment is run from its start all the same, since that is what is known of it.
    """
    parts = []
    for record, folds in zip(problem.train, problem.folds, strict=True):
        if not model.dynamics.is_plain:
            own = errors(model, record, problem.steps_ahead)
            parts.append(np.where(folds[len(folds) - len(own) :, None] == fold, own, np.nan))
            continue
        part = np.full_like(record.y, np.nan)
        for start, stop in np.flatnonzero(np.diff(folds == fold, prepend=False, append=False)).reshape(-1, 2):
            first = max(0, start - (stop - start) - model.warmup)
            part[start:stop] = errors(model, driven(model.dynamics, record).part(first, stop), problem.steps_ahead)[
                start - stop :
            ]
        parts.append(part[model.warmup :])
    return parts


def errors(model: Model, record: Record, steps_ahead: int | None = None) -> Array:
    """Simulated minus measured after the warm-up: NaN where nothing is measured, and infinite after a blow-up.

    With `steps_ahead` the run starts again every so many samples, from the warm-up before them.
    """
    with np.errstate(all="ignore"):
        skipped = record.warmup_rows(model.warmup) if steps_ahead else warmup_rows(model, record)
        if steps_ahead and len(record) > skipped + steps_ahead:
            outputs = _predicted(model, record, steps_ahead)[skipped:]
        else:
            outputs = free_run(model, record, model.warmup).outputs[skipped:]
        return wrapped(model.dynamics.periods, np.where(np.isfinite(outputs), outputs, np.inf) - record.y[skipped:])


def _predicted(trained: Model, given: Record, steps: int) -> Array:
    """For each row, with NaN in the warm-up."""
    model, record, rows, _ = situation(trained, given, trained.warmup)
    warmup = record.warmup_rows(model.warmup)
    origins, parts = np.arange(warmup, len(record), steps), [np.full((warmup, record.y.shape[1]), np.nan)]
    for at in np.array_split(origins, min(len(origins), 1 + len(origins) * (warmup + steps) // _BATCH_SAMPLES)):
        u = record.u[np.minimum(at[:, None] + np.arange(steps), len(record) - 1)]
        outputs = executor_for(model.dynamics).rollout(model.parameters, states_at(model, record, at, warmup), u)[1]
        parts.append(outputs.reshape(-1, record.y.shape[1]))
    return np.concatenate(parts)[rows]


def summarise(problem: Problem, model: Model, parts: Sequence[Array]) -> Score:
    """The score of the errors `parts`, one for each record."""
    joined = np.vstack(parts)
    observed = ~np.isnan(joined)
    joined = np.where(observed, joined, 0.0)
    with np.errstate(all="ignore"):
        squares = joined**2
        rmse = np.sqrt(squares.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)) * model.dynamics.normalisation.y.scale
        values, weighted = squares[observed], _weighted(problem, model, parts)
        correlation = correlation_length((joined if weighted is None else weighted)[None, observed.any(axis=1)])
        plain = Score(float(values.mean()), tuple(rmse.tolist()), _segments(values), len(values), correlation)
        if weighted is None:
            return plain
        values = weighted[observed] ** 2
        return replace(plain, cost=float(values.mean()), weighted=_segments(values))


def _weighted(problem: Problem, model: Model, parts: Sequence[Array]) -> Array | None:
    """The errors under their own noise model, or None if they all count alike.

    Predictions are not whitened: starting each from measurements has already taken out what the past foretells.
    """
    loss = problem.learned_loss
    loss = replace(loss, coloured=loss.coloured and not problem.steps_ahead, growing=False)
    if not loss.coloured and (loss == Loss(growing=False) or parts[0].shape[1] == 1):
        return None
    joined = np.vstack(parts)
    windows = cut([Record(joined[:, :0], joined)], len(joined))
    own = np.where(windows.observed, windows.y, 0.0)
    windows = loss.weighted(windows, own, model.dynamics.normalisation.y)
    return None if windows.weights is None else windows.whitened(own[..., None])[0, ..., 0]


def _segments(values: Array) -> tuple[float, ...]:
    count = int(np.clip(len(values) // SEGMENT_VALUES, min(4, len(values)), MOST_SEGMENTS))
    return tuple(float(segment.mean()) for segment in np.array_split(values, count))


def drift(problem: Problem, model: Model, loss: float) -> float:
    """The loss of a long simulation over the validation `loss`, or infinity if the model blows up on a new input.

    The training input played backwards is new to the model, and yet has the same levels and spectrum.
    """
    if problem.steps_ahead:
        return 1.0
    record = max(problem.train, key=len).part(0, LONG_RUN // 5)
    u = np.vstack([record.u[: model.warmup], record.u[model.warmup :][::-1]])
    if np.any(np.abs(errors(model, replace(record, u=u))) > BLOWN_UP):
        return np.inf
    return long_run_loss(problem, model) / max(loss, 1e-300)


def memory(problem: Problem, model: Model) -> float:
    """The share, at most 1, of a change in the extra states that is left after the longest training record.

    A store that exchanges with one of the baseline's own integrators keeps a change for good, and is excused that.
    """
    if not model.structure.extra_states or problem.steps_ahead:
        return 0.0
    own = float(_left(problem, model, len(model.structure.signals.states))[0])
    if own <= FORGOTTEN:
        return own
    lasting = np.count_nonzero(_left(problem, problem.refitted, 0) > FORGOTTEN)
    return min(own, float(_left(problem, model, 0)[lasting])) if lasting else own


def _left(problem: Problem, model: Model, first: int) -> Array:
    """What is left of each mode of the states from the `first` on, largest first."""
    record, nudge = driven(model.dynamics, max(problem.train, key=len).part(0, LONG_RUN)), 1e-6
    with np.errstate(all="ignore"):
        warmup = max(warmup_rows(model, record), 1)  # A known start would undo a change before the first step.
        run = free_run(model, record.part(0, warmup), model.warmup)
        starts = run.states[-1] + nudge * np.eye(model.structure.state_count)[first:]
        starts = np.vstack([run.states[-1], starts])
        u = np.repeat(record.u[None, warmup:], len(starts), axis=0)
        ends = executor_for(model.dynamics).rollout(model.parameters, starts, u)[0][:, -1, first:]
        left = (ends[1:] - ends[0]) / nudge
    if not np.isfinite(left).all():
        return np.ones(len(left))
    return np.minimum(np.sort(np.abs(np.linalg.eigvals(left)))[::-1], 1.0)


def long_run_loss(problem: Problem, model: Model) -> float:
    return long_run(problem, model).loss


def long_run(problem: Problem, model: Model) -> Score:
    """The score on the training records, which are usually the longest that there are."""
    parts, room = [], LONG_RUN
    for record in sorted(problem.train, key=len, reverse=True):
        if room > 0:
            parts.append(errors(model, record.part(0, model.warmup + room), problem.steps_ahead))
            room -= len(record)
    return summarise(problem, model, parts)
