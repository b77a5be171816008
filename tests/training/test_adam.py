import time
from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from graphaug import Baseline, InputError, Structure
from graphaug.data.record import Dataset, Record
from graphaug.errors import TrainingError
from graphaug.model.encoder import stack_past
from graphaug.model.simulation import free_run
from graphaug.reference.module import LFRModule, roll_out
from graphaug.settings import StructureSettings, TrainingSettings
from graphaug.structure.catalogue import named
from graphaug.structure.ports import F_BASE, Edge, Port
from graphaug.structure.wiring import baseline_edges
from graphaug.training.adam import optimiser
from graphaug.training.adam.descent import Descent
from graphaug.training.adam.objective import Objective
from graphaug.training.adam.optimiser import paper_step, train_adam
from graphaug.training.adam.physics import fastest_physics
from graphaug.training.adam.plan import paper_plan, practical_plan
from graphaug.training.adam.windows import cut_windows
from graphaug.training.preparation.prepare import prepare
from graphaug.training.starting import fresh_model
from graphaug.training.validation import score
from tests.reference import springs
from tests.reference.models import BASELINES, dynamics_of, random_point


def problem_of(baseline, train, validation, **settings):
    dataset = Dataset(tuple(train), springs.SAMPLE_TIME, tuple(validation), warmup=15)
    return prepare(baseline, dataset, TrainingSettings(encoder_hidden=(4, 4), **settings))


def using(problem, **settings):
    return replace(problem, settings=replace(problem.settings, **settings))


def start(problem, name, paper=False):
    dynamics = problem.refitted.dynamics
    structure = named(name, dynamics.baseline.signals, StructureSettings(hidden=(8,), extra_states=1))
    return fresh_model(problem, replace(dynamics, structure=structure), 0, paper=paper)


def objective_of(plan):
    return Objective(plan.model, plan.unknowns, plan.physics, torch.device("cpu"), torch.float64)


@pytest.fixture(scope="module")
def problem():
    """Records of unequal length, one shorter than a window, with missing outputs."""
    train = [Record(*springs.record(samples, seed)) for seed, samples in enumerate((500, 230, 20))]
    train[0].y[::7] = train[1].y[100:140] = np.nan
    baseline = springs.baseline(parameters={"k": 1.0, "c": 1.5}, bounds={"k": (0.5, 1.1)})
    return problem_of(baseline, train, [Record(*springs.record(300, 9))], horizon=16)


@pytest.fixture(scope="module")
def measured_problem():
    """Both states are outputs, one parameter is fixed, and one has a nominal value of zero."""
    baseline = Baseline.discrete(
        lambda x, u, p: [x[0] + p.h * x[1], x[1] + p.h * (u[0] - p.k * x[0] - p.c * x[1] + p.pull)],
        lambda x, u, p: list(x),
        **springs.NAMES | {"outputs": ["p", "v"]},
        parameters={"h": 0.4, "k": 1.0, "c": 1.5, "pull": 0.0},
        fixed=["h"],
    )
    u, y = springs.record(201, 0)
    record = Record(u[:-1], np.c_[y[:-1], np.diff(y, axis=0) / 0.4])
    return problem_of(baseline, [record], [record], horizon=6)


def test_windows_stay_inside_their_records_and_hold_a_measurement():
    first, short = np.arange(8.0)[:, None], 100 + np.arange(4.0)[:, None]
    y = np.where((first >= 3) & (first <= 5), np.nan, first)
    windows = cut_windows([Record(first, y), Record(short[:2], short[:2]), Record(short, short)], lag=2, horizon=3)
    u, y = windows.signals(np.arange(len(windows)))
    np.testing.assert_array_equal(u[..., 0], [[2, 3, 4], [4, 5, 6], [5, 6, 7], [102, 103, 103]])
    np.testing.assert_array_equal(y[-1, :, 0], [102, 103, np.nan])
    batches = windows.batches(3, np.random.default_rng(0))
    assert sorted([*next(batches), *next(batches)]) == [0, 1, 2, 3]
    with pytest.raises(TrainingError, match="lower encoder_lag"):
        cut_windows([Record(short, short)], lag=4, horizon=3)


