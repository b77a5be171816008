"""A design as a series of named choices, which a random generator or an Optuna sampler makes."""

import zlib
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from graphaug.search.space.design import Design, Group, Menu, Term, sites
from graphaug.search.space.formulas import (
    MOST_FORMULAS,
    SHAPES,
    FormulaTerm,
    formula_reads,
    formula_sources,
    formula_targets,
    shapes_for,
)
from graphaug.search.space.space import Space
from graphaug.settings import BLOCK_KINDS

T = TypeVar("T")

_EXTENTS = ("one", "some", "all")


class Chooser(Protocol):
    """The part of `optuna.Trial` that a design needs."""

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any: ...

    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int: ...


class RandomChooser:
    """Repeats the choices in `earlier`, but draws afresh each with probability `change`, and all that are new."""

    def __init__(self, rng: np.random.Generator, earlier: dict[str, Any] | None = None, change: float = 1.0) -> None:
        self.rng, self.earlier, self.change = rng, earlier or {}, change

    def _repeats(self, name: str) -> bool:
        return name in self.earlier and self.rng.random() >= self.change

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        return self.earlier[name] if self._repeats(name) else choices[int(self.rng.integers(len(choices)))]

    def suggest_int(self, name: str, low: int, high: int, *, log: bool = False) -> int:
        if self._repeats(name):
            return self.earlier[name]
        values = np.arange(low, high + 1)
        # Small sizes are likelier: they train faster, and most of the Pareto front is made of them.
        odds = 1 / (values - low + 1.0)
        return int(self.rng.choice(values, p=odds / odds.sum()))


class DesignSampler:
    """Draws designs that keep to the space's rules and sizes. They may still have too many parameters."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._menus: dict[tuple[str, int], Menu] = {}
        self._formula_reads = formula_reads(space)
        search = space.search
        # Optuna refuses new choices under an old name, as a search that is resumed with other rules would give.
        rules = repr((search.level, search.exact, search.forbid)).encode()
        unruled = search.level == "signal" and not search.exact and not search.forbid
        self._tag = "" if unruled else f" (rules {zlib.crc32(rules):08x})"

    def draw(self, chooser: Chooser) -> Design:
        search = self.space.search
        site = chooser.suggest_categorical("states corrected at", sites(self.space))
        menu = self._menu(site, chooser.suggest_int("bank size", 0, search.max_extra_states))
        sources, targets = menu.bank_options()
        reads = self._pick(chooser, "bank reads", sources, self._menu("next", 1).reads) if targets else ()
        writes = self._pick(chooser, "bank writes", targets, self._menu("next", 1).writes) if reads else ()
        menu = menu if writes else self._menu(site, 0)
        formulas = self._formulas(chooser)
        count = chooser.suggest_int(
            "block count", min(0 if writes or formulas else 1, search.max_blocks), search.max_blocks
        )
        terms = [self._term(chooser, f"block {i + 1}", menu) for i in range(count)]
        return Design(menu, reads, writes, tuple(dict.fromkeys(term for term in terms if term.reads)), formulas)

    def _formulas(self, chooser: Chooser) -> tuple[FormulaTerm, ...]:
        count = chooser.suggest_int("formula count", 0, MOST_FORMULAS) if self._formula_reads else 0
        return tuple(dict.fromkeys(self._formula(chooser, f"formula {i + 1}") for i in range(count)))

    def _formula(self, chooser: Chooser, name: str) -> FormulaTerm:
        def one(role: str, ever: dict[str, T], offered: Sequence[T]) -> T:
            label = chooser.suggest_categorical(f"{name} {role}", list(ever))
            return ever[label] if ever[label] in offered else offered[list(ever).index(label) % len(offered)]

        target = one("writes", formula_targets(self.space.signals), list(self._formula_reads))
        source = one("reads", formula_sources(self.space.signals), self._formula_reads[target])
        return FormulaTerm(one("shape", SHAPES, shapes_for(target)), source, target)

    def _menu(self, site: str, extra_states: int) -> Menu:
        if (site, extra_states) not in self._menus:
            self._menus[site, extra_states] = Menu(self.space, site, extra_states)
        return self._menus[site, extra_states]

    def _term(self, chooser: Chooser, name: str, menu: Menu) -> Term:
        widest = self._menu("next", 1)
        writes = self._pick(chooser, f"{name} writes", menu.block_writes, widest.block_writes)
        sources = menu.readable(writes, menu.block_reads) if writes else []
        reads = self._pick(chooser, f"{name} reads", sources, widest.block_reads)
        kind = chooser.suggest_categorical(f"{name} kind", BLOCK_KINDS)
        if kind == "linear":
            return Term(reads, writes, kind, ())
        width = chooser.suggest_int(
            f"{name} width", min(2, self.space.search.max_width), self.space.search.max_width, log=True
        )
        return Term(reads, writes, kind, (width,) * max(len(self.space.structure.hidden), 1))

    def _pick(self, chooser: Chooser, name: str, offered: list[Group], ever: list[Group]) -> tuple[Group, ...]:
        """One of the groups on offer, some, or all. Independent switches would hardly ever give a sparse block.

        The choices are `ever`, all groups of any menu, since a name's choices must not change between trials.
        """
        if not offered:
            return ()
        extent = chooser.suggest_categorical(f"{name} how many", _EXTENTS)
        if extent == "all":
            return _dense(offered)
        labels = [group.name for group in ever]
        label = chooser.suggest_categorical(f"{name} first{self._tag}", labels)
        first = next((group for group in offered if group.name == label), offered[labels.index(label) % len(offered)])
        others = _dense(offered) if extent == "some" else ()
        chosen = [g for g in others if g != first and chooser.suggest_categorical(f"{name} {g.name}", (False, True))]
        return tuple(group for group in offered if group == first or group in chosen)


def _dense(groups: list[Group]) -> tuple[Group, ...]:
    """Without the ports of the physics, which add little beside the states and inputs themselves."""
    return tuple(group for group in groups if not group.ports[0].block) or tuple(groups)
