"""Other ways to say what an account says. A fit of the one is the best start for the other, which a score may miss."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress, permutations, product

import numpy as np

from graphaug.arrays import Array
from graphaug.explain.account import Account, Start
from graphaug.explain.library.anatomy import Anatomy
from graphaug.explain.library.families import ADDED, DELAY, HOLDS, KIN, LAG, REPLACING, SCALING, no_shape
from graphaug.explain.library.features import Library
from graphaug.explain.library.physics import Evaluated
from graphaug.explain.library.terms import Term
from graphaug.explain.rules import Rules
from graphaug.expression.node import evaluate
from graphaug.lfr.parameters import circumstances
from graphaug.structure.formula import Formula

# A plainer formula is tried if it gives this share of a term's squared values.
_ALIKE = 0.95
_POINTS = 300
# Of its nominal value.
_IDLE = 0.1


def variants(account: Account, anatomy: Anatomy, rules: Rules) -> Iterator[Start]:
    kin = (account.replacing(term, term.as_kin(KIN[term.family])) for term in account.terms if term.family in KIN)
    sources = (_plainer, _limits, _untied, _handed_back, _lags_at_the_other_end)
    for start in (*kin, *_retimed(account), *(each for source in sources for each in source(account, anatomy))):
        new = [term for term in start.terms if term not in account.terms]
        old = [term for term in start.terms if term not in new]
        if len(set(start.terms)) == len(start.terms) and all(
            rules.admit([*old, *new[: i + 1]]) for i in range(len(new))
        ):
            yield start


def _plainer(account: Account, anatomy: Anatomy) -> Iterator[Start]:
    """A saturation that is never reached is a straight line, and the magnitude of a positive signal is that signal."""
    at = along(account, _POINTS)
    library = Library(anatomy, at)
    for term in (term for term in account.terms if term.family.mode == "add" and len(term.texts) == 1):
        own = values_of(term, at)
        most = term.family.cost + 8 * (len(term.constants) - 1)
        plain = [family for family in ADDED if family.grid is no_shape and family.cost < most]
        fits = []
        for trial in library.trials(plain, term.reads):
            values = trial.values.astype(float)
            weight = float(values @ own / (values @ values))
            if weight * (values @ own) > _ALIKE * (own @ own):
                oddity = anatomy.oddity(trial.family, trial.reads, term.site)
                other = Term(trial.family, trial.reads, term.site, trial.constants, oddity=oddity)
                fits.append((weight * (values @ own), other.at(c=weight / trial.size)))
        if fits:
            yield account.replacing(term, max(fits, key=lambda fit: fit[0])[1])


def _limits(account: Account, anatomy: Anatomy) -> Iterator[Start]:
    """A bend in an input's effect may be a limit or a dead zone of that input, with the slope put back in its gain."""
    at = along(account, _POINTS)
    for number, site in anatomy.actuators.items():
        reads = (anatomy.inputs[number],)
        line = np.linalg.qr(np.column_stack([np.ones(_POINTS), at.signal(reads[0])]))[0]
        for term in (t for t in account.terms if t.reads == reads and t.family.mode == "add" and len(t.texts) == 1):
            trials = list(Library(anatomy, at).trials(REPLACING, reads))
            bends = np.array([values_of(term, at), *(trial.values for trial in trials)])
            bends -= bends @ line @ line.T
            alike = np.nan_to_num(np.corrcoef(bends)[0, 1:] ** 2) if trials else np.zeros(1)
            for i in np.argsort(-alike)[:2]:
                if alike[i] > _ALIKE**4:
                    yield account.replacing(term, Term(trials[i].family, reads, site, trials[i].constants))


