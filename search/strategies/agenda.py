"""The moves that wait to be tried, and the aims by which the next is chosen."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from graphaug.errors import InputError
from graphaug.growth.ideas import Idea
from graphaug.growth.pruning import Cut
from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.ranking import pareto_front, ranking_loss
from graphaug.training.move import Move
from graphaug.training.trained import Score

# All values here are natural logarithms of loss, so 0.01 is one per cent.
LEAST_PRICE, HIGHEST_PRICE = 0.002, 0.01
FATIGUE = 0.01
DOUBT = 0.7
LEAST_GAIN = 0.004
MOST_WAITING = 1200
# While the loss has moved less than this, most of the error is the same error, and the scores of additions hold.
SAME_ERROR = 0.12


@dataclass(frozen=True, eq=False)
class Option:
    parent: Candidate
    edit: Cut | Idea
    parameters: int
    level: float  # The parent's log loss.
    change: float  # The move's expected change of it.

    @cached_property
    def move(self) -> Move | None:
        """None if the edit would close an algebraic loop."""
        with suppress(InputError):
            return self.edit.move(self.parent.model) if self.parent.model else None
        return None


@dataclass(frozen=True, eq=False)
class Heir(Proposal):
    """A child that can take over its parent's `additions`, which were scored on a model of the log loss `level`."""

    additions: tuple[Idea, ...] = ()
    level: float = math.inf

    def inheritance(self, score: Score) -> tuple[Idea, ...]:
        """Nothing if training has changed the error, as the additions must then be scored anew."""
        return self.additions if abs(math.log(ranking_loss(score)) - self.level) < SAME_ERROR else ()


def level_of(candidate: Candidate) -> float:
    return math.log(ranking_loss(candidate.score)) if candidate.score else math.inf


class Agenda:
    """`front` is the Pareto front by ranking loss, smallest first. The strategy keeps it current."""

    def __init__(self) -> None:
        self.front: list[Candidate] = []
        self._sizes: list[int] = []
        self._levels: list[float] = []
        self._price, self._best_bargain = LEAST_PRICE, math.inf
        self._waiting: list[Option] = []
        self._edits: Counter[str] = Counter()
        self._children: Counter[int] = Counter()
        self._siblings: Counter[tuple[int, str]] = Counter()

    def record(self, candidate: Candidate) -> None:
        if level_of(candidate) < self.level_at(candidate.parameters):
            self.front = pareto_front([*self.front, candidate], ranking_loss)
            self._sizes, self._levels = [c.parameters for c in self.front], [level_of(c) for c in self.front]
            if score := self.front[-1].score:  # The less independent data there is, the dearer a parameter.
                self._price = min(max(0.5 * score.correlation / score.samples, LEAST_PRICE), HIGHEST_PRICE)
            self._best_bargain = min(level_of(c) + self._price * c.parameters for c in self.front)

    def level_at(self, parameters: int) -> float:
        """The lowest log loss so far with at most this many parameters."""
        index = bisect_right(self._sizes, parameters)
        return self._levels[index - 1] if index else math.inf

    def add(self, option: Option) -> None:
        self._waiting.append(option)
        if len(self._waiting) > MOST_WAITING:
            self._waiting.sort(key=lambda option: self.expected(option) - self.level_at(option.parameters))
            del self._waiting[MOST_WAITING * 3 // 4 :]

    def take(self, aim: Callable[[Option], float], fresh: Callable[[Option], bool]) -> Option | None:
        """Remove and return the option that serves `aim` best, if any serves it at all."""
        worths = [(aim(option), -i, option) for i, option in enumerate(self._waiting)]
        for _, _, option in sorted((entry for entry in worths if entry[0] > 0), reverse=True):
            self._waiting.remove(option)
            if fresh(option):
                self._children[option.parent.id] += 1
                self._edits[option.edit.description] += 1
                self._siblings[option.parent.id, option.edit.family] += 1
                return option
        return None

    def expected(self, option: Option) -> float:
        """The child's log loss. Each sibling of the same family that was tried takes some of the promise away."""
        siblings = self._siblings[option.parent.id, option.edit.family]
        return option.level + (option.change * DOUBT**siblings if option.change < 0 else option.change)

    def accuracy(self, option: Option) -> float:
        """Aim for a lower loss than any so far, at a fair price in parameters."""
        gain = self._best_bargain - self.expected(option) - self._price * option.parameters
        return gain - LEAST_GAIN - FATIGUE * self._children[option.parent.id] / 4 if option.change < 0 else 0.0

    def simplicity(self, option: Option, recommended: Candidate) -> float:
        """Aim for the recommendation's loss with fewer parameters, or on the way there from a larger model."""
        saved = option.parent.parameters - option.parameters
        if saved <= 0 or option.level > level_of(recommended) + 0.05:
            return 0.0
        excess = max(self.expected(option) - level_of(recommended), 0.0)
        smallness = math.log(max(recommended.parameters, 1) / max(option.parameters, 1))
        return 0.5 + smallness - 2 * excess - 0.04 * self._children[option.parent.id]

    def promise(self, option: Option, recommended: Candidate) -> float:
        """Aim for the best untried steps from any small model. A score cannot foresee how far the rest will adapt."""
        if option.parameters > recommended.parameters + 5:
            return 0.0
        gain = option.level - self.expected(option) - 10 * LEAST_GAIN
        behind = option.level - self.level_at(option.parent.parameters)
        repeats = self._children[option.parent.id] / 4 + self._edits[option.edit.description]
        return gain / (1 + repeats) / (1 + behind) / max(option.parameters, 1)

    def breadth(self, option: Option) -> float:
        """Aim to improve the front anywhere. A clean small model is often the best parent of the next size."""
        gain = self.level_at(option.parameters) - self.expected(option) - LEAST_GAIN
        return min(gain, 2.0) / (1 + 0.15 * self._children[option.parent.id]) / math.sqrt(max(option.parameters, 1))
