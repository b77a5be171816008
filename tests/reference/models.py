"""Small baselines and dynamics for the tests of the torch executor."""

import numpy as np

from graphaug import Baseline
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling

SIGNALS = {"states": ["a", "b", "c"], "inputs": ["f", "g"], "outputs": ["m", "n"]}
PARAMETERS = {"parameters": {"k": 0.7, "held": 0.2, "d": 0.4}, "fixed": ["held"]}


def chain(x, u, p):
    """Triangular, so that an output of f_base may feed one of its inputs."""
    return [-p.k * np.sin(x[0]) + u[0], p.held * x[0] - p.d * np.tanh(x[1]), x[1] * u[1] / (2 + x[2] ** 2) - p.k * x[2]]


def sensors(x, u, p):
    return [p.d * x[0] + 0.1 * u[1], np.sqrt(1 + x[2] ** 2) + x[1]]


def affine(x, u, p):
    return [-p.k * x[0] + u[0] / p.d + 0.3, p.held * x[0] - np.exp(-p.d) * x[1], u[1] - p.k * x[2] + x[1]]


BASELINES = {
    "discrete": Baseline.discrete(chain, sensors, **SIGNALS, **PARAMETERS),
    "continuous": Baseline.continuous(chain, sensors, **SIGNALS, **PARAMETERS),
    "affine": Baseline.continuous(affine, lambda x, u, p: [x[0] - u[0], p.k * x[2]], **SIGNALS, **PARAMETERS),
    "autonomous": Baseline.continuous(
        lambda x, u, p: [x[1], -np.sin(x[0])], lambda x, u, p: [x[0]], states=["a", "b"], outputs=["m"]
    ),
}


def dynamics_of(baseline, structure, rng=None, substeps=1):
    """With random units, or with none if there is no `rng`."""

    def scaling(names):
        count = len(names)
        if rng is None:
            return Scaling(np.zeros(count), np.ones(count))
        return Scaling(rng.uniform(-0.5, 0.5, count), rng.uniform(0.5, 2, count))

    signals = baseline.signals
    units = Normalisation(
        *map(scaling, (signals.inputs, signals.outputs, signals.states)), np.ones(len(signals.states))
    )
    return Dynamics(baseline, structure, units, 0.1, substeps)


def random_point(dynamics, rng, windows=3, steps=4):
    """(parameters, initial states, inputs)."""
    parameters = rng.uniform(-0.6, 0.6, dynamics.layout.size)
    parameters[: dynamics.layout.physical] = [p.nominal * rng.uniform(0.8, 1.2) for p in dynamics.baseline.estimated]
    for index in dynamics.layout.delays.values():
        parameters[index] = abs(parameters[index])
    initial = rng.normal(size=(windows, dynamics.structure.state_count))
    return parameters, initial, rng.normal(size=(windows, steps, dynamics.channels))