def test_adam_learns_the_missing_force_within_the_bounds(problem):
    model = start(problem, "S-DP")
    before = model.parameters.copy()
    trained, curve = train_adam(using(problem, epochs=40), model, 0, paper=False)
    assert score(problem, trained).loss < 0.1 * score(problem, model).loss
    assert curve[-1][1] < 0.1 * curve[0][1]
    assert 0.5 <= trained.physical_parameters["k"] <= 1.1
    np.testing.assert_array_equal(model.parameters, before)
    encoder = trained.encoder
    assert np.any(encoder.layers[-1][0]) and encoder.samples <= trained.warmup
    assert encoder.noise[0] == pytest.approx(curve[-1][1], rel=0.6)
    assert np.linalg.eigvalsh(encoder.covariance).min() > 0 and encoder.covariance[0, 0] < 0.1 * encoder.spread[0, 0]


def test_a_seed_repeats_a_training(problem):
    short, model = using(problem, epochs=1), start(problem, "S-SP")
    first, again, other = (train_adam(short, model, seed, paper=False)[1][-1][1] for seed in (0, 0, 1))
    assert first == again != other


def test_a_ruinous_learning_rate_leaves_the_best_checkpoint_and_stops_at_the_bounds(problem):
    wild, model = using(problem, epochs=2, learning_rate=30.0), start(problem, "S-SP")
    trained, _ = train_adam(wild, model, 0, paper=False)
    assert score(problem, trained).loss < 1.1 * score(problem, model).loss
    plan = practical_plan(wild, replace(model, parameters=np.r_[0.8, model.parameters[1:]]), np.random.default_rng(0))
    objective, windows = objective_of(plan), plan.stages[0].windows
    descent, batch = Descent(objective, windows, guarded=True), windows.sample(50)
    error = descent.step(batch, 30.0)
    assert 0.8 + plan.unknowns.steps[0] * objective.shift[0].item() == pytest.approx(1.1)
    assert np.isnan(descent.step(batch, 30.0)) and not objective.shift.any()
    assert descent.step(batch, 0.0) == error


def test_a_model_that_always_diverges_is_given_up(problem):
    model = start(problem, "S-SP")
    with pytest.raises(TrainingError, match="starts unstable"):
        train_adam(problem, replace(model, parameters=np.r_[1.0, 1e100, model.parameters[2:]]), 0, paper=False)


@pytest.mark.parametrize("paper", [False, True])
def test_a_passed_deadline_gives_the_start(measured_problem, paper):
    model = start(measured_problem, "S-SP", paper)
    trained, curve = train_adam(measured_problem, model, 0, paper=paper, deadline=time.monotonic())
    assert not curve
    np.testing.assert_array_equal(trained.parameters, model.parameters)


