"""What the user allows an explanation, and the terms that the user adds to the library."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import starmap
from typing import Protocol

import numpy as np

from graphaug.explain.library.families import DELAY, Family
from graphaug.explain.library.own_terms import own_family
from graphaug.explain.library.terms import Term
from graphaug.settings import SearchSettings
from graphaug.structure.ports import Port
from graphaug.training.problem import Problem

# An account of more steps is no explanation.
MOST_TERMS = 7


class Constraints(Protocol):
    """What the user knows of corrections, by what they read and write."""

    def allows(self, source: Port, target: Port) -> bool: ...

    def requires(self, source: Port, target: Port) -> bool: ...

    def allows_timing(self, number: int) -> bool: ...


@dataclass(frozen=True)
class Rules:
    """`timed` are the inputs whose delay may be estimated, and `smooth` those that may move between samples."""

    constraints: Constraints
    most_states: int
    most_constants: float
    timed: frozenset[int]
    smooth: frozenset[int]
    own: tuple[Family, ...] = field(default=())
    last_resorts: bool = True

    @staticmethod
    def of(problem: Problem, settings: SearchSettings, constraints: Constraints) -> "Rules":
        baseline = problem.refitted.baseline
        inputs, signals = range(len(baseline.signals.inputs)), baseline.signals
        known = {timing.input for timing in problem.timing if timing.delay}
        changes = np.vstack([np.diff(record.u, axis=0) for record in problem.train])
        # An input that mostly stands still between two samples is a staircase, and is held.
        moving = [
            i for i in inputs if np.mean(changes[:, i] == 0) < 0.5 and signals.continuous and problem.hold == "auto"
        ]
        held = {baseline.signals.inputs.index(name) for name, _ in baseline.hold}
        most = math.inf if settings.max_parameters is None else settings.max_parameters - len(baseline.estimated)
        own = tuple(own_family(text, signals) for text in settings.terms)
        timed = frozenset(filter(constraints.allows_timing, inputs))
        return Rules(constraints, settings.max_extra_states, most, timed - known, timed & set(moving) - held, own)

    def expect(self, term: Term) -> bool:
        """Whether the user has said that a correction belongs just there."""
        return any(starmap(self.constraints.requires, _connections(term)))

    def admit(self, terms: Sequence[Term]) -> bool:
        """Whether the last term may join the others."""
        *others, term = terms
        if sum(not each.is_hold for each in terms) > MOST_TERMS or term in others:
            return False
        if term.is_last_resort and not self.last_resorts:
            return False
        if sum(each.family.states for each in terms) > self.most_states:
            return False
        if sum(len(each.constants) for each in terms) > self.most_constants:
            return False
        number = term.reads[0].port.number
        if term.is_hold and (number not in self.smooth or any(o.is_hold and o.reads == term.reads for o in others)):
            return False
        if term.family == DELAY and number not in self.timed:
            return False
        # Each such term reads its place as the physics has it, so a second would not see the first.
        if term.family.mode != "add" and any(
            o.family.mode != "add" and o.site.parts == term.site.parts for o in others
        ):
            return False
        return all(starmap(self.constraints.allows, _connections(term)))


def _connections(term: Term) -> list[tuple[Port, Port]]:
    return [(source, target) for signal in term.reads for source, _ in signal.parts for target, _ in term.site.parts]
