from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from graphaug import Baseline, InputError
from graphaug.lfr.normalisation import Scaling
from graphaug.model import prediction
from graphaug.model.trajectory import DivergenceWarning
from graphaug.structure.catalogue import named
from tests.model.examples import NAMES, UNITS, by_hand, continuous, discrete, inputs, model_of

U = inputs()
STATES, Y = by_hand(U, [1.0, -2.0])


@pytest.fixture(scope="module")
def model():
    return model_of(discrete())


@pytest.fixture(scope="module")
def augmented():
    return model_of(continuous(), named("S-DP", continuous().signals))


def test_simulation_from_a_state_is_the_recursion(model):
    run = model.trajectory(U, initial_state=[1.0, -2.0])
    np.testing.assert_allclose(run.states, STATES, atol=1e-12)
    np.testing.assert_allclose(run.outputs, Y, atol=1e-12)


def test_without_measurements_it_starts_from_the_default_state(model):
    np.testing.assert_allclose(model.simulate(U), by_hand(U, UNITS.x.offset)[1], atol=1e-12)


def test_only_the_warm_up_of_y_is_read(model):
    spoiled = np.vstack([Y[:8], Y[8:] + 100])
    np.testing.assert_allclose(model.simulate(U, spoiled), Y, atol=1e-7)
    np.testing.assert_array_equal(model.simulate(U, spoiled), model.simulate(U, Y[:8]))
    assert np.abs(model.simulate(U, spoiled, warmup=20) - Y).max() > 1


def test_missing_measurements_are_passed_over(model):
    gaps = Y.copy()
    gaps[[0, 3]] = np.nan
    np.testing.assert_allclose(model.simulate(U, gaps), Y, atol=1e-7)
    masked = np.ma.masked_invalid(gaps)
    masked.data[[0, 3]] = 99.0
    np.testing.assert_allclose(model.simulate(U, masked), Y, atol=1e-7)


def test_the_estimated_state_is_the_one_after_the_last_row(model):
    np.testing.assert_allclose(model.estimate_state(U[:30], Y[:30]), STATES[30], atol=1e-7)


def test_steps_add_up_to_the_simulation(augmented):
    x, run = np.array([1.0, -2.0, 0.3, 0.1]), augmented.trajectory(U, initial_state=[1.0, -2.0, 0.3, 0.1])
    for u, expected in zip(U, run.outputs, strict=True):
        x, y = augmented.step(x, u)
        np.testing.assert_allclose(y, expected, atol=1e-12)
    np.testing.assert_allclose(augmented.step(run.states[:-1], U)[0], run.states[1:], atol=1e-12)
    by_name = augmented.step({"v": -2.0, "p": 1.0, "xa2": 0.1, "xa1": 0.3}, pd.Series({"a": 0.0, "force": U[0, 0]}))
    np.testing.assert_allclose(by_name[0], run.states[1])
    assert augmented.step(run.states, 2.0)[1].shape == (61, 1)


@pytest.mark.parametrize("steps", [1, 5])
def test_prediction_reads_outputs_up_to_so_many_steps_before(model, steps, monkeypatch):
    monkeypatch.setattr(prediction, "_BATCH_SAMPLES", 100)
    predicted = model.predict(U, Y, steps)
    assert np.isnan(predicted[: 7 + steps]).all()
    np.testing.assert_allclose(predicted[7 + steps :], Y[7 + steps :], atol=1e-6)
    spoiled = Y + (np.arange(60) == 30)[:, None]
    assert np.flatnonzero(np.abs(model.predict(U, spoiled, steps) - predicted) > 1e-4)[0] == 30 + steps


def test_prediction_reaches_past_the_last_measurement(model):
    assert np.flatnonzero(np.isfinite(model.predict(U, Y[:20], 3)))[[0, -1]].tolist() == [10, 22]
    assert np.isnan(model.predict(U[:5], Y[:5])).all()


