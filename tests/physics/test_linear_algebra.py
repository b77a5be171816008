from itertools import permutations

import numpy as np
import pytest

from graphaug import Baseline
from tests.physics.physics_cases import build, value


@pytest.fixture(scope="module")
def solver():
    """The input is a 3 x 3 matrix."""
    return Baseline.discrete(
        lambda x, u, p: np.linalg.solve(u.reshape(3, 3), x),
        lambda x, u, p: np.linalg.det(u.reshape(3, 3)),
        states=list("abc"),
        inputs=[f"m{i}" for i in range(9)],
        outputs=["det"],
    )


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize(
    "matrix", [np.eye(3), [[1e-18, 1, 0], [1, 1, 2], [0, 3, 1]], [[1, 1, 0], [1, 1, 1], [0, 1, 1]]]
)
def test_no_pivot_vanishes_where_the_matrix_is_regular(solver, matrix, order):
    matrix, b = np.array(matrix, dtype=float)[list(order)], np.array([1.0, -2.0, 0.5])
    np.testing.assert_allclose(value(solver, b, matrix.ravel()), np.linalg.solve(matrix, b), atol=1e-14)
    np.testing.assert_allclose(value(solver, b, matrix.ravel(), "h"), np.linalg.det(matrix))


def test_a_singular_matrix_has_determinant_zero(solver):
    assert value(solver, np.ones(3), [0, 1, 2, 0, 3, 4, 0, 5, 7], "h") == 0


def test_the_mass_matrix_of_a_cart_and_pole_with_its_rows_exchanged():
    def mass(angle):
        return np.array([[np.cos(angle), 1.0], [3.0, np.cos(angle)]])

    baseline = build(lambda x, u, p: np.linalg.inv(mass(x[0])) @ [u[0], x[1]])
    for angle in (0.0, np.pi / 2, 2.0):
        np.testing.assert_allclose(value(baseline, [angle, 0.5], [2.0]), np.linalg.solve(mass(angle), [2.0, 0.5]))


def test_a_diagonal_mass_matrix_couples_nothing():
    assert build(lambda x, u, p: np.linalg.solve(np.diag([p.mass, 1.0]), x)).signals.f_reads == ((0,), (1,))
