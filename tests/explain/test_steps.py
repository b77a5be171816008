"""Each kind of defect comes back as its own equation, and nothing else does."""

import numpy as np
import pytest
from scipy.signal import lfilter

from graphaug import Baseline
from graphaug.explain import explaining
from graphaug.explain.firmness import Jury
from graphaug.explain.telling import tell
from graphaug.studies.equations.judge import judge
from graphaug.studies.equations.problems import draw
from tests.explain.systems import begun, explained, integrated, levels, noisy, spring, spring_data, tank, told, value


@pytest.mark.parametrize(
    ("missing", "reads"),
    [
        (lambda q, v, force: -0.7 * q**3, ("q",)),
        (lambda q, v, force: -0.5 * v * abs(v), ("v",)),
        (lambda q, v, force: np.clip(force, -3.5, 3.5) - force, ("force",)),
    ],
)
def test_a_term_holds_beyond_the_data_and_leaves_the_physics_alone(missing, reads):
    explanation = explained(spring(), spring_data(missing))
    ((step),) = explanation.steps
    assert (step.kind, step.reads, step.firm) == ("term", reads, True)
    assert explanation.physical_parameters == pytest.approx({"k": 4, "c": 1}, rel=0.02)
    far = {"q": 4.0, "v": -7.0, "force": 12.0}
    assert value(explanation.rates["v"], **far) == pytest.approx(12 - 16 + 7 + missing(*far.values()), rel=0.03)
    assert explanation.rates["q"] == "v"
    assert step.removed == pytest.approx(1 - (step.rmse[0] / explanation.baseline_rmse[0]) ** 2)


def test_two_defects_come_in_the_order_of_what_they_remove():
    explanation = explained(spring(), spring_data(lambda q, v, force: -0.7 * q**3 - 0.2 * v * abs(v)))
    assert [step.reads for step in explanation.steps] == [("q",), ("v",)]
    assert 0.5 < explanation.steps[0].removed < explanation.steps[1].removed
    assert explanation.steps[1].rmse[0] == pytest.approx(0.01, rel=0.1)


def test_a_sound_model_is_enough():
    explanation = explained(spring(), spring_data())
    assert not explanation.steps
    assert tell(explanation).startswith("Your model is enough")


def test_a_sensors_offset_is_no_drift():
    u, y = spring_data()
    explanation = explained(spring(), (u, y + 0.05))
    assert told(explanation) == [("offset", (), ("position",))]
    assert value(explanation.outputs["position"], q=0) == pytest.approx(0.05, rel=0.05)


def test_a_slow_force_is_no_missing_physics_and_hides_none():
    push = lfilter([0.08], [1, -0.98], np.random.default_rng(5).standard_normal(1500))
    sound = explained(spring(), spring_data(samples=1500, push=push))
    assert not sound.steps
    assert "enough" not in tell(sound)
    dragged = explained(spring(), spring_data(lambda q, v, force: -0.5 * v * abs(v), 1500, push))
    assert told(dragged) == [("term", ("v",), ("v",))]
    (drag,) = dragged.steps[0].constants
    assert abs(drag.value + 0.5) < 3 * drag.standard_error < 0.1


def test_asking_for_the_plain_loss_does_not_make_errors_white():
    push = lfilter([0.08], [1, -0.98], np.random.default_rng(5).standard_normal(700))
    assert "not white noise" in tell(explained(spring(), spring_data(push=push), noise="white"))


def test_a_hidden_store_has_its_time_constant():
    u = levels(900, 25, -1, 1)
    x = integrated(lambda x, w: [(2 * w - x[0] + 1.5 * (x[1] - x[0])) / 3, (x[0] - x[1]) / 4], [0, 0], u, 0.2)
    explanation = explained(tank(), (u, noisy(x[:, 0], 0.002)), 0.2)
    assert told(explanation) == [("state", ("T", "xa1"), ("T", "xa1"))]
    assert value(explanation.rates["xa1"], T=1, xa1=0) == pytest.approx(1 / 4, rel=0.05)


