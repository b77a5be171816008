import numpy as np
import pytest
from scipy.signal import lfilter

from graphaug.data.record import Record
from graphaug.training.noise.likelihood import estimate_noise
from graphaug.training.windows import cut

RNG = np.random.default_rng(0)


def noise_of(errors, y=None, **options):
    """`y` is the simulated signal."""
    y = np.zeros_like(errors) if y is None else y - errors
    windows = cut([Record(np.zeros((len(y), 0)), y)], 500)
    errors = np.where(windows.observed, errors.reshape(windows.y.shape), 0.0)
    return estimate_noise(windows, errors, **options), errors


def test_white_noise_stays_white_and_each_output_has_its_own_size():
    noise, _ = noise_of(RNG.normal(size=(4000, 2)) * [0.01, 3.0], RNG.normal(size=(4000, 2)), zero=np.zeros(2))
    assert not noise.coloured and not noise.growth.any()
    assert noise.scale == pytest.approx([0.01, 3.0], rel=0.04)


def test_a_drift_under_white_noise_has_the_innovation_of_its_kalman_filter():
    drift, sensor = 0.1, 1.0
    noise, errors = noise_of((drift * np.cumsum(RNG.normal(size=8000)) + sensor * RNG.normal(size=8000))[:, None])
    predicted = (drift**2 + np.sqrt(drift**4 + 4 * drift**2 * sensor**2)) / 2
    assert noise.scale[0] == pytest.approx(np.sqrt(predicted + sensor**2), rel=0.04)
    residuals = noise.windows.residuals(errors)[:, 1:, 0]
    assert residuals.std() == pytest.approx(1, rel=0.01)
    assert abs(np.mean(residuals[:, 1:] * residuals[:, :-1])) < 0.04


def test_noise_that_grows_with_the_signal_is_seen():
    y = RNG.uniform(0, 10, (2000, 1))
    noise, errors = noise_of((0.01 + 0.1 * y) * RNG.normal(size=y.shape), y, zero=np.zeros(1))
    weighted = (errors * noise.windows.weights).ravel()
    assert weighted[y[:, 0] < 3].std() == pytest.approx(weighted[y[:, 0] > 7].std(), rel=0.15)


def test_the_transposed_filter_is_the_transpose_also_with_missing_values():
    y = np.where(RNG.random((1000, 2)) < 0.2, np.nan, 0.0)
    y[:3, 0] = np.nan
    errors = lfilter([1], [1, -1.5, 0.55], RNG.normal(size=(1000, 2)), axis=0) + 3 * RNG.normal(size=(1000, 2))
    windows = noise_of(errors, y)[0].windows
    a, b = RNG.normal(size=(2, 2, 500, 2, 3))
    assert windows.colour[:, 8:].any()
    assert np.vdot(windows.whitened(a.copy()), b) == pytest.approx(np.vdot(a, windows.whitened_transposed(b)))
