"""A term of an explanation, and the structure that a set of terms makes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.library.families import DELAY, HOLDS, NETWORK, OFFSET, Family, centred
from graphaug.lfr.dynamics import Dynamics
from graphaug.signals import Signals
from graphaug.structure.block import Block
from graphaug.structure.formula import Constant, Formula
from graphaug.structure.ports import ONE, Edge, Port
from graphaug.structure.structure import Structure
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges

NETWORK_UNITS = 4
# A site of this cost is something that the user knows.
KNOWN = 10.0


class Signal(NamedTuple):
    """What a term reads: a port, or the difference of two. `cost` is as a family's."""

    text: str
    parts: tuple[tuple[Port, float], ...]
    cost: float = 0.0

    @property
    def port(self) -> Port:
        return self.parts[0][0]


UNITY = Signal("1", ((ONE, 1.0),))


class Site(NamedTuple):
    """Where a term acts: on one target, or on two with opposite signs. `labels` name them as sides of equations.

    `kind` is "equation", "output", "parameter", "input", "quantity" or "pair".
    """

    kind: str
    labels: tuple[str, ...]
    parts: tuple[tuple[Port, float], ...]
    cost: float = 0.0

    @property
    def port(self) -> Port:
        return self.parts[0][0]


@dataclass(frozen=True)
class Term:
    """Terms are equal if they tell the same story, whatever their constants. A delay's constant is in samples.

    `units` are the (offset, scale) of the term's own states. `oddity` is a cost, as a family's, of just this
    shape in just this place.
    """

    family: Family
    reads: tuple[Signal, ...]
    site: Site
    constants: tuple[Constant, ...] = field(default=(), compare=False)
    centre: float = field(default=0.0, compare=False)
    units: tuple[tuple[float, float], ...] = field(default=(), compare=False)
    oddity: float = field(default=0.0, compare=False)

    @property
    def rarity(self) -> float:
        return self.family.cost + self.site.cost + sum(signal.cost for signal in self.reads) + self.oddity

    @property
    def is_last_resort(self) -> bool:
        """Whether it is a network, changes a definition, or distorts a sensor beyond an offset, a lag or a limit."""
        usual = self.site.kind == "output" and (self.family == OFFSET or self.family.mode == "replace")
        return self.family == NETWORK or (self.site.cost >= KNOWN and not usual)

    @property
    def is_timing(self) -> bool:
        return self.family == DELAY or self.is_hold

    @property
    def is_hold(self) -> bool:
        return self.family in HOLDS.values()

    @property
    def values(self) -> dict[str, float]:
        return {constant.name: constant.start for constant in self.constants}

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(centred(text, self.centre) for text in self.family.texts)

    def at(self, **values: float) -> "Term":
        """With these constants changed, within their bounds."""
        changed = (
            c._replace(start=min(max(float(values.get(c.name, c.start)), c.low), c.high)) for c in self.constants
        )
        return replace(self, constants=tuple(changed))

    def as_kin(self, family: Family) -> "Term":
        """In a related family, with the constants that both have."""
        names = [constant.name for constant in Formula.of(family.texts).constants]
        own = {constant.name: constant for constant in self.constants}
        return replace(
            self, family=family, constants=tuple(own.get(name, Constant(name, 0.0, -7, 7)) for name in names)
        )

    def twice_as_fast(self) -> "Term":
        """With room for the rates that twice as many substeps can follow."""
        wider = (
            c._replace(low=c.low / 2) if c.name == "tau" else c._replace(low=min(c.low, 2 * c.low), high=2 * c.high)
            for c in self.constants
        )
        return replace(self, constants=tuple(wider)) if self.family.states else self

    @property
    def is_too_fast(self) -> bool:
        """Whether its states are held back by the integrator's step."""
        return bool(self.family.states) and any(
            c.start <= c.low if c.name == "tau" else c.start >= c.high and c.name != "d" for c in self.constants
        )

    @property
    def is_too_slow(self) -> bool:
        """Whether its states barely move in a window. They are then free offsets, which fit any slow error."""
        slow = (
            c.start >= c.high if c.name in ("tau", "d") else c.start <= c.low and c.name != "g" for c in self.constants
        )
        return bool(self.family.states) and any(slow)


