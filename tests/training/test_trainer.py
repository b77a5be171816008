import itertools
from dataclasses import replace

import numpy as np
import pytest

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.errors import TrainingError
from graphaug.model.executors import executor_for
from graphaug.model.simulation import free_run
from graphaug.settings import StructureSettings, TrainingSettings
from graphaug.structure.catalogue import named
from graphaug.structure.ports import Edge, Port
from graphaug.training.levenberg import curriculum, normal_equations
from graphaug.training.levenberg.descent import simulate_windows
from graphaug.training.levenberg.stage import Progress
from graphaug.training.preparation.prepare import prepare
from graphaug.training.starting import fresh_model
from graphaug.training.trainer import refit, train
from graphaug.training.validation import drift, held_out_errors, long_run_loss, memory, summarise
from graphaug.training.windows import correlation_length, cut
from tests.training.systems import NOISE, STEP, excitation, integrate, oscillator, record, spring_data, spring_record


def structure(name, **sizes):
    return named(name, oscillator().signals, StructureSettings(**{"hidden": (4,), "extra_states": 1} | sizes))


@pytest.fixture(scope="module")
def problem():
    return prepare(oscillator(), spring_data(cubic=3.0), TrainingSettings())


@pytest.fixture(scope="module")
def trained(problem):
    return train(problem, structure("S-SP"), 0)


def test_a_correction_takes_the_error_from_far_above_the_noise_to_near_it(problem, trained):
    assert train(problem, structure("baseline"), 0).score.rmse[0] > 30 * NOISE
    assert trained.score.rmse[0] < 2 * NOISE


def test_the_validation_loss_is_the_free_run_error_over_the_training_deviation(trained):
    data = spring_data(cubic=3.0)
    (held,) = data.validation
    error = (trained.model.simulate(held.u, held.y[:30]) - held.y)[30:]
    assert trained.score.loss == pytest.approx(np.mean(error**2) / data.train[0].y.var())
    assert trained.score.rmse[0] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert np.mean(trained.score.segments) == pytest.approx(trained.score.loss, rel=0.02)


def test_a_simulation_reads_no_output_after_the_warm_up(problem, trained):
    (held,) = problem.validation
    spoilt = Record(held.u, np.vstack([held.y[:30], held.y[30:] + 5]))
    np.testing.assert_array_equal(
        free_run(trained.model, held, 30).outputs, free_run(trained.model, spoilt, 30).outputs
    )


def test_training_repeats_exactly_and_stops_short_when_it_does_not_promise(problem, trained):
    np.testing.assert_array_equal(train(problem, structure("S-SP"), 0).model.parameters, trained.model.parameters)
    short = train(problem, structure("S-SP"), 0, promising=lambda score: False)
    assert not short.finished
    assert len(short.curve) < len(trained.curve)


def test_a_model_that_cannot_be_simulated_fails_with_a_reason(problem, trained):
    broken = replace(trained.model, parameters=np.full_like(trained.model.parameters, np.nan))
    with pytest.raises(TrainingError, match="diverges"):
        train(problem, structure("S-SP"), 0, start=broken)


def test_a_model_that_blows_up_in_a_long_run_drifts_without_limit(problem):
    assert drift(problem, problem.refitted, long_run_loss(problem, problem.refitted)) == pytest.approx(1.0)
    assert drift(problem, replace(problem.refitted, parameters=np.array([4.0, -0.5])), 1.0) == np.inf


@pytest.mark.parametrize("decay", [0.0, 1e-3, 0.1])
def test_the_memory_of_an_extra_state_is_its_decay_over_the_record(problem, decay):
    plain, extra = problem.refitted.structure, Port("x", 2)
    edges = (*plain.edges, Edge(extra, Port("rate", 2), -decay), Edge(extra, Port("y", 0)))
    dynamics = replace(problem.refitted.dynamics, structure=replace(plain, edges=edges, extra_states=1))
    assert memory(problem, fresh_model(problem, dynamics, 0)) == pytest.approx(np.exp(-decay * 1170), abs=1e-6)


