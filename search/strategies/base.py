"""The interface of a strategy."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from graphaug.search.candidate import Candidate, Proposal

if TYPE_CHECKING:
    import optuna


class Strategy(Protocol):
    """Chooses what to train next. It is built as `Strategy(space, settings)`, and lives in the coordinator."""

    def sampler(self) -> "optuna.samplers.BaseSampler | None":
        """The Optuna sampler that the study should use, if this strategy asks it for values."""

    def propose(self, ask: Callable[[], "optuna.Trial"]) -> Proposal | None:
        """The next structure, or None if there is none for now; with nothing in training, None ends the search.

        `ask()` gives the proposal's Optuna trial, the same one on every call, for strategies that sample from it.
        """

    def observe(self, candidate: Candidate) -> None:
        """Take note of a finished candidate. A resumed search first observes all that had finished before."""
