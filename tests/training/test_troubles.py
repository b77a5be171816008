"""Outliers, unequal sensors, disturbances, feedback and unstable plants, on systems with known answers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import cont2discrete, dlsim, lfilter

import graphaug
from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError
from graphaug.model.estimates import physical_estimates
from graphaug.search.result import Result
from graphaug.settings import TrainingSettings
from graphaug.structure.timing import Timing
from graphaug.training.information import information
from graphaug.training.noise.spikes import marks, spikes
from graphaug.training.preparation.prepare import prepare
from graphaug.training.trainer import train
from graphaug.training.validation import score
from tests.training.systems import STEP, excitation, integrate, oscillator, record, spring_record

QUIET = {"structure": "baseline", "progress": False}


def prepared(baseline, data, step=STEP, **settings):
    return prepare(baseline, Dataset((data,), step), TrainingSettings(**{"folds": 1} | settings))


def spring_states(u, step=STEP):
    system = cont2discrete((np.array([[0, 1], [-4, -0.8]]), np.array([[0], [1]]), np.eye(2), np.zeros((2, 1))), step)
    return dlsim(system, u)[1]


def measured_fully(flow, parameters, states=("p", "v"), inputs=("force",)):
    outputs = [f"{name}_read" for name in states]
    return Baseline.continuous(
        flow, lambda x, u, p: x, states=states, inputs=inputs, outputs=outputs, parameters=parameters
    )


def unforced(y):
    return Record(y[:, :0], y + 0.02 * np.random.default_rng(0).normal(size=y.shape))


def spoilt(samples=800):
    clean = spring_record(samples, 0, cubic=0.3)
    y = clean.y.copy()
    y[[3, 120, 121, 700], 0] += [8.0, -8.0, -8.0, 8.0]
    y[333] += 0.15
    y[430:440] = -999
    return clean, replace(clean, y=y), sorted([3, 120, 121, 333, 700, *range(430, 440)])


def test_outliers_are_named_and_change_neither_the_scale_nor_the_fit():
    clean, data, rows = spoilt()
    problem, reference = prepared(oscillator(), data), prepared(oscillator(), clean)
    assert [outlier.row for outlier in problem.outliers] == rows
    assert not reference.outliers
    assert np.flatnonzero(np.isnan(problem.whole[0].y)).tolist() == rows
    assert problem.refitted.parameters == pytest.approx(reference.refitted.parameters, rel=0.01)
    assert "rows 3, 120, 121, 333" in problem.notes[0]


def test_white_noise_keeps_every_value():
    problem = prepared(oscillator(), spoilt()[1], noise="white")
    assert not problem.outliers
    assert not np.isnan(problem.whole[0].y).any()


def test_steps_decays_and_quantisation_are_no_spikes():
    noise, k = 0.01 * np.random.default_rng(0).normal(size=400), np.arange(400)
    for event in (k > 200, (k >= 200) * 0.4 ** np.abs(k - 200), np.abs(k - 200) < 2, (k >= 200) * np.sin(2.0 * k)):
        assert not spikes(noise + 5 * event).any()
        assert not marks(noise + 5 * event).any()
    assert not spikes(np.round(20 * noise), resolution=1.0).any()
    assert np.flatnonzero(spikes(noise + 0.2 * (k == 200))).tolist() == [200]


def test_an_answer_to_a_pulse_is_no_outlier_even_if_the_model_lacks_it():
    u = np.zeros(600)
    u[40::70] = 30.0
    assert not prepared(oscillator(), record(u, spring_states(u)[:, 0] + 0.1 * u)).outliers


def test_a_folder_keeps_the_raw_values_and_gives_the_same_problem(tmp_path):
    _, data, rows = spoilt()
    result = graphaug.fit(oscillator(), (data.u, data.y), sample_time=STEP, folds=1, out=tmp_path, **QUIET)
    stored, opened = json.loads((tmp_path / "results.json").read_text()), Result.open(tmp_path)
    assert [(row["record"], row["row"], row["output"]) for row in stored["outliers"]] == [
        (0, r, "position") for r in rows
    ]
    assert stored["criterion"] == "free run"
    assert opened.dataset.train[0].y == pytest.approx(data.y[:640])
    assert opened.problem.outliers == result.problem.outliers
    np.testing.assert_allclose(opened.problem.validation[0].y, result.problem.validation[0].y)
    with pytest.raises(InputError, match="steps_ahead"):
        graphaug.fit(oscillator(), (data.u, data.y), sample_time=STEP, folds=1, out=tmp_path, noise="coloured", **QUIET)


def test_each_output_counts_by_its_own_noise():
    u = excitation(1000, 0)
    data = record(u, spring_states(u), np.array([0.002, 1.5]))
    baseline = measured_fully(lambda x, u, p: [x[1], u[0] - p.k * x[0] - p.c * x[1]], {"k": 3.0, "c": 1.0})
    for settings in ({}, {"weights": {"p_read": 500, "v_read": 0.7}}):
        problem = prepared(baseline, data, **settings)
        assert problem.refitted.parameters == pytest.approx([4, 0.8], abs=1e-3)
        own = score(problem, problem.refitted)
        variances = (np.array(own.rmse) / problem.refitted.dynamics.normalisation.y.scale) ** 2
        assert own.loss == pytest.approx(variances.mean())
        assert own.judged == pytest.approx(np.sqrt(variances.prod()), rel=0.05)
    assert np.abs(prepared(baseline, data, noise="white").refitted.parameters - [4, 0.8]).max() > 3e-3
    with pytest.raises(InputError, match='Did you mean "p_read"'):
        prepared(baseline, data, weights="p_red=1")
    with pytest.raises(InputError, match="a number of 0 or more"):
        prepared(baseline, data, weights="p_read=-1")


def standard_scores(draws, pole, samples=600, **settings):
    u = excitation(samples, 0)
    clean, scores = spring_states(u)[:, 0], []
    for seed in range(draws):
        noise = lfilter([0.02 * np.sqrt(1 - pole**2)], [1, -pole], np.random.default_rng(seed).normal(size=samples))
        problem = prepared(oscillator(), Record(u[:, None], (clean + noise)[:, None]), **settings)
        estimates = physical_estimates(problem.refitted, information(problem, problem.refitted))
        scores.append([(e.value - true) / e.standard_error for e, true in zip(estimates, (4, 0.8), strict=True)])
    return np.array(scores)


@pytest.mark.parametrize("noise", ["auto", "coloured"])
def test_standard_errors_hold_under_coloured_noise(noise):
    assert 0.7 < np.sqrt(np.mean(standard_scores(15, 0.9, noise=noise) ** 2)) < 1.4


def lag(gain=1.5):
    return Baseline.discrete(
        lambda x, u, p: [p.pole * x[0] + p.gain * 0.1 * u[0]],
        lambda x, u, p: x,
        states=["x"],
        inputs=["u"],
        outputs=["y"],
        parameters={"pole": 0.8, "gain": gain},
    )


def loop(control, pole=0.9, samples=4000, disturbed=0.2):
    rng = np.random.default_rng(0)
    disturbance = lfilter([disturbed], [1, -0.9], rng.normal(size=samples))
    x, rows = 0.0, []
    for target, own in zip(np.repeat(rng.normal(size=samples // 40), 40), disturbance, strict=True):
        y = x + own + 0.005 * rng.normal()
        rows.append((target - control * y + (0 if control else 0.3 * rng.normal()), y))
        x = pole * x + 0.2 * rows[-1][0]
    return Record(*np.hsplit(np.array(rows), 2))


def test_feedback_is_seen_and_leaves_the_gain_right():
    closed, plain = prepared(lag(), loop(2.0), 1.0), prepared(lag(), loop(2.0), 1.0, noise="white")
    assert closed.feedback
    estimates = physical_estimates(closed.refitted, information(closed, closed.refitted))
    assert all(abs(e.value - true) < 3 * e.standard_error for e, true in zip(estimates, (0.9, 2.0), strict=True))
    assert closed.refitted.parameters[1] == pytest.approx(2.0, rel=0.1)
    assert plain.refitted.parameters[1] < 1.4
    assert not prepared(lag(), loop(0.0), 1.0).feedback
    assert not prepared(oscillator(), spring_record(1000, 0, cubic=2.0)).feedback


@pytest.mark.parametrize(("disturbed", "whitened"), [(0.2, True), (0.02, False)])
def test_under_feedback_networks_are_whitened_only_if_the_disturbance_is_large(disturbed, whitened):
    problem = prepared(lag(), loop(2.0, disturbed=disturbed), 1.0)
    assert problem.feedback and problem.loss.coloured
    assert problem.learned_loss.coloured == whitened


def test_an_integrator_under_a_disturbance_is_judged_by_prediction():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.normal(size=300), 10)
    u[10:] -= u[:-10].copy()
    servo = Baseline.continuous(
        lambda x, u, p: [x[1], p.gain * u[0] - p.drag * x[1]],
        lambda x, u, p: x[:1],
        states=["p", "v"],
        inputs=["force"],
        outputs=["position"],
        parameters={"gain": 15.0, "drag": 4.0},
    )
    for push, criterion in ((0.15, "prediction"), (0.0, "free run")):
        path = integrate(lambda x, f: np.array([x[1], 20 * f - 5 * x[1]]), [0, 0], u + push * rng.normal(size=3000))
        problem = prepared(servo, record(u, path[:, 0]))
        assert problem.criterion == criterion
        assert problem.refitted.parameters == pytest.approx([20, 5], rel=0.03)


def balanced(samples=1000):
    rng, x, rows = np.random.default_rng(0), np.zeros(2), []
    for target in np.repeat(rng.uniform(-0.6, 0.6, samples // 25), 25):
        seen = x + 0.002 * rng.normal(size=2)
        rows.append([20 * target - 30 * seen[0] - 6 * seen[1], *seen])
        x = integrate(lambda x, u: np.array([x[1], 10 * np.sin(x[0]) - 0.5 * x[1] + u]), x, [rows[-1][0]] * 2, 0.02)[1]
    upright = measured_fully(
        lambda x, u, p: [x[1], p.g * np.sin(x[0]) - p.c * x[1] + p.b * u[0]], {"g": 8.0, "c": 0.3, "b": 1.2}
    )
    return upright, tuple(np.hsplit(np.array(rows), [1]))


def test_an_unstable_plant_is_fitted_and_judged_by_prediction():
    baseline, data = balanced()
    result = graphaug.fit(baseline, data, test=data, sample_time=0.02, **QUIET)
    assert result.criterion == "prediction"
    assert result.model.parameters == pytest.approx([10, 0.5, 1], rel=0.02)
    assert max(*result.test_rmse, *result.recommended.score.rmse) < 0.03
    assert any("free run means nothing" in note for note in result.notes)


def test_a_baseline_that_blows_up_stays_in_the_running():
    u = excitation(600, 0)
    runaway = Baseline.discrete(
        lambda x, u, p: [1.1 * x[0] + u[0]], lambda x, u, p: x, states=["x"], inputs=["u"], outputs=["y"], parameters={}
    )
    problem = prepared(runaway, record(u, spring_states(u)[:, 0]), noise="white", folds=2)
    assert train(problem, problem.refitted.structure, 0).score.drift == np.inf


def test_chaos_is_told_from_a_baseline_that_is_merely_far_off():
    def lorenz(x, _):
        return np.array([10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]])

    def prey(x, _):
        return np.array([1.1 * x[0] - 0.7 * x[0] * x[1], 0.6 * x[0] * x[1] - 1.5 * x[1]])

    def lacking(x, u, p):
        return [p.s * (x[1] - x[0]), p.r * x[0] - x[1], x[0] * x[1] - p.b * x[2]]

    y = integrate(lorenz, [-6, -7, 24], range(1500), 0.02)
    baseline = measured_fully(lacking, {"s": 10.0, "r": 28.0, "b": 2.7}, ("x", "y", "z"), ())
    assert prepared(baseline, unforced(y), 0.02).criterion == "prediction"
    y = integrate(prey, [1, 3], range(300), 0.1)
    baseline = measured_fully(lambda x, u, p: [1.1 * x[0], -p.die * x[1]], {"die": 1.5}, inputs=())
    assert prepared(baseline, unforced(y), 0.1).criterion == "free run"


@pytest.mark.parametrize("optimiser", ["lm", "adam"])
def test_a_known_delay_reaches_the_baseline_and_every_structure(optimiser):
    u = excitation(600, 0)
    data = record(u[3:], spring_states(u[:-3])[:, 0])
    result = graphaug.fit(
        oscillator(3.0),
        (data.u, data.y),
        sample_time=STEP,
        delay={"force": 3 * STEP},
        structure="S-SP",
        progress=False,
        optimiser=optimiser,
        epochs=1,
        folds=1,
    )
    assert result.model.structure.timing == result.problem.timing == (Timing(0, 3.0),)
    assert result.baseline.parameters == pytest.approx([4, 0.8], rel=2e-3)
    assert result.recommended.score.rmse[0] < 0.005


@pytest.mark.parametrize(("fine", "hold", "found"), [(20, "auto", True), (1, "auto", False), (20, "constant", False)])
def test_a_fit_finds_whether_an_input_is_smooth_between_samples(fine, hold, found):
    def wave(t):
        return sum(np.sin(w * t + w * w) for w in (0.4, 0.9, 1.5, 2.1, 2.9, 3.7))

    step = 0.2 / fine
    t = step * np.arange(400 * fine)
    y = spring_states(wave(t + (fine > 1) * step / 2), step)[::fine, 0]
    data = record(wave(t[::fine]), y)
    result = graphaug.fit(oscillator(), (data.u, data.y), sample_time=0.2, hold=hold, folds=1, **QUIET)
    assert result.model.structure.timing == ((Timing(0, 0.0, "smooth"),) if found else ())
    assert any("smoothly" in note for note in result.notes) == found
    assert (result.model.parameters[0] == pytest.approx(4, abs=0.005)) == (hold == "auto")


def test_the_evidence_tells_noise_from_disturbance_and_from_missing_physics():
    u, rng = excitation(2000, 0), np.random.default_rng(1)
    slow = lfilter([0.01], [1, -0.95], rng.normal(size=2000))
    disturbed, wrong = (
        graphaug.fit(oscillator(), (u, data.y), sample_time=STEP, folds=1, **QUIET).evidence.noise[0]
        for data in (record(u, spring_states(u)[:, 0] + slow, 0.02), spring_record(2000, 0, cubic=0.3, noise=0.02))
    )
    assert (disturbed.noise, wrong.noise) == pytest.approx((0.02, 0.02), rel=0.15)
    assert disturbed.disturbance_share == pytest.approx(slow.var() / (slow.var() + 0.02**2), abs=0.1)
    assert disturbed.systematic_share < 0.1 < 0.4 < wrong.systematic_share
