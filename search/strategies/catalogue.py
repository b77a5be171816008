"""The twelve structures of the paper's tables."""

from collections.abc import Iterator
from dataclasses import replace

from graphaug.search.space.space import Space
from graphaug.search.strategies.once import Ask, OnceStrategy
from graphaug.settings import SearchSettings
from graphaug.structure.catalogue import TABLES, named
from graphaug.structure.structure import Structure


class CatalogueStrategy(OnceStrategy):
    """Each is cut down to the space's sizes and rules, so that an exact equation does not rule it out whole."""

    origin = "catalogue"

    def __init__(self, space: Space, settings: SearchSettings) -> None:
        super().__init__(space, settings)
        self._remaining = self._tables()

    def offers(self, ask: Ask) -> Iterator[Structure]:
        return self._remaining

    def _tables(self) -> Iterator[Structure]:
        sizes, limits = self.space.structure, self.space.search
        hidden = tuple(min(width, limits.max_width) for width in sizes.hidden)
        sizes = replace(sizes, extra_states=min(sizes.extra_states, limits.max_extra_states), hidden=hidden)
        for name in TABLES:
            structure = self.space.restrict(named(name, self.space.signals, sizes))
            yield structure if structure.name else replace(structure, name=f"{name} within the rules")
