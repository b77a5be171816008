import numpy as np
import pytest
from scipy.integrate import solve_ivp

from graphaug.studies.systems import chain
from graphaug.studies.systems.plant import multisine, rms


@pytest.mark.parametrize("part", ["train", "val", "test"])
def test_reproduces_the_authors_states_one_step_ahead(shared, part):
    file = np.load(shared / "data" / "msd" / f"msd_3dof_multisine_{part}.npz")
    states = file["x"]
    stepped = chain.PLANT.step(states[:-1].T, [file["u"][:-1]], chain.SAMPLE_TIME)
    np.testing.assert_allclose(np.transpose(stepped), states[1:], rtol=0, atol=1e-12)


def test_multisine_has_the_authors_spectrum(shared):
    theirs = np.load(shared / "data" / "msd" / "msd_3dof_multisine_test.npz")["u"]
    ours = multisine(chain.PERIOD, chain.LINES, 10.0, np.random.default_rng(0))[:, 0]
    np.testing.assert_allclose(abs(np.fft.rfft(ours)), abs(np.fft.rfft(theirs)), atol=1e-6)


def test_loader_adds_exactly_the_noise(shared):
    record = chain.load(shared / "data" / "msd").train[0]
    assert record.y.shape == (20_000, 1)
    assert rms(record.y - record.clean) == pytest.approx(5.2e-3)


def test_runge_kutta_agrees_with_an_adaptive_solver():
    times = np.arange(20) * chain.SAMPLE_TIME
    exact = solve_ivp(lambda t, x: chain.PLANT.flow(x, [40.0]), (0, 1), [0.0] * 6, t_eval=times, rtol=1e-11, atol=1e-12)
    outputs = chain.PLANT.simulate(np.full((20, 1), 40.0), chain.SAMPLE_TIME, substeps=20)
    np.testing.assert_allclose(outputs[:, 0], exact.y[2], atol=1e-7)


@pytest.mark.parametrize("configuration", "abc")
def test_records_are_in_steady_state_with_exactly_the_noise(configuration):
    record = chain.record(configuration, np.random.default_rng(0))
    assert rms(record.y - record.clean) == pytest.approx(5.2e-3)
    assert rms(record.u) == pytest.approx(10.0)
    # An odd system in steady state answers odd lines with odd lines; a transient would leak into the even ones.
    spectrum = abs(np.fft.rfft(record.clean[:, 0]))
    assert spectrum[::2].max() < 1e-6 * spectrum.max()
