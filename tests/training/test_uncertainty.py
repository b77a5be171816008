"""The noise model that is measured on data with known noise."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.model.uncertain.kalman import Slopes
from graphaug.model.uncertain.uncertainty import NoiseModel
from graphaug.settings import TrainingSettings
from graphaug.training.noise import disturbances, uncertainty
from graphaug.training.preparation.prepare import prepare

LAG = Baseline.discrete(
    lambda x, u, p: [p.a * x[0] + p.b * u[0]],
    lambda x, u, p: x,
    states=["level"],
    inputs=["flow"],
    outputs=["reading"],
    parameters={"a": 0.7, "b": 1.3},
)


def record(rng, noise, samples=3000):
    u = np.repeat(rng.uniform(0, 2, samples // 10), 10)
    clean = lfilter([0, 1], [1, -0.8], u)
    return Record(u[:, None], (clean + noise(clean, *rng.standard_normal((2, samples))))[:, None])


def fitted(noise):
    rng = np.random.default_rng(0)
    problem = prepare(LAG, Dataset((record(rng, noise),), 1.0, (record(rng, noise, 500),)), TrainingSettings())
    return uncertainty.with_uncertainty(problem, problem.refitted), problem, record(rng, noise)


NOISES = {
    "white": lambda _, a, b: 0.1 * a,
    "growing": lambda clean, a, b: (0.01 + 0.03 * clean) * a,
    "slow disturbance": lambda _, a, b: 0.03 * a + lfilter([0.05], [1, -0.95], b),
    "ringing": lambda _, a, b: 0.01 * a + lfilter([0.03], [1, -1.7, 0.9], b),
    "missing physics": lambda clean, a, b: 0.01 * a + 0.2 * np.sin(2 * clean),
}


@pytest.mark.parametrize("name", NOISES)
def test_the_bands_cover_new_data_as_often_as_they_say(name):
    model, _, new = fitted(NOISES[name])
    u, y = new.u[:1000], new.y[:1000]
    for bands in (model.simulate(u, y, bands=0.9), *(model.predict(u, y, steps, bands=0.9) for steps in (1, 6))):
        inside = ((bands.low < y) & (y < bands.high))[100:]
        deviations = ((y - bands.outputs) / (bands.high - bands.outputs))[100:] * 1.645
        assert 0.85 < np.sqrt(np.mean(deviations**2)) < 1.15
        assert inside.mean() > 0.84 and (inside.mean() < 0.97 or name == "missing physics")  # That has no tails.
        if name == "growing":
            assert 0.82 < inside[y[100:] < 4].mean() < 0.97 and 0.82 < inside[y[100:] > 6].mean() < 0.97


def test_white_noise_gives_the_covariance_of_least_squares(monkeypatch):
    model, problem, _ = fitted(NOISES["white"])
    u = model.dynamics.normalisation.u.restore(problem.train[0].u)[:, 0]
    jacobian = np.column_stack([lfilter([0, 0, 1], np.poly([0.8, 0.8]), u), lfilter([0, 1], [1, -0.8], u)])
    np.testing.assert_allclose(model.covariance, 0.01 * np.linalg.inv(jacobian.T @ jacobian), rtol=0.2)
    noise = model.uncertainty.noise
    assert np.sqrt(noise.sensor) * model.dynamics.normalisation.y.scale == pytest.approx(0.1, rel=0.04)
    assert not noise.disturbance.any() and not noise.growth.any()
    monkeypatch.setattr(uncertainty, "MOST_PARAMETERS", 1)
    assert np.isnan(uncertainty.with_uncertainty(problem, model).covariance).all()
    lost = replace(model, parameters=np.array([1e200, 1.0]))
    assert uncertainty.with_uncertainty(problem, lost) is lost


def test_the_filter_takes_a_slow_disturbance_out_of_a_prediction():
    model, _, new = fitted(NOISES["slow disturbance"])
    u, y = new.u[:600], new.y[:600]
    plain, filtered = (np.sqrt(np.nanmean((model.predict(u, y, filter=on) - y) ** 2)) for on in (False, True))
    # The true noise model's innovation is 0.064.
    assert filtered < 0.069 and plain > 2 * filtered


def test_the_variances_are_those_of_the_greatest_likelihood(monkeypatch):
    monkeypatch.setattr(disturbances, "SETTLED", 1e-7)
    monkeypatch.setattr(disturbances, "MOST_ITERATIONS", 500)
    rng, (windows, steps), a = np.random.default_rng(0), (30, 40), np.array([[0.8, 0.5], [-0.5, 0.8]])
    responses = np.array([np.linalg.matrix_power(a, k)[0] for k in range(steps)])
    lags = np.subtract.outer(range(steps), range(steps))

    def covariance(process, disturbance, sensor, pole, start):
        """Of a whole window's errors, written out."""
        kicked = np.where(lags > 0, responses[lags - 1, 1], 0.0)
        coloured = process * kicked @ kicked.T + disturbance * pole ** np.abs(lags)
        return start * responses @ responses.T + coloured + sensor * np.eye(steps)

    errors = rng.multivariate_normal(np.zeros(steps), covariance(0.01, 0.3, 0.02, 0.9, 0.0), windows)
    shape = (windows, steps)
    slopes = Slopes(
        np.broadcast_to(a, (*shape, 2, 2)),
        np.zeros((*shape, 2, 1)),
        np.broadcast_to([[1.0, 0.0]], (*shape, 1, 2)),
        errors[..., None, None],
    )
    misfit, zero = disturbances.Misfit(slopes, errors[..., None], np.ones((*shape, 1), bool)), np.zeros(1)
    white = NoiseModel(np.zeros(2), zero, zero, np.array([0.1]), zero, zero)
    found = disturbances.most_likely_noise(misfit, white, np.array([True]), np.array([0.0, 1.0]))

    def deviance(logs):
        whole = covariance(*np.exp(logs), found.poles[0], 1.0)
        return windows * np.linalg.slogdet(whole)[1] + np.sum(errors.T * np.linalg.solve(whole, errors.T))

    best = np.exp(minimize(deviance, np.log([0.01, 0.3, 0.02])).x)
    np.testing.assert_allclose([found.process[1], found.disturbance[0], found.sensor[0]], best, rtol=0.01)
