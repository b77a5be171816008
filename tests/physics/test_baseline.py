import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from graphaug import Baseline, InputError
from graphaug.physics.parameters import Parameter
from tests.physics.physics_cases import build, value

A, B, C = np.array([[0.0, 1.0], [-2.0, -0.5]]), np.array([[0.0], [3.0]]), np.array([[1.0, 0.0]])
FIXTURE = Path(__file__).parents[1] / "fixtures" / "baseline_1.json"


def spring(x, u, p):
    return [x[1], (u[0] - p.stiffness * x[0]) / p.mass]


def test_a_continuous_state_reads_all_that_reaches_it_within_a_sample():
    def chain(x, u, p):
        return [u[0], x[0], x[1], 1.0]

    options = {"states": list("abcd"), "h": lambda x, u, p: x[2] + u[0]}
    assert build(chain, **options).signals.f_reads == ((4,), (0,), (1,), ())
    signals = build(chain, kind=Baseline.continuous, **options).signals
    assert signals.f_reads == ((0, 4), (0, 1, 4), (0, 1, 2, 4), (3,))
    assert signals.h_reads == ((2, 4),)


def test_no_inputs_and_no_parameters():
    baseline = Baseline.continuous(lambda x, u, p: -x[0], lambda x, u, p: x, states=["level"], outputs=["level"])
    assert (baseline.signals.inputs, baseline.parameters, value(baseline, [2.0])) == ((), (), -2.0)


def test_fixed_parameters_and_bounds():
    baseline = build(spring, fixed=["mass"], bounds={"stiffness": (0, None)}, initial_state={"b": 2, "a": 1})
    assert baseline.estimated == (Parameter("stiffness", 3.0, low=0.0),)
    assert baseline.initial_state == (1.0, 2.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": ["a", "a"]}, 'states has "a" 2 times'),
        ({"states": "ab"}, "must be a list of names"),
        ({"states": {"a", "b"}}, "must be a list of names"),
        ({"states": ["a", "F"]}, '"F" is in both states and inputs'),
        ({"outputs": ["F"]}, '"F" is in both outputs and inputs'),
        ({"outputs": []}, "outputs is empty"),
        ({"inputs": ["xa1"]}, "learned extra states"),
        ({"inputs": ["two\nlines"]}, "one line of text"),
        ({"inputs": [3]}, "not a name"),
        ({"inputs": [f"u{i}" for i in range(1001)]}, "the limit is 1000"),
        ({"parameters": [1, 2]}, "must map names"),
        ({"parameters": {"mass": float("nan")}}, "one finite nominal value"),
        ({"parameters": {"mass": "2"}}, "one finite nominal value"),
        ({"parameters": {"mass": [1.0, "2"]}}, r'"mass\[1\]" is .2'),
        ({"parameters": {"mass": [[1.0], [1.0, 2.0]]}}, "one finite nominal value"),
        ({"parameters": {"mass": []}}, "0 entries"),
        ({"nonnegative": ["pp"]}, "the baseline's states are"),
        ({"angles": "position"}, "a list of names"),
        ({"fixed": ["mas"]}, 'In fixed: .* Did you mean "mass"'),
        ({"fixed": "mass"}, "must be a list"),
        ({"bounds": {"mas": (0, 1)}}, 'In bounds: .* Did you mean "mass"'),
        ({"bounds": {"mass": (3, 1)}}, "low < high"),
        ({"bounds": {"mass": 3}}, "low < high"),
        ({"bounds": {"mass": (0, 1)}}, "outside its bounds"),
        ({"initial_state": [1]}, "one finite number for each state: a, b"),
        ({"initial_state": [1, float("inf")]}, "one finite number for each state"),
        ({"substeps": 2}, "this one is discrete"),
        ({"substeps": 0, "kind": Baseline.continuous}, "a whole number from 1"),
        ({"substeps": 2.5, "kind": Baseline.continuous}, "a whole number from 1"),
    ],
)
def test_a_wrong_declaration(options, message):
    with pytest.raises(InputError, match=message):
        build(spring, **options)


