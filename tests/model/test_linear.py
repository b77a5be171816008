import numpy as np
import pytest

from graphaug.model.linear import Linearisation
from graphaug.structure.block import Block
from graphaug.structure.catalogue import named
from tests.model.examples import A, B, C, continuous, discrete, model_of, structure_with, with_one_unit


def test_a_linear_baseline_gives_its_own_matrices():
    system = model_of(discrete()).linearize()
    np.testing.assert_allclose(np.block([[system.A, system.B], [system.C, system.D]]), np.block([[A, B], [C, 0]]))
    assert (system.states, system.inputs, system.outputs) == (("p", "v"), ("force",), ("reading",))


def test_a_nonlinear_model_agrees_with_differences_of_its_step():
    model, point = model_of(continuous(), named("S-DP+O-SP", continuous().signals)), np.array([1, -2, 0.3, 0.1, 5])
    system = model.linearize(point[:4], point[4])
    above, below = (np.hstack(model.step(at[:, :4], at[:, 4:])) for at in point + 1e-5 * np.eye(5) * [[[1]], [[-1]]])
    np.testing.assert_allclose(
        np.block([[system.A, system.B], [system.C, system.D]]), (above - below).T / 2e-5, atol=1e-8
    )


def test_the_frequency_response_is_what_a_sine_becomes():
    model, phase = model_of(discrete()), 2 * np.pi * 0.7 * 0.1 * np.arange(300)
    response = model.linearize().frequency_response([0.7])[0, 0, 0]
    expected = abs(response) * np.sin(phase + np.angle(response))
    np.testing.assert_allclose(model.simulate(np.sin(phase))[-50:, 0], expected[-50:], atol=1e-9)


def test_an_integrator_is_infinite_at_zero_and_finite_on_its_grid():
    system = Linearisation.of(np.array([[1.0, 1.0], [1.0, 0.0]]), 0.1, ("x",), ("u",), ("y",))
    assert np.isinf(system.frequency_response(0.0)).all()
    assert np.isfinite(system.frequency_response(system.frequencies())).all()
    assert system.frequencies()[-1] == pytest.approx(5.0)


def test_a_static_block_is_its_slope_in_the_users_units():
    system = with_one_unit(continuous(), "p", "v'", inner=1.5, outer=0.2).linearize([0.7, 0.0], block="net")
    # z = (0.7 - 0.2) / 0.5, and a rate is in deviations of v (2.0) a sample (0.1 s).
    np.testing.assert_allclose(system.D, [[0.2 * 1.5 / np.cosh(1.5) ** 2 / 0.5 * 2.0 / 0.1]])
    assert (system.states, system.inputs, system.outputs) == ((), ("p",), ("dv/dt",))
    np.testing.assert_allclose(system.frequency_response([1.0])[0], system.D)


@pytest.mark.parametrize("target", ["xa1+", "xa1'"])
def test_a_block_takes_its_extra_state_along(target):
    edges = ["xa1 => net.in1", "net.out1 => reading", f"xa1 -> {target}", f"force -> {target}"]
    structure = structure_with(continuous(), edges, (Block("net", 1, 1, "linear"),), extra_states=1)
    model = model_of(continuous(), structure, {f"xa1 -> {target}": -0.5, f"force -> {target}": 0.8})
    model.parameters[-1] = 0.25
    system = model.linearize(block="net")
    pole, gain = (-0.5, 0.8) if target == "xa1+" else (np.exp(-0.5), 0.8 * (1 - np.exp(-0.5)) / 0.5)
    np.testing.assert_allclose(np.block([[system.A, system.B], [system.C, system.D]]), [[pole, gain / 4], [0.75, 0]])


def test_a_series_output_block_gives_the_whole_models_response():
    model = model_of(discrete(), named("O-DSO", discrete().signals))
    hertz, whole, block = [0.1, 1.0], model.linearize(), model.linearize(block="h_aug")
    assert block.inputs == ("p", "v", "force", "h_base.reading")
    to_inputs = Linearisation(A, B, np.vstack([np.eye(2), [0, 0], C]), np.array([[0], [0], [1], [0]]), 0.1, (), (), ())
    chained = block.frequency_response(hertz) @ to_inputs.frequency_response(hertz)
    np.testing.assert_allclose(chained, whole.frequency_response(hertz), rtol=1e-7)
