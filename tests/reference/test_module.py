import copy

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp
from torch import nn

from graphaug import Baseline, InputError, Structure
from graphaug.reference.executor import TorchExecutor
from graphaug.reference.module import LFRModule
from graphaug.structure.block import Block
from graphaug.structure.ports import F_BASE, Edge, Port
from graphaug.structure.wiring import baseline_edges
from tests.reference.models import BASELINES, PARAMETERS, SIGNALS, dynamics_of, random_point
from tests.structure.sampling import random_structure


def augmented(baseline, *edges, blocks=(), extra_states=0):
    return Structure(baseline.signals, (*baseline_edges(baseline.signals), *edges), blocks, extra_states)


def with_module(module):
    """x+[b] gets module(a, f)."""
    baseline = BASELINES["discrete"]
    edges = [Edge(Port(kind, 0), Port("z", i, "own"), 1.0) for i, kind in enumerate("xu")]
    edges.append(Edge(Port("w", 0, "own"), Port("next", 1), 1.0))
    return dynamics_of(baseline, augmented(baseline, *edges, blocks=(Block.from_module("own", module, 2, 1),)))


def test_corrections_under_the_integrator_solve_their_differential_equation():
    baseline, rng = BASELINES["autonomous"], np.random.default_rng(0)
    edges = Edge(Port("x", 2), Port("rate", 1), 0.3), Edge(Port("x", 0), Port("rate", 2), -0.2)
    dynamics = dynamics_of(baseline, augmented(baseline, *edges, extra_states=1), rng, substeps=16)
    units, start = dynamics.normalisation.x, np.array([0.4, -0.3, 0.8])

    def flow(_, s):
        return [s[1], -np.sin(s[0]) + 0.3 * s[2] * units.scale[1] / 0.1, -0.2 * units.normalise(s[:2])[0] / 0.1]

    exact = solve_ivp(flow, (0, 0.1), [*units.restore(start[:2]), start[2]], rtol=1e-12, atol=1e-12).y[:, -1]
    following, _ = LFRModule(dynamics, np.zeros(0)).step(torch.tensor(start[None]), torch.zeros(1, 0).double())
    np.testing.assert_allclose(following[0].detach(), [*units.normalise(exact[:2]), exact[2]], atol=1e-9)


def test_sensitivities_agree_with_autograd_through_the_rollout():
    baseline, rng = BASELINES["continuous"], np.random.default_rng(3)
    dynamics = dynamics_of(baseline, random_structure(baseline.signals, rng), rng)
    parameters, initial, u = random_point(dynamics, rng, windows=1)
    module, start = LFRModule(dynamics, parameters), torch.tensor(initial, requires_grad=True)
    states, outputs = module(start, torch.tensor(u))
    outputs[0, -1, 1].backward()
    jacobian = TorchExecutor(dynamics).jacobian(parameters, states.detach().numpy(), u)
    np.testing.assert_allclose(jacobian[0, -1, 1], np.r_[start.grad[0], module.theta.grad], atol=1e-12)


def test_an_early_pass_does_not_evaluate_what_is_not_ready():
    """In the first pass z[1] is still zero, and its logarithm would spoil the gradient."""
    baseline = Baseline.discrete(
        lambda x, u, p: [p.k * x[0], p.k * np.log(x[1])],
        lambda x, u, p: [x[0]],
        states=["a", "b"],
        outputs=["m"],
        parameters={"k": 2.0},
    )
    edges = [edge for edge in baseline_edges(baseline.signals) if edge.target != Port("z", 1, F_BASE)]
    structure = Structure(baseline.signals, (*edges, Edge(Port("w", 0, F_BASE), Port("z", 1, F_BASE), 1.0)))
    executor = TorchExecutor(dynamics_of(baseline, structure))
    local = executor.linearise(np.array([2.0]), np.array([[3.0, 0.0]]), np.zeros((1, 0)))
    np.testing.assert_allclose(local[0, 1], [2 / 3, 0, np.log(6) + 1])


