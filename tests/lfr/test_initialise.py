from dataclasses import replace

import numpy as np
import pytest

from graphaug.lfr.initialise import initial_parameters, represents_baseline
from graphaug.model.executors import executor_for
from graphaug.settings import StructureSettings
from graphaug.structure.catalogue import NAMES, named
from graphaug.structure.ports import Port
from graphaug.structure.structure import Structure
from tests.structure import systems
from tests.structure.sampling import random_structure
from tests.structure.systems import GAIN

DISCRETE, CONTINUOUS = systems.baseline(continuous=False), systems.baseline(continuous=True)
U = np.random.default_rng(0).normal(size=(1, 40, 2))
SMALL = StructureSettings(hidden=(4,))


def fresh(physics, structure, seed=0, pace=0.5, paper=False):
    dynamics = systems.dynamics(physics, structure, pace)
    return dynamics, initial_parameters(dynamics, np.array([GAIN]), np.random.default_rng(seed), paper=paper)


def simulate(dynamics, parameters, u=U):
    initial = np.r_[0.3, -0.6, np.full(dynamics.structure.extra_states, 0.5)]
    return executor_for(dynamics).rollout(parameters, initial[None], u)


def assert_is_baseline(physics, dynamics, parameters):
    states, outputs = simulate(dynamics, parameters)
    own_states, own_outputs = simulate(systems.dynamics(physics, named("baseline", physics.signals)), np.array([GAIN]))
    np.testing.assert_allclose(states[..., :2], own_states, atol=1e-12)
    np.testing.assert_allclose(outputs, own_outputs, atol=1e-12)


def extra_poles(dynamics, parameters):
    count = dynamics.structure.state_count
    slopes = executor_for(dynamics).linearise(parameters, np.zeros((1, count)), np.zeros((1, 2)))[0]
    return np.linalg.eigvals(slopes[2:count, 2:count])


@pytest.mark.parametrize("name", [*NAMES[:-1], "S-DP+O-DSO", "S-DSI+O-DSI"])
def test_a_fresh_named_structure_is_the_baseline(name):
    for kind, paper in (("resnet", True), ("mlp", False), ("linear", False)):
        structure = named(name, DISCRETE.signals, replace(SMALL, block=kind))
        assert represents_baseline(structure)
        assert_is_baseline(DISCRETE, *fresh(DISCRETE, structure, paper=paper))


@pytest.mark.parametrize("physics", [DISCRETE, CONTINUOUS], ids=["discrete", "continuous"])
def test_a_fresh_random_mask_is_the_baseline_with_stable_extra_states(physics):
    for seed in range(25):
        structure = random_structure(physics.signals, np.random.default_rng(seed))
        dynamics, parameters = fresh(physics, structure, seed)
        assert_is_baseline(physics, dynamics, parameters)
        assert np.all(np.abs(extra_poles(dynamics, parameters)) < 1)


def test_wires_are_routed_through_chains_with_gains_and_shared_ports():
    structure = Structure.from_edges(
        DISCRETE,
        [
            "u1, u2 -> first.in1",
            "u1 -> first.in2 = -2",
            "first.out1, first.out2 -> second.in1, second.in2",
            "second.out1 -> f_base.u1 = 0.25",
            "second.out2 -> f_base.u2, h_base.u2",
            "second.out3 -> f_base.u2 = 3",
        ],
        blocks={"first": {"kind": "linear"}, "second": {}},
        remove=["u1 -> f_base.u1", "u2 -> f_base.u2", "u2 -> h_base.u2"],
    )
    assert_is_baseline(DISCRETE, *fresh(DISCRETE, structure))


@pytest.mark.parametrize(
    ("edges", "blocks", "remove"),
    [
        (["u1 -> net -> f_base.u1"], {"net": {"kind": "mlp"}}, ["u1 -> f_base.u1"]),
        (["u1, u2 -> net.in1", "net -> f_base.u1, f_base.u2"], {"net": {}}, ["u1 -> f_base.u1", "u2 -> f_base.u2"]),
        (["a -> b+ = 0.5"], {}, []),
        (["a -> b' = 0.5"], {}, []),
        (["f_base.a -> a+ = 2"], {}, []),
        ([], {}, ["h_base.y1 -> y1"]),
    ],
)
def test_masks_that_cannot_be_the_baseline_still_get_a_start(edges, blocks, remove):
    structure = Structure.from_edges(CONTINUOUS, edges, blocks=blocks, remove=remove)
    assert not represents_baseline(structure)
    assert np.isfinite(simulate(*fresh(CONTINUOUS, structure))[1]).all()


