"""What a search or a fit gives back."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphaug.data.record import Dataset
from graphaug.errors import InputError, TrainingError
from graphaug.explain.explanation import Explanation
from graphaug.model.model import Model
from graphaug.model.stored.loading import load
from graphaug.search.candidate import Candidate
from graphaug.search.evidence.gathering import Evidence
from graphaug.search.ranking import clearly_worse, pareto_front, recommend, standard_error
from graphaug.search.store.conditions import read_conditions, with_conditions
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.journal import Entry, read_entries
from graphaug.search.store.manifest import Manifest
from graphaug.search.store.measurements import read_measurements
from graphaug.search.store.models import EXPLANATION_PATH, load_baseline, load_model
from graphaug.search.store.summary import Outcome, TestFigures, read_outcome
from graphaug.search.terminal.cell import Member, result_html
from graphaug.settings import SearchSettings
from graphaug.signals import Signals
from graphaug.structure.detection import describe
from graphaug.training.problem import Problem

if TYPE_CHECKING:
    import pandas

MOST_RIVALS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The candidates of a run, and the one it recommends.

    The front, the rivals and the recommended candidate carry their models, and `model_of` loads any other that was
    kept. `dataset` is in the user's units, split as the run split it. `state` is "finished", "interrupted", or
    "running" if the run is still going or was killed. `finished_at` and `seconds` count on when a run is resumed.
    `explanation` is what a search found the physics to lack; a fit has none.
    """

    candidates: tuple[Candidate, ...]
    recommended: Candidate | None
    problem: Problem | None
    dataset: Dataset
    folder: Path | None = None
    finished_at: Mapping[int, float] = field(default_factory=dict)
    evidence: Evidence | None = None
    test: TestFigures | None = None
    settings: SearchSettings = field(default_factory=SearchSettings)
    state: str = "finished"
    seconds: float = 0.0
    title: str = ""
    notes: tuple[str, ...] = ()
    explanation: Explanation | None = None
    _entries: Mapping[int, Entry] = field(default_factory=dict)

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Result":
        """Read a run folder, also while its search is running or after it was killed."""
        store = RunFolder(folder)
        manifest = Manifest.read(store)
        outcome = read_outcome(store)
        entries = read_entries(store.journal)
        refitted = load_baseline(store) if manifest.traced else None
        dataset, problem = read_measurements(store.data, refitted, manifest.training)
        problem = problem and with_conditions(store, problem)
        if outcome.explanation and refitted:
            model = load(store.path / EXPLANATION_PATH)
            outcome = replace(outcome, explanation=replace(outcome.explanation, model=model))
        if outcome.state == "running":
            outcome = _so_far(outcome, entries, manifest.search)
        return assemble(entries, outcome, manifest, dataset, problem, store.path)

    def __repr__(self) -> str:
        choice = f"{self.recommended.id} ({self.name_of(self.recommended.id)})" if self.recommended else "none"
        return f"<Result: {len(self.candidates)} candidates, recommended {choice}>"

    def _repr_html_(self) -> str:
        chosen = self.recommended
        shown = sorted({c.id: c for c in [*self.front, *filter(None, [chosen])]}.values(), key=lambda c: c.parameters)
        front = [
            Member(c.id, c.parameters, c.score.loss, self.name_of(c.id), c.id == (chosen and chosen.id))
            for c in shown
            if c.score
        ]
        return result_html(repr(self)[1:-1], self.finding, self.explanation, front)

    @property
    def model(self) -> Model:
        """The recommended model. Where validation data was held out of the training data, it is refitted on all."""
        if self.recommended is None:
            raise TrainingError(why_no_model(self))
        if self.recommended.model is None:
            raise InputError(
                f"{self.folder} does not hold the whole model, because part of it is Python code. Give that code: "
                "graphaug.load(folder, baseline=..., modules=...)."
            )
        return self.recommended.model

    @property
    def baseline(self) -> Model | None:
        """The physics alone, with its parameters fitted to the training data."""
        return self.problem.refitted if self.problem else None

    @property
    def signals(self) -> Signals:
        return (self.problem.refitted if self.problem else self.candidates[0]).structure.signals

    @property
    def finding(self) -> str:
        """What the physics lacks, in plain words. Empty until the run has ended."""
        return self.evidence.finding if self.evidence else ""

    @property
    def criterion(self) -> str:
        """What every loss and RMSE of this run measures: a "free run", or a "prediction"."""
        if self.problem is None and self.folder:
            return str(read_conditions(RunFolder(self.folder))["criterion"])
        return self.problem.criterion if self.problem else "free run"

    @property
    def remarks(self) -> tuple[str, ...]:
        """What a reader of this run's figures must know: that they are of predictions, or leave values out."""
        if self.problem is None and self.folder:
            stored = read_conditions(RunFolder(self.folder))
            steps, count = stored["steps_ahead"], len(stored["outliers"])
        else:
            steps, count = (self.problem.steps_ahead, len(self.problem.outliers)) if self.problem else (None, 0)
        predicted = f"Every loss and RMSE is that of predictions of up to {steps} samples, not of a free run."
        left_out = f"{count} measured values were left out as outliers" if count > 1 else "One outlier was left out"
        named = f"{left_out}; see the notes{' and `outliers` in results.json' * bool(self.folder)}."
        return (*[predicted] * bool(steps), *[named] * bool(count))

    @property
    def test_rmse(self) -> tuple[float, ...] | None:
        """The recommended model's RMSE on the test records, one value an output."""
        return self.test.rmse if self.test else None

    @cached_property
    def front(self) -> list[Candidate]:
        """The candidates that no other beats in both validation loss and size, smallest first."""
        return pareto_front(self.candidates)

    @cached_property
    def rivals(self) -> list[Candidate]:
        """Other structures, off the front, that are not clearly worse than the recommended one; best first."""
        if self.recommended is None or self.recommended.score is None:
            return []
        seen = {candidate.structure for candidate in (*self.front, self.recommended)}
        scored = [(c.score, c) for c in self.candidates if c.score and c.status == "complete"]
        rivals: list[Candidate] = []
        for score, candidate in sorted(scored, key=lambda pair: pair[0].judged):
            if len(rivals) == MOST_RIVALS:
                break
            if candidate.structure not in seen and not clearly_worse(score, self.recommended.score):
                seen.add(candidate.structure)
                rivals.append(candidate)
        return rivals

    @property
    def table(self) -> "pandas.DataFrame":
        """A row for each candidate, indexed by id, lowest validation loss first."""
        import pandas

        front = {candidate.id for candidate in self.front}
        rows = [self._row(candidate, candidate.id in front) for candidate in self.candidates]
        frame = pandas.DataFrame(rows, index=pandas.Index([candidate.id for candidate in self.candidates], name="id"))
        return frame.sort_values("validation_loss", kind="stable") if rows else frame

    def candidate(self, number: int) -> Candidate:
        if number not in self._by_id:
            raise InputError(f"This run has no candidate {number!r}. The ids are the index of its table.")
        return self._by_id[number]

    def name_of(self, number: int) -> str:
        entry = self._entries.get(number)
        return entry.name if entry else describe(self.candidate(number).structure)

    def model_of(self, number: int) -> Model | None:
        """A candidate's model, or None if it was not kept."""
        candidate, entry = self.candidate(number), self._entries.get(number)
        if candidate.model or not (entry and entry.model and self.folder and self.problem):
            return candidate.model
        return load_model(RunFolder(self.folder), entry.model, self.problem.refitted.baseline, candidate.structure)

    @cached_property
    def _by_id(self) -> dict[int, Candidate]:
        return {candidate.id: candidate for candidate in self.candidates}

    def _row(self, candidate: Candidate, pareto: bool) -> dict[str, Any]:
        score, outputs, missing = candidate.score, self.signals.outputs, float("nan")
        return {
            "name": self.name_of(candidate.id),
            "status": candidate.status,
            "pareto": pareto,
            "recommended": self.recommended is not None and candidate.id == self.recommended.id,
            "parameters": candidate.parameters,
            "extra_states": candidate.structure.extra_states,
            "validation_loss": score.loss if score else missing,
            "standard_error": standard_error(score) if score else missing,
            **{f"rmse {name}": score.rmse[i] if score else missing for i, name in enumerate(outputs)},
            "drift": score.drift if score else missing,
            "seconds": candidate.seconds,
            "origin": candidate.origin,
            "reason": candidate.reason,
        }


