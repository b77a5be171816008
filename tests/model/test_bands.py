"""The filter and the bands of a model whose uncertainty is given."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from graphaug import InputError
from graphaug.model.stored import file, loading
from graphaug.model.uncertain import kalman
from graphaug.model.uncertain.extent import RangeWarning
from tests.export.models import case, measurements
from tests.model.examples import UNITS, A, C, by_hand, discrete, inputs, model_of
from tests.model.noisy import noisy, textbook_filter
from tests.model.test_file import FIXTURE, places, sealed

Z95 = 1.959964


def linear(**changes):
    model = noisy(model_of(discrete()))
    return replace(model, uncertainty=replace(model.uncertainty, **changes))


def in_user_units(noise):
    """F, H, Q and R of the linear model with its disturbance."""
    f = np.block([[A, np.zeros((2, 1))], [np.zeros((1, 2)), noise.poles[None]]])
    q = np.diag(np.r_[noise.process * UNITS.x.scale**2, noise.renewal * UNITS.y.scale**2])
    return f, np.c_[C, 1.0], q, noise.sensor[None] * UNITS.y.scale**2


def deviation(bands, model=False):
    return ((bands.model_high if model else bands.high) - bands.outputs)[:, 0] / Z95


@pytest.mark.parametrize("name", ["rates", "continuous", "no encoder", "no inputs"])
def test_the_filter_is_the_extended_kalman_filter(name):
    model = noisy(case(name), growth=0.01)
    u, y = measurements(model, 14)
    y[6, 0] = y[9] = np.nan
    start = model.trajectory(u, y)
    covariance = model.encoder.covariance if model.encoder.samples else model.encoder.spread
    rows = slice(start.start, None)
    history = textbook_filter(model, model.step, u[rows], y[rows], start.states[start.start], covariance)
    count = len(model.state_names)
    np.testing.assert_allclose(model.estimate_state(u, y, filter=True), history[-1][0][:count], atol=1e-6)
    z = history[-4][0]
    expected = model.simulate(u[-3:], initial_state=z[:count])[-1] + model.uncertainty.noise.poles**2 * z[count:]
    np.testing.assert_allclose(model.predict(u, y, 3, filter=True)[-1], expected, atol=1e-6)


def test_the_filter_leaves_the_same_rows_empty_and_can_be_given_a_shorter_past():
    model = noisy(case("rates"))
    u, y = measurements(model, 20)
    for steps, known in ((1, 20), (4, 12), (30, 20), (1, 2)):
        plain, filtered = (model.predict(u, y[:known], steps, filter=on) for on in (False, True))
        np.testing.assert_array_equal(np.isnan(plain), np.isnan(filtered))
    short = model.estimate_state(u[-8:], y[-8:], filter=True)
    np.testing.assert_array_equal(model.estimate_state(u, y, warmup=8, filter=True), short)
    np.testing.assert_allclose(model.estimate_state(u[:3], y[:3], filter=True), model.estimate_state(u[:3], y[:3]))


def test_the_bands_of_predictions_settle_where_the_riccati_equation_says():
    model, u = linear(root=np.zeros((2, 2))), inputs(80)
    f, h, q, r = in_user_units(model.uncertainty.noise)
    p = solve_discrete_are(f.T, h.T, q, r)
    for steps in (1, 2, 3):
        bands = model.predict(u, u, steps, bands=0.95)
        np.testing.assert_allclose(deviation(bands)[-1] ** 2, (h @ p @ h.T + r)[0, 0], rtol=1e-5)
        np.testing.assert_array_equal(bands.outputs, model.predict(u, u, steps, filter=True))
        p = f @ p @ f.T + q


def test_the_bands_of_a_simulation_are_the_scatter_of_the_plants_that_the_model_allows(monkeypatch):
    monkeypatch.setattr(kalman, "BATCH_ENTRIES", 100)
    model, u, rng, draws = linear(), inputs(30), np.random.default_rng(0), 20_000
    _, _, q, r = in_user_units(noise := model.uncertainty.noise)
    a, b = rng.multivariate_normal(model.parameters, model.covariance[np.ix_([0, 2], [0, 2])], draws).T
    x, rows = np.ones((2, 2, draws)), []  # each state, with no noise and with it
    d = np.sqrt(noise.disturbance) * UNITS.y.scale * rng.standard_normal(draws)
    for force in u[:, 0]:
        rows.append(2 * x[0] + [0 * d, d + np.sqrt(r[0]) * rng.standard_normal(draws)])
        x = np.array([0.9 * x[0] + 0.1 * x[1], -a * x[0] + 0.7 * x[1] + b * force])
        kicks = np.sqrt(np.diag(q))[:, None] * rng.standard_normal((3, draws))
        x[:, 1], d = x[:, 1] + kicks[:2], noise.poles * d + kicks[2]
    bands = model.simulate(u, initial_state=[1, 1], bands=True)
    np.testing.assert_array_equal(bands.outputs, model.simulate(u, initial_state=[1, 1]))
    np.testing.assert_allclose(deviation(bands, model=True), np.std(rows, axis=2)[:, 0], rtol=0.04, atol=1e-9)
    np.testing.assert_allclose(deviation(bands), np.std(rows, axis=2)[:, 1], rtol=0.03)
    np.testing.assert_allclose(bands.low + bands.high, 2 * bands.outputs, atol=1e-12)
    assert not model.covariance[1].any()


def test_the_parameters_move_a_prediction_as_far_as_its_band_says():
    model, u = linear(root=np.array([[0.0, 0.0], [0.0, 0.01]])), inputs(30)
    y, values = by_hand(u, [0.0, 0.0])[1], model.parameters + np.array([0.0, 0.01])
    other = replace(model, parameters=values, uncertainty=replace(model.uncertainty, parameters=values))
    bands = model.predict(u, y, 4, bands=0.95)
    moved = np.abs(other.predict(u, y, 4, filter=True) - bands.outputs)[:, 0]
    np.testing.assert_allclose(deviation(bands, model=True), moved, rtol=1e-5)


def test_a_start_that_is_less_known_has_a_wider_band():
    model, u = linear(), inputs(30)
    y = model.simulate(u)
    known, warmed, guessed = (
        deviation(model.simulate(u, bands=0.95, **start)) for start in ({"initial_state": [0, 0]}, {"y": y[:1]}, {})
    )
    assert known[2] < warmed[2] < guessed[2] and guessed[-1] == pytest.approx(known[-1], rel=0.01)


def test_a_model_with_no_covariance_has_the_band_of_its_noise_alone():
    model = linear(root=np.zeros((2, 0)))
    bands = loading.loads(file.dumps(model)).simulate(inputs(), bands=0.9)
    assert np.isnan(bands.model_low).all() and np.isnan(model.covariance[0, 0]) and (bands.low < bands.high).all()


def test_leaving_the_range_of_the_training_data_is_said():
    model = linear(low=np.array([-1.0, -5.0]), high=np.array([1.0, 5.0]))
    u = np.ones(40)
    u[7] = 5.5
    with warnings.catch_warnings(action="error"):
        model.simulate(u)
    u[9] = 7.0
    with pytest.warns(
        RangeWarning, match=r"force is outside from sample 9 and reaches 7 \(training: -3 to 5\)"
    ) as caught:
        model.simulate(u)
    assert caught[0].filename == __file__ and "reading" not in str(caught[0].message)
    with pytest.warns(RangeWarning, match="reading is outside from sample 0 and reaches 40"):
        model.trajectory(np.ones(5), initial_state=[20.0, 0.0])


def test_a_blow_up_is_said_and_leaves_no_band():
    model, u = linear(), inputs(400)
    model.parameters[0] = -900.0
    with pytest.warns(RuntimeWarning, match="blew up"):
        assert np.isnan(model.simulate(u, bands=0.95).high[-1, 0])
    with pytest.warns(RuntimeWarning, match="predictions blew up"):
        assert np.isnan(model.predict(u[:60], u[:60], 40, bands=0.95).high[-1, 0])


@pytest.mark.parametrize("level", [0, 1, 95, -0.5, "wide", float("nan"), [0.9]])
def test_a_level_that_is_no_probability_is_refused(level):
    with pytest.raises(InputError, match="probability between 0 and 1"):
        linear().simulate(inputs(), bands=level)


def test_a_model_with_no_noise_model_says_how_to_get_one():
    u, known = inputs(20), linear()
    assert known.with_notes(rig=1).uncertainty is known.uncertainty
    for model in (loading.load(FIXTURE), replace(known, parameters=2 * known.parameters)):
        for ask in (
            lambda m: m.simulate(u, bands=0.95),
            lambda m: m.predict(u, u, bands=0.95),
            lambda m: m.predict(u, u, filter=True),
            lambda m: m.estimate_state(u, u, filter=True),
            lambda m: m.covariance,
        ):
            with pytest.raises(InputError, match=r"no noise model.*graphaug.fit\(model, train\)"):
                ask(model)


def test_a_file_of_format_2_gives_the_bands_that_it_gave():
    stored = FIXTURE.with_name("model_v2.graphaug")
    expected = json.loads(stored.with_suffix(".json").read_text())
    bands = loading.load(stored).simulate(expected["u"], expected["y"], bands=0.95)
    np.testing.assert_allclose(bands.high, expected["band_high"], rtol=1e-6)


def test_the_file_keeps_the_uncertainty_exactly_and_trusts_none_of_it():
    model = noisy(case("rates"), growth=0.1)
    content, (u, y) = file.dumps(model), measurements(model, 12)
    for ask in (lambda m: m.simulate(u, y, bands=0.9), lambda m: m.predict(u, y, 2, bands=0.9)):
        np.testing.assert_allclose(ask(loading.loads(content)).high, ask(model).high, rtol=1e-14)
    stored = json.loads(file.dumps(linear()))["model"]
    for container, key in list(places(stored["uncertainty"])):
        right = container[key]
        for wrong in (None, "1", [1.0] * 7, float("nan")):
            container[key] = wrong
            if (key, wrong) != ("ahead", [1.0] * 7):
                with pytest.raises(InputError, match="not a valid model file"):
                    loading.loads(sealed(stored))
        container[key] = right
    stored["uncertainty"]["noise"]["poles"] = [1.5]
    with pytest.raises(InputError, match="unstable disturbance"):
        loading.loads(sealed(stored))