@pytest.mark.parametrize("kind", ["mlp", "resnet"])
def test_the_black_box_starts_stable_and_alive(kind):
    structure = named("ANN-SS", DISCRETE.signals, replace(SMALL, block=kind))
    states, outputs = simulate(*fresh(DISCRETE, structure))
    assert not represents_baseline(structure)
    assert np.abs(states).max() < 3
    assert outputs.std(axis=1).min() > 1e-3


@pytest.mark.parametrize("name", ["S-DP", "S-DSO", "O-DSI", "S-DP-I", "LFR-D-ab", "LFR-D-ba"])
@pytest.mark.parametrize("kind", ["mlp", "resnet"])
def test_every_weight_can_move_within_three_steps(name, kind):
    """A zero in the wrong place would hold some weights at a zero gradient for ever."""
    dynamics, parameters = fresh(DISCRETE, named(name, DISCRETE.signals, replace(SMALL, block=kind)))
    executor = executor_for(dynamics)
    for _ in range(3):
        states, outputs = simulate(dynamics, parameters)
        columns = executor.jacobian(parameters, states, U)[..., dynamics.structure.state_count :]
        gradient = np.einsum("wtyp,wty->p", columns[..., : len(parameters)], outputs - 1)
        parameters = parameters - 1e-3 * np.sign(gradient)
    assert np.all(gradient != 0)


@pytest.mark.parametrize("pace", [1.0, 0.01])
@pytest.mark.parametrize(
    ("edges", "blocks"),
    [
        (["u1, a, xa1, xa2 -> xa1+, xa2+"], {}),
        (["u1, a, xa1, xa2 -> xa1', xa2'"], {}),
        (["u1, a, xa1, xa2 -> net -> xa1+, xa2+, b+"], {"net": {}}),
        (["u1, a, xa1, xa2 -> net -> xa1', xa2', b'"], {"net": {}}),
        (["u1, a, xa1, xa2 -> net -> xa1', xa2'"], {"net": {"kind": "mlp"}}),
    ],
)
def test_extra_states_start_small_excited_and_at_the_baselines_pace(edges, blocks, pace):
    structure = Structure.from_edges(CONTINUOUS, [*edges, "xa1, xa2 -> y1"], blocks=blocks, extra_states=2)
    dynamics, parameters = fresh(CONTINUOUS, structure, pace=pace)
    decays = 1 - np.abs(extra_poles(dynamics, parameters))
    assert np.all((decays > 0.01 * pace) & (decays < pace))
    extra = simulate(dynamics, parameters)[0][..., 2:]
    assert np.abs(extra).max() < 2
    assert np.abs(extra - simulate(dynamics, parameters, -U)[0][..., 2:]).max(axis=1).min() > 1e-3 * pace


def test_hidden_units_are_spread_over_the_data():
    structure = Structure.from_edges(DISCRETE, ["a -> net -> b+"], blocks={"net": {"hidden": [12]}})
    dynamics, parameters = fresh(DISCRETE, structure)
    weights, biases = dynamics.layout.blocks["net"].layers[0]
    centres = np.abs(parameters[biases] / parameters[weights][:, 0])
    assert centres.min() < 0.25
    assert 1.25 < centres.max() < 1.5


def test_the_papers_start_is_uniform_on_all_that_is_open():
    dynamics, parameters = fresh(DISCRETE, named("LFR-D", DISCRETE.signals), paper=True)
    open_edges = [i for edge, i in dynamics.layout.edges.items() if edge.target.learned]
    values = np.sort(parameters[open_edges])
    assert np.abs(values - np.linspace(-1, 1, len(values))).max() < 0.45


def test_a_users_module_keeps_its_values_behind_a_zero_edge():
    import torch

    module = torch.nn.Sequential(torch.nn.Linear(1, 3), torch.nn.Tanh(), torch.nn.Linear(3, 1))
    structure = Structure.from_edges(DISCRETE, ["a -> own", "own.out1 -> b+"], blocks={"own": module})
    dynamics, parameters = fresh(DISCRETE, structure)
    own = torch.nn.utils.parameters_to_vector(module.parameters()).detach().numpy()
    np.testing.assert_array_equal(parameters[dynamics.layout.blocks["own"].all], own)
    assert structure.free_edges[0].target == Port("next", 1)
    assert_is_baseline(DISCRETE, dynamics, parameters)
    assert not represents_baseline(Structure.from_edges(DISCRETE, ["a -> own -> b+"], blocks={"own": module}))
