"""The loop of a search: ask the strategy, hand jobs to the workers, and record what comes back."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from graphaug.search.candidate import Candidate
from graphaug.search.ranking import ranking_loss
from graphaug.search.running.budget import Budget, finite
from graphaug.search.running.interrupt import uninterrupted
from graphaug.search.running.job import Job
from graphaug.search.running.standings import Standings
from graphaug.search.space.space import Space
from graphaug.search.store.optuna_study import Trials
from graphaug.search.strategies.base import Strategy
from graphaug.search.terminal.progress import Progress, Status
from graphaug.search.workers.pool import POLL, Pool


@dataclass(eq=False)
class Coordinator:
    """Results are taken one at a time and the queue is filled after each, so with one worker the order never varies."""

    space: Space
    strategy: Strategy
    pool: Pool
    trials: Trials
    standings: Standings
    budget: Budget
    progress: Progress
    _out: int = 0
    _awaits_result: bool = False
    _shares_a_core: bool = False

    def run(self) -> None:
        self.pool.employ_all()
        while True:
            self._fill_queue()
            if not self._out and self._awaits_result:
                self._tell(f"The search ends early: the strategy {self.space.search.strategy} has no more to try.")
            if not self._out or self._past(self.budget.waiting_ends):
                return
            self._collect(POLL)

    def train_first(self) -> None:
        """One candidate alone, if there is none yet."""
        if not self.standings.entries:
            self._hand_out()
        while self._out:
            self._collect(POLL)

    @contextmanager
    def sharing_a_core(self) -> Iterator[None]:
        """While this process has work of its own, the pool's spare worker rests, and half the trials are saved.

        A single worker trains only the first candidate, and that is waited for, so the search still repeats exactly.
        """
        self._shares_a_core = True
        self._fill_queue()
        yield
        while self.pool.size == 1 and self._out and not self._past(self.budget.waiting_ends):
            self._collect(POLL)
        self._shares_a_core = self._awaits_result = False

    def tend(self) -> None:
        """Take what has finished and hand out more, without waiting."""
        while self._collect(0.0):
            pass
        self._fill_queue()

    def _collect(self, timeout: float) -> bool:
        with uninterrupted():
            self.standings.refresh()
            self.progress.update(self._status())
            event = self.pool.collect(timeout)
            if isinstance(event, Candidate):
                self._record(event)
            elif event:
                self._tell(event)
        return event is not None

    def _tell(self, note: str) -> None:
        self.standings.notes.append(note)
        self.progress.say(note)

    def _past(self, moment: float) -> bool:
        """However small the budget, a search waits for its first candidate."""
        return time.monotonic() >= moment and bool(self.standings.entries)

    def _wants_job(self) -> bool:
        limit = self.space.search.trials or math.inf
        if self._awaits_result or len(self.standings.entries) + self._out >= limit:
            return False
        if time.monotonic() >= self.budget.training_ends:
            return not (self._out or self.standings.entries)
        if self._shares_a_core:
            begun = len(self.standings.entries) + self._out
            return not begun or (self.pool.size > 1 and self._out < self.pool.size and begun < limit / 2)
        # A few jobs wait in the queue, so that no worker idles while a result is being recorded.
        return self._out < self.pool.size + math.ceil(self.pool.size / 8)

    def _fill_queue(self) -> None:
        while self._wants_job():
            self._hand_out()

    def _hand_out(self) -> None:
        proposal = self.strategy.propose(self.trials.ask)
        with uninterrupted():
            if proposal is None:
                self.trials.withdraw()
                self._awaits_result = True
                return
            front = tuple((c.parameters, ranking_loss(c.score)) for c in self.standings.steady_front if c.score)
            job = Job(self.trials.start(proposal.structure), proposal, front, None, self.space)
            self.pool.submit(job, self._job_deadline())
            self._out += 1

    def _job_deadline(self) -> float | None:
        """A search that must repeat exactly lets no clock into training; a job that is too late is given up whole."""
        repeats = self.space.search.trials is not None and self.pool.size == 1
        return None if repeats else finite(self.budget.training_ends)

    def _record(self, candidate: Candidate) -> None:
        self._out -= 1
        self._awaits_result = False
        entry = self.standings.add(candidate)
        self.trials.finish(entry)
        self.strategy.observe(candidate)
        if any(member.id == candidate.id for member in self.standings.front):
            self.progress.reached_front(entry)

    def _status(self) -> Status:
        return Status(
            finished=len(self.standings.entries),
            trials=self.space.search.trials,
            seconds_left=finite(max(self.budget.end - time.monotonic(), 0.0)),
            training=tuple(self.pool.training),
            best=self.standings.entries[self.standings.front[-1].id] if self.standings.front else None,
        )
