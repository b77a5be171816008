"""The candidates that have finished, kept in step with the run folder if there is one."""

import time
from collections.abc import Iterable
from dataclasses import replace

from graphaug.explain.explanation import Explanation
from graphaug.search.candidate import Candidate
from graphaug.search.ranking import Complete, pareto_front, ranking_loss, recommend
from graphaug.search.running.budget import Budget
from graphaug.search.store.folder import RunFolder
from graphaug.search.store.journal import Entry, append_entry, thinned
from graphaug.search.store.models import EXPLANATION, save_model
from graphaug.search.store.summary import Outcome, Summary
from graphaug.settings import SearchSettings
from graphaug.structure.detection import describe

# results.json waits this many times the cost of its last rewrite, so it takes a fixed small share of the time.
_REST_FACTOR = 50


class Standings:
    """`entries` are by id, in order of finishing. `steady_front` is the front with drift counted against a loss."""

    def __init__(
        self, folder: RunFolder | None, settings: SearchSettings, budget: Budget, earlier: Iterable[Entry] = ()
    ) -> None:
        self.entries = {entry.candidate.id: entry for entry in earlier}
        self.front = pareto_front(self.candidates)
        self.steady_front = pareto_front(self.candidates, ranking_loss)
        self.notes: list[str] = []
        self.explanation: Explanation | None = None
        self.complete: Complete | None = None
        self._folder, self._settings, self._budget = folder, settings, budget
        self._summary = Summary(folder) if folder else None
        self._barred: set[int] = set()
        self._stale = True
        self._rests_until = 0.0

    @property
    def candidates(self) -> list[Candidate]:
        return [entry.candidate for entry in self.entries.values()]

    @property
    def _eligible(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.id not in self._barred]

    def restrict(self, eligible: set[int]) -> None:
        """The other candidates so far stay listed, but are neither recommended nor a bar for new ones to clear."""
        self._barred = self.entries.keys() - eligible
        self.front = pareto_front(self._eligible)
        self.steady_front = pareto_front(self._eligible, ranking_loss)

    def add(self, candidate: Candidate) -> Entry:
        """Record a candidate. Its model, if it has one, goes to the folder, or else stays in memory."""
        record = replace(candidate, moves=(), folds=(), states=(), curve=thinned(candidate.curve))
        entry = Entry(record, describe(candidate.structure), round(self._budget.elapsed, 3))
        if self._folder and self._summary:
            # The model goes first, so that no line of the journal ever names a file that is not there.
            path = save_model(self._folder, candidate.model, str(candidate.id)) if candidate.model else None
            entry = replace(entry, candidate=replace(record, model=None), model=path)
            append_entry(self._folder.journal, entry)
            self._summary.encode(entry)  # Now, or it would count as the next rewrite's cost and lengthen its rest.
        self.entries[candidate.id], self._stale = entry, True
        self.front = pareto_front([*self.front, entry.candidate])
        self.steady_front = pareto_front([*self.steady_front, entry.candidate], ranking_loss)
        return entry

    def explain(self, explanation: Explanation) -> None:
        """Record the explanation as it stands, in place of the last."""
        if self._folder and explanation.model:
            save_model(self._folder, explanation.model, EXPLANATION)
        self.explanation, self._stale, self._rests_until = explanation, True, 0.0

    def outcome(self, state: str) -> Outcome:
        """The recommendation as things stand."""
        chosen = recommend(self._eligible, self._settings, self.complete)
        return Outcome(
            state=state,
            seconds=self._budget.elapsed,
            recommended=chosen.id if chosen else None,
            model=self.entries[chosen.id].model if chosen else None,
            notes=tuple(self.notes),
            explanation=self.explanation,
        )

    def refresh(self) -> None:
        """Rewrite results.json if it is behind and has had its rest."""
        started = time.monotonic()
        if self._summary and self._stale and started >= self._rests_until:
            self.publish(self.outcome("running"))
            self._rests_until = started + _REST_FACTOR * (time.monotonic() - started)

    def publish(self, outcome: Outcome) -> None:
        if self._summary:
            front = {candidate.id for candidate in pareto_front(self.candidates)}
            self._summary.write(outcome, (self.entries[number] for number in sorted(self.entries)), front)
        self._stale = False
