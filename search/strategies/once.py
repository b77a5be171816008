"""What the strategies share that train each structure once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.space.space import Space
from graphaug.settings import SearchSettings
from graphaug.structure.canonical import identity
from graphaug.structure.structure import Structure

if TYPE_CHECKING:
    import optuna

Ask = Callable[[], "optuna.Trial"]


class OnceStrategy(ABC):
    """Proposes the smallest structure, the user's starts, and then what `offers` gives: each if admitted and new."""

    origin: str

    def __init__(self, space: Space, settings: SearchSettings) -> None:
        self.space, self.settings = space, settings
        self._seen: set[str] = set()
        self._openings = iter([(space.smallest(), "baseline"), *((start, "start_from") for start in space.starts())])

    @abstractmethod
    def offers(self, ask: Ask) -> Iterator[Structure]:
        """Canonical structures, of which the first that is admitted and new is taken."""

    def sampler(self) -> "optuna.samplers.BaseSampler | None":
        return None

    def propose(self, ask: Ask) -> Proposal | None:
        for structure, origin in self._openings:
            if self._claim(structure):
                return Proposal(structure, self._seed(structure), origin, thorough=True)
        for structure in self.offers(ask):
            if self.space.admits(structure) and self._claim(structure):
                return Proposal(structure, self._seed(structure), self.origin)
        return None

    def observe(self, candidate: Candidate) -> None:
        self._claim(candidate.structure)

    def rng(self) -> np.random.Generator:
        """A generator for the next proposal. It depends only on how many came before, so a resumed search goes on."""
        return np.random.default_rng([self.settings.seed, len(self._seen)])

    def _claim(self, structure: Structure) -> bool:
        before = len(self._seen)
        self._seen.add(identity(structure))
        return len(self._seen) > before

    def _seed(self, structure: Structure) -> int:
        return int(np.random.default_rng([self.settings.seed, int(identity(structure), 16)]).integers(2**31))
