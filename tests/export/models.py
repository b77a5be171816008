"""Small models with random weights, units and encoders, in which nothing is zero or one by accident."""

from functools import cache
from itertools import pairwise

import numpy as np

from graphaug import Baseline, Model, Structure
from graphaug.expression.node import Node, variables
from graphaug.expression.operations import OPERATIONS
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.initialise import initial_parameters
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.model.encoder import Encoder
from graphaug.physics.checks import Names
from graphaug.physics.pattern import signals_of
from graphaug.settings import StructureSettings
from graphaug.structure.catalogue import named

SIGNALS = {"states": ["p", "v"], "inputs": ["force", "drag"], "outputs": ["position", "total"]}
PHYSICS = {"parameters": {"mass": 1.2, "stiffness": 3.0, "damping": 2.0}, "fixed": ["mass"]}
AWKWARD = {
    "states": ['"""); raise SystemExit #', "*/ int oops; /* ??/"],
    "inputs": ["import", "{0} {mark} \\"],
    "outputs": ["Höhe.1 \u2028 \U0001f30a", "Höhe_1 \u2028 \U0001f30a"],
    "parameters": {"m": 1.2, '": 0} */ p[': 3.0, "\\x": 2.0},
}


def flow(x, u, p):
    mass, stiffness, damping = p
    return np.array([x[1], (u[0] - stiffness * np.sin(x[0]) - damping * x[1] * (1 + 0.1 * np.abs(u[1]))) / mass])


def output(x, u, p):
    return [x[0], np.maximum(x[1], -0.1) - (x[0] - u[1])]


def continuous(**names):
    return Baseline.continuous(flow, output, **(names or {**SIGNALS, **PHYSICS}))


def discrete():
    return Baseline.discrete(lambda x, u, p: x + 0.1 * flow(x, u, p), output, **SIGNALS, **PHYSICS)


def random_model(baseline, structure, *, lag=3, hidden=(), measured=(), activation="tanh", units=True):
    rng, signals = np.random.default_rng(0), baseline.signals
    if isinstance(structure, str):
        structure = named(structure, signals, StructureSettings(hidden=(4, 3), activation=activation))
    u, y, x = (
        Scaling(units * rng.normal(0, 0.2, len(names)), rng.uniform(0.5, 2, len(names)) ** units)
        for names in (signals.inputs, signals.outputs, signals.states)
    )
    dynamics = Dynamics(baseline, structure, Normalisation(u, y, x, np.ones(len(signals.states))), 0.1, 2)
    parameters = initial_parameters(dynamics, np.array([p.nominal for p in baseline.estimated]), rng)
    nx, past = structure.state_count, lag * (len(signals.inputs) + len(signals.outputs))
    sizes = [past, *hidden, nx] if hidden else []
    encoder = Encoder(
        lag,
        rng.normal(0, 0.1, (nx, past)),
        rng.normal(0, 0.1, nx),
        np.eye(nx),
        np.ones(len(signals.outputs)),
        rng.normal(0, 0.1, nx),
        np.eye(nx),
        tuple((rng.normal(0, 0.3, (b, a)), rng.normal(0, 0.3, b)) for a, b in pairwise(sizes)),
        measured,
    )
    return Model(dynamics, parameters + rng.normal(0, 0.01, len(parameters)), encoder, encoder.samples)


def _with_rates():
    edges = ["p, v, xa1 -> net -> v', xa1'", "force -> xa1'", "xa1 -> xa1' = -0.2", "xa1 -> position", "1 -> p'"]
    return random_model(continuous(), Structure.from_edges(continuous(), edges, blocks={"net": {}}, extra_states=1))


def _without_inputs():
    baseline = Baseline.linear([[0.0, 1.0], [-4.0, -0.02]], None, [1.0, 0.0], continuous=True)
    return random_model(baseline, "baseline")


CASES = {
    "discrete": lambda: random_model(discrete(), "S-DP", hidden=(5, 4)),
    "continuous": lambda: random_model(continuous(), "S-DP+O-DSO", measured=((0, 0),), activation="softplus"),
    "series output": lambda: random_model(continuous(), "S-DSO", activation="silu"),
    "series input": lambda: random_model(discrete(), "S-SSI", lag=0, measured=((0, 0), (1, 1))),
    "rates": _with_rates,
    "no inputs": _without_inputs,
    "no encoder": lambda: random_model(discrete(), "LFR-S-ab", lag=0),
    "awkward names": lambda: random_model(continuous(**AWKWARD), "S-SP"),
}


@cache
def case(name):
    return CASES[name]()


def measurements(model, samples=1000):
    rng = np.random.default_rng(1)
    return rng.normal(size=(samples, len(model.input_names))), rng.normal(size=(samples, len(model.output_names)))


def every_operation():
    """A model whose outputs are the operations, each applied to the inputs."""
    x, u = variables("x", 1), variables("u", 3)
    h = tuple(Node(name, tuple(u[: operation.arity])) for name, operation in OPERATIONS.items())
    names = Names(("state",), ("a", "b", "c"), tuple(OPERATIONS))
    return random_model(Baseline(signals_of(names, False, x, h, ()), (), tuple(x), h), "baseline", units=False)
