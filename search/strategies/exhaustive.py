"""Every structure of a small space."""

import math
from collections.abc import Iterator

from graphaug.errors import InputError
from graphaug.search.running.budget import search_seconds
from graphaug.search.space.listing import count_designs, designs
from graphaug.search.space.space import Space
from graphaug.search.strategies.once import Ask, OnceStrategy
from graphaug.search.workers.local import usable_cores
from graphaug.settings import SearchSettings
from graphaug.structure.structure import Structure

# Nothing has been trained yet when the space is counted, so a time budget is turned into trials at a nominal rate.
_SECONDS_A_CANDIDATE = 1.0
_COUNTED = 20_000


class ExhaustiveStrategy(OnceStrategy):
    """Counts the space first, and refuses one that the budget cannot cover."""

    origin = "exhaustive"

    def __init__(self, space: Space, settings: SearchSettings) -> None:
        super().__init__(space, settings)
        affordable = _affordable(settings)
        cap = max(affordable, _COUNTED) + 1
        self.count = count_designs(space, cap)
        if self.count > affordable:
            size = f"more than {cap - 1:,}" if self.count == cap else f"{self.count:,}"
            raise InputError(
                f'The strategy "exhaustive" would train {size} structures, and the budget covers about {affordable:,}. '
                'Shrink the space with level = "block", max_blocks = 1, max_extra_states = 0, max_parameters, exact '
                'or forbid; raise trials or time_budget; or use strategy = "auto".'
            )
        self._remaining = (design.build() for design in designs(space, cap))

    def offers(self, ask: Ask) -> Iterator[Structure]:
        return self._remaining


def _affordable(settings: SearchSettings) -> int:
    by_time = search_seconds(settings) * (settings.jobs or usable_cores()) / _SECONDS_A_CANDIDATE
    return int(min(by_time, settings.trials or math.inf))
