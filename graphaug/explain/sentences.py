"""One term in words and in equations, with the user's names."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from graphaug.explain.library import families
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.terms import Signal, Term
from graphaug.expression.node import constant, substitute, variables
from graphaug.expression.text import number_text, texts
from graphaug.structure.formula import Formula
from graphaug.structure.ports import ONE, Port

DIGITS = 4


@dataclass(frozen=True)
class Wording:
    """`states` name the term's own extra states. `step` is the sample time, in the `unit` of time."""

    anatomy: Anatomy
    term: Term
    states: Sequence[str]
    step: float
    unit: str

    @property
    def kind(self) -> str:
        term = self.term
        if term.is_timing:
            return "timing"
        if term.family.states or term.family == families.NETWORK:
            return "state" if term.family.states else "network"
        if term.family == families.OFFSET and term.site.kind == "output":
            return "offset"
        return "parameter" if term.site.kind == "parameter" else "term"

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self._names(port for signal in self._signals for port in self.anatomy.bases(signal)), *self.states)

    @property
    def writes(self) -> tuple[str, ...]:
        site = self.term.site
        return (*(site.labels if site.kind == "input" else self._names(self.anatomy.rows(site))), *self.states)

    @property
    def _signals(self) -> Sequence[Signal]:
        """Without the place that a factor scales."""
        return self.term.reads[:-1] if self.term.family.mode == "scale" else self.term.reads

    def _names(self, ports: Iterable[Port]) -> tuple[str, ...]:
        signals = self.anatomy.signals
        groups = {"x": signals.states, "u": signals.inputs, "y": signals.outputs}
        found = sorted({p for p in ports if p != ONE}, key=lambda p: ("xuy".index(p.kind), p.number))
        return tuple(dict.fromkeys(groups[port.kind][port.number] for port in found))

    @property
    def equations(self) -> tuple[str, ...]:
        term, site = self.term, self.term.site
        if not term.family.texts:
            return ()
        effect, *rates = term.texts
        if term.family.mode == "add":
            sides = (
                label if site.kind == "equation" or label.isidentifier() or "/dt" in label else f"[{label}]"
                for label in site.labels
            )
            lines = [f"{side} += {self._text(effect if i == 0 else f'-({effect})')}" for i, side in enumerate(sides)]
        else:
            own = f"in{len(term.reads)}"
            new = effect.removesuffix(f" - {own}") if effect.endswith(f" - {own}") else f"{own} + {effect}"
            lines = [f"{site.labels[0]} -> {self._text(new)}"]
        return (*lines, *(f"d{name}/dt = {self._text(rate)}" for name, rate in zip(self.states, rates, strict=True)))

    def _text(self, text: str) -> str:
        formula, term = Formula.of(text), self.term
        names = [
            *(
                s.text if re.fullmatch(r"[\w.]+(\(.*\))?", s.text) and s.text.count("(") < 2 else f"({s.text})"
                for s in term.reads
            ),
            *self.states,
        ]
        z = [
            constant(1.0) if name == "1" else node for name, node in zip(names, variables("z", len(names)), strict=True)
        ]
        rounded = [constant(float(f"{term.values[each.name]:.{DIGITS}g}")) for each in formula.constants]
        (root,) = substitute(formula.graph, {"z": z, "c": rounded})
        return re.sub(r"(\w)\(\(([^()]*)\)\)", r"\1(\2)", texts([root], {"z": names}, 10_000, DIGITS + 1)[root])

    def sentence(self, errors: Mapping[str, float | None]) -> str:
        """`errors` are the constants' standard errors."""
        term, site, values = self.term, self.term.site, self.term.values
        place = site.labels[0]

        def told(name: str, factor: float = 1.0, unit: str = "") -> str:
            error = errors.get(name)
            margin = "" if error is None else f" ± {number_text(error * factor, 2)}"
            return f"{number_text(abs(values[name]) * factor, DIGITS)}{margin}{' ' * bool(unit)}{unit}"

        if term.family == families.DELAY:
            samples = f"{values['delay']:.3g} sample{'s' * (round(values['delay'], 2) != 1)}"
            return f"{place} arrives {told('delay', self.step, self.unit)} late: a delay of {samples}."
        if term.family == families.NETWORK:
            return f"{place} lacks a curve in {term.reads[0].text} that no formula matches; a network stands for it."
        if self.kind == "offset":
            return f"{place} reads {told('c')} too {'high' if values['c'] > 0 else 'low'}: an offset."
        written = ";  ".join(self.equations)
        if term.family == families.LAG:
            part = "sensor" if site.kind == "output" else "input"
            return f"The {part} {place} has a lag, with a time constant of {told('tau', 1, self.unit)}:  {written}"
        title = self.title
        if "tau" in values and term.family.states:
            title += f", with a time constant of {told('tau', 1, self.unit)}"
        if term.family == families.MASS:
            title += f", resonant at {told('w', 1 / (2 * math.pi), 'Hz' if self.unit == 's' else f'per {self.unit}')}"
        known = [(values[name], error) for name, error in errors.items() if error is not None]
        margins = ", ".join(f"{number_text(abs(value), DIGITS)} ± {number_text(error, 2)}" for value, error in known)
        title = title if self.kind == "parameter" else title[0].upper() + title[1:]
        return f"{title}:  {written}" + f"  ({margins})" * bool(margins)

    @property
    def title(self) -> str:
        term, site, name = self.term, self.term.site, self.term.family.name
        first = term.reads[0].text
        if term.family.states or term.is_timing or term.family == families.NETWORK:
            joints = {families.MASS: "attached to", families.STORE: "that exchanges with", families.DELAY: "of"}
            joint = joints.get(term.family, "in" if term.family.mode == "add" else "of")
            return f"{name} {joint} {first}"
        if site.kind == "parameter":
            return f"{site.labels[0]} varies with {first}"
        if self._resists:
            name = {families.LINEAR: "viscous friction", families.SOFT_DRY: "dry friction, smoothed"}.get(
                term.family, name
            )
        elif "friction" in name:
            name = "a term"
        shared = self.anatomy.is_shared(site) and term.family.mode == "add"
        return f"{name}, shared by {' and '.join(self.writes)}" if shared else name

    @property
    def _resists(self) -> bool:
        """Whether the term opposes a velocity, or the state of its own equation, as friction does."""
        anatomy, term = self.anatomy, self.term
        bases = anatomy.bases(term.reads[0])
        own = bases <= anatomy.rows(term.site) and term.site.kind != "output"
        moving = all(port.number in anatomy.velocities.values() for port in bases)
        opposes = len(bases) > 1 or term.site.kind != "equation" or term.values.get("c", 0.0) < 0
        return own and opposes and (moving or term.family in (families.DRY,) or "friction" in term.family.name)

    @property
    def brief(self) -> str:
        """As one would name a rival."""
        lines = self.equations
        return f"{self.title} ({lines[0]})" if lines and not self.states else self.title