@pytest.mark.parametrize(
    "form",
    [
        lambda u: u[:, 0],
        lambda u: u.T,
        lambda u: u.tolist(),
        lambda u: u[::-1].copy()[::-1],
        lambda u: u.astype(">f8"),
        lambda u: torch.tensor(u, requires_grad=True),
        lambda u: pd.Series(u[:, 0]),
        lambda u: pd.DataFrame(u),
        lambda u: pd.DataFrame({"note": "text", "force": u[:, 0]}),
        lambda u: pd.DataFrame({"force": 0.0, "uEst": u[:, 0]}),
        lambda u: pd.DataFrame({"other": 0.0, "Force [N]": u[:, 0]}),
        lambda u: {"force": u},
    ],
)
def test_every_form_of_input_gives_the_same_and_is_left_alone(model, form):
    u = U.copy()
    np.testing.assert_array_equal(replace(model, columns={"force": "uEst"}).simulate(form(u)), model.simulate(U))
    np.testing.assert_array_equal(u, U)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.simulate(np.zeros((5, 2))), r"u has the shape \(5, 2\), and should hold force"),
        (lambda m: m.simulate([0.0, np.nan]), 'u has nan for "force" in row 1'),
        (lambda m: m.simulate(U, Y * np.inf), 'y has inf for "reading" in row 0'),
        (lambda m: m.simulate(U * 1j), "not an array of real numbers"),
        (lambda m: m.simulate([[1.0], [1.0, 2.0]]), "not an array of real numbers"),
        (lambda m: m.simulate("train.csv"), "not an array of real numbers"),
        (lambda m: m.simulate(pd.DataFrame({"a": [1.0], "b": 2.0})), 'no column for "force". Its columns are: a, b'),
        (lambda m: m.simulate(U[:5], Y), "y has 60 samples and u only 5"),
        (lambda m: m.simulate(U, Y, warmup=-1), "warmup is -1"),
        (lambda m: m.simulate(U, Y, initial_state=[0, 0]), "Give one of them"),
        (lambda m: m.simulate(U, initial_state=[0, 0, 0]), "should hold p, v"),
        (lambda m: m.simulate(U, initial_state=STATES), "Give one point"),
        (lambda m: m.estimate_state(U, Y[:5]), "for the same samples"),
        (lambda m: m.step(STATES, U), "x has 61 points and u has 60"),
        (lambda m: m.step([0, 0]), "u is not an array"),
        (lambda m: m.predict(U, Y, 0), "steps is 0"),
        (lambda m: m.linearize(block="net"), 'no learned block "net"'),
    ],
)
def test_wrong_arguments_are_named(model, call, message):
    with pytest.raises(InputError, match=message):
        call(model)


def test_a_blow_up_is_reported_at_the_callers_line():
    model = model_of(Baseline.discrete(lambda x, u, p: [10 * x[0], x[1]], lambda x, u, p: [x[0]], **NAMES))
    with pytest.warns(DivergenceWarning, match="blew up at sample 12 of 60") as caught:
        y = model.simulate(U, initial_state=[1.0, 0.0])
    assert caught[0].filename == __file__
    assert np.isfinite(y[:12]).all() and np.isnan(y[12:]).all()
    with pytest.warns(DivergenceWarning, match="predictions blew up"):
        assert np.isnan(model.predict(U, np.ones(60), 30, warmup=1)).all()


def test_a_model_without_inputs_takes_a_number_of_samples():
    names = {**NAMES, "inputs": []}
    model = model_of(Baseline.discrete(lambda x, u, p: [0.5 * x[0], x[1]], lambda x, u, p: [x[0]], **names))
    units = replace(UNITS, u=Scaling(np.zeros(0), np.zeros(0)))
    model = replace(model, dynamics=replace(model.dynamics, normalisation=units))
    np.testing.assert_allclose(model.simulate(3, [8.0])[:, 0], [8, 4, 2])
    np.testing.assert_allclose(model.step([8.0, 1.0])[0], [4, 1])
    assert model.linearize().B.shape == (2, 0)


def test_the_torch_module_simulates_alike(augmented):
    np.testing.assert_allclose(augmented.to_torch()(U).detach(), augmented.simulate(U), atol=1e-10)


def test_it_describes_itself(model, augmented):
    assert replace(model, parameters=np.array([0.3, 0.6])).physical_parameters == {"a": 0.3, "gain": 2.0, "b": 0.6}
    assert repr(augmented) == (
        "<Model S-DP: (force) -> (reading), states (p, v, xa1, xa2), 106 parameters, sample time 0.1 s, warm-up 8>"
    )
