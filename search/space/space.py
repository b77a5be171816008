"""Which structures a search may propose."""

from dataclasses import replace

from graphaug.errors import InputError
from graphaug.search.space.rules import Rule, bans, demands
from graphaug.settings import SearchSettings, StructureSettings
from graphaug.signals import Signals
from graphaug.structure.canonical import canonical
from graphaug.structure.detection import describe
from graphaug.structure.draft import Draft
from graphaug.structure.ports import F_BASE, H_BASE, Edge, Port
from graphaug.structure.resolve import is_text, resolve
from graphaug.structure.structure import Structure
from graphaug.structure.summary import corrections
from graphaug.structure.wiring import baseline_edges


class Space:
    """The user's limits and knowledge. Raises InputError where they are misspelt or leave no structure.

    A correction is judged by the signals that it reads and writes, through any learned blocks. One at a place
    in the physics writes every equation in which that place stands.
    """

    def __init__(
        self,
        signals: Signals,
        physical_count: int,
        search: SearchSettings,
        structure: StructureSettings,
        sample_time: float | None = None,
    ) -> None:
        self.signals = signals
        self.physical_count = physical_count
        self.search = search
        self.structure = structure
        self._bans = bans(signals, search)
        self._required = {rule: self._edge_for(rule) for rule in demands(signals, search)}
        if reason := self.objection(self.smallest()):
            raise InputError(f"No structure is left to search: even the smallest {reason}. Loosen that setting.")
        self._starts = [self._start(given, sample_time) for given in search.start_from]

    def allows(self, source: Port, target: Port) -> bool:
        """Whether a correction may read `source` and write `target`, which are not ports of learned blocks."""
        if any(port.is_place and port.block not in self.signals.place for port in (source, target)):
            return False
        return (target.kind != "rate" or self.signals.continuous) and self._ban(source, target) is None

    def requires(self, source: Port, target: Port) -> bool:
        return any(rule.covers(self.signals, source, target) for rule in self._required)

    def allows_timing(self, number: int) -> bool:
        """Whether the timing of this input may be estimated, which is a correction from the input to itself."""
        return self._timing_ban(number) is None

    def admits(self, structure: Structure) -> bool:
        return self.objection(structure) is None

    def objection(self, structure: Structure) -> str | None:
        """Why `structure` is outside the space, as words to follow its name; None if it is inside."""
        widths = [width for block in structure.blocks if block.layer_shapes for width in block.hidden]
        for setting, count, what in (
            ("max_parameters", structure.size(self.physical_count), "parameters"),
            ("max_extra_states", structure.extra_states, "extra states"),
            ("max_blocks", sum(not block.formula for block in structure.blocks), "learned blocks"),
            ("max_width", max(widths, default=0), "units in a layer"),
        ):
            if (limit := getattr(self.search, setting)) is not None and count > limit:
                return f"has {count} {what}, against {setting} = {limit}"
        pairs = sorted(corrections(structure)) if self._bans or self._required else []
        for source, target in pairs:
            if rule := self._ban(source, target):
                return f"has the correction {structure.edge_label(Edge(source, target))}, against {rule.text}"
        for timing in structure.timing:
            if timing.free and (rule := self._timing_ban(timing.input)):
                return f"estimates the delay of {self.signals.inputs[timing.input]}, against {rule.text}"
        missing = self._unmet(pairs)
        return f"lacks a correction for {missing[0].text}" if missing else None

    def smallest(self) -> Structure:
        """The baseline, with a free edge for each required correction."""
        return self.draft().finish("" if self._required else "baseline")

    def draft(self) -> Draft:
        """The smallest structure, to add to."""
        draft = Draft(self.signals)
        draft.weights |= dict.fromkeys(self._required.values())
        return draft

    def starts(self) -> list[Structure]:
        """The canonical forms of the structures in `start_from`."""
        return list(self._starts)

    def restrict(self, structure: Structure) -> Structure:
        """`structure` with the required corrections, and with the baseline's own equation wherever it breaks a rule."""
        banned = {target for source, target in corrections(structure) if self._ban(source, target)}
        edges = [edge for edge in structure.edges if edge.target not in banned]
        edges += [edge for edge in baseline_edges(self.signals) if edge.target in banned]
        kept = replace(structure, edges=tuple(edges))
        added = {self._required[rule] for rule in self._unmet(sorted(corrections(kept)))}
        edges = [edge for edge in edges if (edge.source, edge.target) not in added] + [Edge(*ends) for ends in added]
        timing = tuple(each for each in structure.timing if not each.free or self.allows_timing(each.input))
        name = "" if banned or added or timing != structure.timing else structure.name
        return canonical(replace(structure, edges=tuple(edges), timing=timing, name=name))

    def _timing_ban(self, number: int) -> Rule | None:
        return self._ban(Port("u", number), Port("z", len(self.signals.states) + number, F_BASE))

    def _ban(self, source: Port, target: Port) -> Rule | None:
        return next((rule for rule in self._bans if rule.covers(self.signals, source, target)), None)

    def _unmet(self, pairs: list[tuple[Port, Port]]) -> list[Rule]:
        return [rule for rule in self._required if not any(rule.covers(self.signals, *pair) for pair in pairs)]

    def _edge_for(self, rule: Rule) -> tuple[Port, Port]:
        """The simplest edge that meets `rule`. A name of both a state and an output means the state first."""
        signals = self.signals
        sources = [Port("w", read.number, H_BASE) if read.kind == "y" else read for read in rule.reads]
        sources = [source._replace(kind="inner") if source.is_place else source for source in sources]
        edges = [(source, target) for written in rule.writes for target in self.targets(written) for source in sources]
        if not edges:
            inputs = ", ".join(name for i, name in enumerate(signals.inputs) if self.targets(Port("u", i)))
            raise InputError(
                f"{rule.text} writes a signal that no state equation reads. Require a correction to a state, "
                f"an output{f' or one of the inputs {inputs}' if inputs else ''}."
            )
        allowed = [edge for edge in edges if self.allows(*edge)]
        if not allowed and (ban := self._ban(*edges[0])):
            raise InputError(f"{rule.text} conflicts with {ban.text}. Remove one of the two.")
        return allowed[0]

    def targets(self, signal: Port) -> list[Port]:
        """Where a correction to a state ("x"), an input ("u"), an output ("y") or a place can go, sparsest first."""
        if signal.kind == "x":
            return [Port(kind, signal.number) for kind in (("rate", "next") if self.signals.continuous else ("next",))]
        if signal.kind == "u":
            number = len(self.signals.states) + signal.number
            return [Port("z", number, F_BASE)] if any(number in reads for reads in self.signals.f_reads) else []
        return [signal] if signal.kind in ("y", "into") else []

    def _start(self, given: str, sample_time: float | None) -> Structure:
        start = canonical(resolve(given, self.signals, self.structure, sample_time))
        if reason := self.objection(start):
            name = given if isinstance(given, str) and not is_text(given) else describe(start)
            raise InputError(f'The structure "{name}" in start_from {reason}. Change one of the two.')
        return start