def test_a_store_beside_the_baselines_own_integrator_settles_at_its_own_pace():
    level = Baseline.continuous(
        lambda x, u, p: [p.gain * u[0]],
        lambda x, u, p: x,
        states=["x"],
        inputs=["u"],
        outputs=["y"],
        parameters={"gain": 1},
    )
    data = record(u := excitation(1000, 0), STEP * (np.cumsum(u) - u))
    problem = prepare(level, Dataset((data,), STEP, (data,), warmup=20), TrainingSettings())
    plain, ports = problem.refitted.structure, itertools.product((0, 1), repeat=2)
    exchange = [Edge(Port("x", i), Port("rate", j), -0.001 if i == j else 0.001) for i, j in ports]
    stored = replace(plain, edges=(*plain.edges, *exchange), extra_states=1)
    model = fresh_model(problem, replace(problem.refitted.dynamics, structure=stored), 0)
    assert memory(problem, model) == pytest.approx(np.exp(-0.002 * 980), rel=0.01)


@pytest.mark.parametrize(("single", "tolerance"), [(False, 1e-6), (True, 2e-3)])
def test_the_reduced_step_solves_the_whole_least_squares_problem(problem, single, tolerance, monkeypatch):
    """The reference differentiates the residuals numerically, and solves for parameters and initial states at once."""
    monkeypatch.setattr(normal_equations, "BATCH_BYTES", 8000)
    model = fresh_model(problem, replace(problem.refitted.dynamics, structure=structure("S-DP", hidden=(2,))), 0)
    rng, executor, count = np.random.default_rng(0), executor_for(model.dynamics), len(model.parameters)
    records = [problem.train[0].part(0, 70), problem.train[0].part(100, 111)]
    records[0] = Record(records[0].u, np.where(np.arange(70)[:, None] % 9 == 0, np.nan, records[0].y))
    windows = cut(records, 25)
    point = np.concatenate([model.parameters + 0.01 * rng.normal(size=count), rng.normal(size=3 * len(windows))])

    def at(values):
        return simulate_windows(executor, values[:count], values[count:].reshape(-1, 3), windows)

    slopes = [(at(point + h).residuals - at(point - h).residuals).ravel() / 2e-6 for h in 1e-6 * np.eye(len(point))]
    jacobian, fit = np.transpose(slopes), at(point)
    expected = -np.linalg.solve(jacobian.T @ jacobian + np.eye(len(point)), jacobian.T @ fit.residuals.ravel())

    equations = normal_equations.accumulate(executor, fit.parameters, fit.states, windows, fit.residuals, single)
    reduced = normal_equations.reduce(equations, 1.0)
    gradient = reduced.gradient(equations.gradient, equations.state_gradient)
    step = -np.linalg.solve(reduced.hessian + np.eye(count), gradient)
    found = np.concatenate([step, reduced.state_step(step, equations.state_gradient).ravel()])
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())
    np.testing.assert_allclose(equations.project(fit.residuals)[0], equations.gradient, rtol=1e-4, atol=1e-4)


def test_windows_cover_each_measured_sample_once():
    records = [Record(np.zeros((n, 1)), start + np.arange(n)[:, None] * 1.0) for start, n in ((0, 103), (103, 7))]
    windows = cut(records, 25)
    assert sorted(windows.y[windows.observed]) == list(range(110))


def test_the_correlation_length_of_a_first_order_process_is_bartletts():
    noise = np.random.default_rng(0).normal(size=8000)
    assert correlation_length(noise[None, :, None]) == pytest.approx(1.0, abs=0.05)
    coloured = np.convolve(noise, 0.8 ** np.arange(60))[:8000]
    assert correlation_length(coloured[None, :, None]) == pytest.approx((1 + 0.64) / (1 - 0.64), rel=0.15)


def test_no_fold_learns_from_the_outputs_that_it_holds_out():
    """Even where the model that training starts from has seen them."""
    problem = prepare(oscillator(), Dataset((spring_record(400, 0, cubic=3.0),), STEP, warmup=20), TrainingSettings())
    (whole,), held = problem.train, problem.folds[0][:, None] == 1
    changed = replace(problem, train=(Record(whole.u, whole.y + held),))
    results = []
    for data in (problem, changed):
        parent = train(data, structure("S-SP", hidden=(2,)), 0)
        results.append(train(data, parent.model.structure, 0, start=parent.model, folds=parent.folds))
    np.testing.assert_array_equal(results[0].folds[1].parameters, results[1].folds[1].parameters)
    assert not np.allclose(results[0].folds[0].parameters, results[1].folds[0].parameters)