def test_a_parameter_varies_in_every_equation_that_holds_it():
    u = levels(600, 20, 0, 2)

    def rates(x, feed):
        reaction = 0.5 * np.exp(0.8 * x[1]) * x[0]
        return [feed - reaction, 3 * reaction - 2 * x[1]]

    x = integrated(rates, [1, 1], u)
    reactor = Baseline.continuous(
        lambda x, u, p: [u[0] - p.k * x[0], p.heat * p.k * x[0] - 2 * x[1]],
        lambda x, u, p: x,
        states=["a", "T"],
        inputs=["feed"],
        outputs=["ya", "yT"],
        parameters={"k": 0.7, "heat": 2.5},
    )
    explanation = explained(reactor, (u, noisy(x, 0.002)))
    assert told(explanation) == [("parameter", ("T",), ("a", "T"))]
    assert explanation.steps[0].text.startswith("k varies with T")
    assert value(explanation.rates["a"], a=1, T=3, feed=0) == pytest.approx(-0.5 * np.exp(2.4), rel=0.03)


def test_a_baseline_that_is_far_off_is_searched_from_short_windows():
    x = integrated(lambda x, _: [x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0]], [0.1, 0], range(500))
    unstable = Baseline.continuous(
        lambda x, u, p: [x[1], p.mu * x[1] - p.k * x[0]],
        lambda x, u, p: [x[0]],
        states=["q", "v"],
        outputs=["y"],
        parameters={"mu": 1.5, "k": 1.2},
    )
    explanation = explained(unstable, (None, noisy(x[:, 0])))
    assert len(explanation.steps) == 1
    assert value(explanation.rates["v"], q=3, v=1) == pytest.approx(-19, rel=0.03)


def test_a_dozen_rough_values_cannot_tell():
    decay = Baseline.continuous(
        lambda x, u, p: [-p.k * x[0]], lambda x, u, p: x, states=["c"], outputs=["y"], parameters={"k": 0.3}
    )
    x = integrated(lambda x, _: [-0.2 * x[0] - 0.05 * x[0] ** 2], [2], range(14), 0.5)
    explanation = explained(decay, (None, noisy(x, 0.1)), 0.5)
    assert not explanation.steps
    assert "cannot tell" in tell(explanation)


def _dented(q, v, force):
    return 2.5 * q * np.exp(-(q**2))


def test_the_users_own_term_joins_the_library():
    explanation = explained(spring(), spring_data(_dented), terms=["c*q*exp(-q**2)"])
    assert told(explanation) == [("term", ("q",), ("v",))]
    assert value(explanation.rates["v"], q=1, v=0, force=0) == pytest.approx(2.5 / np.e - 4, rel=0.02)


def test_what_is_forbidden_is_never_told():
    data = spring_data(lambda q, v, force: -0.03 * q**3)
    assert told(explained(spring(), data)) == [("term", ("q",), ("v",))]
    assert all("v" not in step.writes for step in explained(spring(), data, exact=["v", "q", "force"]).steps)


def test_a_store_that_runs_over_hard_gets_its_brim():
    u = levels(900, 30, 0.2, 1.5)

    def rates(x, valve):
        return [(2 * valve - x[0]) / 3 - 4 * max(x[0] - 2.0, 0), (x[0] - x[1]) / 2]

    tanks = Baseline.continuous(
        lambda x, u, p: [(2 * u[0] - x[0]) / p.first, (x[0] - x[1]) / p.second],
        lambda x, u, p: [x[1]],
        states=["upper", "lower"],
        inputs=["valve"],
        outputs=["gauge"],
        parameters={"first": 2.5, "second": 2.4},
    )
    selection = begun(tanks, (u, noisy(integrated(rates, [1, 1], u, 0.2)[:, 1], 0.003)), 0.2)
    selection._try_brims(selection.best)
    (brim,) = selection.best.terms
    assert [signal.text for signal in brim.reads] == ["upper"]
    assert brim.values["a"] == pytest.approx(2, rel=0.05) and brim.values["c"] < -2