def _handed_back(account: Account, anatomy: Anatomy) -> Iterator[Start]:
    """A term that has put a physical parameter out of work may be that parameter, varying."""
    estimated, library = anatomy.baseline.estimated, Library(anatomy, along(account, _POINTS))
    nominal = np.array([parameter.nominal for parameter in estimated])
    idle = np.abs(account.physical) < _IDLE * np.abs(nominal)
    sites = [site for site in anatomy.factors if site.labels[0] in {p.name for p in compress(estimated, idle)}]
    for site, term in product(sites, account.terms):
        shapes = term.values.keys() - {"c"}
        trials = library.trials(SCALING, term.reads[:1]) if term.family.mode == "add" and len(term.texts) == 1 else ()
        for trial in {t.family: t for t in trials if {c.name for c in t.constants} == shapes}.values():
            other = Term(trial.family, (*trial.reads, anatomy.own_value(site)), site, trial.constants, trial.centre)
            start = account.replacing(term, other.at(**term.values))
            yield replace(start, physical=np.where(idle, nominal, account.physical))


def _lags_at_the_other_end(account: Account, anatomy: Anatomy) -> Iterator[Start]:
    """To linear physics, a lag of every sensor is a lag of every input. No single swap leads from one to the other."""
    lags = [term for term in account.terms if term.family == LAG]
    if len(lags) < 2 or len({term.site.kind for term in lags}) > 1:
        return
    start, sensors = account.start, lags[0].site.kind == "output"
    for term in lags:
        start = start.without(term)
    scaling = account.dynamics.normalisation.u if sensors else account.dynamics.normalisation.y
    for number, site in anatomy.actuators.items() if sensors else enumerate(anatomy.outputs):
        units, reads = ((float(scaling.offset[number]), float(scaling.scale[number])),), (anatomy.own_value(site),)
        term = Term(LAG, reads, site, lags[0].constants, units=units, oddity=anatomy.oddity(LAG, reads, site))
        start = start.adding(term, np.zeros((*start.path.shape[:2], 1)))
    yield start


def values_of(term: Term, at: Evaluated) -> Array:
    """What a term without states adds to its site."""
    formula = Formula.of(term.texts[0])
    groups = {"z": list(map(at.signal, term.reads)), "c": [term.values[each.name] for each in formula.constants]}
    return evaluate(formula.graph, groups)[0]


def along(account: Account, points: int, moved: Callable[[Array], Array] = lambda values: values) -> Evaluated:
    """The baseline at some of the account's measured samples."""
    scalings, windows = account.dynamics.normalisation, account.fit.windows
    window, step = np.nonzero(windows.observed.any(axis=2))
    rows = np.random.default_rng(0).integers(0, len(step), points)
    x, u = account.fit.states[window[rows], step[rows]], windows.u[window[rows], step[rows]]
    rest = circumstances(account.dynamics, account.physical, u)
    x, u = scalings.x.restore(x[:, : len(scalings.x.scale)]), scalings.u.restore(u[:, : len(scalings.u.scale)])
    return Evaluated(account.dynamics.baseline, moved(x), moved(u), rest)


def _untied(account: Account, anatomy: Anatomy) -> Iterator[Start]:
    """A flow between two equations, and more of the same in one of them, is a plain term in each."""
    for shared, own in permutations(account.terms, 2):
        signs = dict(shared.site.parts)
        if shared.site.kind != "pair" or (shared.family, set(shared.reads)) != (own.family, set(own.reads)):
            continue
        for end in (end for end in anatomy.equations if {end.port, own.site.port} == set(signs)):
            gain = shared.values["c"]
            start = account.replacing(own, own.at(c=own.values["c"] + signs[own.site.port] * gain))
            yield start.replacing(shared, replace(shared.at(c=signs[end.port] * gain), site=end))


def _retimed(account: Account) -> Iterator[Start]:
    """A held input that is late looks like a smooth one that is half a sample later still."""
    for delay in (term for term in account.terms if term.family == DELAY):
        hold = next((term for term in account.terms if term.is_hold and term.reads == delay.reads), None)
        start = account.without(delay)
        start = start.without(hold) if hold else start.adding(Term(HOLDS["smooth"], delay.reads, delay.site))
        yield start.adding(delay.at(delay=delay.values["delay"] + (-0.5 if hold else 0.5)))
