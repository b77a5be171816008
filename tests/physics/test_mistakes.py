import inspect
import math
from math import exp

import numpy as np
import pytest
import scipy.special
import torch

from graphaug import InputError
from tests.physics.physics_cases import build

TEMPLATE = np.zeros(2)


def branch(x, u, p):
    if x[0] > 0:  # here
        return x
    return -x


def branch_in_torch(x, u, p):
    return torch.sin(x) if x[0] > p.mass else x  # here


def builtin_max(x, u, p):
    return [np.sqrt(max(x[0], 0)), min(1, 2)]  # here


def conjunction(x, u, p):
    return np.where(x[0] > 0 and x[1] > 0, x, 0)  # here


def from_math(x, u, p):
    return [
        math.cos(1.0) * x[1],
        math.sin(0.5) * math.sqrt(x[0]),  # here
    ]


def imported_from_math(x, u, p):
    return [exp(x[0]), x[1]]  # here


def math_on_a_parameter(x, u, p):
    return x * math.asin(1 / p.mass)  # here


def cast(x, u, p):
    return [float(x[0]), x[1]]  # here


def stored_in_a_plain_array(x, u, p):
    dx = TEMPLATE.copy()
    dx[0] = x[1]  # here
    return dx


def misspelt(x, u, p):
    return x * p.stifness  # here


def misspelt_key(x, u, p):
    return x * p["Mass"]  # here


def past_the_end(x, u, p):
    return [x[2], x[0]]  # here


def wrong_matrix(x, u, p):
    return np.eye(3) @ x  # here


def unknown_function(x, u, p):
    return scipy.special.erf(x)  # here


def signal_as_index(x, u, p):
    return x[x > 0]  # here


def unsorted_table(x, u, p):
    return np.interp(x, [1, 0], [0, 1])  # here


def singular(x, u, p):
    return np.linalg.solve([[1, 2], [2, 4]], x)  # here


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (branch, "np.where(condition, a, b)"),
        (branch_in_torch, "np.where(condition, a, b)"),
        (builtin_max, "Python's max() cannot compare signals. Write np.maximum"),
        (conjunction, "join conditions with &"),
        (from_math, "Write np.sqrt."),
        (imported_from_math, "Write np.exp."),
        (math_on_a_parameter, "Write np.arcsin."),
        (cast, "float() cannot take a signal"),
        (stored_in_a_plain_array, "np.array(template)"),
        (misspelt, 'Did you mean "stiffness"?'),
        (misspelt_key, 'Did you mean "mass"?'),
        (past_the_end, "x has the shape (2,) and holds a, b"),
        (wrong_matrix, "x has the shape (2,)"),
        (unknown_function, "erf cannot be traced"),
        (signal_as_index, "A signal cannot be an index"),
        (unsorted_table, "must increase"),
        (singular, "singular"),
    ],
)
def test_the_message_has_the_users_line_and_the_way_out(function, advice):
    lines, first = inspect.getsourcelines(function)
    offset = next(i for i, line in enumerate(lines) if "# here" in line)
    with pytest.raises(InputError) as caught:
        build(function)
    assert str(caught.value).startswith(f"{__file__}, line {first + offset}, in {function.__name__}")
    assert lines[offset].strip() in str(caught.value)
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, u, p: [x[0]], r"returns 1 value\. Return one value for each of the 2 states \(a, b\)"),
        (lambda x, u, p: [x[0], x], r"shape \(2,\) as entry 1"),
        (lambda x, u, p: x + x[:, None], r"shape \(2, 2\)"),
        (lambda x, u, p: None, "returns nothing"),
        (lambda x, u, p: ["a", "b"], "Expected a real number"),
        (lambda x, u, p: x * 1j, "Expected a real number"),
        (lambda x, u: x, r"def f\(x, u, p\)"),
        ("flow", r"def f\(x, u, p\)"),
        (lambda x, u, p: x + np.random.default_rng().normal(size=2), "random numbers"),
        (lambda x, u, p: x * 2 if isinstance(x[0], float) else x, "tests of types"),
    ],
)
def test_a_wrong_function_fails_at_construction(function, message):
    with pytest.raises(InputError, match=message):
        build(function)


def test_an_endless_loop_ends_at_the_limit(monkeypatch):
    def endless(x, u, p):
        while True:
            x = x + u

    monkeypatch.setattr("graphaug.physics.tracing.MAX_OPERATIONS", 100)
    with pytest.raises(InputError, match="operations, which is the limit"):
        build(endless)
