"""Experiments as they are run, through the documented interface. SciPy makes the data."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import graphaug
from graphaug import Baseline

QUIET = {"jobs": 1, "progress": False}


def solved(rates, start, times, method="LSODA"):
    return solve_ivp(rates, (times[0], times[-1]), start, method, times, rtol=1e-9, atol=1e-12).y.T


def noisy(values, deviation, seed=0):
    return values + deviation * np.random.default_rng(seed).standard_normal(np.shape(values))


def fitted(baseline, train, **settings):
    return graphaug.fit(baseline, train, structure="baseline", **QUIET, **settings)


def test_a_known_start_fixes_the_gain_of_a_detector():
    baseline = Baseline.continuous(
        lambda x, u, p: [-p.k1 * x[0], p.k1 * x[0] - p.k2 * x[1]],
        lambda x, u, p: [p.gain * x[1]],
        states=["A", "B"],
        outputs=["signal"],
        parameters={"k1": 0.6, "k2": 0.3, "gain": 1.0},
    )
    signal = 3 * solved(lambda _, x: [-0.9 * x[0], 0.9 * x[0] - 0.2 * x[1]], [2, 0], 0.25 * np.arange(60))[:, 1]
    runs = [(None, noisy(signal, 0.02, seed)) for seed in range(4)]
    result = fitted(baseline, runs, sample_time=0.25, start={"A": 2, "B": 0})
    assert result.model.physical_parameters == pytest.approx({"k1": 0.9, "k2": 0.2, "gain": 3.0}, rel=0.01)
    assert all(estimate.identifiable for estimate in result.evidence.estimates)
    assert result.recommended.score.samples == 4 * 60
    assert result.model.simulate(60)[:, 0] == pytest.approx(signal, abs=0.01)
    guessed = fitted(replace(baseline, initial_state=(2.0, 0.0)), runs[0], sample_time=0.25, warmup=0, folds=1)
    assert any("give it as `start`" in note for note in guessed.notes)


def test_a_pendulum_sampled_unevenly_is_found_to_lack_nothing():
    baseline = Baseline.continuous(
        lambda x, u, p: [x[1], -p.g * np.sin(x[0]) - p.c * x[1]],
        lambda x, u, p: [x[0]],
        states=["q", "w"],
        outputs=["angle"],
        parameters={"g": 8.0, "c": 0.3},
    )
    rng, frames = np.random.default_rng(1), []
    for seed, start in enumerate((0.8, 1.4, -2.0, 2.4)):
        times = np.append(0, np.cumsum(rng.uniform(0.03, 0.47, 70)))
        angle = solved(lambda _, x: [x[1], -9.81 * np.sin(x[0]) - 0.2 * x[1]], [start, 0], times)[:, 0]
        frames.append(pd.DataFrame({"time": times, "angle": noisy(angle, 0.01, seed)}))
    result = graphaug.discover(baseline, frames, trials=1, **QUIET)
    explanation = result.explanation
    assert explanation.steps == ()
    assert explanation.physical_parameters == pytest.approx({"g": 9.81, "c": 0.2}, rel=0.005)
    errors = [estimate.standard_error for estimate in result.evidence.estimates]
    assert errors == pytest.approx(list(explanation.standard_errors.values()), rel=0.2)
    assert max(errors) < 0.005


def test_equations_may_read_the_time_of_a_record_that_does_not_begin_at_zero():
    baseline = Baseline.continuous(
        lambda x, u, p, t: [p.a * np.exp(-p.b * t) - p.d * x[0]],
        lambda x, u, p: [x[0]],
        states=["m"],
        outputs=["amount"],
        parameters={"a": 2.0, "b": 0.15, "d": 1.0},
    )
    t = 0.1 * np.arange(5, 205)
    amount = 3 / (0.8 - 0.25) * (np.exp(-0.25 * t) - np.exp(-0.8 * t)) + 0.5 * np.exp(-0.8 * t)
    frame = pd.DataFrame({"t": t, "amount": noisy(amount, 0.01)})
    explanation = graphaug.discover(baseline, frame, trials=1, **QUIET).explanation
    assert explanation.steps == ()
    assert explanation.physical_parameters == pytest.approx({"a": 3.0, "b": 0.25, "d": 0.8}, rel=0.03)
    assert "*t)" in explanation.rates["m"]


def heated(loss, seed, samples=250):
    power = np.repeat(np.random.default_rng(seed).uniform(0, 2, samples), 12)[:samples]
    temperature, decay = [1.0], np.exp(-0.2 * loss)
    for now in power[:-1]:
        temperature.append(decay * temperature[-1] + (1 - decay) * 2 * now / loss)
    return power, noisy(np.array(temperature), 0.02, seed)


OVEN = Baseline.continuous(
    lambda x, u, p: [p.gain * u[0] - p.loss * x[0]],
    lambda x, u, p: [x[0]],
    states=["T"],
    inputs=["power"],
    outputs=["temperature"],
    parameters={"gain": 1.5, "loss": 0.6},
)


def test_runs_that_differ_unannounced_leave_no_step_firm_and_the_setting_is_named():
    runs = [heated(loss, seed, 80) for seed, loss in enumerate((0.3, 0.5, 0.8, 1.2))]
    result = graphaug.discover(OVEN, runs, sample_time=0.2, trials=1, **QUIET)
    assert not any(step.firm for step in result.explanation.steps)
    assert re.search(r'from 0\.(3|29).* to 1\.(2|19).*per_record = \["loss"\]', result.finding)


def test_a_parameter_of_each_run_is_estimated_and_is_not_called_missing_physics():
    losses = [0.3, 0.5, 0.8, 1.2]
    runs = [heated(loss, seed) for seed, loss in enumerate(losses)]
    result = graphaug.discover(OVEN, runs, test=heated(1.0, 9), sample_time=0.2, per_record=["loss"], trials=1, **QUIET)
    explanation = result.explanation
    assert explanation.steps == ()
    assert explanation.per_record["loss"] == pytest.approx(losses, rel=0.01)
    assert explanation.physical_parameters == pytest.approx({"gain": 2.0, "loss": np.prod(losses) ** 0.25}, rel=0.01)
    assert explanation.validation_rmse[0] < 0.022
    assert result.test_rmse[0] < 0.024  # The new run's loss comes from its warm-up.


def dosed_patient(seed):
    rng, times = np.random.default_rng(seed), 2.0 * np.arange(40)
    amounts, state, blood = np.where(np.arange(40) % 5 == 0, rng.uniform(1, 6, 40), np.nan), np.zeros(2), []
    for amount in np.nan_to_num(amounts):
        blood.append(state[1])
        state = solved(
            lambda _, x: [-1.2 * x[0], 1.2 * x[0] - 1.5 * x[1] / (2 + x[1])], np.add(state, [amount, 0]), [0.0, 2.0]
        )[-1]
    return pd.DataFrame({"time": times, "amount": amounts, "assay": noisy(np.array(blood), 0.03, seed)})


def test_doses_reveal_an_elimination_that_saturates_and_wash_out_to_zero():
    baseline = Baseline.continuous(
        lambda x, u, p: [-p.ka * x[0], p.ka * x[0] - p.ke * x[1]],
        lambda x, u, p: [x[1]],
        states=["gut", "blood"],
        outputs=["assay"],
        parameters={"ka": 1.0, "ke": 0.3},
        nonnegative=["gut", "blood"],
    )
    known = {"doses": {"gut": "amount"}, "start": {"gut": 0, "blood": 0}}
    explanation = graphaug.discover(
        baseline, list(map(dosed_patient, range(4))), trials=3, **known, **QUIET
    ).explanation
    assert [(step.reads, step.writes) for step in explanation.steps] == [(("blood",), ("blood",))]
    assert explanation.validation_rmse[0] < 0.035
    assert "per_record" not in " ".join(explanation.remarks)
    washout = explanation.model.trajectory(50, initial_state=[3.0, 0.0]).states[:, 1]
    assert washout.min() >= 0
    assert washout[-1] < 1e-6


def test_a_table_is_estimated_as_an_array_parameter():
    knots, table = np.linspace(0, 1, 5), np.array([0.09, 0.05, 0.04, 0.045, 0.06])
    current = np.repeat(np.random.default_rng(1).uniform(-1, 3, 90), 10)
    rate = 0.95 / current.sum()
    charge = 0.98 - rate * np.append(0, np.cumsum(current)[:-1])
    baseline = Baseline.continuous(
        lambda x, u, p: [-rate * u[0]],
        lambda x, u, p: [3.2 + x[0] - np.interp(x[0], knots, p.R) * u[0]],
        states=["soc"],
        inputs=["current"],
        outputs=["voltage"],
        parameters={"R": np.full(5, 0.05)},
    )
    voltage = noisy(3.2 + charge - np.interp(charge, knots, table) * current, 0.002)
    found = fitted(baseline, (current, voltage), sample_time=1.0).model.physical_parameters
    assert found == pytest.approx({f"R[{i}]": value for i, value in enumerate(table)}, abs=1e-3)


def robertson(x, k1, k2, k3):
    return [-k1 * x[0] + k3 * x[1] * x[2], k1 * x[0] - k3 * x[1] * x[2] - k2 * x[1] ** 2, k2 * x[1] ** 2]


@pytest.mark.parametrize("known", [{}, {"start": {"A": 1, "B": 0, "C": 0}}])
def test_stiff_kinetics_are_fitted_at_a_sample_time_thousands_of_times_their_fastest(known):
    baseline = Baseline.continuous(
        lambda x, u, p: robertson(x, *p),
        lambda x, u, p: [x[0], x[2]],
        states=["A", "B", "C"],
        outputs=["a", "c"],
        parameters={"k1": 0.03, "k2": 3e7, "k3": 2e4},
        fixed=["k2"],
        initial_state=[1, 0, 0],
    )
    x = solved(lambda _, x: robertson(x, 0.04, 3e7, 1e4), [1, 0, 0], np.arange(200.0), "Radau")
    result = fitted(baseline, (None, noisy(x[:, [0, 2]], 0.0005)), sample_time=1.0, **known)
    assert result.model.physical_parameters == pytest.approx({"k1": 0.04, "k2": 3e7, "k3": 1e4}, rel=0.03)
    assert any("implicit" in note for note in result.notes)
    assert result.recommended.score.rmse[0] < 0.0007


def test_a_warm_up_keeps_a_guess_that_it_bears_out_and_drops_one_that_it_does_not():
    baseline = Baseline.continuous(
        lambda x, u, p: [-0.001 * u[0], (0.05 * u[0] - x[1]) / 30],
        lambda x, u, p: [3.2 + x[0] - x[1] - p.R * u[0]],
        states=["soc", "rc"],
        inputs=["current"],
        outputs=["voltage"],
        parameters={"R": 0.02},
        initial_state=[1.0, 0.0],
    )

    def discharge(charge, seed):
        """The resistance rises as the cell empties, which the baseline lacks."""
        current, rc, voltage = np.repeat(np.random.default_rng(seed).uniform(0, 2, 70), 10), 0.0, []
        for now in current:
            voltage.append(3.2 + charge - rc - (0.02 + 0.05 * (1 - charge)) * now)
            charge, rc = charge - 0.001 * now, rc + (0.05 * now - rc) * (1 - np.exp(-1 / 30))
        return current, noisy(np.array(voltage), 0.002, seed)

    model = fitted(baseline, discharge(1.0, 0), sample_time=1.0).model
    for warmup in (5, None):
        assert model.trajectory(*discharge(1.0, 1), warmup=warmup).states[0] == pytest.approx([1.0, 0.0])
    emptier = (signal[:200] for signal in discharge(0.8, 1))
    assert model.trajectory(*emptier).states[0, 0] == pytest.approx(0.8, abs=0.03)


def test_an_angle_that_is_logged_modulo_a_turn_is_no_missing_physics():
    baseline = Baseline.continuous(
        lambda x, u, p: [x[1], p.push - p.g * np.sin(x[0]) - p.c * x[1]],
        lambda x, u, p: [x[0]],
        states=["q", "w"],
        outputs=["angle"],
        parameters={"push": 2.0, "g": 8.0, "c": 0.3},
        angles=["angle"],
    )

    def swing(speed, seed):
        rates = lambda _, x: [x[1], 1.0 - 9.81 * np.sin(x[0]) - 0.25 * x[1]]  # noqa: E731
        angle = noisy(solved(rates, [1.0, speed], 0.04 * np.arange(300))[:, 0], 0.01, seed)
        assert np.ptp(angle) > 10
        return None, angle % (2 * np.pi)

    result = fitted(baseline, [swing(12.0, 0), swing(-14.0, 1)], test=swing(13.0, 2), sample_time=0.04)
    assert result.model.physical_parameters == pytest.approx({"push": 1.0, "g": 9.81, "c": 0.25}, rel=0.005)
    assert result.test_rmse[0] < 0.1


def test_records_of_five_samples_and_outputs_that_are_measured_at_different_times():
    baseline = Baseline.continuous(
        lambda x, u, p: [-p.k1 * x[0], p.k1 * x[0] - p.k2 * x[1]],
        lambda x, u, p: x,
        states=["A", "B"],
        outputs=["A", "B"],
        parameters={"k1": 0.3, "k2": 0.6},
    )
    runs = []
    for seed in range(4):
        times = np.append(0, np.sort(np.random.default_rng(seed).uniform(0.1, 6, 4)))
        y = noisy(solved(lambda _, x: [-0.9 * x[0], 0.9 * x[0] - 0.2 * x[1]], [1 + seed, 0], times), 0.002, seed)
        y[1::2, 0] = y[2::2, 1] = np.nan
        runs.append((None, y, times))
    result = fitted(baseline, runs)
    assert result.model.physical_parameters == pytest.approx({"k1": 0.9, "k2": 0.2}, rel=0.01)
    assert result.recommended.score.samples == 4 * 4


def test_an_input_is_followed_between_uneven_samples_with_its_delay_and_its_hold():
    baseline = Baseline.continuous(
        lambda x, u, p: [(u[0] - x[0]) / p.tau],
        lambda x, u, p: x,
        states=["x"],
        inputs=["u"],
        outputs=["x"],
        parameters={"tau": 1.0},
    )
    rng = np.random.default_rng(0)
    times, u = np.append(0, np.cumsum(rng.uniform(0.05, 1.5, 30))), rng.uniform(0, 1, 31)
    courses = {
        ("linear", 0.0): lambda t: np.interp(t, times, u),
        ("constant", 0.8): lambda t: u[max(np.searchsorted(times, t - 0.8, "right") - 1, 0)],
    }
    for (hold, delay), course in courses.items():
        x = solved(lambda t, x, course=course: [(course(t) - x[0]) / 2], [0.0], times)
        model = fitted(baseline, (u, x, times), hold=hold, delay={"u": delay}, start={"x": 0}, sample_time=0.2).model
        assert model.simulate(u, times=times) == pytest.approx(x, abs=4e-3 if delay else 1e-5)


@pytest.mark.parametrize(("names", "message"), [(["los"], 'Did you mean "loss"'), (["gain"], "fixed or given")])
def test_per_record_names_parameters_that_are_estimated(names, message):
    with pytest.raises(graphaug.InputError, match=message):
        fitted(OVEN, heated(0.5, 0), sample_time=0.2, given={"gain": 2}, per_record=names)
