"""What the studies share: fits side by side, searches, and errors on test records."""

import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

import graphaug
from graphaug import Baseline, Model, Result, TrainingError
from graphaug.arrays import Array
from graphaug.data.record import Dataset, Record
from graphaug.model.uncertain.extent import RangeWarning
from graphaug.studies.systems.plant import NoisyRecord, rms

Outcome = TypeVar("Outcome")


def side_by_side(
    function: Callable[..., Outcome], tasks: Iterable[Sequence[Any]], jobs: int | None
) -> Iterator[Outcome]:
    """`function(*task)` for each task, in order, computed in `jobs` processes of one thread each."""
    tasks = list(tasks)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, len(tasks))
    if jobs <= 1:
        yield from map(partial(_in_one_thread, function), tasks)
    else:
        yield from in_new_processes(function, tasks, jobs)


def in_new_processes(function: Callable[..., Outcome], tasks: Iterable[Sequence[Any]], jobs: int) -> Iterator[Outcome]:
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        try:
            yield from pool.map(partial(_in_one_thread, function), tasks)
        except (Exception, KeyboardInterrupt, SystemExit):  # The pool would first finish its queued tasks.
            for worker in multiprocessing.active_children():
                worker.kill()
            raise


def _in_one_thread(function: Callable[..., Outcome], task: Sequence[Any]) -> Outcome:
    with threadpool_limits(1):
        return function(*task)


def inside(out: Path | None, *parts: object) -> Path | None:
    """The run folder of one part of a study, if run folders are kept."""
    return None if out is None else Path(out) / "-".join(map(str, parts))


def fitted(baseline: Baseline, dataset: Dataset, **settings: Any) -> Model | None:
    """The model that `graphaug.fit` gives, or None if it cannot be trained: one failure must not end a table."""
    try:
        return _whole(graphaug.fit(baseline, dataset, progress=False, **settings)).model
    except TrainingError:
        return None


def searched(baseline: Baseline, dataset: Dataset, budget: float, **settings: Any) -> Result:
    """A silent search of `budget` seconds."""
    return _whole(graphaug.discover(baseline, dataset, time_budget=budget, progress=False, **settings))


def _whole(result: Result) -> Result:
    """Ctrl-C ends one run with a result, but it is meant for the study, and half a run is no figure."""
    if result.state == "interrupted":
        raise KeyboardInterrupt
    return result


def simulate(model: Model | None, record: Record, warmup: int) -> Array:
    """The free run after the warm-up. It is infinite where it blows up, and if there is no model."""
    if model is None:
        return np.full_like(record.y[warmup:], np.inf)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        warnings.simplefilter("ignore", RangeWarning)
        outputs = model.simulate(record.u, record.y, warmup=warmup)[warmup:]
    return np.where(np.isnan(outputs), np.inf, outputs)


def rmse(model: Model | None, dataset: Dataset) -> float:
    """The RMSE of a one-output model on the one test record, after the data's warm-up."""
    (record,), warmup = dataset.test, dataset.warmup or 0
    return rms(simulate(model, record, warmup) - record.y[warmup:]).item()


def errors(model: Model | None, record: Record, warmup: int) -> tuple[float, float]:
    """The RMSE of a one-output model on a simulated record: against the noisy output, and the noise-free one."""
    assert isinstance(record, NoisyRecord)
    outputs = simulate(model, record, warmup)
    return rms(outputs - record.y[warmup:]).item(), rms(outputs - record.clean[warmup:]).item()
