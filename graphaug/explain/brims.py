"""A store that runs over. A brim holds its state back so hard that no linear score foresees what it does."""

from collections.abc import Iterator

import numpy as np

from graphaug.explain.account import Account, Start
from graphaug.explain.library.anatomy import FEW_STATES, Anatomy
from graphaug.explain.library.families import OVERFLOW, suits
from graphaug.explain.library.terms import Term
from graphaug.explain.variants import along
from graphaug.structure.formula import Constant

# The shares of the time that the state spends below the brim,
_BELOW = (0.7, 0.93)
# and the share of the excess that runs off in a sample. A fit steepens a gentle brim, but cannot move a steep one.
_RUN_OFF = 0.4
_POINTS = 300


def stores(anatomy: Anatomy) -> list[int]:
    """The states of a small model that are neither positions nor velocities."""
    few = len(anatomy.states) <= FEW_STATES
    return [number for number, state in enumerate(anatomy.states) if few and not anatomy.moves(state.port)]


def brims(anatomy: Anatomy, account: Account, state: int) -> Iterator[Start]:
    """The account with a brim on the state, in place of its terms there. What runs over is lost, or fills the next."""
    signal, own = anatomy.states[state], anatomy.equations[state]
    at = along(account, _POINTS)
    values = at.signal(signal)
    if not suits("positive", values, False):
        return
    fed = {site.port for site, reads in zip(anatomy.equations, anatomy.reads, strict=True) if signal.port in reads}
    pairs = [site for site in anatomy.pairs if own.port in dict(site.parts) and set(dict(site.parts)) <= fed]
    rate = _RUN_OFF / (account.dynamics.sample_time if anatomy.signals.continuous else 1.0)
    low, high = float(values.min()), float(values.max())
    for site in (own, *pairs):
        start = account.start
        for term in account.terms:
            start = start.without(term) if term.site == site and len(term.texts) == 1 else start
        slope = float(np.mean(at.direction(site)[state]))
        for level in np.quantile(values, _BELOW).tolist():
            constants = Constant("c", -rate / slope), Constant("a", level, 2 * low - high, 2 * high - low)
            yield start.adding(
                Term(OVERFLOW, (signal,), site, constants, oddity=anatomy.oddity(OVERFLOW, [signal], site))
            )