def test_a_deadline_shortens_the_schedule_and_the_rate_still_dies_away(problem, monkeypatch):
    ticks, rates, step = count(), [], Descent.step
    monkeypatch.setattr(optimiser, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    monkeypatch.setattr(Descent, "step", lambda self, chosen, rate: rates.append(rate) or step(self, chosen, rate))
    train_adam(problem, start(problem, "S-SP"), 0, paper=False, deadline=60)
    assert 54 <= next(ticks) <= 66
    assert rates[-1] < 0.01 * max(rates)


def test_training_stops_once_validation_keeps_getting_worse(problem, monkeypatch):
    losses, judged = iter([5.0, 1.0, 2.0, 3.0, 4.0, 0.0]), []

    def score(_, model):
        judged.append(model)
        return SimpleNamespace(loss=(loss := next(losses)), judged=loss)

    monkeypatch.setattr(optimiser, "score", score)
    trained, _ = train_adam(using(problem, epochs=2), start(problem, "S-SP"), 0, paper=False)
    assert len(judged) == 5 and trained is judged[1]


def test_with_no_validation_records_the_training_records_judge(problem):
    alone, model = replace(using(problem, epochs=4), validation=()), start(problem, "S-SP")
    assert score(alone, train_adam(alone, model, 0, paper=False)[0]).loss < 0.8 * score(alone, model).loss


@pytest.mark.parametrize("device", ["abacus", "cuda:99", "meta"])
def test_a_device_that_is_not_there_is_named(problem, device):
    with pytest.raises(InputError, match=f'device = "{device}"'):
        train_adam(using(problem, device=device), start(problem, "baseline"), 0, paper=False)


def test_the_papers_protocol_is_adam_on_its_cost_function(measured_problem):
    """Its equations written out: measured states pass through, and the encoder gives the extra state."""
    problem = using(measured_problem, learning_rate=0.01, regularisation=0.7)
    model, [record] = start(problem, "S-DP", paper=True), problem.train
    encoder = paper_plan(problem, model, np.random.default_rng(0)).model.encoder
    at = np.arange(7, len(record) - 6 + 1)
    past = torch.tensor(stack_past(record.u, record.y, at, 7))
    u, y = (torch.tensor(signal[at[:, None] + np.arange(6)]) for signal in (record.u, record.y))
    lfr, arrays = LFRModule(model.dynamics, model.parameters), (encoder.weights, encoder.bias, *sum(encoder.layers, ()))
    A, a, W1, b1, W2, b2, W3, b3 = psi = [torch.tensor(array, requires_grad=True) for array in arrays]
    by_hand = torch.optim.Adam([lfr.theta, *psi], lr=0.01)
    step, total = paper_step(problem, model)
    assert total == 3000
    for _ in range(12):
        x = past @ A.T + a + torch.tanh(torch.tanh(past @ W1.T + b1) @ W2.T + b2) @ W3.T + b3
        truncated = (lfr(torch.cat([y[:, 0], x[:, 2:]], 1), u)[1] - y).square().sum(2).mean()
        deviation = (lfr.theta[:3] - torch.tensor([1.0, 1.5, 0.0])) / torch.tensor([1.0, 1.5, 1.0])
        assert 2 * step() == pytest.approx(truncated.item(), rel=1e-3)
        by_hand.zero_grad()
        (truncated + (0.7 * deviation).square().sum()).backward()
        by_hand.step()


def test_the_papers_encoder_starts_at_the_simulated_baseline_states(problem):
    model, [record] = start(problem, "S-DP", paper=True), problem.validation
    plan = paper_plan(using(problem, horizon=None, batch_size=100), model, np.random.default_rng(0))
    [stage], encoder = plan.stages, plan.model.encoder
    assert (encoder.lag, np.max(stage.windows.stops - stage.windows.starts), stage.steps) == (7, 200, 3000 * 4)
    run = free_run(replace(problem.refitted, parameters=np.array([1.0, 1.5])), record, 15)
    at = np.arange(20, len(record))
    states = encoder(record.u, run.outputs, at)
    np.testing.assert_allclose(states[:, :2], run.states[at], atol=0.03)
    assert states[:, 2].std() > 0.1


def test_the_papers_two_encoders_stay_apart_and_every_epoch_is_run(problem):
    short = using(problem, epochs=3, batch_size=400)
    trained, curve = train_adam(short, start(problem, "S-DP", paper=True), 0, paper=True)
    weights, _ = trained.encoder.layers[1]
    assert len(curve) == 6 and trained.physical_parameters["c"] != 1.5
    assert weights[:4, :4].all() and weights[4:, 4:].all() and not weights[:4, 4:].any() and not weights[4:, :4].any()


@pytest.mark.parametrize("name", ["discrete", "continuous"])
def test_compiled_physics_gives_the_reference_gradient(name):
    baseline, rng = BASELINES[name], np.random.default_rng(0)
    feedback = Edge(Port("w", 0, F_BASE), Port("z", 2, F_BASE))
    dynamics = dynamics_of(baseline, Structure(baseline.signals, (*baseline_edges(baseline.signals), feedback)), rng, 2)
    arguments = [torch.tensor(values, requires_grad=True) for values in random_point(dynamics, rng)]
    results = []
    for device in ("cpu", "cuda"):
        _, outputs = roll_out(dynamics, *arguments, fastest_physics(dynamics, device))
        results.append((outputs, *torch.autograd.grad(outputs.sin().sum(), arguments)))
    torch.testing.assert_close(*results, rtol=1e-9, atol=1e-11)