def block_name(number: int) -> str:
    return f"step{number + 1}"


def structure_of(signals: Signals, terms: Sequence[Term], known: Sequence[Timing], sample_time: float) -> Structure:
    """One block for each term, but for those of timing. The terms' states follow each other in order."""
    edges, blocks = list(baseline_edges(signals)), []
    units: list[tuple[float, float]] = []
    timing = {each.input: each for each in known}
    for number, term in enumerate(terms):
        if term.is_timing:
            each = timing.get(term.reads[0].port.number, Timing(term.reads[0].port.number))
            timing[each.input] = each._replace(**_timing_fields(term))
            continue
        name, first = block_name(number), len(signals.states) + len(units)
        own = range(first, first + term.family.states)
        reads = [*(signal.parts for signal in term.reads), *(((Port("x", i), 1.0),) for i in own)]
        writes = [term.site.parts, *(((Port("rate" if signals.continuous else "next", i), 1.0),) for i in own)]
        edges += [Edge(port, Port("z", i, name), weight) for i, parts in enumerate(reads) for port, weight in parts]
        edges += [Edge(Port("w", i, name), port, weight) for i, parts in enumerate(writes) for port, weight in parts]
        blocks.append(_block(name, term, None if signals.continuous else sample_time))
        units += term.units
    return Structure(signals, tuple(edges), tuple(blocks), len(units), "", tuple(timing.values()), tuple(units))


def _timing_fields(term: Term) -> dict[str, Any]:
    if term.is_hold:
        return {"hold": term.family.name}
    (delay,) = term.constants
    return {"delay": delay.start, "free": delay.low < delay.high}


def _block(name: str, term: Term, step: float | None) -> Block:
    """In a discrete model a state moves by its derivative times the `step`."""
    if term.family == NETWORK:
        return Block(name, len(term.reads), 1, "mlp", (NETWORK_UNITS,))
    effect, *rates = term.texts
    if step is not None:
        rates = [f"in{len(term.reads) + i} + {step!r}*({rate})" for i, rate in enumerate(rates, 1)]
    return Block.from_formula(name, [effect, *rates], {name: rest for name, *rest in term.constants})


def indices_of(dynamics: Dynamics, terms: Sequence[Term]) -> list[dict[str, int]]:
    """For each term, where each of its trainable constants is among the parameters."""
    found = []
    for number, term in enumerate(terms):
        if term.is_timing:
            index = dynamics.layout.delays.get(term.reads[0].port.number)
            found.append({} if index is None or term.is_hold else {"delay": index})
        else:
            formula = dynamics.structure.block(block_name(number)).formula
            names = [constant.name for constant in (formula or term).constants]
            found.append(dict(zip(names, dynamics.layout.blocks[block_name(number)].all.tolist(), strict=True)))
    return found


def whole_delay(dynamics: Dynamics, term: Term) -> int:
    """The part of a term's constants that is in the structure, and not among the parameters."""
    number = term.reads[0].port.number
    return next(each.whole for each in dynamics.structure.timing if each.input == number) if term.family == DELAY else 0


def with_parameters(dynamics: Dynamics, terms: Sequence[Term], parameters: Array) -> tuple[Term, ...]:
    return tuple(
        term.at(**{name: parameters[index] + whole_delay(dynamics, term) for name, index in indices.items()})
        for term, indices in zip(terms, indices_of(dynamics, terms), strict=True)
    )


def parameters_of(dynamics: Dynamics, terms: Sequence[Term], physical: Array) -> Array:
    parameters = np.zeros(dynamics.layout.size)
    parameters[: len(physical)] = physical
    for term, indices in zip(terms, indices_of(dynamics, terms), strict=True):
        for name, index in indices.items():
            parameters[index] = term.values[name] - whole_delay(dynamics, term)
    return parameters
