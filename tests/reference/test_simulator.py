import copy
import io

import numpy as np
import pytest
import torch

from graphaug import InputError, Model
from graphaug.model.encoder import Encoder
from tests.reference.models import BASELINES, dynamics_of, random_point
from tests.structure.sampling import random_structure


def random_model(name):
    baseline, rng = BASELINES[name], np.random.default_rng(4)
    dynamics = dynamics_of(baseline, random_structure(baseline.signals, rng), rng)
    parameters, initial, u = random_point(dynamics, rng, steps=12)
    count, noise = initial.shape[1], np.ones(len(baseline.signals.outputs))
    encoder = Encoder(0, np.zeros((count, 0)), initial[0], np.eye(count), noise, initial[0], np.eye(count))
    return Model(dynamics, parameters, encoder, 0), initial, u


@pytest.mark.parametrize("name", BASELINES)
def test_it_simulates_and_steps_as_the_model_does(name):
    model, initial, u = random_model(name)
    simulator = model.to_torch().requires_grad_(False)
    np.testing.assert_allclose(simulator(u[0]), model.simulate(u[0]), atol=1e-10, equal_nan=False)
    states, outputs = simulator.trajectory(u, initial)
    expected = model.trajectory(u[2], initial_state=initial[2])
    np.testing.assert_allclose(states[2], expected.states, atol=1e-10)
    np.testing.assert_allclose(outputs[2], expected.outputs, atol=1e-10)
    for given, wanted in zip(simulator.step(initial, u[0, 0]), model.step(initial, u[0, 0]), strict=True):
        np.testing.assert_allclose(given, wanted, atol=1e-10)


def test_gradients_reach_inputs_state_and_parameters():
    model, initial, u = random_model("discrete")
    simulator = model.to_torch()
    arguments = [torch.tensor(values, requires_grad=True) for values in (u[0, :3], initial[0], model.parameters)]

    def simulate(u, initial, theta):
        return torch.func.functional_call(simulator, {"lfr.theta": theta}, (u, initial))

    assert torch.autograd.gradcheck(simulate, arguments, fast_mode=True)


def test_it_trains_converts_and_saves_like_any_module_and_leaves_the_model_alone():
    model, _, u = random_model("continuous")
    before, simulator = model.parameters.copy(), model.to_torch()
    simulator(u).square().mean().backward()
    torch.optim.SGD(simulator.parameters(), 1e-6).step()
    assert simulator.physical_parameters["k"] != model.physical_parameters["k"]
    np.testing.assert_array_equal(model.parameters, before)

    stored = io.BytesIO()
    torch.save(simulator.state_dict(), stored)
    fresh = model.to_torch()
    fresh.load_state_dict(torch.load(io.BytesIO(stored.getvalue())))
    torch.testing.assert_close(copy.deepcopy(fresh).float()(u), simulator(u).float(), atol=1e-4, rtol=1e-4)


def test_wrong_shapes_are_explained():
    model, initial, u = random_model("discrete")
    with pytest.raises(InputError, match=r"f, g\. Give them the shape \(\.\.\., samples, 2\)"):
        model.to_torch()(u[0].T)
    with pytest.raises(InputError, match="one for each input"):
        model.to_torch()(u, initial[:2])
