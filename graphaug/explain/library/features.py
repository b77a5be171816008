"""Trial terms without states: every family on every signal that suits it, evaluated along a trajectory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, permutations, product

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.library.anatomy import FEW_STATES, Anatomy
from graphaug.explain.library.families import LINEAR, PRODUCT, RADIATION, TRIPLE, Family, centre_of, centred, suits
from graphaug.explain.library.physics import Evaluated
from graphaug.explain.library.terms import UNITY, Signal
from graphaug.expression.node import evaluate
from graphaug.structure.formula import Constant, Formula

# Of a term that the user gave, on a large model.
MOST_READINGS = 400
# The points of a grid that are tried on a large model.
MOST_SHAPES = 40


@dataclass(frozen=True, eq=False)
class Trial:
    """A term that has no site yet. `values` are what it adds at each point, over their `size`, at a gain of 1.

    `path` holds its extra states over the stretches (stretches, steps, states), in the user's units.
    """

    family: Family
    reads: tuple[Signal, ...]
    constants: tuple[Constant, ...]
    values: Array
    size: float
    centre: float = 0.0
    path: Array | None = None

    @property
    def has_gain(self) -> bool:
        return any(constant.name == "c" for constant in self.constants)


def sized(values: Array) -> tuple[Array, Array]:
    """Rows scaled to at most 1, in single precision, and their sizes. A row that is not finite has the size 0."""
    sizes = np.abs(values).max(axis=1)
    sizes[~np.isfinite(sizes)] = 0.0
    return (values / np.where(sizes > 0, sizes, np.inf)[:, None]).astype(np.float32), sizes


def trials_of(
    family: Family, reads: Sequence[Signal], values: Sequence[Array], most: int | None = None
) -> Iterator[Trial]:
    """One for each point of the family's grid. A family that scales is tried on a place whose value is 1."""
    centre = centre_of(values[0]) if "{centre}" in family.texts[0] else 0.0
    formula, grid = Formula.of(centred(family.texts[0], centre)), family.grid(values[0])[:most]
    starts = {constant.name: np.array([[row[i].start] for row in grid]) for i, constant in enumerate(grid[0])}
    constants = [starts.get(constant.name, 1.0) for constant in formula.constants]
    shapes = evaluate(formula.graph, {"z": [*values, 1.0], "c": constants})[0]
    gain = (Constant("c", 0.0),) if family.mode == "add" else ()
    rows, sizes = sized(np.broadcast_to(shapes, (len(grid), len(values[0]))))
    for shape, row, size in zip(grid, rows, sizes, strict=True):
        if size:
            yield Trial(family, tuple(reads), (*gain, *shape), row, float(size), centre)


class Library:
    """The signals that each family is tried on, and their values."""

    def __init__(self, anatomy: Anatomy, at: Evaluated) -> None:
        self._anatomy, self._at = anatomy, at
        self._values: dict[Signal, Array] = {}
        self._suited: dict[tuple[Signal, str], bool] = {}
        self._plain = [*anatomy.states, *anatomy.inputs]

    def trials(self, families: Iterable[Family], among: Sequence[Signal] | None = None) -> Iterator[Trial]:
        """With `among`, of those signals alone."""
        most = None if len(self._anatomy.states) <= FEW_STATES else MOST_SHAPES
        for family in families:
            for reads in self._readings(family) if among is None else permutations(among, family.arity):
                if not reads:
                    yield from trials_of(family, [UNITY], [self.values(UNITY)])
                elif self._suits(reads[0], family.domain) and all(
                    self._suits(other, "any") or family in RADIATION for other in reads[1:]
                ):
                    yield from trials_of(family, reads, [self.values(signal) for signal in reads], most)

    def values(self, signal: Signal) -> Array:
        if signal not in self._values:
            self._values[signal] = self._at.signal(signal)
        return self._values[signal]

    def _suits(self, signal: Signal, domain: str) -> bool:
        if (signal, domain) not in self._suited:
            is_position = signal in self._anatomy.states and signal.port.number in self._anatomy.velocities
            self._suited[signal, domain] = suits(domain, self.values(signal), is_position)
        return self._suited[signal, domain]

    def _readings(self, family: Family) -> Iterable[tuple[Signal, ...]]:
        anatomy, plain = self._anatomy, self._plain
        if family in RADIATION:  # Of temperatures, which are no positions or velocities.
            pairs = (each for group in self._groups() for each in permutations(group, 2))
            moving = {signal for signal in plain if anatomy.moves(signal.port)}
            return dict.fromkeys(reads for reads in (*pairs, *anatomy.surroundings) if moving.isdisjoint(reads))
        if family.only:
            anything = [*plain, *anatomy.differences]
            choices = [[signal for signal in plain if signal.text == name] or anything for name in family.only]
            return islice((reads for reads in product(*choices) if len(set(reads)) == len(reads)), MOST_READINGS)
        if family.arity < 2:
            signals = [*plain, *anatomy.differences, *(anatomy.functions if family == LINEAR else ())]
            return [(signal,) for signal in signals] if family.arity else [()]
        if family == PRODUCT:
            derived = [*anatomy.differences, *anatomy.functions]
            return filter(self._are_near, [*combinations(plain, 2), *((a, b) for a in plain for b in derived)])
        if family == TRIPLE:
            return (each for group in self._groups() for each in combinations(group, 3))
        return dict.fromkeys(each for group in self._groups() for each in permutations(group, family.arity))

    def _groups(self) -> list[list[Signal]]:
        """The sets of signals that may meet in one term: all on a small model, and else those of each equation."""
        if len(self._anatomy.states) <= FEW_STATES:
            return [self._plain]
        own = (reads | {state.port} for state, reads in zip(self._anatomy.states, self._anatomy.reads, strict=True))
        return [[signal for signal in self._plain if signal.port in ports] for ports in dict.fromkeys(own)]

    def _are_near(self, reads: tuple[Signal, ...]) -> bool:
        if len(self._anatomy.states) <= (2 if reads[1] in self._plain else 1) * FEW_STATES + 1:
            return True
        bases = frozenset().union(*map(self._anatomy.bases, reads))
        return any(
            bases <= own | {state.port} for state, own in zip(self._anatomy.states, self._anatomy.reads, strict=True)
        )
