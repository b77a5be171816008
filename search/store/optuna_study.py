"""The Optuna study of a run: a trial for each candidate, under the candidate's id.

The journal is the record, and the study follows it. `Study.ask` and `Study.tell` go through all earlier trials, so they
serve only the strategies that sample. The others' trials are made in the storage, at a cost that stays flat.
"""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from warnings import catch_warnings, simplefilter

import optuna
from optuna.artifacts import FileSystemArtifactStore, upload_artifact
from optuna.trial import TrialState

from graphaug.search.candidate import Candidate
from graphaug.search.store.annotations import save_note, save_parameters
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.journal import Entry
from graphaug.search.store.manifest import Manifest
from graphaug.search.store.models import locate_model
from graphaug.search.store.storage import explaining, guarding, open_storage
from graphaug.search.store.trial_parameters import trial_parameters
from graphaug.structure.structure import Structure

OBJECTIVES = ["validation loss", "parameters"]
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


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
        self._database = open_storage(url) if url else None
        self._storage = self._database or optuna.storages.InMemoryStorage()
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
        # This is the study's only writer, so it knows the next trial's number without reading it back.
        self._count = self._storage.get_n_trials(self._study_id)
        self._asked: optuna.Trial | None = None
        self._sampled: dict[int, optuna.Trial] = {}
        self._running: dict[int, int] = {}  # From a trial's number to its id in the storage.

    def catch_up(self, entries: Collection[Entry]) -> None:
        """Bring the study level with the journal: after a kill, or in a storage that is new to this run."""
        by_id = {entry.candidate.id: entry for entry in entries}
        for trial in self._storage.get_all_trials(self._study_id, deepcopy=False, states=(TrialState.RUNNING,)):
            self._running[trial.number] = trial._trial_id
            if trial.number in by_id:
                self.finish(by_id[trial.number])
        self.abandon_running()
        for number in range(self._count, max(by_id, default=-1) + 1):
            if entry := by_id.get(number):
                self.start(entry.candidate.structure)
                self.finish(entry)
            else:
                self.study.add_trial(optuna.create_trial(state=TrialState.FAIL))
                self._count += 1

    @property
    def stored(self) -> bool:
        """Whether the study outlives this process, so that a dashboard can show it."""
        return self._database is not None

    def guarded(self) -> AbstractContextManager[None]:
        """Within this, a failure of the storage is a TrainingError, also where a sampler meets it."""
        return guarding(self._url or "")

    def ask(self) -> optuna.Trial:
        """The trial of the proposal that is being made, for a strategy to sample from."""
        if self._asked is None:
            self._asked = self.study.ask()
            self._count += 1
        return self._asked

    def withdraw(self) -> None:
        """No proposal came of what the strategy asked for."""
        if self._asked is not None:
            self.study.tell(self._asked, state=TrialState.FAIL)
            self._asked = None

    def start(self, structure: Structure) -> int:
        """Begin the trial of a proposal, and give its number."""
        if self._asked is None:
            number, trial_id = self._count, self._storage.create_new_trial(self._study_id)
            self._count += 1
        else:
            number, trial_id = self._asked.number, self._asked._trial_id
            self._sampled[number], self._asked = self._asked, None
        self._running[number] = trial_id
        if self._database:
            save_parameters(self._database.engine, trial_id, trial_parameters(structure, self._settings))
        return number

    def finish(self, entry: Entry) -> None:
        candidate = entry.candidate
        trial_id, sampled = self._running.pop(candidate.id), self._sampled.pop(candidate.id, None)
        if self._database:
            save_note(self._database.engine, self._study_id, trial_id, self._note(candidate))
        if self._folder and entry.model and (path := locate_model(self._folder, entry.model)).is_file():
            store, trial = (
                FileSystemArtifactStore(self._folder.artifacts),
                optuna.create_trial(state=TrialState.RUNNING),
            )
            trial._trial_id = trial_id  # The upload reads nothing else, and fetching the trial would cost the most.
            upload_artifact(artifact_store=store, file_path=str(path), study_or_trial=trial, storage=self._storage)
        values = [candidate.score.loss, candidate.parameters] if candidate.score else None
        if sampled is None:
            self._storage.set_trial_state_values(trial_id, _STATES[candidate.status], values)
        else:  # A sampler learns only from complete trials, so the loss after a short training counts as one.
            self.study.tell(sampled, values, TrialState.COMPLETE if values else TrialState.FAIL)

    def abandon_running(self) -> None:
        """End the trials whose candidates will never come."""
        self.withdraw()
        while self._running:
            self._storage.set_trial_state_values(self._running.popitem()[1], TrialState.FAIL)

    def close(self) -> None:
        optuna.logging.set_verbosity(self._verbosity)
        if self._database:
            self._database.remove_session()
            self._database.engine.dispose()
