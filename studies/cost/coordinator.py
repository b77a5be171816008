"""The coordinator's cost for each trial, with workers that answer at once."""

import tempfile
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.running.claim import Request, Views, claim, one_thread
from graphaug.search.running.coordinator import Coordinator
from graphaug.search.running.job import Job, run_job
from graphaug.search.space.space import Space
from graphaug.search.terminal.progress import Progress
from graphaug.search.workers.pool import Pool
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings
from graphaug.structure.catalogue import TABLES, named
from graphaug.studies.systems import chain
from graphaug.studies.table import Table
from graphaug.training.preparation.prepare import prepare
from graphaug.viz.dashboard import attach_figures, trial_note
from graphaug.viz.report import write_report

STRETCHES = 5
# One candidate in this many is fully trained, and so has its model saved and attached.
KEPT_EVERY = 4


class Replay:
    """A strategy that proposes a few structures in turn, and notes when each result was recorded."""

    def __init__(self, proposals: list[Proposal]) -> None:
        self.moments = [time.perf_counter()]
        self._proposals = cycle(proposals)

    def sampler(self) -> None:
        return None

    def propose(self, ask: Any) -> Proposal:
        return next(self._proposals)

    def observe(self, candidate: Candidate) -> None:
        self.moments.append(time.perf_counter())


class InstantPool(Pool):
    """Answers each job with a copy of a candidate that was trained beforehand, at a loss of its own."""

    def __init__(self, trained: list[Candidate]) -> None:
        super().__init__()
        self._trained = {candidate.structure: candidate for candidate in trained}
        self._rng = np.random.default_rng(0)

    @property
    def size(self) -> int:
        return 1

    def submit(self, job: Job, deadline: float | None) -> None:
        like = self._trained[job.proposal.structure]
        score = like.score and replace(like.score, loss=like.score.loss * self._rng.lognormal(0.0, 0.3))
        status = "pruned" if job.id % KEPT_EVERY else "complete"
        self._done.put(replace(like, id=job.id, score=score, status=status))


def run(trials: int = 5000) -> None:
    """Time the coordinator with its journal, models, results.json and SQLite study, apart from the strategy."""
    baseline, dataset = chain.baseline(), chain.dataset("a", samples=2000)
    structure, training, search = StructureSettings(), TrainingSettings(iterations=2), SearchSettings(trials=trials)
    space = Space(baseline.signals, len(baseline.estimated), search, structure)
    proposals = [Proposal(named(name, baseline.signals, structure), 0, name) for name in TABLES]
    views = Views(Progress(), trial_note, attach_figures, write_report)
    with tempfile.TemporaryDirectory() as folder, one_thread():
        request = Request(baseline, dataset, structure, training, search, Path(folder), "", time.monotonic())
        with claim(request, views, "search") as claimed:
            study = claimed.open_trials()
            begun = claimed.begin(prepare(baseline, dataset, training), float("inf"))
            trained = [run_job(begun.problem, Job(0, proposal, (), None, space)) for proposal in proposals]
            pool = InstantPool(trained)
            strategy = Replay([p for p, candidate in zip(proposals, trained, strict=True) if candidate.score])
            Coordinator(space, strategy, pool, study, begun.standings, begun.budget, views.progress).run()
    _print(np.diff(strategy.moments))


def _print(costs: np.ndarray) -> None:
    columns = ["trials", "ms a trial", "workers fed at 0.2 s a candidate", "at 2 s"]
    table = Table("The coordinator's cost, with workers that answer at once", columns, first=14)
    for stretch in np.array_split(np.arange(len(costs)), min(STRETCHES, len(costs))):
        cost = float(costs[stretch].mean())
        table.row(f"{stretch[0] + 1} to {stretch[-1] + 1}", 1e3 * cost, int(0.2 / cost), int(2.0 / cost))
