"""The search for the account of least cost: add, drop and swap terms, on windows that grow as the fit improves."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account, Start
from graphaug.explain.brims import brims, stores
from graphaug.explain.disturbed import Disturbed
from graphaug.explain.fitting import FINE, ROUGH, Fitter
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.terms import Term
from graphaug.explain.networks import networks
from graphaug.explain.pool import NEAR, Key, Pool
from graphaug.explain.prices import CHANCE, MOST_STRAIN, Prices, strains
from graphaug.explain.proposals import Proposal, Scout, worth_fitting
from graphaug.explain.responses import Linearised
from graphaug.explain.rules import Rules
from graphaug.explain.variants import variants
from graphaug.training.levenberg.descent import Effort

# How many proposals are fitted of those that would most shrink the plain error.
# A constant error is worth one value by its correlation, and yet its removal may leave pure noise.
_FITTED_FOR_SIZE, _LEAST_SIMULATED = 3, 15
# The search builds on this many runners-up.
_BEAM = 2
_MOST_SUBSTEPS = 8
_MOST_NETWORKS, _SWAPS, _FEW_TERMS = 3, 3, 2


class Selection:
    """`pool` holds every account that was fitted at the present level. `check` is called before each piece of work.

    `floor` is the least squared error of each output that was seen on any windows.
    """

    def __init__(
        self, fitter: Fitter, first: Account, anatomy: Anatomy, rules: Rules, check: Callable[[int], None], floor: Array
    ) -> None:
        self.fitter, self.anatomy, self._rules = fitter, anatomy, rules
        self.tried = self.fits = 0
        self._check = lambda: check(self.fits)
        self._nominal = np.array([parameter.nominal for parameter in anatomy.baseline.estimated])
        self.floor = floor
        self._begin(first)

    def _begin(self, account: Account) -> None:
        windows = account.fit.windows
        used = (len(account.physical) + len(account.dynamics.baseline.f)) / windows.observed.sum(axis=(0, 1)).max()
        self.fitter.prices = Prices(self.fitter.bench.count, len(windows), fitted=min(float(used), 0.8))
        forced = [state for state in range(len(self.anatomy.states)) if state not in self.anatomy.velocities]
        self.pool = Pool(account, self.fitter.prices, Disturbed(forced, self.fitter.floor).deviance)
        self._calmest = (True, math.inf)  # Whether the errors that set the prices are structured, and their dispersion.
        self._hints: dict[Key, list[Term]] = {}  # For each account that was built on, its best proposals.
        self._settled: set[Key] = set()
        self._swapped: set[tuple[Key, Term]] = set()
        self._pruned: set[Key] = set()
        self._networked: set[Key] = set()
        self._brimmed = False
        self._detours: Counter[Key] = Counter()

    @property
    def best(self) -> Account:
        return self.pool.best

    @property
    def prices(self) -> Prices:
        return self.pool.prices

    @property
    def exhausted(self) -> bool:
        """Whether no further term is worth its price beside the best account, even at the prices of chance."""
        return self.best.key in self._hints and self.pool.is_exhausted

    def has_swapped(self, term: Term) -> bool:
        """Whether other terms have been sought in its place, if the rest can be simulated without it."""
        best = self.best.key
        diverges = best in self._pruned and best - {term} not in self.pool
        swapped = self._swap_will_do(term) and (best, term) in self._swapped
        return diverges or swapped or any(term not in key and key <= best for key in self._hints)

    def adopt(self, start: Start) -> None:
        """Take in an account that was found on other windows of the same stretches."""
        like, account = self.best, self.fitter.fit(start.finer(self.best.substeps), 0, None, FINE)
        while account and account.level < like.level:
            account = self.fitter.fit(account, account.level + 1, account.noise, FINE)
        if account and account.substeps == like.substeps:
            self.pool.keep(self.fitter.polish(account))

    def rounds(self) -> Iterator[Account]:
        """The best account, each time that another takes the lead."""
        leader = None
        while True:
            cheapest = next(filter(self.pool.admits, self.pool), self.best)
            if not cheapest.key <= self.best.key and cheapest.key not in self._pruned:
                self._prune(cheapest)
                continue
            parent = self._next_parent()
            if parent is not None and parent.key not in self._settled and parent in (self.best, self.pool.frontier):
                self._settle(parent)
                continue
            if self.best.key != leader and self.best.key in self._settled:
                leader = self.best.key
                yield self.best
            if parent is not None:
                self._expand(parent)
            elif term := next(filter(self._awaits_swap, self.best.terms), None):
                self._swap(self.best, term)
            elif self.best.is_structured and not (self._brimmed or self.exhausted):
                self._try_brims(self.best)
            elif self.best.key in self._networked:
                return
            else:
                self._try_networks(self.best)

    def _awaits_swap(self, term: Term) -> bool:
        return len(term.texts) == 1 and (self.best.key, term) not in self._swapped

    def _swap_will_do(self, term: Term) -> bool:
        """For one of many terms that leave only noise, `_swap` scores better than a search without it, as its states
        still follow the data. Not so if a term has taken over the work of a physical parameter."""
        best = self.best
        sound = not best.is_structured and bool(np.all(strains(best) < MOST_STRAIN))
        return sound and len(best.terms) > _FEW_TERMS and len(term.texts) == 1

    def _next_parent(self) -> Account | None:
        """The best, the frontier, the best with one term less, which swaps that term, and then the runners-up."""
        best = self.best
        shorter = (best.key - {term} for term in best.terms if not (term.is_hold or self._swap_will_do(term)))
        for key in (best.key, self.pool.frontier.key, *shorter):
            if key in self.pool and (key not in self._hints or (key == best.key and key not in self._settled)):
                return self.pool[key]
        # Where the best leaves only noise, only a shorter account could beat it.
        others = [a for a in self.pool if a.key not in self._hints and not a.key < best.key and self.pool.admits(a)]
        others = [a for a in others if len(a.terms) < len(best.terms) + best.is_structured]
        if self._detours[best.key] >= _BEAM or not others:
            return None
        self._detours[best.key] += 1
        return min(others, key=self.prices.cost)

    def _settle(self, account: Account) -> None:
        """Make the most of a leader's own terms: other starts, finer steps, fewer terms, and longer windows."""
        key = account.key
        self._settled.add(key)
        self.pool.keep(self.fitter.polish(account))
        if len(self._nominal):
            self._try(replace(account.start, physical=self._nominal), self.pool[key], FINE)
        for start in variants(self.pool[key], self.anatomy, self._rules):
            self._try(start, self.pool[key], FINE)
        self._prune(self.pool[key])
        if key in (self.best.key, self.pool.frontier.key):
            self._move_on(self.pool[key])

    def _prune(self, account: Account) -> None:
        for term in account.terms:
            self._try(account.without(term), account)
        self._pruned.add(account.key)

    def _finer(self, account: Account) -> Account:
        """The integrator's own error must not pass for missing physics, so it has to stay below what a term costs."""
        base, prices = self.fitter.base, self.prices
        adjustable = base.baseline.substeps is None and base.baseline.signals.continuous
        while adjustable and account.substeps < _MOST_SUBSTEPS * base.substeps:
            self._check()
            start = account.finer(2 * account.substeps)
            if not any(term.is_too_fast for term in account.terms) and self.fitter.distance(account, start) < CHANCE:
                break
            finer = self.fitter.fit(start, account.level, account.noise)
            if finer is None or prices.misfit(finer) > prices.misfit(account) - prices.of_constant:
                break
            account = self.fitter.polish(finer)
        return account

    def _move_on(self, account: Account) -> None:
        """To longer windows or finer steps, if the account needs them. All comparisons then begin again."""
        self._check()
        self.floor = np.minimum(self.floor, account.noise.spread**2)
        moved = self._finer(self.fitter.lengthened(account, self.floor))
        if moved is not account:
            others = [each for each in self.pool.contenders() if each.terms and each is not account]
            alone = self.pool.accounts.get(frozenset())
            self._begin(moved := self.fitter.polish(moved))
            for other in [*others[:_BEAM], *([alone] if alone and moved.terms else [])]:
                self._try(other.finer(moved.substeps), moved, FINE if other.terms else ROUGH)

    def _surveyed(self, parent: Account) -> list[Proposal]:
        """What could be added to an account. The scores of all trial terms also set the prices."""
        scout, proposals = self._scouted(parent)
        self.tried = max(self.tried, scout.tried)
        self._hints[parent.key] = [proposal.terms[0] for proposal in proposals[:20] if proposal.worth > 0]
        if (parent.is_structured, scout.dispersion) < self._calmest:
            self._calmest = parent.is_structured, scout.dispersion
            self.fitter.prices = self.pool.plain.seen(parent, scout.dispersion, self.fitter.problem.feedback)
            self.pool.reprice(self.fitter.prices)
        return proposals

    def _expand(self, parent: Account) -> None:
        proposals = self._surveyed(parent)
        chosen = [each for each in worth_fitting(proposals) if parent.key | set(each.terms) not in self._settled]
        if parent.is_structured and not self.fitter.problem.feedback:
            for_size = {p.terms: p for p in reversed(self._scouted(parent.unwhitened())[1]) if len(p.terms) == 1}
            ranked = sorted(for_size.values(), key=lambda proposal: -self._worth_in_size(proposal))[:_FITTED_FOR_SIZE]
            chosen += [
                p for p in ranked if self._worth_in_size(p) > -CHANCE and p.terms not in [each.terms for each in chosen]
            ]
        children = [child for proposal in chosen if (child := self._child(parent, proposal))]
        ranked_children = sorted(children, key=self.pool.plain.cost)
        for child in dict.fromkeys([*ranked_children[:1], *list(filter(self.pool.admits, ranked_children))[:3]]):
            self._check()
            child = self.pool.keep(self.fitter.polish(child))
            for term in parent.terms if self.pool.plain.cost(child) < self.pool.plain.cost(parent) else ():
                if child.key - {term} not in self.pool:
                    self._try(child.without(term), child)

    def _scouted(self, parent: Account, swapped: Term | None = None) -> tuple[Scout, list[Proposal]]:
        self._check()
        linearised = Linearised(parent, self.fitter.prior(parent.dynamics, parent, parent.fit.parameters), swapped)
        scout = Scout(self.anatomy, linearised, self.fitter.bench, self._rules, self.pool.plain)
        return scout, scout.proposals(self._check)

    def _worth_in_size(self, proposal: Proposal) -> float:
        share = max(sum(self.prices.simulated), _LEAST_SIMULATED) / self.prices.count
        return proposal.gain * share - self.pool.plain.of_term(proposal.terms[0])

    def _child(self, parent: Account, proposal: Proposal) -> Account | None:
        child = self._try(proposal.start(parent.start), parent) or self._try(proposal.start(parent.start, 0.1), parent)
        if len(self._nominal) and any(term.family.states for term in proposal.terms):
            # The physical parameters have bent to imitate the missing state, and may not find their way back.
            child = self._try(replace(proposal.start(parent.start), physical=self._nominal), parent) or child
        return child

    def _swap(self, account: Account, term: Term) -> None:
        """Other terms in the place of one, scored along states that follow the data, as those without it may not."""
        self._swapped.add((account.key, term))
        rest, fresh = account.without(term), []
        for proposal in worth_fitting(self._scouted(account, term)[1]):
            known = self.pool.accounts.get(frozenset([*rest.terms, *proposal.terms]))
            if known is None or (known is not account and self.prices.cost(known) > self.prices.cost(account) + CHANCE):
                fresh += [proposal] * (len(proposal.terms) == 1 and not proposal.terms[0].is_last_resort)
        for proposal in fresh[:_SWAPS]:
            other = self._try(proposal.start(rest), account, FINE)
            if len(self._nominal) and not (other and self.prices.cost(other) < self.prices.cost(account) + CHANCE):
                self._try(replace(proposal.start(rest), physical=self._nominal), account)

    def _try_brims(self, account: Account) -> None:
        """On each store in turn, each beside those before it: one brim may show only once another is in place."""
        self._brimmed = True
        for state in stores(self.anatomy):
            starts = [start for start in brims(self.anatomy, account, state) if self._rules.admit(start.terms)]
            fits = [fit for start in starts if (fit := self._try(start, account, FINE))]
            best = min(fits, key=self.prices.cost, default=account)
            account = best if self.prices.cost(best) < self.prices.cost(account) + NEAR else account

    def _try_networks(self, account: Account) -> None:
        """Where the library's best still leaves a structure, or needs several terms."""
        self._networked.add(account.key)
        self.pool.resort()
        hints = self._hints.get(account.key, [])
        if account.is_structured or hints or len(account.terms) > 1:
            for start in islice(networks(self.anatomy, account, [*account.terms, *hints]), _MOST_NETWORKS):
                if self._rules.admit(start.terms):
                    self._try(start, account, FINE)

    def _try(self, start: Start, like: Account, effort: Effort = ROUGH) -> Account | None:
        self._check()
        self.fits += 1
        account = self.fitter.fit(start, like.level, like.noise, effort)
        return account and self.pool.keep(self.fitter.polish(account) if effort is FINE else account)