def test_a_step_whose_gain_could_be_zero_is_not_firm(monkeypatch):
    exact = explaining.standard_errors
    monkeypatch.setattr(explaining, "standard_errors", lambda *given: exact(*given) + 0.5)
    (step,) = explained(spring(), spring_data(lambda q, v, force: -0.7 * q**3)).steps
    assert step.reads == ("q",) and not step.firm


def test_three_clear_defects_are_all_firm_and_none_takes_over_a_parameter():
    def missing(q, v, force):
        return np.clip(force, -4, 4) - force - 1.5 * q**3 - 0.4 * v * abs(v)

    geared = Baseline.continuous(
        lambda x, u, p: [x[1], p.gain * u[0] - p.k * x[0] - p.c * x[1]],
        lambda x, u, p: [x[0]],
        states=["q", "v"],
        inputs=["force"],
        outputs=["position"],
        parameters={"gain": 1.1, "k": 3.0, "c": 0.8},
    )
    explanation = explained(geared, spring_data(missing, 1500))
    assert sorted((step.reads, step.firm) for step in explanation.steps) == [((n,), True) for n in ("force", "q", "v")]
    assert explanation.physical_parameters == pytest.approx({"gain": 1, "k": 4, "c": 1}, rel=0.03)


def test_a_chaotic_plant_gets_standard_errors_that_hold():
    def known(x, s, r, b):
        return [s * (x[1] - x[0]), r * x[0] - x[1], x[0] * x[1] - b * x[2]]

    x = integrated(lambda x, _: np.add(known(x, 10, 28, 8 / 3), [0, -x[0] * x[2], 0]), [-8, 7, 27], range(3000), 0.01)
    lorenz = Baseline.continuous(
        lambda x, u, p: known(x, p.s, p.r, p.b),
        lambda x, u, p: x,
        states=["x", "y", "z"],
        outputs=["X", "Y", "Z"],
        parameters={"s": 8.0, "r": 25.0, "b": 2.0},
    )
    (step,) = explained(lorenz, (None, noisy(x, 0.08)), 0.01).steps
    (gain,) = step.constants
    assert step.firm and abs(gain.value + 1) < 4 * gain.standard_error < 0.02


def test_steps_that_take_a_parameter_far_away_say_so_and_are_not_firm(monkeypatch):
    monkeypatch.setattr(explaining, "DISPLACED", 1.1)
    explanation = explained(spring(), spring_data(lambda q, v, force: -0.7 * q**3))
    assert "These steps need k = 4, where you have 3.3." in tell(explanation)
    assert [step.firm for step in explanation.steps] == [False]


def test_a_small_step_is_no_firmer_than_a_far_larger_one(monkeypatch):
    monkeypatch.setattr(Jury, "survives", lambda _, term: term.reads[0].text != "q")
    small, large = (spring_data(lambda q, v, force, c=c: -0.7 * q**3 - c * v * abs(v)) for c in (0.03, 0.5))
    assert {step.reads[0]: step.firm for step in explained(spring(), small).steps} == {"q": False, "v": False}
    assert {step.reads[0]: step.firm for step in explained(spring(), large).steps} == {"q": False, "v": True}


@pytest.mark.parametrize(
    ("system", "seed", "defect"), [("rod", 403, "thermocouple-offset"), ("fishery", 400, "gear-saturation")]
)
def test_a_constant_error_on_few_windows_and_a_rate_inhibited_to_half_are_found(system, seed, defect):
    problem = draw(system, seed, defect=defect)
    (data,) = problem.dataset.train
    assert judge(problem, explained(problem.baseline, (data.u, data.y), problem.dataset.sample_time)).recovered
