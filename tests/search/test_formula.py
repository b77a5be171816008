import re

import numpy as np
import pytest

from graphaug.search.evidence.block_formula import Formula, regress

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((2, 1000))


def formula(values, *signals):
    inputs = np.column_stack(signals)
    return Formula("net", ("a", "b")[: len(signals)], "y", True, *regress(inputs, values)), inputs


def read_back(text, a, b=None):
    """The printed formula, evaluated as a reader would."""
    python = re.sub(r"(?<=[\w)]) (?=[\w(])", " * ", text.removeprefix("y = ")).replace("^", "**")
    functions = {name: getattr(np, name) for name in ("abs", "sign", "sqrt", "sin", "tanh", "clip")}
    functions |= {"max": np.maximum, "min": np.minimum, "deadzone": lambda x, d: np.sign(x) * np.maximum(abs(x) - d, 0)}
    return eval(python, {"a": a, "b": b, **functions})


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        ("-200 a^3", [0.1 * A]),
        ("2e+15 a^3 - 400000 a", [1e-5 * A]),
        ("30 tanh(a / 30)", [10 * A]),
        ("-0.4 sign(a) + 0.5", [A]),
        ("-3 a abs(a)", [A]),
        ("clip(a, -1.2, 1.2)", [A]),
        ("2 deadzone(a, 0.5)", [A]),
        ("min(a, 10)", [8 + 2 * A]),
        ("-50 max(a + 0.3, 0)", [A]),
        ("0.05 sqrt(max(a, 0))", [A**2]),
        ("-9.81 sin(a)", [2 * A]),
        ("0.5 a^3 + 2 a^2", [A]),
        ("3 a - 2", [A]),
        ("4", [A]),
        ("2 a b", [A, 300 * B]),
        ("-7 (a - b)^3", [A, B]),
        ("5 a^3", [A, B]),
        ("-0.8 abs(a) b + 1.1 abs(b) a", [A, B]),
    ],
)
def test_a_planted_formula_is_found_as_written(text, signals):
    found, _ = formula(read_back(text, *signals) + 0 * A, *signals)
    assert sorted(found.text.split()) == sorted(f"y = {text}".split())
    assert found.fit > 0.999


def test_an_imperfect_cubic_stays_one_term():
    found, _ = formula(-(A**3) + 0.15 * np.sin(5 * A), A)
    assert [term.shape for term in found.terms] == ["cube"]
    assert found.terms[0].coefficient == pytest.approx(-1, abs=0.02)


def test_a_large_straight_line_does_not_flatter_the_fit():
    assert formula(1000 * A + np.sin(9 * A), A)[0].fit < 0.2


@pytest.mark.parametrize("values", [np.exp(A / 3), 1e-8 * (300 + 5 * A) ** 4, np.abs(A - 0.3) ** 1.5])
def test_the_text_is_the_function_also_far_from_zero(values):
    found, inputs = formula(values, 300 + 5 * A)
    np.testing.assert_allclose(read_back(found.text, inputs[:, 0]), found(inputs), atol=1e-6 * values.std())
    assert found.fit > 0.95


def test_signals_that_hardly_vary_get_a_line():
    for signal in (np.ones(50), np.arange(50.0) % 2):
        found, inputs = formula(2 + signal**3, signal)
        np.testing.assert_allclose(found(inputs), 2 + signal**3)
