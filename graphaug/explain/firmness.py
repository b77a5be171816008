"""Whether a step can be trusted: it must survive resampling, and have no rival that tells another story as well."""

from collections.abc import Iterable

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.explain.library.families import KIN
from graphaug.explain.library.terms import Term, indices_of
from graphaug.explain.prices import Prices
from graphaug.expression.node import evaluate
from graphaug.lfr.equations import corrected

BLOCKS, DRAWS = 16, 400
# A step must beat its absence, and every other story, in this share of the resampled data.
SURE = 0.95
# A story whose cost is within this much has odds of about one in twenty or better.
CLOSE = 6.0
MOST_RIVALS = 2
# Two terms are one story if they differ by less than this share of their effect, also half as far out as the data.
ALIKE, BEYOND = 0.05, 1.5


class Jury:
    """`pool` are the other accounts that were fitted on the same windows as `best`."""

    def __init__(self, best: Account, pool: Iterable[Account], prices: Prices) -> None:
        self._best, self._prices = best, prices
        self._others = sorted((account for account in pool if account.key != best.key), key=prices.cost)
        self._draws = np.random.default_rng(0).multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), DRAWS)
        self._own = prices.resampled(best, self._draws)

    def survives(self, term: Term) -> bool:
        """Without the term, the rest costs more on nearly every resampling; or it was never fitted, as it diverges."""
        without = [account for account in self._others if account.key == self._best.key - {term}]
        least = self._prices.of_term(term)
        return all(np.mean(self._lead(account) > least) >= SURE for account in without)

    def rivals(self, term: Term) -> list[tuple[Term, ...]]:
        """What other accounts have in place of `term`, where they fit as well."""
        best, prices = self._best, self._prices
        found: list[tuple[Term, ...]] = []
        for account in (account for account in self._others if term not in account.terms):
            instead = tuple(each for each in account.terms if each not in best.terms and not each.is_hold)
            # An account that changes other steps too says nothing clear about this one.
            if (
                not instead
                or (len(best.key - account.key) > 1 and found)
                or any(set(told) <= set(instead) for told in found)
            ):
                continue
            behind = prices.cost(account) - prices.cost(best)
            price = behind - prices.misfit(account) + prices.misfit(best)
            close = behind < CLOSE or np.mean(self._lead(account) + price > 0) < SURE
            if close and not any(_are_alike(term, each) for each in instead) and not self._is_same_story(term, account):
                found.append(instead)
            if len(found) == MOST_RIVALS or behind > 20 * CLOSE:
                break
        return found

    def _lead(self, account: Account) -> Array:
        return self._prices.resampled(account, self._draws) - self._own

    def _is_same_story(self, term: Term, other: Account) -> bool:
        """k (1 + a p^2) p is k p + c p^3, and a sharp tanh is a sign."""
        best = self._best
        if (
            term.is_timing
            or term.family.states
            or other.path.shape != best.path.shape
            or _timing(other) != _timing(best)
        ):
            return False
        rng, scalings = np.random.default_rng(0), best.dynamics.normalisation
        states, inputs = best.fit.states[:, :-1], best.fit.windows.u[..., : len(scalings.u.scale)]
        rows = rng.choice(np.flatnonzero(best.fit.windows.observed.any(axis=2)), 400)
        x, u = states.reshape(-1, states.shape[2])[rows], inputs.reshape(states[..., 0].size, -1)[rows]
        count = len(scalings.x.scale)
        x = np.column_stack([_widened(scalings.x.restore(x[:, :count])), x[:, count:]])
        u = _widened(scalings.u.restore(u))
        ours, theirs = _values(best, best.fit.parameters, x, u), _values(other, other.fit.parameters, x, u)
        gain = indices_of(best.dynamics, best.terms)[best.terms.index(term)].get("c")
        nudged = best.fit.parameters.copy()
        nudged[
            list(indices_of(best.dynamics, best.terms)[best.terms.index(term)].values()) if gain is None else gain
        ] *= 1 + ALIKE
        effect, apart = (np.abs(values - ours).mean(axis=1) for values in (_values(best, nudged, x, u), theirs))
        # Elsewhere the equations differ only as two fits of one model do.
        return bool(np.all(apart <= np.where(effect > 0, 2 * effect, 0.01 * np.abs(ours).mean(axis=1))))


def _are_alike(term: Term, other: Term) -> bool:
    """A sharp tanh is a sign, and a hysteresis that needs no second rate is the one without it."""
    related = other.family == KIN.get(term.family) or term.family == KIN.get(other.family)
    shared = [(value, other.values[name]) for name, value in term.values.items() if name in other.values]
    close = all(abs(theirs - ours) <= 2 * ALIKE * abs(ours) for ours, theirs in shared)
    return related and (term.reads, term.site) == (other.reads, other.site) and close


def _timing(account: Account) -> set[Term]:
    return {term for term in account.terms if term.is_timing and not term.is_hold}


def _widened(values: Array) -> Array:
    """Points further from zero if they lie around or near it, and else further from their middle."""
    low, high = values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)
    centre = np.where((low < high - low) & (high > low - high), 0.0, (low + high) / 2)
    return centre + BEYOND * (values - centre)


def _values(account: Account, parameters: Array, x: Array, u: Array) -> Array:
    groups = {"x": x.T, "u": u.T, "p": parameters}
    rows = [np.nan if root is None else evaluate([root], groups)[0] for root in corrected(account.dynamics)]
    return np.array([np.broadcast_to(row, len(x)) for row in rows])
