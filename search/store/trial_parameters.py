"""A structure as a few Optuna parameters, the same for every strategy, so that the dashboard's views compare trials."""

from collections.abc import Iterable, Sequence

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from graphaug.search.store.annotations import Parameters
from graphaug.settings import SearchSettings
from graphaug.structure.structure import Structure
from graphaug.structure.summary import nonlinear
from graphaug.structure.timing import HOLDS

NOTHING, SEVERAL, EXTRA_STATE = "(nothing)", "(several)", "(an extra state)"
PLACES = ("derivative", "next state", "output", "argument of the physics")
INSIDE = ("parameter", "input", "quantity")
TIMINGS = ("delay", *HOLDS[1:])


def trial_parameters(structure: Structure, settings: SearchSettings) -> Parameters:
    """Each parameter's value and distribution."""
    signals, reaches = structure.signals, nonlinear(structure)
    names = list(dict.fromkeys((*signals.states, *signals.inputs, *signals.outputs)))
    reads = (name if name in names else EXTRA_STATE for reach in reaches for name in reach.reads)
    writes = (name if name in names else EXTRA_STATE for reach in reaches for name in reach.writes)
    units = sum(sum(block.hidden) for block in structure.blocks if block.layer_shapes)
    return {
        "extra states in all": _count(structure.extra_states, settings.max_extra_states),
        "hidden units in all": _count(units, settings.max_blocks * settings.max_width),
        "free edges": _count(len(structure.free_edges), (len(names) + settings.max_extra_states + 1) ** 2),
        "correction enters at": _one_of(_places(structure), PLACES),
        "nonlinearity reads": _one_of(reads, [*names, EXTRA_STATE]),
        "nonlinearity writes": _one_of(writes, [*names, EXTRA_STATE]),
        "formulas in all": _count(sum(bool(block.formula) for block in structure.blocks), settings.max_blocks),
        "corrected inside the physics": _one_of(
            (signals.place[p.block].kind for p in structure.corrected_places), INSIDE
        ),
        "timing of the inputs": _one_of(_timings(structure), TIMINGS),
    }


def _count(value: int, usual_limit: int) -> tuple[int, BaseDistribution]:
    return value, IntDistribution(0, max(value, usual_limit))


def _one_of(found: Iterable[str], choices: Sequence[str]) -> tuple[str, BaseDistribution]:
    distinct = set(found)
    value = SEVERAL if len(distinct) > 1 else next(iter(distinct), NOTHING)
    return _plain(value), CategoricalDistribution([_plain(choice) for choice in (NOTHING, *choices, SEVERAL)])


def _plain(name: str) -> str:
    """The dashboard's plots read angle brackets as markup, and its tables would show an escape as it stands."""
    return name.replace("<", "\N{FULLWIDTH LESS-THAN SIGN}").replace(">", "\N{FULLWIDTH GREATER-THAN SIGN}")


def _timings(structure: Structure) -> list[str]:
    holds = [timing.hold for timing in structure.timing if timing.hold in TIMINGS]
    return holds + ["delay" for timing in structure.timing if timing.lateness]


def _places(structure: Structure) -> Iterable[str]:
    """Where anything learned meets the baseline's signals."""
    place_of = dict(zip(("rate", "next", "y", "z"), PLACES, strict=True)) | {"into": PLACES[-1]}
    for source, target, weight in structure.edges:
        extra = target.kind in ("rate", "next") and target.number >= len(structure.signals.states)
        if (weight is None or source.learned) and not extra and not target.learned:
            yield place_of[target.kind]
