"""Whether a step can be trusted: it must survive resampling, and have no rival that tells another story as well."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.explain.explanation import Explanation, Step
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.families import KIN
from graphaug.explain.library.terms import Term, indices_of
from graphaug.explain.pool import Pool
from graphaug.explain.variants import along, values_of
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
# A gain that is known to no better than this share of itself does not pin its formula down.
VAGUE = 0.25
# A formula of slightly the wrong shape leaves up to this share of what it removes.
SHADOW = 0.1
_POINTS = 400


class Jury:
    """`pool` are the other accounts that were fitted on the same windows as `best`."""

    def __init__(self, best: Account, pool: Pool, anatomy: Anatomy) -> None:
        self._anatomy = anatomy
        self._best, self._pool, self._prices = best, pool, pool.prices
        self._others = [account for account in pool.contenders() if account.key != best.key]
        self._at = along(best, _POINTS, _widened)
        self._draws = np.random.default_rng(0).multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), DRAWS)
        self._own = self._prices.resampled(best, self._draws)

    def pins(self, term: Term, errors: Mapping[str, float | None]) -> bool:
        """The gain is well known with the terms' shapes held still, and clear of zero by `errors`, which free them."""
        clear = "c" not in errors or 2 * (errors["c"] or math.inf) < abs(term.values["c"])
        return clear and self._best.certainties[term] > self._prices.dearness / VAGUE**2

    def survives(self, term: Term) -> bool:
        """Without the term, the rest costs more on nearly every resampling; or it was never fitted, as it diverges."""
        without = [account for account in self._pool if account.key == self._best.key - {term}]
        least = self._prices.of_term(term)
        earned = all(np.mean(self._lead(account) > least) >= SURE for account in without)
        return earned and self._pool.is_vouched_for(self._best)

    def rivals(self, term: Term) -> list[tuple[Term, ...]]:
        """What other accounts have in place of `term`, where they fit as well."""
        best, prices = self._best, self._prices
        found: list[tuple[Term, ...]] = []
        for account in (account for account in self._others if term not in account.terms):
            instead = tuple(each for each in account.terms if each not in best.terms and not each.is_hold)
            # An account that changes other steps too says nothing clear about this one.
            gone = [each for each in best.terms if each not in account.terms and not each.is_hold]
            if len(gone) > 1:
                instead = tuple(
                    each for each in instead if not any(self._are_alike(own, each) for own in gone if own != term)
                )
            if not instead or (len(gone) > 1 and found) or any(set(told) <= set(instead) for told in found):
                continue
            behind = prices.cost(account) - prices.cost(best)
            price = behind - prices.misfit(account) + prices.misfit(best)
            close = behind < CLOSE or np.mean(self._lead(account) + price > 0) < SURE
            if close and not self._is_retold(term, instead, account):
                found.append(instead)
            if len(found) == MOST_RIVALS or behind > 20 * CLOSE:
                break
        return found

    def _is_retold(self, term: Term, instead: tuple[Term, ...], account: Account) -> bool:
        """Signals that merely move together in this data make two stories, however alike their values."""
        bases = [{port for signal in each.reads for port in self._anatomy.bases(signal)} for each in (term, *instead)]
        if any(self._are_alike(term, each) and own == bases[0] for each, own in zip(instead, bases[1:], strict=True)):
            return True
        varies = any(each.site.kind == "parameter" for each in (term, *instead))
        return (varies or all(own == bases[0] for own in bases)) and self._is_same_story(term, account)

    def _lead(self, account: Account) -> Array:
        return self._prices.resampled(account, self._draws) - self._own

    def _are_alike(self, term: Term, other: Term) -> bool:
        """A sharp tanh is a sign, and a hysteresis that needs no second rate is the one without it."""
        if term.site != other.site or not (term.family.texts and other.family.texts):
            return False
        if term.family.states or other.family.states:
            related = other.family == KIN.get(term.family) or term.family == KIN.get(other.family)
            shared = [(value, other.values[name]) for name, value in term.values.items() if name in other.values]
            return related and all(abs(theirs - ours) <= 2 * ALIKE * abs(ours) for ours, theirs in shared)
        ours, theirs = values_of(term, self._at), values_of(other, self._at)
        return bool(np.mean(np.abs(ours - theirs)) <= 2 * ALIKE * np.mean(np.abs(ours)))

    def _is_same_story(self, term: Term, other: Account) -> bool:
        """Whether the whole equations agree: k (1 + a p^2) p is k p + c p^3."""
        best = self._best
        if (
            term.is_timing
            or term.family.states
            or other.path.shape != best.path.shape
            or _timing(other) != _timing(best)
        ):
            return False
        x, u, t = self._at.x, self._at.u, self._at.t
        x = np.column_stack([x, np.random.default_rng(0).standard_normal((len(x), best.path.shape[2] - x.shape[1]))])
        ours, theirs = _values(best, best.fit.parameters, x, u, t), _values(other, other.fit.parameters, x, u, t)
        own, nudged = indices_of(best.dynamics, best.terms)[best.terms.index(term)], best.fit.parameters.copy()
        nudged[own["c"] if "c" in own else list(own.values())] *= 1 + ALIKE
        effect, apart = (np.abs(values - ours).mean(axis=1) for values in (_values(best, nudged, x, u, t), theirs))
        # Elsewhere the equations differ only as two fits of one model do.
        return bool(np.all(apart <= np.where(effect > 0, 2 * effect, 0.01 * np.abs(ours).mean(axis=1))))


def beside_doubts(steps: Sequence[Step]) -> tuple[Step, ...]:
    """A small step may only mend the shape of a far larger one, so it is firm only if that is."""
    gains = np.diff([0.0, *(step.removed for step in steps)]).tolist()
    largest = max((gain for gain, step in zip(gains, steps, strict=True) if not step.firm), default=0.0)
    return tuple(replace(s, firm=s.firm and gain >= SHADOW * largest) for gain, s in zip(gains, steps, strict=True))


def doubted(explanation: Explanation, *rivals: str) -> Explanation:
    """With no step firm, and these rivals to each."""
    steps = tuple(replace(step, firm=False, rivals=(*rivals, *step.rivals)) for step in explanation.steps)
    return replace(explanation, steps=steps)


def _timing(account: Account) -> set[Term]:
    return {term for term in account.terms if term.is_timing and not term.is_hold}


def _widened(values: Array) -> Array:
    """Points further from zero if they lie around or near it, and else further from their middle."""
    low, high = values.min(axis=0, initial=np.inf), values.max(axis=0, initial=-np.inf)
    centre = np.where((low < high - low) & (high > low - high), 0.0, (low + high) / 2)
    return centre + BEYOND * (values - centre)


def _values(account: Account, parameters: Array, x: Array, u: Array, t: list[Array]) -> Array:
    groups = {"x": x.T, "u": u.T, "p": parameters, "t": t}
    rows = [np.nan if root is None else evaluate([root], groups)[0] for root in corrected(account.dynamics)]
    return np.array([np.broadcast_to(row, len(x)) for row in rows])
