"""The accounts that were fitted on one set of windows, and which of them lead."""

from collections.abc import Iterator

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.explain.library.families import NETWORK
from graphaug.explain.library.terms import Term
from graphaug.explain.prices import Prices

Key = frozenset[Term]

# While errors keep a structure, small steps may be shadows of what is still missing. A step then has to remove this
# share of what all steps remove: of the plain error, or else of the innovations, where small things loom large.
MINOR_IN_SIZE, MINOR_IN_INNOVATIONS = 0.02, 0.1
# The search looks this many terms beyond the best account.
AHEAD = 2
# And follows a minor step only if that leaves at most this share of the innovations: it may be on its way to noise.
PROMISING = 0.5


class Pool:
    """`prices` follow what was seen of the errors, and `plain` are those of white noise."""

    def __init__(self, account: Account, plain: Prices) -> None:
        self.accounts = {account.key: account}
        self.plain = self.prices = plain
        self._leaders: tuple[Account, Account] | None = None

    def __contains__(self, key: Key) -> bool:
        return key in self.accounts

    def __getitem__(self, key: Key) -> Account:
        return self.accounts[key]

    def __iter__(self) -> Iterator[Account]:
        """Cheapest first."""
        return iter(sorted(self.accounts.values(), key=self.prices.cost))

    def keep(self, account: Account) -> Account:
        """The better of `account` and an earlier fit of the same terms."""
        known = self.accounts.get(account.key)
        if known is None or self.prices.cost(account) < self.prices.cost(known):
            self.accounts[account.key], self._leaders = account, None
        return self.accounts[account.key]

    def reprice(self, prices: Prices) -> None:
        self.prices, self._leaders = prices, None

    @property
    def best(self) -> Account:
        """The account of least cost that has no idle step."""
        return self._lead()[0]

    @property
    def frontier(self) -> Account:
        """The best account if errors were as chance has them. Only by building on it does one learn that they are."""
        return self._lead()[1]

    def _lead(self) -> tuple[Account, Account]:
        if self._leaders is None:
            best = next((account for account in self if self._is_lean(account)), None) or next(iter(self))
            ahead = [a for a in self.accounts.values() if len(a.terms) <= len(best.terms) + AHEAD]
            hopeful = [a for a in ahead if a is best or self._is_lean(a) or self._is_promising(a, best)]
            self._leaders = best, min(hopeful, key=self.plain.cost)
        return self._leaders

    def _is_promising(self, account: Account, best: Account) -> bool:
        left = np.exp(np.mean(np.log(account.noise.scale**2 / best.noise.scale**2)))
        return bool(left < PROMISING ** max(1, len(account.key - best.key)))

    def _is_lean(self, account: Account) -> bool:
        """An account that was never fitted without a step gets the benefit of the doubt, until it is."""
        if not account.is_structured:
            return True
        for term in (term for term in account.terms if not term.is_hold):
            less = self.accounts.get(account.key - {term})
            if less and (self.is_minor(account, less) or not self._is_significant(account, less, term)):
                return False
        if not any(term.family == NETWORK for term in account.terms):
            return True
        formulas = (a for a in self.accounts.values() if all(term.family != NETWORK for term in a.terms))
        return not any(self.is_minor(account, other) for other in formulas)

    def _is_significant(self, account: Account, less: Account, term: Term) -> bool:
        """A fall in the plain error can help a step, but not carry it: a slow disturbance makes such falls by chance."""
        gain = (less.noise.deviance - account.noise.deviance) / self.prices.dearness
        return gain > self.plain.of_term(term) / 2

    def is_minor(self, account: Account, less: Account) -> bool:
        """Whether what `less` lacks is a small part of what `account` removes from the baseline's error."""
        alone = self.accounts.get(frozenset())
        if alone is None or less is alone:
            return False
        noises = account.noise, less.noise, alone.noise
        in_size, in_innovations = (_share(*(getattr(n, name) ** 2 for n in noises)) for name in ("spread", "scale"))
        return in_size < MINOR_IN_SIZE and in_innovations < MINOR_IN_INNOVATIONS


def _share(left: Array, without: Array, alone: Array) -> float:
    """Each output is weighted by the baseline's error in it."""
    return float(np.sum((without - left) / alone) / max(np.sum(1 - left / alone), 1e-9))
