"""The accounts that were fitted on one set of windows, and which of them lead."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import islice

import numpy as np

from graphaug.explain.account import Account
from graphaug.explain.library.terms import Term
from graphaug.explain.prices import CHANCE, Prices

Key = frozenset[Term]

# While errors keep a structure, small steps may be shadows of what is still missing. A step then has to remove this
# share of what all steps remove: of the plain error, or else of the innovations, where small things loom large.
# A formula that is rarer than this, or one of two that draw a single curve, has to show in the plain error.
MINOR_IN_SIZE, MINOR_IN_INNOVATIONS, RARE = 0.02, 0.1, 5.0
# The search looks this many terms beyond the best account.
AHEAD = 2
# And follows a minor step only if that leaves at most this share of the innovations: it may be on its way to noise.
PROMISING = 0.5
# A plainer account does as well if, besides, it leaves less than this many times the squared error.
AS_WELL = 2.0
# The second opinion chooses among this many accounts beside the best, whose cost is this near.
PEERS, NEAR = 3, 30.0


class Pool:
    """`prices` follow what was seen of the errors, and `plain` are those of white noise.

    `examine` gives the second opinion on an account's deviance, if there can be one.
    """

    def __init__(self, account: Account, plain: Prices, examine: Callable[[Account], float | None]) -> None:
        self.accounts = {account.key: account}
        self.plain = self.prices = plain
        self._resorts = False
        self._examine = cache(examine)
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

    def dismiss(self, accounts: Iterable[Account]) -> None:
        """And their other spellings."""
        for account in accounts:
            self.accounts = {key: own for key, own in self.accounts.items() if not own.is_one_fit(account)}
        self._leaders = None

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

    @property
    def is_exhausted(self) -> bool:
        """Whether nothing beats the best account even at the prices of chance, but what disturbances could feign."""
        best = self.best
        cheaper = (a for a in self if best.key < a.key and self.plain.cost(a) < self.plain.cost(best))
        return not any(self._withstands(account) for account in islice(cheaper, 2 * PEERS))

    def is_vouched_for(self, account: Account) -> bool:
        """Whether its errors are white, or else it has had the second opinion."""
        return not account.is_structured or self._examine(account) is not None

    def contenders(self) -> list[Account]:
        """The accounts that could have been told, cheapest first."""
        return [account for account in self if self.admits(account) and self._is_lean(account, self.prices)]

    def admits(self, account: Account) -> bool:
        """A last resort waits until all else was tried, unless it is the whole story."""
        return self._resorts or not account.has_last_resort or _is_whole_story(account)

    def resort(self) -> None:
        self._resorts, self._leaders = True, None

    def _lead(self) -> tuple[Account, Account]:
        if self._leaders is None:
            ranked = [account for account in self if self.admits(account)] or list(self)
            told = (a for a in ranked if self._is_lean(a, self.prices) and self._withstands(a))
            best = next(told, ranked[0])
            ahead = [account for account in ranked if len(account.terms) <= len(best.terms) + AHEAD]
            hopeful = [a for a in ahead if a is best or self._is_lean(a, self.plain) or self._is_promising(a, best)]
            shadows = best.is_structured and any(map(self._has_minor, ranked[: ranked.index(best)]))
            alone = self.accounts.get(frozenset(), best)
            nearly_all = best.is_structured and _left(best, alone, "spread") < MINOR_IN_SIZE / 2
            if nearly_all or (best.has_last_resort and not _is_whole_story(best)):
                best = self._plainest(best, ranked, math.inf)
            elif shadows:
                best = self._plainest(best, ranked, AS_WELL)
            elif best.is_structured and best.terms and self._examine(best) is not None:
                # Nothing seems to be missing, so the errors are disturbances, and the second opinion is the better.
                most = self.prices.cost(best) + NEAR
                peers = (a for a in ranked if self.prices.cost(a) < most and self._is_peer(a, best))
                best = min([best, *islice(peers, PEERS)], key=self._disturbed_cost)
            hopeful.sort(key=self.plain.cost)
            self._leaders = best, next((a for a in hopeful if a is best or self._withstands(a)), best)
        return self._leaders

    def _is_peer(self, account: Account, best: Account) -> bool:
        same_length = account is not best and len(account.terms) == len(best.terms)
        return same_length and self._is_lean(account, self.prices) and self._withstands(account)

    def _disturbed_cost(self, account: Account) -> float:
        opinion = self._examine(account)
        deviance = math.inf if opinion is None else opinion
        return deviance / self.prices.dearness + self.prices.cost(account) - self.prices.misfit(account)

    def _withstands(self, account: Account) -> bool:
        """Whether each step is still needed if unknown slow forces may act. One that repeats another is spared this."""
        own = self._examine(account) if account.is_structured and account.terms else None
        kinds = Counter((term.family, term.site.kind) for term in account.terms)
        for less in (a for a in self.accounts.values() if a.key < account.key) if own is not None else ():
            gone = [term for term in account.key - less.key if kinds[term.family, term.site.kind] == 1]
            gone = [term for term in gone if not term.is_hold]
            # Two terms that nearly cancel are each needed beside the other, so they are also left out together.
            other = self._examine(less) if gone and len(account.key - less.key) <= 2 else None
            price = sum(CHANCE + min(t.rarity, 0.0) + self.plain.of_constant * len(t.constants) for t in gone)
            if own is not None and other is not None and other - own < price:
                return False
        return True

    def _plainest(self, best: Account, ranked: list[Account], most: float) -> Account:
        """Where shadows earn their price, or nearly all error is gone, a small lead proves nothing.

        The plainest account that does as well wins, if it leaves less than `most` times the error.
        """
        peers = (a for a in ranked if self._is_minor(best, a) and _left(a, best, "spread") < most)
        lean = [best, *(account for account in peers if self._is_lean(account, self.prices))]
        least = min(self.prices.of_terms(account.terms) for account in lean) + self.prices.of_constant / 2
        return min((a for a in lean if self.prices.of_terms(a.terms) <= least), key=self.prices.cost)

    def _is_promising(self, account: Account, best: Account) -> bool:
        return _left(account, best, "scale") < PROMISING ** max(1, len(account.key - best.key))

    def _is_lean(self, account: Account, prices: Prices) -> bool:
        """An account that was never fitted without a step gets the benefit of the doubt, until it is."""
        if not account.is_structured:
            return not self._has_minor(account)
        # A fall in the plain error can help a step, but not carry it: disturbances make such falls by chance.
        earned = (
            less.noise.deviance - account.noise.deviance > prices.dearness * self.plain.of_term(term) / 2
            for term, less in self._shorter(account)
        )
        return all(earned) and not self._has_minor(account) and not any(term.is_too_slow for term in account.terms)

    def _has_minor(self, account: Account) -> bool:
        """A small step is no shadow if it takes a long stride, and the account leaves only the sensors' noise."""
        at_noise = not account.is_structured and bool(np.all(account.mean_squares > account.noise.spread**2 / 2))
        places = Counter((term.site, term.reads) for term in account.terms)
        return any(
            self._is_minor(account, less, term.rarity > RARE or places[term.site, term.reads] > 1)
            and not (at_noise and _left(account, less, "spread") < PROMISING)
            for term, less in self._shorter(account)
        )

    def _shorter(self, account: Account) -> Iterator[tuple[Term, Account]]:
        keys = ((term, account.key - {term}) for term in account.terms if not term.is_hold)
        return ((term, self.accounts[key]) for term, key in keys if key in self.accounts)

    def _is_minor(self, account: Account, less: Account, rare: bool = False) -> bool:
        """Whether what `less` lacks is a small part of what `account` removes from the baseline's error."""
        if not less.terms or frozenset() not in self.accounts:
            return False
        in_size, in_innovations = (self._lost(account, less, measure) for measure in ("spread", "scale"))
        return in_size < MINOR_IN_SIZE and (rare or in_innovations < MINOR_IN_INNOVATIONS)

    def _lost(self, account: Account, less: Account, measure: str) -> float:
        """The share of what `account` removes that `less` does not. Each output counts by the baseline's error."""
        left, without, alone = (getattr(each.noise, measure) ** 2 for each in (account, less, self[frozenset()]))
        return float(np.sum((without - left) / alone) / max(np.sum(1 - left / alone), 1e-9))


def _is_whole_story(account: Account) -> bool:
    return len(account.terms) <= 2 and not account.is_structured


def _left(account: Account, other: Account, measure: str) -> float:
    """The account's variance over the other's, as the geometric mean of the outputs."""
    return float(np.exp(2 * np.mean(np.log(getattr(account.noise, measure) / getattr(other.noise, measure)))))
