"""What a structure needs to know of a baseline: its signals, and which of them each equation reads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


class Place(NamedTuple):
    """A "parameter", an "input" or a "quantity" inside the baseline's equations, named by its text: "k2", "p2 - p1".

    `reads` indexes [states; inputs]. `states` and `outputs` are the equations in which it stands.
    """

    name: str
    kind: str
    reads: tuple[int, ...]
    states: tuple[int, ...]
    outputs: tuple[int, ...]


@dataclass(frozen=True)
class Signals:
    """The names of a baseline's signals and its dependency pattern P_b.

    `f_reads[i]` holds the indices into [states; inputs] on which state i depends over one whole sample, integrator
    included, and `h_reads[j]` those on which output j depends. An output may share its name with a state.
    A stored structure keeps only those `places` that it uses, so they take no part in comparisons.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    continuous: bool
    f_reads: tuple[tuple[int, ...], ...]
    h_reads: tuple[tuple[int, ...], ...]
    places: tuple[Place, ...] = field(default=(), compare=False, repr=False)

    @cached_property
    def place(self) -> dict[str, Place]:
        return {place.name: place for place in self.places}