@pytest.mark.parametrize("matrices", [(A, B, C, [[0.5]]), (A.tolist(), [0, 3], [1, 0], 0.5)])
def test_linear(matrices):
    baseline, x, u = Baseline.linear(*matrices), np.array([0.3, -0.7]), np.array([2.0])
    np.testing.assert_allclose(value(baseline, x, u), A @ x + B @ u)
    np.testing.assert_allclose(value(baseline, x, u, "h"), C @ x + 0.5 * u)
    signals = baseline.signals
    assert (signals.states, signals.inputs, signals.outputs) == (("x1", "x2"), ("u1",), ("y1",))
    assert (signals.continuous, signals.f_reads, baseline.parameters) == (False, ((1,), (0, 1, 2)), ())


def test_linear_entries_are_estimated_on_request():
    everything = Baseline.linear(A, B, C, estimate=True, fixed=["C[0,0]"])
    assert [parameter.name for parameter in everything.estimated] == ["A[0,1]", "A[1,0]", "A[1,1]", "B[1,0]"]
    some = Baseline.linear(A, B, C, estimate=["B", "A[0, 0]"], continuous=True)
    assert [(parameter.name, parameter.nominal) for parameter in some.estimated] == [("A[0,0]", 0), ("B[1,0]", 3)]
    np.testing.assert_allclose(value(some, [1.0, 2.0], [3.0]), A @ [1, 2] + B @ [3])


def test_linear_without_inputs():
    assert Baseline.linear(A, None, np.eye(2)).signals.inputs == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, r"A has the shape \(2, 3\)"),
        ({"B": np.ones((3, 1))}, r"B has the shape \(3, 1\), but needs \(2, 1\)"),
        ({"C": [1, 0, 0]}, "C has the shape"),
        ({"D": np.ones((2, 2))}, "D has the shape"),
        ({"A": [[1, 2], [3]]}, "rows of A differ"),
        ({"A": A * 1j}, "finite real numbers"),
        ({"states": ["a"]}, "The matrices have 2 states"),
        ({"estimate": ["A[2,0]"]}, "In estimate"),
    ],
)
def test_wrong_matrices(change, message):
    with pytest.raises(InputError, match=message):
        Baseline.linear(**{"A": A, "B": B, "C": C, **change})


def test_the_first_stored_format_opens_whole():
    stored = json.loads(FIXTURE.read_text())
    baseline = Baseline.from_json(stored)
    assert baseline.parameters == (Parameter("mass", 2.0, fixed=True), Parameter("stiffness", 3.0, low=0.0))
    assert (baseline.initial_state, baseline.substeps, baseline.signals.continuous) == ((1.0, 0.0), 4, True)
    assert list(value(baseline, [1.0, 5.0], [7.0])) == [5.0, 2.0]
    assert json.loads(json.dumps(baseline.to_json(), allow_nan=False)) == stored


def test_every_field_of_a_stored_baseline_is_checked():
    stored = json.loads(FIXTURE.read_text())
    for key in stored:
        without = {other: entry for other, entry in stored.items() if other != key}
        for damaged in (without, {**stored, key: "x"}, {**stored, key: [[]]}, {**stored, key: {"a": 1}}):
            with pytest.raises(InputError, match="damaged"):
                Baseline.from_json(damaged)
    with pytest.raises(InputError, match="do not match"):
        Baseline.from_json({**stored, "f": stored["h"]})


def test_a_deep_graph_pickles():
    def deep(x, u, p):
        total = x[0]
        for _ in range(1500):
            total = total + u[0]
        return [total, x[1]]

    assert list(value(pickle.loads(pickle.dumps(build(deep))), [0.5, 2.0], [1.0])) == [1500.5, 2.0]
