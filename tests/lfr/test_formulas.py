"""Formula blocks, places and timing in the lowering, against SciPy's integrator on equations written by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from graphaug import Baseline, Block, InputError, Structure
from graphaug.data.record import Record
from graphaug.expression.node import evaluate
from graphaug.lfr.drive import driven
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.initialise import initial_parameters
from graphaug.lfr.lowering import equations
from graphaug.lfr.normalisation import Normalisation, Scaling
from graphaug.model.executors import executor_for
from graphaug.model.wires import state_units
from graphaug.structure.canonical import canonical, identity
from graphaug.structure.formula import Formula
from graphaug.structure.ports import Edge, Port
from graphaug.structure.timing import Timing
from graphaug.structure.wiring import baseline_edges

STEP = 0.05
SPRING = Baseline.continuous(
    lambda x, u, p: [x[1], (u[0] - p.k * (x[0] - 1) - 0.4 * x[1]) / p.m],
    lambda x, u, p: [x[0]],
    states=["p", "v"],
    inputs=["force"],
    outputs=["position"],
    parameters={"k": 3.0, "m": 0.5},
)
UNITS = Normalisation(
    *(Scaling(np.array(o), np.array(s)) for o, s in (([0.5], [2.0]), ([1.0], [0.3]), ([1.0, 0.1], [0.3, 4.0]))),
    np.ones(2),
)
P, V, FORCE = Port("x", 0), Port("x", 1), Port("u", 0)


def with_formula(texts, constants, reads, writes, **more):
    edges = [Edge(source, Port("z", i, "term"), 1.0) for i, source in enumerate(reads)]
    edges += [Edge(Port("w", i, "term"), target, 1.0) for i, target in enumerate(writes)]
    block = Block.from_formula("term", texts, constants)
    return Structure(SPRING.signals, (*baseline_edges(SPRING.signals), *edges), (block,), **more)


def timed(*timing):
    return Structure(SPRING.signals, baseline_edges(SPRING.signals), timing=(Timing(0, *timing),))


def simulated(structure, u, start):
    dynamics = Dynamics(SPRING, structure, UNITS, STEP, 4)
    parameters = initial_parameters(dynamics, np.array([3.0, 0.5]), np.random.default_rng(0))
    channels = driven(dynamics, Record(UNITS.u.normalise(u[:, None]), u[:, None])).u
    initial = state_units(dynamics).normalise(np.array([start]))
    return UNITS.y.restore(executor_for(dynamics).rollout(parameters, initial, channels[None])[1][0])[:, 0]


def integrated(flow, start):
    times = STEP * np.arange(60)
    return solve_ivp(flow, times[[0, -1]], start, t_eval=times, rtol=1e-9, atol=1e-10, max_step=STEP / 3).y


CASES = {
    "rate": (
        ("c*in1**3", {"c": -2}, [P], [Port("rate", 1)]),
        lambda p, v: (2 - 3 * (p - 1) - 0.4 * v) / 0.5 - 2 * p**3,
    ),
    "parameter": (
        ("c*in1**2", {"c": 0.7}, [Port("inner", 0, "p - 1")], [Port("into", 0, "k")]),
        lambda p, v: (2 - (3 + 0.7 * (p - 1) ** 2) * (p - 1) - 0.4 * v) / 0.5,
    ),
    "quantity": (
        ("c*tanh(in1/w)", {"c": -0.3, "w": 0.5}, [V], [Port("into", 0, "force - k*(p - 1) - 0.4*v")]),
        lambda p, v: (2 - 3 * (p - 1) - 0.4 * v - 0.3 * np.tanh(v / 0.5)) / 0.5,
    ),
    "input": (
        ("clip(in1, -a, a) - in1", {"a": 1.5}, [FORCE], [Port("into", 0, "force")]),
        lambda p, v: (1.5 - 3 * (p - 1) - 0.4 * v) / 0.5,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_formula_acts_in_the_users_units(case):
    arguments, acceleration = CASES[case]
    structure = with_formula(*arguments)
    expected = integrated(lambda t, x: [x[1], acceleration(*x)], [0.5, 0.0])[0]
    for form in (structure, canonical(structure), Structure.from_json(structure.to_json())):
        np.testing.assert_allclose(simulated(form, np.full(60, 2.0), [0.5, 0.0]), expected, atol=1e-6)
    values = {"x": [0.3, -0.8], "u": [2.0], "p": [3.0, 0.5, *arguments[1].values()]}
    rates, _ = equations(Dynamics(SPRING, structure, UNITS, STEP))
    assert evaluate(rates, values) == pytest.approx([-0.8, acceleration(0.3, -0.8)])


def test_a_sensor_lag_has_a_state_in_the_sensors_units():
    reads, writes = [Port("w", 0, "h_base"), Port("x", 2)], [Port("rate", 2), Port("y", 0)]
    lag = with_formula(
        ["(in1 - in2)/tau", "in2 - in1"], {"tau": 0.3}, reads, writes, extra_states=1, state_units=((1.0, 0.2),)
    )
    expected = integrated(
        lambda t, x: [x[1], (2 - 3 * (x[0] - 1) - 0.4 * x[1]) / 0.5, (x[0] - x[2]) / 0.3], [0.5, 0, 0.7]
    )
    np.testing.assert_allclose(simulated(canonical(lag), np.full(60, 2.0), [0.5, 0, 0.7]), expected[2], atol=1e-6)
    assert not lag.blocks[0].nonlinear


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize(
    ("hold", "delay", "tolerance"),
    [("constant", 2, 1e-6), ("constant", 1.3, 2e-5), ("linear", 0.5, 1e-6), ("smooth", 0, 2e-5), ("smooth", 2.4, 2e-5)],
)
def test_an_input_follows_its_timing(hold, delay, tolerance, free):
    def wave(t):
        return np.sin(2 * np.maximum(t, 0)) ** 5

    grid = STEP * np.arange(61)
    courses = {
        "constant": lambda t: wave(STEP * np.floor(t / STEP)),
        "linear": lambda t: np.interp(t, grid, wave(grid)),
        "smooth": wave,
    }
    expected = integrated(
        lambda t, x: [x[1], (courses[hold](t - delay * STEP) - 3 * (x[0] - 1) - 0.4 * x[1]) / 0.5], [1.0, 0.0]
    )
    np.testing.assert_allclose(
        simulated(timed(delay, hold, free), wave(grid), [1.0, 0.0])[:60], expected[0], atol=tolerance
    )


def test_identity_knows_formulas_and_timing_but_not_starts():
    cubic, again, square = (
        with_formula(text, {"c": c}, [P], [Port("rate", 1)])
        for text, c in (("c*in1**3", 1), ("c*in1**3", 2), ("c*in1**2", 1))
    )
    assert identity(cubic) == identity(again) != identity(square)
    assert identity(cubic) != identity(replace(cubic, timing=(Timing(0, 1.0),)))
    assert identity(timed(1.2, "constant", True)) == identity(timed(1.7, "constant", True))


def test_gains_start_at_zero_and_shapes_at_one():
    assert [constant[:2] for constant in Formula.of("c*tanh(in1/w) + d").constants] == [("c", 0), ("w", 1), ("d", 0)]


@pytest.mark.parametrize("text", ["__import__('os')", "in1 +", "in1.real", "foo(in1)", "'a'", "(" * 500])
def test_what_is_no_formula_is_refused(text):
    with pytest.raises(InputError, match="cannot be read"):
        Formula.of(text)


def test_an_unknown_place_and_a_loop_through_a_place_are_refused():
    with pytest.raises(InputError, match="no parameter, input or quantity"):
        with_formula("c*in1", {}, [P], [Port("into", 0, "kk")])
    with pytest.raises(InputError, match="algebraic loop"):
        with_formula("c*in1", {}, [Port("w", 1, "f_base")], [Port("into", 0, "k")])
