import numpy as np
import pytest
from scipy import signal

from graphaug.data.record import Record
from graphaug.data.time.resampling import decimate, resample
from tests.data.logs import COLUMNS, read, refusal


def record(u, y):
    return Record(np.asarray(u, float)[:, None], np.asarray(y, float)[:, None])


@pytest.mark.parametrize("factor", [2, 5])
def test_decimated_outputs_are_scipys(factor):
    y = np.random.default_rng(0).normal(size=600)
    ours = decimate(record(y, y), factor).y[:, 0]
    np.testing.assert_allclose(ours[11:-11], signal.decimate(y, factor, ftype="fir")[11:-11], atol=1e-12)


def test_a_tone_above_the_new_nyquist_frequency_does_not_alias():
    tone = np.sin(2 * np.pi * 0.24 * np.arange(800))
    result = decimate(record(tone, tone), 4)
    assert np.abs(tone[::4]).max() > 0.9
    assert max(np.abs(result.u[12:-12]).max(), np.abs(result.y[12:-12]).max()) < 0.005


@pytest.mark.parametrize("factor", [4, 5])
def test_an_integrator_with_held_input_still_fits_after_decimation(factor):
    u = np.sin(0.02 * np.arange(2000))
    result = decimate(record(u, np.cumsum(u) - u), factor)
    np.testing.assert_allclose(np.diff(result.y[:, 0])[12:-12], factor * result.u[12:-13, 0], atol=2e-3)


def test_decimation_keeps_trends_ranges_and_long_dropouts():
    y = 300 + 0.1 * np.arange(200)
    y[[7, *range(98, 111)]] = np.nan
    result = decimate(record(np.arange(200) >= 50, y), 4)
    expected = np.where(np.isin(np.arange(50), [25, 26, 27]), np.nan, 300 + 0.4 * np.arange(50))
    np.testing.assert_allclose(result.y[:, 0], expected)
    assert (result.u.min(), result.u.max()) == (0, 1)


def test_resampling_interpolates_outputs_and_averages_held_inputs():
    times = np.array([0, 0.5, 1.5, 3, 4])
    result = resample(record([2, 4, 8, 1, 1], 10 * times), times, 1.0)
    np.testing.assert_allclose(result.u[:, 0], [3, 6, 8, 1, 1])
    np.testing.assert_allclose(result.y[:, 0], [0, 10, 20, 30, 40])


def test_resampling_at_the_same_rate_changes_nothing():
    u, y = np.random.default_rng(0).normal(size=(2, 50))
    y[[7, 30]] = np.nan
    result = resample(record(u, y), np.round(0.1 * np.arange(50), 1), 0.1)
    np.testing.assert_allclose(result.u[:, 0], u)
    np.testing.assert_allclose(result.y[:, 0], y)


def test_resampling_to_a_coarser_grid_filters():
    time = 0.1 * np.arange(2000)
    y = np.sin(0.2 * time) + np.sin(2 * np.pi * 0.98 * time)
    result = read({"time": time, "power": y, "temperature": y}, resample=True, sample_time=1).train[0]
    np.testing.assert_allclose(result.y[12:-12, 0], np.sin(0.2 * np.arange(200))[12:-12], atol=0.01)


def test_the_settings_reach_the_data_set():
    dataset = read(COLUMNS, decimate=2)
    assert (dataset.sample_time, len(dataset.train[0]), dataset.reading) == (1.0, 30, {"decimate": 2})
    assert "4 samples after decimation" in refusal(COLUMNS, decimate=15)
    assert "1 sample after decimation" in refusal(COLUMNS, resample=True, sample_time=1e12)
    assert "more than the limit" in refusal(COLUMNS, resample=True, sample_time=1e-12)
