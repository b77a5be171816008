"""The strategies by name."""

from importlib import import_module

from graphaug.errors import InputError
from graphaug.search.space.space import Space
from graphaug.search.strategies.base import Strategy
from graphaug.settings import SearchSettings
from graphaug.structure.spelling import suggestion

# The module of each is named after it, and is imported only when it is asked for.
STRATEGIES = {
    "auto": "AutoStrategy",
    "catalogue": "CatalogueStrategy",
    "exhaustive": "ExhaustiveStrategy",
    "random": "RandomStrategy",
    "tpe": "TpeStrategy",
    "nsga2": "Nsga2Strategy",
}


def make_strategy(space: Space, settings: SearchSettings) -> Strategy:
    name = settings.strategy
    if name not in STRATEGIES:
        raise InputError(
            f'There is no strategy "{name}".{suggestion(name, STRATEGIES)} Choose from: {", ".join(STRATEGIES)}.'
        )
    return getattr(import_module(f"{__package__}.{name}"), STRATEGIES[name])(space, settings)
