"""One call of a search or a fit, from claiming its folder to the report."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from graphaug.data.record import Dataset
from graphaug.errors import InputError
from graphaug.physics.baseline import Baseline
from graphaug.search.candidate import Candidate
from graphaug.search.result import Result
from graphaug.search.running.budget import Budget
from graphaug.search.running.standings import Standings
from graphaug.search.store.conditions import write_conditions
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.journal import drop_torn_line, read_entries
from graphaug.search.store.manifest import Manifest, input_fingerprints, scoring_fingerprints
from graphaug.search.store.measurements import as_split, write_measurements
from graphaug.search.store.models import BASELINE, save_model
from graphaug.search.store.storage import without_password
from graphaug.search.store.summary import read_outcome
from graphaug.search.terminal.progress import Progress
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings
from graphaug.training.noise.loss import Loss
from graphaug.training.preparation.outliers import rewritten
from graphaug.training.preparation.prepare import prepare
from graphaug.training.problem import Problem

if TYPE_CHECKING:
    import optuna

    from graphaug.search.store.optuna_study import Trials

_JUDGING = "loss (`noise`, `weights`, `steps_ahead`)"


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for. `started` is the `time.monotonic` from which the budget counts."""

    baseline: Baseline
    dataset: Dataset
    structure: StructureSettings
    training: TrainingSettings
    search: SearchSettings
    out: Path | None
    title: str
    started: float


@dataclass(frozen=True)
class Views:
    """How a run is shown. The pictures come from a layer above this one, so the caller hands them in."""

    progress: Progress
    note: Callable[[Candidate], str]
    attach_figures: Callable[["optuna.Study", Result], None]
    write_report: Callable[[Result], Path]


@dataclass(frozen=True, eq=False)
class Run:
    """A run that is ready to take candidates. `dataset` is split as `problem` is."""

    problem: Problem
    dataset: Dataset
    folder: RunFolder | None
    manifest: Manifest
    budget: Budget
    standings: Standings
    views: Views


class Claim:
    """A folder that this call alone may write, and that holds nothing it cannot go on from.

    `training` is what was asked for, but with the plain loss if the folder's candidates were judged by that.
    """

    def __init__(self, request: Request, views: Views, command: str, stack: ExitStack) -> None:
        self._request, self._views, self._stack = request, views, stack
        self._folder = folder = RunFolder(request.out) if request.out else None
        storage = request.search.storage
        self._manifest = Manifest(
            command=command,
            study=f"{request.title or 'graphaug'}-{uuid.uuid4().hex[:8]}",
            title=request.title,
            traced=request.baseline.untraced is None,
            fingerprints=input_fingerprints(request.baseline, request.dataset) if folder else {},
            training=request.training,
            search=replace(request.search, storage=storage and without_password(storage)),
        )
        if folder:
            stack.enter_context(folder.claimed())
        self._earlier = Manifest.read(folder) if folder and folder.manifest.exists() else None
        self._entries = read_entries(folder.journal) if folder else []
        self.training = request.training
        if self._earlier:
            if self._entries and self.training.noise == "auto" and _is_white(self._earlier):
                self.training = replace(self.training, noise="white")
            self._manifest = replace(self._manifest, study=self._earlier.study, training=self.training)
            if _JUDGING not in self._earlier.fingerprints:
                fingerprints = self._earlier.fingerprints | {_JUDGING: _judging(None, Loss())}
                self._earlier = replace(self._earlier, fingerprints=fingerprints)
        self._refuse_changes()

    @property
    def preparing_may_hurry(self) -> bool:
        """A run that goes on from earlier candidates, or that must repeat exactly, needs the same problem each time."""
        return not self._entries and self._request.search.trials is None

    @property
    def started(self) -> float:
        return self._request.started

    def open_trials(self, sampler: "optuna.samplers.BaseSampler | None" = None) -> "Trials":
        from graphaug.search.store.optuna_study import Trials

        url = self._request.search.storage
        if self._folder:
            url = url or self._folder.storage_url
            if self._earlier is None:  # From here on the folder's files are a run's, and no later call refuses them.
                self._manifest.write(self._folder)
        trials = Trials(url, self._manifest, self._folder, self._views.note, sampler)
        return self._stack.enter_context(closing(trials))

    def begin(self, problem: Problem, seconds: float) -> Run:
        """Write down what the candidates will be trained on, and take over those that finished before."""
        folder, request = self._folder, self._request
        if problem.settings.noise != self.training.noise:
            problem = prepare(request.baseline, request.dataset, self.training)
        if self.training.noise != request.training.noise:
            note = 'The candidates in this folder were judged by the plain loss, so it goes on with noise = "white".'
            problem = replace(problem, notes=(*problem.notes, note))
        judging = {_JUDGING: _judging(problem.steps_ahead, problem.learned_loss)}
        fingerprints = self._manifest.fingerprints | scoring_fingerprints(problem) | judging
        self._manifest = replace(self._manifest, fingerprints=fingerprints)
        self._refuse_changes()
        split, earlier = as_split(request.dataset, rewritten(problem, raw=True)), 0.0
        if folder:
            if self._entries:
                earlier = max(read_outcome(folder).seconds, self._entries[-1].finished_at)
            self._write_basis(folder, problem, split)
        budget = Budget(request.started, seconds, bool(problem.whole), earlier)
        standings = Standings(folder, request.search, budget, self._entries)
        standings.notes += dict.fromkeys((*request.dataset.notes, *problem.notes))
        for note in standings.notes:
            self._views.progress.say(note)
        return Run(problem, split, folder, self._manifest, budget, standings, self._views)

    def rebase(self, run: Run, problem: Problem) -> Run:
        """The run with another refit of the baseline, on the same data."""
        if self._folder:
            self._write_basis(self._folder, problem, run.dataset)
        return replace(run, problem=problem)

    def _write_basis(self, folder: RunFolder, problem: Problem, split: Dataset) -> None:
        self._manifest.write(folder)
        folder.models.mkdir(exist_ok=True)
        folder.artifacts.mkdir(exist_ok=True)
        drop_torn_line(folder.journal)
        save_model(folder, problem.refitted, BASELINE)
        write_measurements(folder.data, split, rewritten(problem, raw=True))
        write_conditions(folder, problem)

    def _refuse_changes(self) -> None:
        """A folder in which no candidate ever finished has nothing to lose."""
        if not (self._folder and self._earlier and self._entries):
            return
        self._earlier.refuse_changes(self._manifest.fingerprints, self._folder)
        if (self._earlier.command, self._manifest.command) == ("search", "fit"):
            raise InputError(
                f"{self._folder.path} holds a search, whose recommendation a fit would replace. Choose another --out."
            )


def _judging(steps_ahead: int | None, loss: Loss) -> str:
    weights = " ".join(f"{weight:.6g}" for weight in loss.weights or ())
    return f"{steps_ahead or 0} {loss.estimated:d}{loss.coloured:d} {weights}".strip()


def _is_white(manifest: Manifest) -> bool:
    """A folder from before there was a choice of loss has the plain one."""
    return _JUDGING not in manifest.fingerprints or manifest.training.noise == "white"


@contextmanager
def claim(request: Request, views: Views, command: str) -> Iterator[Claim]:
    with ExitStack() as stack:
        stack.callback(views.progress.clear)
        yield Claim(request, views, command, stack)


def one_thread() -> threadpool_limits:
    """Hold BLAS and OpenMP to one thread: the matrices are small, and the other cores belong to the workers."""
    import scipy.linalg  # noqa: F401  (its BLAS is a library of its own, and only loaded ones can be limited)

    return threadpool_limits(1)