def test_a_held_out_block_is_scored_from_a_warm_up_of_its_own():
    """So no state that was set at the start of the record can help it."""
    problem = prepare(oscillator(), Dataset((spring_record(980, 0),), STEP, warmup=20), TrainingSettings())
    (whole,), held = problem.train, problem.folds[0][20:] == 3
    (errors,) = held_out_errors(problem, 3, problem.refitted)
    np.testing.assert_array_equal(np.isfinite(errors[:, 0]), held)
    assert np.sqrt(np.nanmean(errors**2)) * problem.refitted.dynamics.normalisation.y.scale[0] < 1.2 * NOISE
    for rows, matters in ((slice(0, 160), False), (slice(160, 180), True)):
        y = whole.y.copy()
        y[rows] += 1
        (changed,) = held_out_errors(replace(problem, train=(Record(whole.u, y),)), 3, problem.refitted)
        assert np.array_equal(changed, errors, equal_nan=True) != matters


def test_the_refit_learns_from_the_held_out_part():
    u = excitation(3000, 0) * np.where(np.arange(3000) < 2400, 0.1, 1.0)
    y = integrate(lambda x, u: np.array([x[1], u - 4 * x[0] - 3 * x[0] ** 3 - 0.8 * x[1]]), [0, 0], u)[:, 0]
    problem = prepare(oscillator(), Dataset((record(u, y),), STEP, warmup=20), TrainingSettings(noise="white"))
    model = train(problem, structure("S-SP"), 0).model
    whole = replace(problem, train=problem.whole)
    assert long_run_loss(whole, refit(problem, model)) < long_run_loss(whole, model) / 10


def test_measured_states_pass_straight_through_unless_an_output_is_corrected():
    baseline = Baseline.continuous(
        lambda x, u, p: [x[1], u[0] - p.k * x[0] - 0.8 * x[1]],
        lambda x, u, p: [x[1], x[0]],
        states=["p", "v"],
        inputs=["force"],
        outputs=["speed", "position"],
        parameters={"k": 3.0},
    )
    u = excitation(400, 0)
    data = record(u, integrate(lambda x, u: np.array([x[1], u - 4 * x[0] - 0.8 * x[1]]), [1, 0], u)[:, ::-1])
    problem = prepare(baseline, Dataset((data,), STEP, (data,), warmup=8), TrainingSettings(iterations=3))
    sizes = StructureSettings(hidden=(2,), extra_states=1)
    model = train(problem, named("S-DP", baseline.signals, sizes), 0).model
    assert model.encoder.measured == ((0, 1), (1, 0))
    np.testing.assert_allclose(model.simulate(data.u, data.y[:8])[7], data.y[7], atol=1e-12)
    assert train(problem, named("O-SP", baseline.signals, sizes), 0).model.encoder.measured == ()


def test_a_deadline_leaves_time_for_the_longest_windows(monkeypatch):
    problem = prepare(oscillator(), spring_data(cubic=1.0), TrainingSettings())
    ticks, advance, iterations = itertools.count(), curriculum.advance, []

    def counting(progress, records, stage, settings, report):
        return advance(progress, records, stage, settings, lambda loss: iterations.append(stage.samples))

    monkeypatch.setattr(curriculum, "advance", counting)
    monkeypatch.setattr("time.monotonic", lambda: float(next(ticks)))
    train(problem, named("S-DP", problem.refitted.structure.signals), 0, deadline=25.0)
    assert iterations[0] is not None and iterations[-1] is None


def test_short_training_sees_every_one_of_several_long_records():
    records = tuple(spring_record(600, seed, cubic=1.0) for seed in range(10))
    data = Dataset(records, STEP, records[:1])
    problem = replace(prepare(oscillator(), data, TrainingSettings(iterations=1)), horizons=(150, 600))
    early = curriculum.Schedule(problem, None).short(Progress(problem.refitted), warm=True)
    assert set(early.fit.windows.record) == set(range(10))


def test_a_long_hole_before_the_scored_errors_does_not_hide_their_correlation(problem):
    slow = np.repeat(np.random.default_rng(0).normal(size=(100, 1)), 20, axis=0)
    late = np.vstack([np.full((9000, 1), np.nan), slow])
    assert summarise(problem, problem.refitted, [late]).correlation == pytest.approx(2 * 20 / 3, rel=0.3)


def test_a_child_keeps_the_finer_steps_of_its_start(problem):
    finer = replace(problem.refitted, dynamics=replace(problem.refitted.dynamics, substeps=4))
    assert train(problem, finer.structure, 0, start=finer).model.dynamics.substeps == 4
