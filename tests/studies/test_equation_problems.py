"""The problems of the study `equations`, and its oracle."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.signal import lsim

from graphaug import InputError
from graphaug.studies.equations.oracle import can_show, standard_errors
from graphaug.studies.equations.problems import DEVELOPMENT, HELD_OUT, draw
from graphaug.studies.systems.plant import rms


def measurement_errors(problem):
    return problem.dataset.train[0].y - problem.runs[0].y


def test_a_third_of_the_systems_is_held_out_and_spans_the_same_fields():
    assert (len(DEVELOPMENT), len(HELD_OUT), DEVELOPMENT.keys() & HELD_OUT.keys()) == (14, 7, set())
    assert {system.field for system in HELD_OUT.values()} == {system.field for system in DEVELOPMENT.values()}


@pytest.mark.parametrize("name", DEVELOPMENT)
def test_a_problem_has_wrong_parameters_and_a_little_noise(name):
    problem = draw(name, 0, defect="none")
    off = [abs(p.nominal / problem.truth.values[p.name] - 1) for p in problem.baseline.estimated]
    assert 0.1 <= min(off) <= max(off) <= 0.3
    assert problem.baseline.untraced is None
    clean, measured = (np.vstack([each.y for each in part]) for part in (problem.runs, problem.dataset.train))
    share = rms(measured - clean) / clean.std(axis=0)
    assert 0.0047 < share.min() <= share.max() < 0.021


def test_the_seed_fixes_a_problem_and_a_quarter_are_sound():
    first, again = draw("room", 5), draw("room", 5)
    assert first.defect == again.defect
    np.testing.assert_array_equal(first.dataset.train[0].y, again.dataset.train[0].y)
    drawn = [draw("room", seed).defect_name for seed in range(40)]
    assert set(drawn) == {*DEVELOPMENT["room"].defects, "none"}
    assert 5 <= drawn.count("none") <= 16


def test_the_truth_agrees_with_an_adaptive_integrator():
    problem = draw("predators", 0, defect="satiation")
    half, run = problem.truth.values["half"], problem.runs[0]

    def rates(_, x):
        kills = 0.1 * x[0] * x[1] / (1 + x[0] / half)
        return 0.6 * x[0] - kills, 0.25 * kills - 0.8 * x[1]

    times = 0.1 * np.arange(len(run.x))
    exact = solve_ivp(rates, times[[0, -1]], run.x[0], t_eval=times, rtol=1e-10, atol=1e-10).y.T
    assert np.all(np.abs(run.y - exact) < 0.01 * problem.noise)


def test_a_fractional_delay_agrees_with_a_shift_on_a_finer_grid():
    problem = draw("oscillator", 0, defect="delay")
    u = problem.runs[0].u[:200]
    fine = np.r_[np.full(5, u[0, 0]), np.repeat(u[:, 0], 4)][:800]
    exact = lsim(([1], [2, 8, 800]), fine, np.arange(800) * 0.015 / 4, interp=False)[1][::4]
    np.testing.assert_allclose(replace(problem.truth, delay=1.25).run([0, 0], u).y[:, 0], exact, atol=1e-6)


def test_harder_is_half_as_large_again():
    driven, free = draw("pendulum", 0, defect="none"), draw("predators", 0)
    assert driven.harder[0].u.std() / driven.runs[0].u.std() == pytest.approx(1.5)
    calm, harder = (np.log([run.x[0] for run in runs]).std(axis=0) for runs in (free.runs, free.harder_runs))
    assert harder / calm == pytest.approx(1.5)


def test_each_trouble_spoils_what_it_names():
    calm = draw("reactor", 0, defect="dimer")
    disturbed, drifting, closed, spiked, noisy = (
        draw("reactor", 0, trouble, "dimer")
        for trouble in ("disturbance", "drift", "feedback", "spikes", "noisy-sensor")
    )
    np.testing.assert_array_equal(disturbed.runs[0].u, calm.runs[0].u)
    assert np.all(rms(disturbed.runs[0].y - calm.runs[0].y) > 2 * calm.noise)
    first, second = rms(measurement_errors(drifting)) / calm.noise
    assert first > 4 > 1.1 > second
    action = closed.runs[0].u[:, 0] - calm.runs[0].u[:, 0]
    assert np.corrcoef(action, closed.dataset.train[0].y[:, 1])[0, 1] < -0.9
    assert np.mean(np.abs(measurement_errors(spiked)) > 10 * calm.noise) == pytest.approx(0.01)
    assert rms(measurement_errors(noisy)) / calm.noise == pytest.approx([1, 100], rel=0.05)


def test_the_oracle_predicts_the_scatter_of_least_squares():
    problem = draw("room", 0, defect="infiltration")
    run, names = problem.runs[0], [*problem.system.free, "gaps"]

    def outputs(factors):
        values = {name: problem.truth.values[name] * factor for name, factor in zip(names, factors, strict=False)}
        return replace(problem.truth, values=values).run(run.x[0] * factors[4:], run.u).y[:, 0]

    fit = least_squares(lambda factors: outputs(factors) - problem.dataset.train[0].y[:, 0], np.ones(6))
    draws = np.linalg.lstsq(fit.jac, problem.noise * np.random.default_rng(0).standard_normal((len(run.y), 1000)))[0]
    errors = np.array(list(standard_errors(problem).values()))
    assert errors == pytest.approx(draws.std(axis=1)[:4], rel=0.1)
    assert np.all(np.abs(fit.x[:4] - 1) < 4 * errors)


def test_the_oracle_sees_what_trouble_hides():
    assert can_show(draw("hotplate", 0, defect="sensor-lag"))
    assert not can_show(draw("hotplate", 0, "noisy-sensor", "sensor-lag"))
    calm, disturbed = (standard_errors(draw("car", 0, trouble, "air-drag")) for trouble in (None, "disturbance"))
    assert disturbed["drag"] > 5 * calm["drag"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("moter", 0), 'no system called "moter".*motor'),
        (("motor", 0, None, "rust"), 'no defect of motor called "rust".*fan'),
        (("predators", 0, "feedback"), "Choose from: drift, spikes, noisy-sensor"),
    ],
)
def test_unknown_names_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        draw(*arguments)
