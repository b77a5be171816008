"""Explanations made by hand, for the judge of the study `equations`."""

from types import SimpleNamespace

import sympy

from graphaug.studies.equations.comparison import Comparison
from graphaug.studies.equations.system import IN_SYMBOLS, Equations


def step(kind, reads, writes, delay=None, firm=True):
    return SimpleNamespace(kind=kind, reads=reads, writes=writes, delay=delay, firm=firm, removed=0.9, text="a step")


def explanation(steps, rates, outputs, parameters):
    return SimpleNamespace(steps=steps, rates=rates, outputs=outputs, parameters=parameters)


def from_truth(problem, factor=1.0):
    """The true equations with the defect's constants times `factor`, and hidden states of another scale and origin."""
    system, truth, defect = problem.system, problem.truth, problem.truth.defect
    equations = Equations(system, defect, IN_SYMBOLS)
    extra = [f"xa{index + 1}" for index in range(len(defect.start))]
    x = [*map(sympy.Symbol, system.states), *(sympy.Symbol(name) / -3 + 0.01 for name in extra)]
    u = list(map(sympy.Symbol, system.inputs))
    p = [truth.values[name] * (factor if name in defect.constants else 1) for name in equations.constants]
    rates = dict(zip([*system.states, *extra], equations.rates(x, u, p), strict=True))
    rates |= {name: -3 * (rates[name] - (0 if system.substeps else 0.01)) for name in extra}
    outputs = dict(zip(system.outputs, map(str, equations.outputs(x, u, p)), strict=True))
    if defect.delay:
        only = step("timing", [defect.delay[0]], [defect.delay[0]], factor * truth.delay * system.sample_time)
    else:
        only = step("state" if extra else "term", extra, [*Comparison(problem).changed(), *extra])
    count = len(system.free) + len(defect.constants) + bool(defect.delay)
    return explanation([only], {name: str(rate) for name, rate in rates.items()}, outputs, count)
