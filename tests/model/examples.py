"""Small models whose behaviour can be written out by hand, in units far from the normalised ones."""

from functools import cache

import numpy as np

from graphaug import Baseline, Model
from graphaug.data.record import Record
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.model.encoder import Encoder
from graphaug.structure.block import Block
from graphaug.structure.ports import Edge
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges

SAMPLE_TIME = 0.1
UNITS = Normalisation(
    u=Scaling(np.array([1.0]), np.array([4.0])),
    y=Scaling(np.array([-0.5]), np.array([3.0])),
    x=Scaling(np.array([0.2, -0.1]), np.array([0.5, 2.0])),
    pace=np.ones(2),
)
# The discrete baseline at its nominal parameters.
A, B, C = np.array([[0.9, 0.1], [-0.2, 0.7]]), np.array([[0.0], [0.5]]), np.array([[2.0, 0.0]])
NAMES = {"states": ["p", "v"], "inputs": ["force"], "outputs": ["reading"]}


@cache
def discrete():
    return Baseline.discrete(
        lambda x, u, p: [0.9 * x[0] + 0.1 * x[1], -p.a * x[0] + 0.7 * x[1] + p.b * u[0]],
        lambda x, u, p: [p.gain * x[0]],
        parameters={"a": 0.2, "gain": 2.0, "b": 0.5},
        fixed=["gain"],
        **NAMES,
    )


@cache
def continuous():
    return Baseline.continuous(
        lambda x, u, p: [x[1], u[0] - p.k * x[0] - p.c * x[1]],
        lambda x, u, p: [x[0]],
        parameters={"k": 4.0, "c": 1.0},
        **NAMES,
    )


def structure_with(baseline, edges=(), blocks=(), extra_states=0):
    """The baseline plus `edges`: "p -> v'" is free and "p => net.in1" is fixed at one."""
    bare = Structure(baseline.signals, (), blocks, extra_states)
    sources, targets = ({bare.label(port): port for port in side} for side in (bare.sources, bare.targets))
    weights = {edge[:2]: edge.weight for edge in baseline_edges(baseline.signals)}
    for source, arrow, target in map(str.split, edges):
        weights[sources[source], targets[target]] = 1.0 if arrow == "=>" else None
    return Structure(baseline.signals, tuple(Edge(*ends, w) for ends, w in weights.items()), blocks, extra_states)


def model_of(baseline, structure=None, weights=None, seed=0):
    """Nominal physics, the `weights` of edges by label, other weights small and random, and an encoder of no lag."""
    structure = structure or structure_with(baseline)
    dynamics = Dynamics(baseline, structure, UNITS, SAMPLE_TIME)
    parameters = 0.1 * np.random.default_rng(seed).standard_normal(dynamics.layout.size)
    parameters[: dynamics.layout.physical] = [parameter.nominal for parameter in baseline.estimated]
    for edge, index in dynamics.layout.edges.items():
        parameters[index] = (weights or {}).get(structure.edge_label(edge), parameters[index])
    n = structure.state_count
    encoder = Encoder(0, np.zeros((n, 0)), np.zeros(n), np.eye(n), np.array([1e-12]), np.zeros(n), np.eye(n))
    return Model(dynamics, parameters, encoder, warmup=8)


def with_one_unit(baseline, source, target, inner, outer, edges=(), weights=None):
    """A block from `source` to `target` that is outer * tanh(inner * z), in normalised signals."""
    wiring = [f"{source} => net.in1", f"net.out1 => {target}", *edges]
    model = model_of(baseline, structure_with(baseline, wiring, (Block("net", 1, 1, "mlp", (1,)),)), weights)
    model.parameters[model.dynamics.layout.blocks["net"].all] = [inner, 0.0, outer, 0.0]
    return model


def inputs(samples=60, seed=0):
    return 1.0 + 4.0 * np.random.default_rng(seed).standard_normal((samples, 1))


def recorded(model, samples=300, seed=0, noise=0.0):
    u = inputs(samples, seed)
    return Record(u, model.simulate(u) + noise * np.random.default_rng(seed + 100).standard_normal((samples, 1)))


def by_hand(u, x):
    """The states and outputs of the discrete baseline."""
    states = [np.asarray(x, float)]
    for row in u:
        states.append(A @ states[-1] + B @ row)
    return np.array(states), np.array(states[:-1]) @ C.T


def edge_of(model, label):
    return next(edge for edge in model.structure.edges if model.structure.edge_label(edge) == label)
