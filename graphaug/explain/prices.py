"""The cost of an account: its deviance, which is -2 log likelihood, and a price for each thing that it says."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.explain.library.families import MEMORY, OFFSET
from graphaug.explain.library.terms import Term
from graphaug.training.noise.likelihood import Noise
from graphaug.training.windows import Windows

# The best of some ten thousand useless terms gains about 2 log(10,000) by chance. With the price of its constant on
# top, a sound model gets a step less than once in a hundred searches.
CHANCE = 18.0
# No real system is any formula, so with enough data everything is significant. Past this many values, more data
# counts for no more, and a step must remove a fixed share of the error: about one per cent.
PLENTY = 3000
# However wrong the model, the data is worth this many values: a step that removes a quarter of the error is real.
LEAST_WORTH = 100
# The error of simulation counts as at most this many values, so on its own it buys a step for a third of itself.
MOST_SIMULATED = 60
# Where errors keep a structure, some rare shape can always imitate it a little better than the true, plain one. So
# rarity then counts this many times, less a rebate that leaves a term of middling rarity at its price.
IMITATION, REBATE = 3.0, 8.0
# And the noise model is then only an approximation, so the data counts for at most one part in this many.
# More dispersion than the upper figure is no fault of the noise model, but a sign that terms are missing.
LEAST_DOUBT, MOST_DOUBT = 2.0, 4.0
# A variance from very few independent errors says nothing, so this many of them do not count.
UNSURE = 3
# An error dwarfs the noise if its deviation is this many times as large.
DWARFS = 10.0
# A second joint with friction, or a second sensor that lags, is one of a few places to look and no new idea.
FAMILIAR = 10.0
# Between accounts that fit alike, the one that leaves the parameters near the user's values wins. Those are often off
# by this much in their logarithm, and sometimes mere guesses, so a parameter costs no more than a rare formula.
USUAL_MISTAKE, MOST_STRAIN = 0.5, 8.0


@dataclass(frozen=True)
class Prices:
    """For `count` measured values, in `windows` windows that each have initial states of their own.

    `dispersion` is what a typical useless term gains, over what it would if the model and its noise were right.
    Something that is still missing raises it, and then so much more is asked of every step. The innovations say
    little about slow effects, so where errors keep a structure their plain size counts too, as `simulated` values
    of each output. `fitted` is the share of an output's values that the baseline's own numbers can use up.
    """

    count: int
    windows: int
    dispersion: float = 1.0
    simulated: tuple[float, ...] = ()
    imperfect: bool = False
    fitted: float = 0.0

    def seen(self, account: Account, dispersion: float, feedback: bool) -> "Prices":
        """The prices by the errors of `account`. Under feedback a wrong model can have the smaller plain error."""
        if not account.is_structured:
            # With white errors, a dispersion up to two is chance: the trial terms are far from independent.
            return replace(self, dispersion=dispersion / 2, simulated=())
        worth = np.maximum(account.independent_errors - UNSURE, 0.0) * (not feedback)
        return replace(
            self,
            dispersion=max(dispersion, LEAST_DOUBT),
            simulated=tuple(np.minimum(worth, MOST_SIMULATED / len(worth)).tolist()) if worth.any() else (),
            imperfect=True,
        )

    @property
    def dearness(self) -> float:
        return max(
            1 / (1 - self.fitted), self.count / PLENTY, min(self.dispersion, MOST_DOUBT, self.count / LEAST_WORTH)
        )

    @property
    def of_constant(self) -> float:
        """As in the Bayesian information criterion."""
        return math.log(min(max(self.count, 2), PLENTY))

    def of_term(self, term: Term) -> float:
        rarity = term.rarity
        if self.imperfect and term.family in (OFFSET, MEMORY):  # Any slow disturbance looks like one of these.
            rarity = IMITATION * max(rarity, 0.0)
        elif self.imperfect and rarity >= 0:
            rarity = IMITATION * rarity - REBATE
        # The deviance allows for what a state's initial values gain on average; this is two deviations of that.
        luck = 2 * math.sqrt(2 * self.windows * term.family.states) / self.dearness
        return CHANCE + rarity + self.of_constant * len(term.constants) + luck

    def of_terms(self, terms: Sequence[Term]) -> float:
        kinds = [(term.family, term.site.kind, term.rarity) for term in terms if not term.is_hold]
        return sum(map(self.of_term, terms)) - FAMILIAR * (len(kinds) - len(set(kinds)))

    def misfit(self, account: Account) -> float:
        return account.noise.deviance / self.dearness + float(self._of_size(account.noise.spread**2))

    def _of_size(self, squares: Array) -> Array:
        return np.array(self.simulated) @ np.log(squares + 1e-300) if self.simulated else np.zeros(())

    def cost(self, account: Account) -> float:
        return self.misfit(account) + self.of_terms(account.terms) + strain(account) + self._of_disturbances(account)

    def _of_disturbances(self, account: Account) -> float:
        """A disturbance that dwarfs a sensor's noise is a thing to say too, and costs as much as a plain term.

        Or else a constant error would pass for a slow one, and nothing would be gained by leaving pure noise.
        """
        sizes = np.log(account.noise.spread / account.noise.scale) / math.log(DWARFS)
        return (CHANCE + self.of_constant) * float(np.clip(sizes, 0.0, 1.0).sum())

    def tempered(self, noise: Noise) -> Windows:
        """Windows whose least squares nearly minimise the misfit: a little of each error stays in its innovation."""
        windows = noise.windows
        if windows.colour is None or windows.weights is None or not self.simulated:
            return windows
        shares = np.array(self.simulated) * self.dearness / np.maximum(windows.observed.sum(axis=(0, 1)), 1)
        kept = 1 + np.sqrt(shares) * noise.scale / noise.spread
        return replace(windows, colour=windows.colour / kept[:, None], weights=windows.weights * kept)

    def is_scant(self, account: Account) -> bool:
        """Whether a defect of a tenth of the signal could fail to earn its price, for want of values."""
        share = math.expm1((CHANCE + self.of_constant) * self.dearness / self.count)
        return bool(share * np.min(account.noise.scale**2) > 0.01)

    def resampled(self, account: Account, draws: Array) -> Array:
        """The misfit on each of `draws` (draws, blocks), which say how often each block of the data is taken."""
        noise, observed = account.noise, account.fit.windows.observed
        scored = observed.any(axis=2)
        block = np.arange(scored.sum()) * draws.shape[1] // scored.sum()

        def totals(values: Array) -> Array:
            return draws @ np.bincount(block, values[scored], draws.shape[1])

        squares = np.array([totals(errors**2) for errors in np.moveaxis(account.errors, 2, 0)])
        return (totals(noise.deviances) + noise.price) / self.dearness + self._of_size(squares)


def strain(account: Account) -> float:
    """The cost of physical parameters that are far from the user's values."""
    return float(strains(account).sum())


def strains(account: Account) -> Array:
    nominal = np.array([parameter.nominal for parameter in account.dynamics.baseline.estimated])
    ratios = account.physical[nominal != 0] / nominal[nominal != 0]
    folds = np.log(np.maximum(ratios, 1e-9)) / USUAL_MISTAKE
    return np.minimum(4 * np.log1p(folds**2), MOST_STRAIN)
