"""Small systems with a known defect, integrated here and not by graphaug."""

import numpy as np
import sympy

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.explain.explaining import begin, explain
from graphaug.explain.rules import Rules
from graphaug.search.space.space import Space
from graphaug.settings import SearchSettings, StructureSettings, TrainingSettings
from graphaug.training.preparation.prepare import prepare

STEP = 0.1


def integrated(rates, start, inputs, step=STEP, parts=3):
    x, h, rows = np.array(start, float), step / parts, []
    for u in inputs:
        rows.append(x)
        for _ in range(parts):
            k1 = np.array(rates(x, u))
            k2 = np.array(rates(x + h / 2 * k1, u))
            k3 = np.array(rates(x + h / 2 * k2, u))
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + np.array(rates(x + h * k3, u)))
    return np.array(rows)


def levels(samples, hold, low, high, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(low, high, samples), hold)[:samples]


def noisy(values, size=0.01, seed=1):
    return values + size * np.random.default_rng(seed).standard_normal(values.shape)


def spring(fixed=()):
    """The truth has k = 4 and c = 1."""
    return Baseline.continuous(
        lambda x, u, p: [x[1], u[0] - p.k * x[0] - p.c * x[1]],
        lambda x, u, p: [x[0]],
        states=["q", "v"],
        inputs=["force"],
        outputs=["position"],
        parameters={"k": 4.0, "c": 1.0} if fixed else {"k": 3.3, "c": 0.8},
        fixed=list(fixed),
    )


def spring_data(extra=lambda q, v, force: 0.0, samples=700, push=0.0):
    """`push` is a force that nobody measured."""
    u = levels(samples, 7, -6, 6)

    def rates(x, both):
        return [x[1], both.sum() - 4 * x[0] - x[1] + extra(*x, both[0])]

    return u, noisy(integrated(rates, [0, 0], np.column_stack([u, push + 0 * u]))[:, 0])


def tank():
    """The truth has gain = 2 and tau = 3."""
    return Baseline.continuous(
        lambda x, u, p: [(p.gain * u[0] - x[0]) / p.tau],
        lambda x, u, p: [x[0]],
        states=["T"],
        inputs=["valve"],
        outputs=["gauge"],
        parameters={"gain": 1.6, "tau": 2.4},
    )


def _posed(baseline, data, step, search, noise="auto"):
    u, y = (np.zeros((len(data[1]), 0)) if part is None else part.reshape(len(part), -1) for part in data)
    training = TrainingSettings(noise=noise)
    problem, settings = prepare(baseline, Dataset((Record(u, y),), step), training), SearchSettings(**search)
    space = Space(baseline.signals, len(baseline.estimated), settings, StructureSettings())
    return problem, Rules.of(problem, settings, space)


def explained(baseline, data, step=STEP, noise="auto", **search):
    return explain(*_posed(baseline, data, step, search, noise)).explanation


def begun(baseline, data, step=STEP):
    return begin(*_posed(baseline, data, step, {}), lambda fits: None)


def value(text, **at):
    """Of an equation as the explanation writes it."""
    return float(sympy.sympify(text, {name: sympy.Symbol(name) for name in at}).subs(at))


def told(explanation):
    return [(step.kind, step.reads, step.writes) for step in explanation.steps]
