"""Masks that one of Optuna's samplers chooses."""

from collections.abc import Iterator

from graphaug.search.space.sampling import RandomChooser
from graphaug.search.strategies.once import Ask
from graphaug.search.strategies.random import DRAWS, RandomStrategy
from graphaug.structure.structure import Structure

_CHANGE_A_DRAW = 0.02


class SampledStrategy(RandomStrategy):
    """A trial cannot be drawn twice. Where its structure is known or too large, a near one is trained in its place."""

    def sampler_seed(self) -> int:
        """The search's seed, brought into the 32 bits that Optuna takes."""
        return int(self.rng().integers(2**32))

    def offers(self, ask: Ask) -> Iterator[Structure]:
        trial = ask()
        yield self.designs.draw(trial).build()
        rng, choices = self.rng(), trial.params
        for draw in range(1, DRAWS):
            yield self.designs.draw(RandomChooser(rng, choices, draw * _CHANGE_A_DRAW)).build()