def test_a_state_that_overflows_spoils_only_what_reads_it():
    baseline, rng = BASELINES["discrete"], np.random.default_rng(0)
    exploding = dynamics_of(baseline, augmented(baseline, Edge(Port("x", 3), Port("next", 3), 1e200), extra_states=1))
    parameters, initial, u = random_point(exploding, rng)
    states, outputs = TorchExecutor(exploding).rollout(parameters, initial, u)
    _, expected = TorchExecutor(dynamics_of(baseline, augmented(baseline))).rollout(parameters, initial[:, :3], u)
    assert np.isinf(states[:, 2:, 3]).all()
    np.testing.assert_allclose(outputs, expected, equal_nan=False)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_untraced_physics_agrees_with_the_same_physics_traced():
    def flow(x, u, p, squash):
        return [-p.k * squash(x[0]) + u[0], p.held * x[0] - p.d * x[1], x[1] * u[1] - x[2]]

    def sensors(x, u, p):
        return [x[0] * p.d, x[2]]

    def opaque(value):
        return torch.erfinv(torch.erf(torch.tanh(value)))

    untraced, traced = (
        Baseline.continuous(lambda x, u, p, squash=squash: flow(x, u, p, squash), sensors, **SIGNALS, **PARAMETERS)
        for squash in (opaque, torch.tanh)
    )
    assert untraced.untraced and not traced.untraced
    structure = random_structure(untraced.signals, np.random.default_rng(1))
    twin = Structure(traced.signals, structure.edges, structure.blocks, structure.extra_states)
    results = []
    for baseline, mask in ((untraced, structure), (traced, twin)):
        rng = np.random.default_rng(2)
        dynamics = dynamics_of(baseline, mask, rng, substeps=2)
        executor, (parameters, initial, u) = TorchExecutor(dynamics), random_point(dynamics, rng)
        states, outputs = executor.rollout(parameters, initial, u)
        results.append((outputs, executor.jacobian(parameters, states, u)))
    for given, wanted in zip(*results, strict=True):
        np.testing.assert_allclose(given, wanted, atol=1e-10, equal_nan=False)


def test_a_users_module_takes_its_weights_from_the_vector_and_is_left_as_it_was():
    own = nn.Sequential(nn.ELU(inplace=True), nn.Linear(2, 3), nn.BatchNorm1d(3), nn.Dropout(0.5), nn.Linear(3, 1))
    own[1].bias.requires_grad_(False)
    before, dynamics = copy.deepcopy(own.state_dict()), with_module(own)
    parameters, x, u = random_point(dynamics, np.random.default_rng(0))
    x, u, module = torch.tensor(x), torch.tensor(u[:, 0]), LFRModule(dynamics, parameters)
    following, _ = module.step(x, u)
    following.sum().backward()

    twin = copy.deepcopy(own).double().eval()
    nn.utils.vector_to_parameters(torch.tensor(parameters[2:]), twin.parameters())
    plain, _ = LFRModule(dynamics_of(dynamics.baseline, augmented(dynamics.baseline)), parameters[:2]).step(x, u)
    torch.testing.assert_close((following - plain)[:, 1], twin(torch.stack([x[:, 0], u[:, 0]], 1))[:, 0])
    assert module.theta.grad[2:8].all() and not module.theta.grad[8:11].any()
    torch.testing.assert_close(own.state_dict(), before, rtol=0, atol=0)
    assert own.training and all(parameter.grad is None for parameter in own.parameters())


@pytest.mark.parametrize("module", [nn.Linear(3, 1), nn.Linear(2, 2), nn.GRU(2, 1)])
def test_a_module_of_the_wrong_shape_is_named(module):
    dynamics = with_module(module)
    with pytest.raises(InputError, match=r'(?s)"own".*must take \(batch, 2\) to \(batch, 1\)'):
        TorchExecutor(dynamics).rollout(*random_point(dynamics, np.random.default_rng(0)))
