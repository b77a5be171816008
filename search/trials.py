"""The Optuna study of a run: a trial for each candidate, under the candidate's id.

The journal is the record, and the study follows it. Trials are written through the storage where the study's own
methods would read every earlier trial or note first, so that the cost of one stays flat.
"""

from collections.abc import Callable, Collection
from datetime import datetime, timedelta
from warnings import catch_warnings, simplefilter

import optuna
from optuna.artifacts import FileSystemArtifactStore, upload_artifact
from optuna.trial import FrozenTrial, TrialState

from graphaug.search.candidate import Candidate
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.journal import Entry
from graphaug.search.store.manifest import Manifest
from graphaug.search.store.models import locate_model
from graphaug.search.store.storage import explaining, open_storage
from graphaug.search.trial_parameters import Parameters, trial_parameters
from graphaug.structure.structure import Structure

OBJECTIVES = ["validation loss", "parameters"]
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}
# optuna-dashboard keeps a note in pieces of this length.
_NOTE_PIECE = 2045


class Trials:
    def __init__(
        self,
        url: str | None,
        manifest: Manifest,
        folder: RunFolder | None,
        note: Callable[[Candidate], str],
        sampler: optuna.samplers.BaseSampler | None = None,
    ) -> None:
        """With no `url` the study lives in memory."""
        self._url, self._settings, self._folder, self._note = url, manifest.search, folder, note
        self._verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._storage = open_storage(url) if url else optuna.storages.InMemoryStorage()
        with explaining(url or ""), catch_warnings():
            simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            self.study = optuna.create_study(
                storage=self._storage,
                study_name=manifest.study,
                directions=["minimize"] * len(OBJECTIVES),
                sampler=sampler or optuna.samplers.RandomSampler(),
                load_if_exists=True,
            )
            self.study.set_metric_names(OBJECTIVES)
        self._study_id = self._storage.get_study_id_from_name(manifest.study)
        self._asked: optuna.Trial | None = None
        self._sampled: dict[int, optuna.Trial] = {}
        self._running: dict[int, FrozenTrial] = {}

    def catch_up(self, entries: Collection[Entry]) -> None:
        """Bring the study level with the journal: after a kill, or in a storage that is new to this run."""
        by_id = {entry.candidate.id: entry for entry in entries}
        for trial in self._storage.get_all_trials(self._study_id, deepcopy=False, states=(TrialState.RUNNING,)):
            self._running[trial.number] = trial
            if trial.number in by_id:
                self.finish(by_id[trial.number])
        self.abandon_running()
        for number in range(self._storage.get_n_trials(self._study_id), max(by_id, default=-1) + 1):
            if entry := by_id.get(number):
                self.start(entry.candidate.structure, entry.candidate.seconds)
                self.finish(entry)
            else:
                self.study.add_trial(optuna.create_trial(state=TrialState.FAIL))

    @property
    def stored(self) -> bool:
        """Whether the study outlives this process, so that a dashboard can show it."""
        return self._url is not None

    def ask(self) -> optuna.Trial:
        """The trial of the proposal that is being made, for a strategy to sample from."""
        if self._asked is None:
            self._asked = self.study.ask()
        return self._asked

    def withdraw(self) -> None:
        """No proposal came of what the strategy asked for."""
        if self._asked is not None:
            self.study.tell(self._asked, state=TrialState.FAIL)
            self._asked = None

    def start(self, structure: Structure, seconds_ago: float = 0.0) -> int:
        """Begin the trial of a proposal, and give its number."""
        parameters = trial_parameters(structure, self._settings)
        if self._asked is None:
            trial = self._create(parameters, seconds_ago)
        else:
            self._sampled[self._asked.number], trial_id = self._asked, self._asked._trial_id
            self._asked = None
            for name, (value, distribution) in parameters.items():
                self._storage.set_trial_param(trial_id, name, distribution.to_internal_repr(value), distribution)
            trial = self._storage.get_trial(trial_id)
        self._running[trial.number] = trial
        return trial.number

    def finish(self, entry: Entry) -> None:
        candidate = entry.candidate
        trial, sampled = self._running.pop(candidate.id), self._sampled.pop(candidate.id, None)
        if self.stored:
            self._annotate(trial, entry)
        values = [candidate.score.loss, candidate.parameters] if candidate.score else None
        if sampled is None:
            self._storage.set_trial_state_values(trial._trial_id, _STATES[candidate.status], values)
        else:  # A sampler learns only from complete trials, so the loss after a short training counts as one.
            self.study.tell(sampled, values, TrialState.COMPLETE if values else TrialState.FAIL)

    def abandon_running(self) -> None:
        """End the trials whose candidates will never come."""
        self.withdraw()
        while self._running:
            self._storage.set_trial_state_values(self._running.popitem()[1]._trial_id, TrialState.FAIL)

    def close(self) -> None:
        optuna.logging.set_verbosity(self._verbosity)
        if isinstance(self._storage, optuna.storages.RDBStorage):
            self._storage.remove_session()
            self._storage.engine.dispose()

    def _create(self, parameters: Parameters, seconds_ago: float) -> FrozenTrial:
        """A running trial with all its parameters, in one transaction."""
        trial = optuna.create_trial(
            state=TrialState.RUNNING,
            params={name: value for name, (value, _) in parameters.items()},
            distributions={name: distribution for name, (_, distribution) in parameters.items()},
        )
        trial.datetime_start = datetime.now() - timedelta(seconds=seconds_ago)
        trial._trial_id = self._storage.create_new_trial(self._study_id, trial)
        trial.number = self._storage.get_trial_number_from_id(trial._trial_id)
        return trial

    def _annotate(self, trial: FrozenTrial, entry: Entry) -> None:
        note, prefix = self._note(entry.candidate), f"dashboard:{trial._trial_id}"
        for piece, start in enumerate(range(0, len(note), _NOTE_PIECE)):
            text = note[start : start + _NOTE_PIECE]
            self._storage.set_study_system_attr(self._study_id, f"{prefix}:note_str:{piece}", text)
        self._storage.set_study_system_attr(self._study_id, f"{prefix}:note_ver", 1)
        if self._folder and entry.model and (path := locate_model(self._folder, entry.model)).is_file():
            store = FileSystemArtifactStore(self._folder.artifacts)
            upload_artifact(artifact_store=store, file_path=str(path), study_or_trial=trial, storage=self._storage)
