from dataclasses import replace

import numpy as np
import pytest

from graphaug import Baseline
from graphaug.model.estimates import LEARNED_PART, physical_estimates
from tests.model.examples import NAMES, discrete, model_of, structure_with

X = np.linspace(1.0, 3.0, 50)


def estimates(model, *slopes, noise=0.01):
    jacobian = np.column_stack(slopes)
    return {e.name: e for e in physical_estimates(model, jacobian.T @ jacobian / noise**2)}


def with_three(**options):
    nominal = {"k1": 2.0, "k2": 1e-5, "c": 300.0}
    return model_of(
        Baseline.discrete(lambda x, u, p: x, lambda x, u, p: [x[0]], parameters=nominal, **NAMES, **options)
    )


def test_errors_are_those_of_a_straight_line_fit():
    found = estimates(model_of(discrete()), X, np.ones(50))
    spread = np.sum((X - X.mean()) ** 2)
    assert found["a"].standard_error == pytest.approx(0.01 / np.sqrt(spread))
    assert found["b"].standard_error == pytest.approx(0.01 * np.sqrt(1 / 50 + X.mean() ** 2 / spread))
    assert found["a"].identifiable and found["b"].identifiable
    assert (found["gain"].fixed, found["gain"].value, found["gain"].standard_error) == (True, 2.0, None)


def test_the_factors_of_a_product_cannot_be_told_apart():
    found = estimates(with_three(), 1e-5 * X, 2.0 * X, np.ones(50))  # y = k1 k2 x + c
    assert [(e.identifiable, e.confounded_with) for e in found.values()] == [
        (False, ("k2",)),
        (False, ("k1",)),
        (True, ()),
    ]
    assert found["k1"].standard_error is None
    assert found["c"].standard_error == pytest.approx(
        estimates(model_of(discrete()), X, np.ones(50))["b"].standard_error, 1e-3
    )


def test_a_learned_weight_can_stand_in_for_a_parameter():
    model = model_of(discrete(), structure_with(discrete(), ["p -> v+", "v -> v+", "1 -> v+"]))
    found = estimates(model, X, np.ones(50), -3 * X, X**2, 2 * X**2)
    assert (found["a"].identifiable, found["a"].confounded_with) == (False, (LEARNED_PART,))
    assert found["b"].identifiable


def test_a_parameter_with_no_effect_or_a_huge_error_is_flagged():
    found = estimates(with_three(), np.zeros(50), X, np.ones(50))
    assert (found["k1"].identifiable, found["k1"].standard_error, found["k1"].confounded_with) == (False, None, ())
    assert not found["k2"].identifiable and found["k2"].standard_error > 1e-5


def test_a_value_on_its_bound_is_flagged():
    model = replace(with_three(bounds={"k1": (1.0, 3.0)}), parameters=np.array([3.0, 1.0, 1.0]))
    assert [e.at_bound for e in estimates(model, X, X**2, X**3).values()] == [True, False, False]
