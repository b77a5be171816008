"""The cost of an account: its deviance, which is -2 log likelihood, and a price for each thing that it says."""

import math
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account
from graphaug.explain.library.terms import Term
from graphaug.training.noise.likelihood import Noise
from graphaug.training.windows import Windows, correlation_length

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
# rarity then counts this many times.
IMITATION = 3.0
# And the noise model is then only an approximation, so the data counts for at most one part in this many.
LEAST_DOUBT = 2.0
# The account is to be short. A step below both of these shares is real perhaps, but is left to the recommended model.
MINOR_OF_LEFT, MINOR_OF_REMOVED = 0.1, 0.02


@dataclass(frozen=True)
class Prices:
    """For `count` measured values, in `windows` windows that each have initial states of their own.

    `dispersion` is what a typical useless term gains, over what it would if the model and its noise were right.
    Something that is still missing raises it, and then so much more is asked of every step. The innovations say
    little about slow effects, so where errors keep a structure their plain size counts too, as `simulated` values.
    """

    count: int
    windows: int
    dispersion: float = 1.0
    simulated: float = 0.0
    imperfect: bool = False

    def seen(self, account: Account, dispersion: float, feedback: bool) -> "Prices":
        """The prices by the errors of `account`. Under feedback a wrong model can have the smaller plain error."""
        if not account.is_structured:
            # With white errors, a dispersion up to two is chance: the trial terms are far from independent.
            return replace(self, dispersion=dispersion / 2, simulated=0.0)
        independent = self.count / correlation_length(account.errors / account.noise.spread)
        return replace(
            self,
            dispersion=max(dispersion, LEAST_DOUBT),
            simulated=0.0 if feedback else min(independent, MOST_SIMULATED),
            imperfect=True,
        )

    @property
    def dearness(self) -> float:
        return max(1.0, self.count / PLENTY, min(self.dispersion, self.count / LEAST_WORTH))

    @property
    def of_constant(self) -> float:
        """As in the Bayesian information criterion."""
        return math.log(min(max(self.count, 2), PLENTY))

    def of_term(self, term: Term) -> float:
        rarity = term.rarity * (IMITATION if self.imperfect and term.rarity > 0 else 1.0)
        # The deviance allows for what a state's initial values gain on average; this is two deviations of that.
        luck = 2 * math.sqrt(2 * self.windows * term.family.states) / self.dearness
        return CHANCE + rarity + self.of_constant * len(term.constants) + luck

    def misfit(self, account: Account) -> float:
        noise = account.noise
        return noise.deviance / self.dearness + self.simulated * 2 * float(np.log(noise.spread).mean())

    def cost(self, account: Account) -> float:
        return self.misfit(account) + sum(map(self.of_term, account.terms))

    def tempered(self, noise: Noise) -> Windows:
        """Windows whose least squares nearly minimise the misfit: a little of each error stays in its innovation."""
        windows = noise.windows
        if windows.colour is None or windows.weights is None or not self.simulated:
            return windows
        kept = 1 + math.sqrt(self.simulated * self.dearness / self.count) * noise.scale / noise.spread
        return replace(windows, colour=windows.colour / kept[:, None], weights=windows.weights * kept)

    def is_minor(self, best: Account, without: Account, baseline: Account) -> bool:
        """Whether what `without` lacks is a small part both of what is left and of what the steps remove."""
        loss, whole = (
            (self.misfit(each) - self.misfit(best)) * self.dearness / self.count for each in (without, baseline)
        )
        return loss < math.log1p(MINOR_OF_LEFT) and math.expm1(loss) < MINOR_OF_REMOVED * math.expm1(min(whole, 50))

    def resampled(self, account: Account, draws: Array) -> Array:
        """The misfit on each of `draws` (draws, blocks), which say how often each block of the data is taken."""
        noise, observed = account.noise, account.fit.windows.observed
        scored = observed.any(axis=2)
        block = np.arange(scored.sum()) * draws.shape[1] // scored.sum()

        def totals(values: Array) -> Array:
            return draws @ np.bincount(block, values[scored], draws.shape[1])

        squares = np.array([totals(errors**2) for errors in np.moveaxis(account.errors, 2, 0)])
        return (totals(noise.deviances) + noise.price) / self.dearness + self.simulated * np.log(squares + 1e-300).mean(
            axis=0
        )
