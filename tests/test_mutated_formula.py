import pytest

from graphaug.expression.node import evaluate, variables
from graphaug.expression.parsing import FUNCTIONS, parse
from tests.mutation import assert_answered, mutated

WORDS = [*FUNCTIONS, "pi", "lambda", "not", "None", "True", "x if x else x", "1j", "x.y", "x[0]", "*x", "k=1", "f'{x}'"]
(X,) = variables("x", 1)


def read(formula):
    float(evaluate([parse(formula, lambda name: X)], {"x": [0.5]})[0])


@pytest.mark.parametrize(
    "sound", ["c * in1 * abs(in1) - 2.5 / (1 + in2^2)", "clip(-k * atan2(a, 3), -1, max(b, 0.5)) ** 2 + sqrt(4 - pi)"]
)
def test_a_damaged_formula_is_read_or_refused(sound):
    read(sound)
    assert_answered(read, lambda rng: mutated(sound, rng, WORDS), 1000)
