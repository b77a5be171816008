"""PySINDy on a problem whose states are all measured, with every doubt settled in its favour.

It gets the baseline at its true parameters, and regresses what that leaves of the rates in the weak form. Of all the
libraries, windows and thresholds below, the truth picks the fits that go to the judge. Those count as one step with no
constants, so that a term which a polynomial library has to spell as several is not held against it.
"""

import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.signal import fftconvolve

from graphaug.arrays import Array
from graphaug.studies.equations.judge import Verdict, judge
from graphaug.studies.equations.problems import Problem
from graphaug.studies.equations.system import IN_SYMBOLS, ON_ARRAYS, Defect, Equations, symbols

DEGREES = (1, 2, 3)
# Each is added to the polynomials in turn, for every signal: small libraries suit sparse regression best.
FAMILIES = ((), ("sign({0})", "{0}*abs({0})"), ("sin({0})", "cos({0})"))
# Samples under one test function.
WINDOWS = (9, 25, 75)
# A term's RMS over that of its equation's rate.
THRESHOLDS = np.geomspace(0.003, 1, 12)
FINALISTS = 5


def installed() -> bool:
    return find_spec("pysindy") is not None


def best_verdict(problem: Problem) -> Verdict:
    """The best verdict that any of PySINDy's fits gets."""
    system = problem.system
    true, plain = (Equations(system, defect, ON_ARRAYS) for defect in (problem.truth.defect, Defect()))
    x, u = (np.vstack([getattr(run, part) for run in problem.harder_runs]) for part in "xu")
    known = x[:, : len(system.states)]
    rates = _rates(problem, true, x, u)[:, : len(system.states)]
    missing, scale = rates - _rates(problem, plain, known, u), (rates if system.substeps else rates - known).std(axis=0)
    fits = []
    for terms in _libraries([*system.states, *system.inputs]):
        columns = _columns(problem, terms, known, u)
        for weights in _fits(problem, terms):
            if weights.any():
                fits.append((np.linalg.norm((columns @ weights.T - missing) / scale), terms, weights))
    nearest = sorted({round(fit[0], 9): fit for fit in fits}.values(), key=lambda fit: fit[0])[:FINALISTS]
    verdicts = [judge(problem, _explanation(problem, terms, weights)) for _, terms, weights in nearest]
    return max(verdicts, key=lambda v: (v.recovered, v.named), default=Verdict(False, False, (), "no step"))


def _libraries(names: Sequence[str]) -> Iterator[list[str]]:
    for degree, family in product(DEGREES, FAMILIES):
        polynomials = import_module("pysindy").PolynomialLibrary(degree).fit(np.ones((2, len(names))))
        terms = [term.replace(" ", "*").replace("^", "**") for term in polynomials.get_feature_names(list(names))]
        yield terms + [form.format(name) for form in family for name in names]


def _rates(problem: Problem, equations: Equations, x: Array, u: Array) -> Array:
    return np.column_stack(equations.rates(x.T, u.T, [problem.truth.values[name] for name in equations.constants]))


def _columns(problem: Problem, terms: Sequence[str], x: Array, u: Array) -> Array:
    signals = dict(zip([*problem.system.states, *problem.system.inputs], np.c_[x, u].T, strict=True))
    return np.column_stack([np.broadcast_to(eval(term, {**ON_ARRAYS, **signals}), len(x)) for term in terms])


def _fits(problem: Problem, terms: Sequence[str]) -> Iterator[Array]:
    """The weights (states, terms) for each window and threshold."""
    system, plain = problem.system, Equations(problem.system, Defect(), ON_ARRAYS)
    order = [list(system.outputs).index(system.sensors[state]) for state in system.states]
    records = []
    for record in problem.dataset.train:
        # Each interval has its own held input at both ends, so a step in the input costs no accuracy.
        x, u = record.y[:, order], record.u[:-1]
        ends = (x[:-1], x[1:]) if system.substeps else (x[:-1],)
        seen = np.diff(x, axis=0) / system.sample_time if system.substeps else x[1:]
        left = seen - np.mean([_rates(problem, plain, end, u) for end in ends], axis=0)
        records.append((np.mean([_columns(problem, terms, end, u) for end in ends], axis=0), left, seen))
    for window in WINDOWS:
        bump = (1 - np.linspace(-1, 1, window + 2)[1:-1, None] ** 2) ** 2
        columns, left, seen = (
            np.vstack([fftconvolve(values, bump, "valid", axes=0)[:: window // 4] for values in part])
            for part in zip(*records, strict=True)
        )
        sizes, scale = np.sqrt(np.mean(columns**2, axis=0)), seen.std(axis=0)
        for threshold in THRESHOLDS:
            with warnings.catch_warnings(action="ignore"):  # It warns of each threshold that leaves no term.
                optimiser = import_module("pysindy").STLSQ(threshold=threshold).fit(columns / sizes, left / scale)
            yield np.asarray(optimiser.coef_) * scale[:, None] / sizes


def _explanation(problem: Problem, terms: Sequence[str], weights: Array) -> SimpleNamespace:
    system, plain = problem.system, Equations(problem.system, Defect(), IN_SYMBOLS)
    arguments = symbols(system.states), symbols(system.inputs), list(system.parameters.values())
    rates = {
        state: " + ".join([str(rate), *(f"({w})*{term}" for w, term in zip(row, terms, strict=True) if w)])
        for state, rate, row in zip(system.states, plain.rates(*arguments), weights, strict=True)
    }
    outputs = dict(zip(system.outputs, map(str, plain.outputs(*arguments)), strict=True))
    return SimpleNamespace(steps=[SimpleNamespace(kind="term")], rates=rates, outputs=outputs, parameters=0)
