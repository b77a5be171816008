"""The explanation as a whole search gives it."""

import numpy as np
import pytest

import graphaug
from graphaug import Baseline, Structure
from graphaug.search.running import standings
from tests.explain.systems import STEP, integrated, levels, noisy, spring, spring_data, tank, value
from tests.search.runs import results

QUICK = {"jobs": 1, "progress": False, "trials": 8}


def test_a_baseline_with_no_free_parameter_gets_its_term_and_a_model_file(tmp_path):
    u, y = spring_data(lambda q, v, force: -0.7 * q**3)
    result = graphaug.discover(spring(fixed=["k", "c"]), (u, y), sample_time=STEP, out=tmp_path, **QUICK)
    stored = results(tmp_path)["explanation"]
    (step,) = stored["steps"]
    assert (step["kind"], step["reads"], step["writes"], step["firm"]) == ("term", ["q"], ["v"], True)
    assert (stored["parameters"], stored["extra_states"]) == (1, 0)
    assert stored["validation_rmse"] == pytest.approx([0.01], rel=0.1)
    assert value(stored["rates"]["v"], q=2, v=0, force=0) == pytest.approx(-13.6, rel=0.01)
    assert step["text"] in result.finding
    simulated = graphaug.load(tmp_path / stored["model"]).simulate(u, initial_state=[0, 0])
    assert np.std(simulated[:, 0] - y) == pytest.approx(0.01, rel=0.1)
    assert graphaug.Result.open(tmp_path).explanation == result.explanation


def test_predators_and_prey_get_their_two_products_and_forecast():
    x = integrated(lambda x, _: [x[0] * (1 - 0.6 * x[1]), x[1] * (0.5 * x[0] - 1.4)], [1.2, 3], range(250))
    apart = Baseline.continuous(
        lambda x, u, p: [x[0], -p.death * x[1]],
        lambda x, u, p: x,
        states=["prey", "hunter"],
        outputs=["n1", "n2"],
        parameters={"death": 1.2},
    )
    y = noisy(x[:70], 0.02)
    result = graphaug.discover(apart, (None, y), sample_time=STEP, **QUICK | {"trials": 14})
    assert sorted(step.writes for step in result.explanation.steps) == [("hunter",), ("prey",)]
    rates = [value(text, prey=10, hunter=10) for text in result.explanation.rates.values()]
    assert rates == pytest.approx([-50, 36], rel=0.02)
    assert result.model.parameter_count == 3
    assert np.std(result.model.simulate(250, y)[70:] - x[70:]) < 0.1 * x.std()


def _vessels():
    return Baseline.continuous(
        lambda x, u, p: [p.back * x[1] - u[0] * x[0], u[0] * x[0] - p.back * x[1]],
        lambda x, u, p: x,
        states=["m1", "m2"],
        inputs=["pump"],
        outputs=["y1", "y2"],
        parameters={"back": 0.5},
    )


def _flows():
    u = levels(600, 12, 0, 1)
    x = integrated(lambda x, w: np.array([-1, 1]) * (w * x[0] - 0.35 * x[1] - 0.3 * x[1] ** 2), [1.8, 1.2], u, 0.2)
    return u, noisy(x, 0.02)


def _last_total(model):
    return model.trajectory(levels(5000, 12, 0, 1, seed=3), initial_state=[1.9, 1.3]).states[-1].sum()


@pytest.mark.filterwarnings("ignore:The simulation leaves the range")
def test_a_missing_flow_keeps_the_total():
    result = graphaug.discover(_vessels(), _flows(), sample_time=0.2, **QUICK)
    (step,) = result.explanation.steps
    assert (step.reads, step.writes) == (("m2",), ("m1", "m2"))
    assert abs(step.constants[0].value) == pytest.approx(0.3, rel=0.05)
    assert _last_total(result.model) == pytest.approx(3.2, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The simulation leaves the range")
def test_so_does_one_written_by_hand_in_the_users_units():
    edges = ["m2 -> net", "net.out1 -> m1' = 1", "net.out1 -> m2' = -1"]
    tied = Structure.from_edges(_vessels(), edges, blocks={"net": {"kind": "mlp", "hidden": [3]}}, units="user")
    result = graphaug.fit(_vessels(), _flows(), sample_time=0.2, structure=tied, progress=False)
    assert _last_total(result.model) == pytest.approx(3.2, abs=1e-6)


def test_a_dead_time_is_a_delay():
    u = levels(812, 15, -1, 1)
    y = noisy(integrated(lambda x, w: [(2 * w - x[0]) / 3], [0], u[:-12], 0.2)[:, 0])
    result = graphaug.discover(tank(), (u[12:], y), sample_time=0.2, **QUICK)
    (step,) = result.explanation.steps
    assert (step.kind, step.reads, step.delay) == ("timing", ("valve",), pytest.approx(2.4, rel=0.01))
    assert result.model.physical_parameters == pytest.approx({"gain": 2, "tau": 3}, rel=0.01)


def test_a_smooth_input_biases_nothing_and_invents_nothing():
    def force(t):
        return sum(np.sin(w * t + w**3) for w in (0.5, 1.1, 1.8, 2.6, 3.5))

    x = integrated(lambda x, f: [x[1], f - 4 * x[0] - x[1]], [0, 0], force(0.02 * (np.arange(5000) + 0.5)), 0.02, 1)
    data = force(0.2 * np.arange(500)), noisy(x[::10, 0], 0.005)
    result = graphaug.discover(spring(), data, sample_time=0.2, **QUICK)
    assert result.finding.startswith("Your model is enough")
    assert list(result.explanation.holds) == ["force"]
    assert result.model.physical_parameters == pytest.approx({"k": 4, "c": 1}, rel=0.005)


@pytest.mark.parametrize(("trials", "firm"), [(1, True), (3, False)])
def test_a_step_that_was_trained_and_lost_to_the_physics_alone_is_not_firm(trials, firm, monkeypatch):
    monkeypatch.setattr(standings, "recommend", lambda candidates, *_: min(candidates, key=lambda c: c.id))
    data = spring_data(lambda q, v, force: -0.7 * q**3)
    result = graphaug.discover(spring(), data, sample_time=STEP, **QUICK | {"trials": trials})
    assert [step.firm for step in result.explanation.steps] == [firm]