def why_no_model(result: Result) -> str:
    if not result.candidates:
        return "No candidate finished."
    if any(candidate.score for candidate in result.candidates):
        return "No trained candidate keeps within the search's limits. Relax them, or search for longer."
    return f"No candidate could be trained. The last one failed because: {result.candidates[-1].reason}"


def assemble(
    entries: Iterable[Entry],
    outcome: Outcome,
    manifest: Manifest,
    dataset: Dataset,
    problem: Problem | None,
    folder: Path | None,
) -> Result:
    """The result of a run from its parts, whether they were just made or read back."""
    by_id = {entry.candidate.id: entry for entry in sorted(entries, key=lambda entry: entry.candidate.id)}
    chosen = by_id.get(outcome.recommended) if outcome.recommended is not None else None
    if chosen:
        by_id[chosen.candidate.id] = replace(chosen, model=outcome.model)
    result = Result(
        candidates=tuple(entry.candidate for entry in by_id.values()),
        recommended=chosen.candidate if chosen else None,
        problem=problem,
        dataset=dataset,
        folder=folder,
        finished_at={number: entry.finished_at for number, entry in by_id.items()},
        evidence=outcome.evidence,
        test=outcome.test,
        settings=manifest.search,
        state=outcome.state,
        seconds=outcome.seconds,
        title=manifest.title,
        notes=outcome.notes,
        explanation=outcome.explanation,
        _entries=by_id,
    )
    return _with_leading_models(result)


def _with_leading_models(result: Result) -> Result:
    leading = [*result.front, *result.rivals, *([result.recommended] if result.recommended else [])]
    loaded = {candidate.id: replace(candidate, model=result.model_of(candidate.id)) for candidate in leading}
    return replace(
        result,
        candidates=tuple(loaded.get(candidate.id, candidate) for candidate in result.candidates),
        recommended=result.recommended and loaded[result.recommended.id],
    )


def _so_far(outcome: Outcome, entries: list[Entry], settings: SearchSettings) -> Outcome:
    """The journal of an unfinished run may be ahead of its results.json."""
    chosen = recommend([entry.candidate for entry in entries], settings)
    if chosen is None:
        return outcome
    model = next(entry.model for entry in entries if entry.candidate is chosen)
    return replace(outcome, recommended=chosen.id, model=model, seconds=max(outcome.seconds, entries[-1].finished_at))
