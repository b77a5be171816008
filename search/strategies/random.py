"""Random masks."""

from collections.abc import Iterator

from graphaug.search.space.sampling import DesignSampler, RandomChooser
from graphaug.search.space.space import Space
from graphaug.search.strategies.once import Ask, OnceStrategy
from graphaug.settings import SearchSettings
from graphaug.structure.structure import Structure

# After so many draws in a row that are known or too large, the space counts as used up.
DRAWS = 2_000


class RandomStrategy(OnceStrategy):
    """Independent draws, acyclic by construction, in which sparse and small structures are the likeliest."""

    origin = "random"

    def __init__(self, space: Space, settings: SearchSettings) -> None:
        super().__init__(space, settings)
        self.designs = DesignSampler(space)

    def offers(self, ask: Ask) -> Iterator[Structure]:
        chooser = RandomChooser(self.rng())
        return (self.designs.draw(chooser).build() for _ in range(DRAWS))
