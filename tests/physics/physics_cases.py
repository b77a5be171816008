import numpy as np

from graphaug import Baseline
from graphaug.expression.node import evaluate

NOMINAL = {"mass": 2.0, "stiffness": 3.0}


def first_state(x, u, p):
    return x[0]


def build(f, h=first_state, kind=Baseline.discrete, **options):
    """A baseline with two states, one input and one output."""
    return kind(f, h, **{"states": ["a", "b"], "inputs": ["F"], "outputs": ["y"], "parameters": NOMINAL, **options})


def value(baseline, x, u=(), graph="f"):
    nominal = [parameter.nominal for parameter in baseline.parameters]
    return np.array(evaluate(getattr(baseline, graph), {"x": x, "u": u, "p": nominal}), dtype=float)
