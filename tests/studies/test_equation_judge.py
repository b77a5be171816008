"""The judge of the study `equations`, on explanations made by hand."""

from functools import cache

import pytest

from graphaug.studies.equations.judge import judge
from graphaug.studies.equations.problems import draw
from tests.studies.explanations import explanation, from_truth, step

SPRING, DAMPER = step("term", ["q"], ["v"]), step("term", ["v"], ["v"])
LAG = step("state", ["w"], ["xa1", "speed"])


@cache
def problem(label):
    name, defect = label.split("/")
    return draw(name, 0, defect=defect)


def oscillator(defect, force, steps, constants=1, position="q", **extra):
    """The verdict on the oscillator with one more force, in which {name} is a true constant."""
    drawn = problem(f"oscillator/{defect}")
    rates = {"q": "v", "v": f"(force - 800*q - 8*v + {force})/2", **extra}
    rates = {name: text.format(**drawn.truth.values) for name, text in rates.items()}
    return judge(drawn, explanation(steps, rates, {"position": position}, 3 + constants))


@pytest.mark.parametrize(
    "label", ["pendulum/offset", "stage/cogging", "room/radiator-lag", "hotplate/pan", "tanks/spillway", "room/delay"]
)
def test_the_truth_is_recovered_within_five_percent_and_named_beyond(label):
    near, far = (judge(problem(label), from_truth(problem(label), factor)) for factor in (0.96, 1.06))
    assert (near.recovered, near.right) == (True, (True,))
    assert (far.recovered, far.named, far.right) == (False, True, (False,))
    assert "+6.0%" in far.reason


def test_a_mass_on_a_spring_is_judged_in_any_coordinates_and_by_its_attachment():
    drawn = problem("chain/absorber")
    load, frequency, decay = (drawn.truth.values[name] for name in ("load", "frequency", "decay"))

    def verdict(mass):
        told = from_truth(problem("chain/none"))
        pull = f"({frequency**2}*xa1 + {decay}*(xa2 - v{mass}))"
        told.rates |= {f"v{mass}": f"{told.rates[f'v{mass}']} + {load}*{pull}", "xa1": f"xa2 - v{mass}"}
        told.rates["xa2"] = f"-{pull}"
        return judge(drawn, told)

    assert verdict(4).recovered
    assert not verdict(5).named


@pytest.mark.parametrize(
    ("defect", "force", "constants", "recovered"),
    [
        ("hardening", "800*q - 800*(1 + {k3}/800*q**2)*q", 1, True),
        ("hardening", "-{k3}*q**3 - 30*q", 1, True),  # k is off, and that is not the defect's fault
        ("hardening", "-{k3}*q**3 - 30*q", 2, False),
        ("hardening", "-{k3}*q**3 + 300*q**2", 1, False),
        ("hardening", "-{k3}*0.09*q*Abs(q)", 1, False),
        ("dry-friction", "-{friction}*tanh(300*v)", 2, True),
        ("dry-friction", "-{friction}*tanh(10*v)", 2, False),
        ("drag", "-{drag}*v**3", 1, False),
        ("saturation", "Piecewise(({limit} - force, force > {limit}), (Max(0, -{limit} - force), True))", 1, True),
        ("saturation", "Min(force, {limit}) - force", 1, False),
        ("saturation", "{limit}*tanh(force/{limit}) - force", 1, False),
        ("saturation", "-0.0006*force**3", 1, False),
        ("hardening", "-{k3}*sqrt(q)**6", 1, True),
        ("hardening", "-{k3}*q**3 + log(q)", 1, False),
    ],
)
def test_functions_count_and_spellings_do_not(defect, force, constants, recovered):
    assert oscillator(defect, force, [SPRING], constants).recovered == recovered


def test_a_saturating_rate_is_not_its_first_order_expansion():
    drawn = problem("predators/satiation")
    kills = f"0.1*prey*hunters*(1 - prey/{drawn.truth.values['half']})"
    rates = {"prey": f"0.6*prey - {kills}", "hunters": f"0.25*{kills} - 0.8*hunters"}
    assert not judge(drawn, explanation([SPRING], rates, {"prey_count": "prey", "hunter_count": "hunters"}, 5)).named


def test_a_shared_term_must_be_in_both_equations():
    drawn = problem("reactor/autocatalysis")
    told = from_truth(drawn)
    told.rates["b"] = from_truth(problem("reactor/none")).rates["b"]
    assert not judge(drawn, told).named


def test_a_lag_must_be_on_the_right_sensor():
    drawn, told = problem("motor/tacho-lag"), from_truth(problem("motor/none"))
    lag = drawn.truth.values["lag"]
    right = explanation([LAG], told.rates | {"xa1": f"(w - xa1)/{lag}"}, {"current": "i", "speed": "xa1"}, 6)
    wrong = explanation([LAG], told.rates | {"xa1": f"(i - xa1)/{lag}"}, {"current": "xa1", "speed": "w"}, 6)
    assert judge(drawn, right).recovered
    assert not judge(drawn, wrong).named


def test_hysteresis_is_not_a_linear_store():
    state = [step("state", ["v"], ["xa1", "v"])]
    assert oscillator("hysteresis", "-{stiffness}*xa1", state, 2, xa1="v - {slip}*Abs(v)*xa1").recovered
    assert not oscillator("hysteresis", "-{stiffness}*xa1", state, 2, xa1="v - 0.4*{slip}*xa1").named


def test_a_delay_must_be_on_the_right_input_and_change_no_equation():
    drawn = problem("room/delay")
    elsewhere, bent = from_truth(drawn), from_truth(drawn)
    elsewhere.steps[0].writes = ["outside"]
    bent.rates["air"] += " + 0.01*wind"
    assert not judge(drawn, elsewhere).named
    assert not judge(drawn, bent).named


def test_spare_steps_fail_the_explanation_and_are_told_from_the_right_one():
    cubic, late = "-{k3}*q**3", step("timing", ["force"], ["force"], 0.01)
    for spare in ("- 3*v*Abs(v)", "- 1e-6*v*Abs(v)"):
        verdict = oscillator("hardening", f"{cubic} {spare}", [DAMPER, SPRING], 2)
        assert (verdict.recovered, verdict.named, verdict.right) == (False, False, (False, True))
    assert oscillator("hardening", cubic, [SPRING, late], 2).right == (True, False)
    assert oscillator("hardening", cubic, [SPRING, SPRING], 2).right == (True, False)
    assert oscillator("hardening", f"1.2*{cubic} - v*Abs(v)", [SPRING, DAMPER], 2).right == (False, False)
    lag = step("state", ["q"], ["xa1", "position"])
    assert oscillator("hardening", cubic, [SPRING, lag], 2, "xa1", xa1="99*(q - xa1)").right == (True, False)


def test_a_sound_system_wants_no_step_and_a_defect_wants_a_formula():
    assert oscillator("none", "0", []).recovered
    assert oscillator("none", "q**3", [SPRING]).right == (False,)
    assert not oscillator("hardening", "0", []).recovered
    network = explanation([step("network", ["q"], ["v"])], {"q": "v", "v": None}, {"position": "q"}, 40)
    assert judge(problem("oscillator/hardening"), network).reason == "a network"
