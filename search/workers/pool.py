"""One queue of jobs, and a thread for each worker that feeds it from there.

A worker takes its next job as soon as it is free, whatever the coordinator is busy with.
"""

import queue
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol

from graphaug.errors import TrainingError
from graphaug.search.candidate import Candidate
from graphaug.search.running.job import Job
from graphaug.training.problem import Problem

# Seconds without a sign of life after which a worker counts as hung. A retry waits longer, lest the job be merely slow.
PATIENCE = 12.0
RETRY_PATIENCE = 10 * PATIENCE
POLL = 0.2


class WorkerLost(Exception):
    """A worker died or hung. The message says which."""


class Worker(Protocol):
    def ready(self) -> bool:
        """Wait until this worker can take a job. False if it never will."""

    def run(self, job: Job, patience: float) -> Candidate:
        """Train one job, or raise WorkerLost."""


@dataclass(frozen=True, eq=False)
class _Task:
    job: Job
    deadline: float | None
    retried: bool = False


class Pool(ABC):
    """Workers that are started on construction, given the problem by `begin`, and stopped by `close`."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[Candidate | str | Exception] = queue.SimpleQueue()
        self._training: dict[int, Job] = {}
        self._closed = threading.Event()
        self._all_work = threading.Event()
        self._problem: Problem

    @property
    @abstractmethod
    def size(self) -> int:
        """How many jobs can be trained at once."""

    @property
    def training(self) -> list[Job]:
        return list(self._training.copy().values())

    def begin(self, problem: Problem) -> None:
        self._problem = problem

    def submit(self, job: Job, deadline: float | None) -> None:
        """Queue a job. It is given the seconds that are left until `deadline` when a worker takes it."""
        self._waiting.put(_Task(job, deadline))

    def employ_all(self) -> None:
        """Until then a spare worker does not start, and leaves its core to the coordinator."""
        self._all_work.set()

    def collect(self, timeout: float) -> Candidate | str | None:
        """A finished candidate, or news for the user, or None if neither comes in time."""
        try:
            event = self._done.get(timeout=max(timeout, 0.0))
        except queue.Empty:
            return None
        if isinstance(event, Exception):
            raise event
        return event

    def close(self) -> None:
        self._closed.set()
        self._all_work.set()

    def _employ(self, worker: Worker, spare: bool = False) -> None:
        threading.Thread(target=self._serve, args=(worker, spare), daemon=True).start()

    def _serve(self, worker: Worker, spare: bool) -> None:
        if spare:
            self._all_work.wait()
        try:
            while not self._closed.is_set() and worker.ready():
                try:
                    task = self._waiting.get(timeout=POLL)
                except queue.Empty:
                    continue
                self._attempt(worker, task)
        except WorkerLost as error:
            self._done.put(TrainingError(f"A worker could not be started: {error}."))
        except Exception as error:  # Raised in the coordinator, which would otherwise wait for this job for ever.
            self._done.put(error)

    def _attempt(self, worker: Worker, task: _Task) -> None:
        job, started = task.job, time.monotonic()
        if task.deadline is not None:
            job = replace(job, seconds=max(task.deadline - started, 0.0))
        self._training[job.id] = job
        try:
            candidate = worker.run(job, RETRY_PATIENCE if task.retried else PATIENCE)
        except WorkerLost as error:
            del self._training[job.id]
            self._lose(task, error, time.monotonic() - started)
        else:
            del self._training[job.id]
            self._done.put(candidate)

    def _lose(self, task: _Task, error: WorkerLost, seconds: float) -> None:
        if task.retried:
            reason = f"it lost two workers; the second {error}"
            self._done.put(task.job.candidate(self._problem, "failed", seconds, reason=reason))
        else:
            self._done.put(f"The worker of candidate {task.job.id} {error}. The candidate gets one more try.")
            self._waiting.put(replace(task, retried=True))
