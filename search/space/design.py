"""The family of structures that the sampling and exhaustive strategies draw from.

A design adds to the space's smallest structure a bank of linear extra states and some learned blocks, each of which
reads some groups of signals and writes others. At the signal level a group is one signal, and at the block level all
of one kind. No design has a loop: only f_base's result comes late, and what reads it may not write into f_base.
A design may also have formulas, from `formulas.py`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from graphaug.search.space.formulas import FormulaTerm
from graphaug.search.space.space import Space
from graphaug.structure.block import Block
from graphaug.structure.canonical import canonical
from graphaug.structure.ports import F_BASE, H_BASE, Port, ports
from graphaug.structure.structure import Structure


class Group(NamedTuple):
    """Signals that are switched together."""

    name: str
    ports: tuple[Port, ...]


class Term(NamedTuple):
    """A learned block."""

    reads: tuple[Group, ...]
    writes: tuple[Group, ...]
    kind: str
    hidden: tuple[int, ...]

    @property
    def cost(self) -> int:
        return block_cost(len(members(self.reads)), len(members(self.writes)), self.kind, self.hidden)


def members(groups: Iterable[Group]) -> list[Port]:
    return [port for group in groups for port in group.ports]


@cache
def block_cost(inputs: int, outputs: int, kind: str, hidden: tuple[int, ...]) -> int:
    return Block("net", inputs, outputs, kind, hidden).parameter_count


def sites(space: Space) -> tuple[str, ...]:
    """Where states are corrected: under the integrator ("rate") or after the step ("next")."""
    return ("rate", "next") if space.signals.continuous else ("next",)


class Menu:
    """The groups on offer for one site and one number of extra states. `bank` is (their values, their updates)."""

    def __init__(self, space: Space, site: str, extra_states: int) -> None:
        self.space, self.site, self.extra_states = space, site, extra_states
        signals = space.signals
        count, inputs, outputs = len(signals.states), len(signals.inputs), len(signals.outputs)
        extra = range(count, count + extra_states)
        self.bank = tuple(Group("extra states", tuple(Port(kind, i) for i in extra)) for kind in ("x", site))
        kinds = (("state", signals.states), ("input", signals.inputs), ("output", signals.outputs))
        sources = (ports("x", count), ports("u", inputs), ports("w", outputs, H_BASE))
        targets = (ports(site, count), ports("z", count + inputs, F_BASE)[count:], ports("y", outputs))
        unread = {port for i, port in enumerate(targets[1]) if not space.targets(Port("u", i))}
        readable = [port for group in sources for port in group] + list(self.bank[0].ports)
        usable = {t for group in targets for t in group if any(space.allows(s, t) for s in readable)} - unread
        usable |= {s for s in readable if any(space.allows(s, t) for t in (*usable, *self.bank[1].ports))}
        self.reads = [g for kind, group in zip(kinds, sources, strict=True) for g in self._groups(*kind, group, usable)]
        self.writes = [
            g for kind, group in zip(kinds, targets, strict=True) for g in self._groups(*kind, group, usable)
        ]
        if site == "next":
            self.reads.append(Group("next states", tuple(ports("w", count, F_BASE))))
        self._joins: dict[tuple[Group, Group], bool] = {}

    def _groups(self, kind: str, names: tuple[str, ...], all_ports: list[Port], usable: set[Port]) -> list[Group]:
        kept = {port: name for name, port in zip(names, all_ports, strict=True) if port in usable}
        if self.space.search.level == "block":
            return [Group(f"{kind}s", tuple(kept))] if kept else []
        return [Group(f"{kind} {name}", (port,)) for port, name in kept.items()]

    @property
    def block_reads(self) -> list[Group]:
        return [*self.reads, self.bank[0]] if self.extra_states else self.reads

    @property
    def block_writes(self) -> list[Group]:
        return [*self.writes, self.bank[1]] if self.extra_states else self.writes

    def joins(self, read: Group, write: Group) -> bool:
        """Whether a correction may read all of one group and write all of the other."""
        if (read, write) not in self._joins:
            loop = read.ports[0].block == write.ports[0].block == F_BASE
            allowed = all(self.space.allows(source, target) for source in read.ports for target in write.ports)
            self._joins[read, write] = allowed and not loop
        return self._joins[read, write]

    def readable(self, writes: Iterable[Group], among: list[Group]) -> list[Group]:
        """The groups that a correction to all of `writes` may read."""
        written = list(writes)
        return [read for read in among if all(self.joins(read, write) for write in written)]

    def bank_options(self) -> tuple[list[Group], list[Group]]:
        """What the extra states may read and write; nothing if the rules leave no room for them."""
        values, updates = self.bank
        if not self.extra_states or not self.joins(values, updates):
            return [], []
        return self.readable([updates], self.reads), [write for write in self.writes if self.joins(values, write)]


@dataclass(frozen=True)
class Design:
    menu: Menu
    bank_reads: tuple[Group, ...]
    bank_writes: tuple[Group, ...]
    terms: tuple[Term, ...]
    formulas: tuple[FormulaTerm, ...] = ()

    def build(self) -> Structure:
        space, (values, updates) = self.menu.space, self.menu.bank
        draft = space.draft()
        draft.add_states(self.menu.extra_states)
        draft.connect(members((*self.bank_reads, values)), updates.ports)
        draft.connect(values.ports, members(self.bank_writes))
        for i, (reads, writes, kind, hidden) in enumerate(self.terms):
            draft.add_block(f"net{i}", members(reads), members(writes), kind, hidden, space.structure.activation)
        for i, (text, source, target) in enumerate(self.formulas):
            draft.join(Block.from_formula(f"term{i}", text), [source], [target])
        return canonical(draft.finish())
