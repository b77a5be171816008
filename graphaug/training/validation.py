"""Scoring a model by free-run simulation."""

from collections.abc import Sequence

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.lfr.drive import driven
from graphaug.model.executors import executor_for
from graphaug.model.model import Model
from graphaug.model.simulation import free_run
from graphaug.training.problem import Problem
from graphaug.training.trained import Score
from graphaug.training.windows import correlation_length

MOST_SEGMENTS = 20
LONG_RUN = 50_000
BLOWN_UP = 1e3


def score(problem: Problem, model: Model) -> Score:
    """The score on the validation records; under cross-validation, where there are none, on the training records."""
    return summarise(model, [errors(model, record) for record in problem.validation or problem.train])


def held_out_errors(problem: Problem, fold: int, model: Model) -> list[Array]:
    """The errors on each training record after the warm-up, with NaN outside the blocks that `fold` holds out.

    Each block is reached by a run that begins from a warm-up of its own, one block before it, as on new data.
    One run from the record's start would reward extra states that replay this record's slow disturbances.
    """
    parts = []
    for record, folds in zip(problem.train, problem.folds, strict=True):
        part = np.full_like(record.y, np.nan)
        for start, stop in np.flatnonzero(np.diff(folds == fold, prepend=False, append=False)).reshape(-1, 2):
            first = max(0, start - (stop - start) - model.warmup)
            part[start:stop] = errors(model, record.part(first, stop))[start - stop :]
        parts.append(part[model.warmup :])
    return parts


def errors(model: Model, record: Record) -> Array:
    """Simulated minus measured after the warm-up: NaN where nothing is measured, and infinite after a blow-up."""
    with np.errstate(all="ignore"):
        outputs = free_run(model, record, model.warmup).outputs
        return (np.where(np.isfinite(outputs), outputs, np.inf) - record.y)[model.warmup :]


def summarise(model: Model, parts: Sequence[Array]) -> Score:
    joined = np.vstack(parts)
    observed = ~np.isnan(joined)
    joined = np.where(observed, joined, 0.0)
    with np.errstate(all="ignore"):
        squares = joined**2
        values = squares[observed]
        rmse = np.sqrt(squares.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)) * model.dynamics.normalisation.y.scale
        segments = np.array_split(values, int(np.clip(len(values) // 40, min(4, len(values)), MOST_SEGMENTS)))
        return Score(
            loss=float(values.mean()),
            rmse=tuple(rmse.tolist()),
            segments=tuple(float(segment.mean()) for segment in segments),
            samples=len(values),
            correlation=correlation_length(joined[None]),
        )


def drift(problem: Problem, model: Model, loss: float) -> float:
    """The loss of a long simulation over the validation `loss`, or infinity if the model blows up on a new input.

    The training input played backwards is new to the model, and yet has the same levels and spectrum.
    """
    record = max(problem.train, key=len).part(0, LONG_RUN // 5)
    u = np.vstack([record.u[: model.warmup], record.u[model.warmup :][::-1]])
    if np.any(np.abs(errors(model, Record(u, record.y))) > BLOWN_UP):
        return np.inf
    return long_run_loss(problem, model) / max(loss, 1e-300)


def memory(problem: Problem, model: Model) -> float:
    """The share, at most 1, of a change in the extra states that is left after the longest training record."""
    extra = slice(len(model.structure.signals.states), None)
    if not model.structure.extra_states:
        return 0.0
    record, nudge = driven(model.dynamics, max(problem.train, key=len).part(0, LONG_RUN)), 1e-6
    with np.errstate(all="ignore"):
        run = free_run(model, record.part(0, model.warmup), model.warmup)
        starts = run.states[-1] + nudge * np.eye(model.structure.state_count)[extra]
        starts = np.vstack([run.states[-1], starts])
        u = np.repeat(record.u[None, model.warmup :], len(starts), axis=0)
        ends = executor_for(model.dynamics).rollout(model.parameters, starts, u)[0][:, -1, extra]
        left = (ends[1:] - ends[0]) / nudge
    return min(1.0, float(np.abs(np.linalg.eigvals(left)).max())) if np.isfinite(left).all() else 1.0


def long_run_loss(problem: Problem, model: Model) -> float:
    """The free-run loss on the training records, which are usually the longest that there are."""
    parts, room = [], LONG_RUN
    for record in sorted(problem.train, key=len, reverse=True):
        if room > 0:
            parts.append(errors(model, record.part(0, model.warmup + room)))
            room -= len(record)
    return summarise(model, parts).loss
