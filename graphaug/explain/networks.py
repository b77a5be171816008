"""A small network as a step, for a curve that no formula of the library matches."""

from collections.abc import Iterator

import numpy as np

from graphaug.explain.account import Account, Start
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.families import NETWORK
from graphaug.explain.library.terms import NETWORK_UNITS, Signal, Site, Term
from graphaug.structure.formula import Constant
from graphaug.structure.ports import Port


def networks(anatomy: Anatomy, account: Account, near: list[Term]) -> Iterator[Start]:
    """The account with a network wherever one of the terms `near` joins one signal to one equation.

    The network takes the place of all the account's own terms that do the same.
    """
    for signal, site in dict.fromkeys(filter(None, (_ends(anatomy, term) for term in near))):
        start = account.start
        for term in account.terms:
            start = start.without(term) if _ends(anatomy, term) == (signal, site) else start
        port = signal.port
        values = account.path[..., port.number] if port.kind == "x" else account.fit.windows.u[..., port.number]
        centres = np.quantile(values, (np.arange(NETWORK_UNITS) + 0.5) / NETWORK_UNITS)
        slope = NETWORK_UNITS / max(float(np.ptp(values)), 1e-6)
        weights = [*[slope] * NETWORK_UNITS, *(-slope * centres), *np.zeros(NETWORK_UNITS + 1)]
        constants = tuple(Constant(f"w{i}", float(weight)) for i, weight in enumerate(weights))
        yield start.adding(Term(NETWORK, (signal,), site, constants))


def _ends(anatomy: Anatomy, term: Term) -> tuple[Signal, Site] | None:
    """A network works in normalised signals, so it writes to the equation itself and not to a sum inside it."""
    plain = [signal for signal in (*anatomy.states, *anatomy.inputs) if {signal.port} == anatomy.bases(term.reads[0])]
    rows = anatomy.rows(term.site)
    if term.family.states or not term.family.texts or term.family.arity != 1 or len(plain) != 1 or len(rows) != 1:
        return None
    (row,) = rows
    if row.kind == "y":
        return plain[0], anatomy.outputs[row.number]
    target = Port("rate" if anatomy.signals.continuous else "next", row.number)
    return plain[0], Site("equation", (anatomy.side(row.number),), ((target, 1.0),), anatomy.equations[row.number].cost)
