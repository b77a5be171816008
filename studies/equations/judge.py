"""Whether an explanation is the truth: `judge(problem, explanation)` gives a `Verdict`.

It reads the explanation's `steps` (kind, reads, writes, and delay for timing), `rates`, `outputs` and `parameters`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from graphaug.studies.equations.comparison import Comparison, Match, read
from graphaug.studies.equations.problems import Problem
from graphaug.studies.equations.system import symbols

TOLERANCE = 0.05
# The right form leaves only rounding and a smoothed corner, whereas a mimic that is fitted to the data leaves more.
MISFIT = 0.03


@dataclass(frozen=True)
class Verdict:
    """`named`: the right term and nothing spare. `recovered`: its constants are within 5 % too. For a sound system,
    both say that there is no step. `right` says for each step whether it is the defect, with its constants."""

    recovered: bool
    named: bool
    right: tuple[bool, ...]
    reason: str


def judge(problem: Problem, explanation: Any) -> Verdict:
    steps = list(explanation.steps)
    wrong = (False,) * len(steps)
    if problem.sound:
        return Verdict(not steps, not steps, wrong, "a step on a sound system" if steps else "sound, and no step")
    if not steps:
        return Verdict(False, False, (), "no step")
    with np.errstate(all="ignore"):
        case = _Case(problem, explanation)
        if len(steps) > 1:
            told = [(step.kind, set(step.reads), set(step.writes)) for step in steps]
            right = tuple(told[i] not in told[:i] and case.is_right(step) for i, step in enumerate(steps))
            return Verdict(False, False, right, f"{len(steps)} steps where one is enough")
        match = case.whole()
    if isinstance(match, str):
        return Verdict(False, False, wrong, match)
    if not match.misfit <= MISFIT:
        return Verdict(False, False, wrong, f"another function: {match.misfit:.0%} of the defect is left over")
    name = max(match.errors, key=lambda each: abs(match.errors[each]))
    close, reason = _holds(match), f"{name} is {match.errors[name]:+.1%} off"
    if (spare := explanation.parameters - _constants_allowed(problem, len(case.changed))) > 0:
        return Verdict(False, False, (close,), f"{spare} more constant{'s' * (spare > 1)} than the truth needs")
    return Verdict(close, True, (close,), f"right term; {reason}")


def _holds(match: Match) -> bool:
    return bool(match.misfit <= MISFIT) and all(abs(error) <= TOLERANCE for error in match.errors.values())


def _constants_allowed(problem: Problem, changed_rows: int) -> int:
    """A corner, a hidden state or a shared term can be spelt with one more constant: a sharpness, or a gain."""
    defect = problem.truth.defect
    loose = bool(re.search(r"\b(sign|clip|min|max|tanh)\(", defect.change) or defect.start or changed_rows > 1)
    return len(problem.system.free) + len(defect.constants) + bool(defect.delay) + loose


class _Case:
    """One explanation of a problem that has a defect."""

    def __init__(self, problem: Problem, explanation: Any) -> None:
        self.problem, self.steps, system = problem, list(explanation.steps), problem.system
        self.comparison = Comparison(problem)
        self.changed = self.comparison.changed()
        self.extra = [name for name in explanation.rates if name not in system.states]
        names = [*system.states, *self.extra, *system.inputs]
        texts = {**explanation.rates, **explanation.outputs}
        self.equations = {row: read(text, names) for row, text in texts.items() if text is not None}
        self.state_of = {output: state for state, output in system.sensors.items()}

    def whole(self) -> Match | str:
        """How the one step matches the truth in all equations, or why it cannot."""
        (step,), defect = self.steps, self.problem.truth.defect
        if any(row not in self.equations for row in (*self.comparison.rows, *self.extra)):
            return "a network"
        if len(self.extra) != len(defect.start):
            return f"{len(self.extra)} extra states where the truth has {len(defect.start)}"
        if defect.delay and (error := self._delay_error(step)) is not None:
            return Match(self.comparison.match(self.equations, (), {}).misfit, {"the delay": error})
        if defect.delay or step.kind == "timing":
            return f"not the delay of {defect.delay[0]}" if defect.delay else "timing where the truth has none"
        return self.comparison.match(self.equations, self.extra, {})

    def is_right(self, step: Any) -> bool:
        """Whether one of several steps is the defect, in the equations that the defect changes."""
        defect = self.problem.truth.defect
        if defect.delay or step.kind in ("timing", "network"):
            error = self._delay_error(step)
            return error is not None and abs(error) <= TOLERANCE
        own = [name for name in self.extra if name in (*step.reads, *step.writes)]
        written = self._rows(step)
        if len(own) != len(defect.start) or not written or not written <= set(self.changed):
            return False
        if any(row not in self.equations for row in (*self.changed, *own)):
            return False
        at_rest = dict.fromkeys(symbols(name for name in self.extra if name not in own), 0)
        equations = {row: self.equations[row].subs(at_rest) for row in (*self.changed, *own)}
        return _holds(self.comparison.match(equations, own, self._terms_of_others(step, equations)))

    def _delay_error(self, step: Any) -> float | None:
        """The relative error of a step that delays the right input."""
        truth = self.problem.truth
        if step.kind != "timing" or not truth.defect.delay or list(step.writes) != [truth.defect.delay[0]]:
            return None
        return (getattr(step, "delay", None) or 0.0) / (truth.delay * truth.system.sample_time) - 1

    def _rows(self, step: Any) -> set[str]:
        """The baseline's equations that a step writes, be it through an input."""
        inputs = set(step.writes) & set(self.problem.system.inputs)
        through = set(step.writes) & set(self.extra) | inputs
        reached = {row for row, formula in self.equations.items() if through & set(map(str, formula.free_symbols))}
        return (set(step.writes) | reached) & set(self.comparison.rows)

    def _terms_of_others(self, step: Any, equations: Mapping[str, sympy.Expr]) -> dict[str, Sequence[sympy.Expr]]:
        """The summands of each equation that another step accounts for better than this one."""

        def claim(by: Any, row: str, term: sympy.Expr) -> int:
            reads, used = {self.state_of.get(name, name) for name in by.reads}, set(map(str, term.free_symbols))
            fits = by.kind != "timing" and row in self._rows(by) and reads <= used and bool(reads) == bool(used)
            return len(reads) if fits else -1

        return {
            row: [
                term
                for term in sympy.Add.make_args(sympy.expand_mul(formula))
                if any(claim(other, row, term) > claim(step, row, term) for other in self.steps)
            ]
            for row, formula in equations.items()
        }
