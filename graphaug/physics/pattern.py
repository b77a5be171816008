"""A baseline's dependency pattern P_b."""

from collections.abc import Sequence

from graphaug.expression.node import Node, dependencies
from graphaug.physics.checks import Names
from graphaug.physics.parameters import Parameter
from graphaug.physics.places import places_of
from graphaug.signals import Signals

Reads = tuple[tuple[int, ...], ...]


def signals_of(
    names: Names, continuous: bool, f: Sequence[Node], h: Sequence[Node], parameters: Sequence[Parameter]
) -> Signals:
    """A function with an empty graph could not be traced, and is taken to read everything."""
    f_reads, h_reads = _reads(f, len(names.states), names), _reads(h, len(names.outputs), names)
    places = places_of(names, [parameter.name for parameter in parameters], f, h) if f and h else ()
    return Signals(*names, continuous, _over_one_sample(f_reads) if continuous else f_reads, h_reads, places)


def _reads(roots: Sequence[Node], count: int, names: Names) -> Reads:
    if not roots:
        return (tuple(range(len(names.states) + len(names.inputs))),) * count
    first = {"x": 0, "u": len(names.states)}
    return tuple(
        tuple(sorted(first[group] + index for group, index in read if group in first)) for read in dependencies(roots)
    )


def _over_one_sample(reads: Reads) -> Reads:
    """Under the integrator a state depends on itself, and on all that the states which it reads depend on."""
    reach = [{state, *read} for state, read in enumerate(reads)]
    for middle, through in enumerate(reach):
        for reached in reach:
            if middle in reached:
                reached |= through
    return tuple(tuple(sorted(reached)) for reached in reach)
