"""The default strategy: grow and prune trained models along their Gauss-Newton scores, and let validation decide."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from graphaug.errors import InputError
from graphaug.explain.explaining import Explained
from graphaug.growth.ideas import Idea
from graphaug.growth.moves import passed_on
from graphaug.model.model import Model
from graphaug.search.candidate import Candidate, Proposal
from graphaug.search.ranking import recommend
from graphaug.search.space.space import Space
from graphaug.search.strategies.agenda import Agenda, Heir, Option, level_of
from graphaug.settings import SearchSettings
from graphaug.structure.canonical import identity
from graphaug.structure.catalogue import named
from graphaug.structure.structure import Structure

if TYPE_CHECKING:
    import optuna

# Dense structures that cover what no chain of small steps may reach. Pruning thins them out afterwards.
DENSE = ("S-SP", "S-DP", "S-DP+O-SP", "S-DP-I", "S-DSO")
TURNS = ("accuracy", "breadth", "simplicity", "promise", "accuracy", "simplicity")
SEEDS_OF_CONTENDER = 2
TRIES_OF_STRUCTURE = 3
RESTART_SHARE = 0.2
# Residuals whose correlation length is under this are noise, and then the search may end before its budget does.
WHITE = 1.15
PATIENCE = 40
# Formulas that leave only noise have nothing to prune, and need only this many candidates to confirm them.
CONFIRMATION = 12
RESTART_WEIGHT = 4
# Where the errors may still hold something, the recommendation must stand this many times as long as it took to find.
STANDING = 3
# An iteration's cost grows with the parameters up to about this many, and from there on with their square.
SQUARED_FROM = 100
# A dense start of up to this much work, which is about 100 parameters, costs too little to be put off.
SMALL_WORK = 280


class AutoStrategy:
    def __init__(self, space: Space, settings: SearchSettings) -> None:
        self._space, self._settings = space, settings
        self._rng = np.random.default_rng(settings.seed)
        self._agenda = Agenda()
        self._openings = [("the physics alone", space.smallest()), *(("a given start", s) for s in space.starts())]
        self._dense = list(self._dense_structures())
        self._turns = cycle(TURNS)
        self._tries: Counter[str] = Counter()
        self._reseeded: Counter[str] = Counter()
        self._reached: dict[str, float] = {}
        self._work = self._restart_work = 0.0
        self._explored: set[int] = set()
        self._heirs: dict[int, Heir] = {}  # Those in training, by their seeds.
        self._scored_at: dict[int, float] = {}  # The log loss at which each candidate's additions were scored.
        self._recommended: Candidate | None = None
        self._adopted: list[Proposal] = []
        self._exhausted = self._tried_dense = self._explaining = False
        self._restarts = self._unchanged = self._observed = self._out = self._found_after = 0

    def adopt(self, explained: Explained, folds: int) -> None:
        """Train the explanation next, and grow from it."""
        self._exhausted, self._unchanged = explained.exhausted, 0
        self.suggest({"the explanation": explained.start, "a bolder explanation": explained.bolder}, folds)
        self._explaining = False

    def suggest(self, models: Mapping[str, Model | None], folds: int) -> None:
        """Train these next, in place of any that still wait. They have only a few constants, which forget their
        start, so the folds may begin from them."""
        self._adopted, self._explaining = [], True
        for origin, model in models.items():
            if model and self._space.admits(model.structure):
                proposal = Proposal(model.structure, self._seed(), origin, start=model, folds=(model,) * folds)
                self._adopted.append(replace(proposal, explore=True, thorough=True, worthwhile=math.inf))

    def sampler(self) -> None:
        return None

    def propose(self, ask: Callable[[], "optuna.Trial"]) -> Proposal | None:
        proposal = self._opening() or (None if self._settled() else self._unexplored() or self._by_turns())
        if proposal is not None:
            self._tries[identity(proposal.structure)] += 1
            work = _work_of(proposal.structure, fresh=proposal.start is None)
            self._work += work
            self._restart_work += work * (proposal.start is None)
            self._out += 1
        return proposal

    def observe(self, candidate: Candidate) -> None:
        self._observed, self._out = self._observed + 1, max(self._out - 1, 0)
        self._unchanged += 1 if candidate.parent is not None else RESTART_WEIGHT
        key, heir = identity(candidate.structure), self._heirs.pop(candidate.seed, None)
        self._reached[key] = min(self._reached.get(key, math.inf), level_of(candidate))
        self._tries[key] = max(self._tries[key], 1)
        if candidate.status != "complete":
            return
        self._agenda.record(candidate)
        recommended = recommend(self._agenda.front, replace(self._settings, rule="simplest"))
        if recommended and (self._recommended is None or recommended.structure != self._recommended.structure):
            self._unchanged, self._found_after = 0, self._observed
        self._recommended = recommended
        if candidate.moves and candidate.score:
            self._explored.add(candidate.id)
            self._scored_at[candidate.id] = (
                heir.level if heir and heir.inheritance(candidate.score) else level_of(candidate)
            )
        for edit, size in candidate.moves:
            self._agenda.add(Option(candidate, edit, size, level_of(candidate), math.log(edit.ratio)))

    def _opening(self) -> Proposal | None:
        while self._adopted and self._observed:
            if identity((proposal := self._adopted.pop(0)).structure) not in self._tries:
                return proposal
        while self._openings:
            origin, structure = self._openings.pop(0)
            if identity(structure) not in self._tries:
                return Proposal(structure, self._seed(), origin, explore=True, thorough=True, worthwhile=math.inf)
        return None

    def _settled(self) -> bool:
        """Whether the recommendation leaves only noise, and has stood for so long that nothing smaller will turn up.

        Coloured errors are noise too, once the explanation has found no term that could explain any of them. Any other
        errors end the search only after a much longer time in which neither sparse nor dense models have helped.
        """
        if self._explaining or self._settings.trials is not None:
            return False
        if self._recommended is None or self._recommended.score is None:
            return False
        score = self._recommended.score
        only_noise = score.correlation < WHITE or score.loss < 1e-10
        structure = self._recommended.structure
        learned = len(structure.free_edges) + sum(b.parameter_count for b in structure.blocks if not b.formula)
        if only_noise and self._exhausted and not learned:
            return self._unchanged >= CONFIRMATION
        patience = PATIENCE + 4 * learned
        if only_noise or self._exhausted:
            return self._unchanged >= patience
        stood = self._observed - self._found_after
        return (self._tried_dense or not self._dense) and stood >= STANDING * max(patience, self._found_after)

    def _unexplored(self) -> Proposal | None:
        """A model of the front that has no moves, as after resuming, is trained a little more to get them."""
        for member in reversed(self._agenda.front):
            if member.id not in self._explored and member.model is not None and member.model.dynamics.traced:
                self._explored.add(member.id)
                origin = f"go on from {member.id}"
                return Proposal(member.structure, self._seed(), origin, member.id, member.model, None, True, True)
        return None

    def _by_turns(self) -> Proposal | None:
        """Restarts get their share of the work. With nothing else to try or to wait for, any dense start will do."""
        due = self._restart_work < RESTART_SHARE * self._work
        proposal = (self._restart() or self._move()) if due else (self._move() or self._restart())
        return proposal or (None if self._out else self._restart(at_any_cost=True))

    def _move(self) -> Proposal | None:
        agenda, recommended = self._agenda, self._recommended
        if recommended is None:
            return None
        aims: dict[str, Callable[[Option], float]] = {
            "accuracy": agenda.accuracy,
            "breadth": agenda.breadth,
            "promise": partial(agenda.promise, recommended=recommended),
            "simplicity": partial(agenda.simplicity, recommended=recommended),
        }
        for turn in (next(self._turns) for _ in TURNS):
            if option := agenda.take(aims[turn], self._fresh):
                return self._child(option)
        return None

    def _fresh(self, option: Option) -> bool:
        """A structure is trained again only from a start that promises clearly more than it has reached."""
        if option.move is None or not self._space.admits(option.move.structure):
            return False
        key = identity(option.move.structure)
        promising = option.change < 0.1 and self._agenda.expected(option) < self._reached.get(key, -math.inf) - 0.05
        return not self._tries[key] or (promising and self._tries[key] < TRIES_OF_STRUCTURE)

    def _child(self, option: Option) -> Proposal:
        parent, move = option.parent, option.move
        assert move is not None
        # A child off the front is still worth building on if it took a long stride, or got smaller at no cost.
        smaller = option.parameters < parent.parameters
        worthwhile = math.exp(option.level) * (1.02 if smaller else 0.6)
        if move.family in ("drop block", "drop state") and parent in self._agenda.front:
            worthwhile = math.inf  # The part may belong elsewhere, and only the model without it can show where.
        origin = f"{move.description} (from {parent.id})"
        others = (edit for edit, _ in parent.moves if edit.description != move.description)
        additions = passed_on(parent.structure, (edit for edit in others if isinstance(edit, Idea)), move)
        heir = Heir(move.structure, self._seed(), origin, parent.id, parent.model, move, explore=True)
        heir = replace(heir, worthwhile=worthwhile, folds=parent.folds, states=parent.states, additions=additions)
        self._heirs[heir.seed] = heir = replace(heir, level=self._scored_at[parent.id])
        return heir

    def _restart(self, at_any_cost: bool = False) -> Proposal | None:
        """In turn, a fresh seed for a contender and a dense structure: one unlucky start must not decide anything.

        A large dense structure waits until it is no more than the restarts' share of all the work so far.
        """
        front, most = self._agenda.front, math.inf if at_any_cost else max(SMALL_WORK, RESTART_SHARE * self._work)
        dense = [structure for structure in self._dense if _work_of(structure, fresh=True) <= most]
        contenders = [c for c in (self._recommended, *reversed(front)) if c and c.structure.parameter_count]
        self._restarts += bool(dense or contenders)
        if dense and (self._restarts % 2 or not contenders):
            if not front and self._restarts > 4 * len(DENSE):
                return None
            structure, self._tried_dense = dense[self._restarts // (2 if contenders else 1) % len(dense)], True
            worthwhile = 2 * math.exp(level_of(front[-1])) if front else math.inf
            return Proposal(structure, self._seed(), "a dense start", explore=True, worthwhile=worthwhile)
        if not contenders:
            return None
        contender = min(contenders, key=lambda c: self._reseeded[identity(c.structure)] // SEEDS_OF_CONTENDER)
        self._reseeded[identity(contender.structure)] += 1
        return Proposal(contender.structure, self._seed(), f"a fresh seed for {contender.id}", explore=True)

    def _dense_structures(self) -> Iterator[Structure]:
        space = self._space
        sizes = replace(space.structure, extra_states=min(space.structure.extra_states, space.search.max_extra_states))
        for name in DENSE:
            with suppress(InputError):  # Not every baseline has every structure: it may have no input, say.
                structure = space.restrict(named(name, space.signals, sizes))
                if structure.blocks and space.admits(structure):
                    yield structure

    def _seed(self) -> int:
        # The count keeps a resumed search from drawing the seeds that it has already used.
        return int(self._rng.integers(1 << 30)) + self._observed


def _work_of(structure: Structure, fresh: bool) -> float:
    """A stand-in for seconds that is the same in every run. A fresh start takes about twice the iterations."""
    count = structure.parameter_count
    return (1 + fresh) * (40 + count) * max(1.0, count / SQUARED_FROM)
