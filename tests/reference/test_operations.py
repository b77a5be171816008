import numpy as np
import pytest
import torch

from graphaug.expression.derivative import PARTIALS
from graphaug.expression.node import Node, apply, evaluate, variables
from graphaug.expression.operations import OPERATIONS
from graphaug.reference.graph import GraphFunction, is_affine
from graphaug.reference.operations import TORCH

DOMAINS = {"sqrt": (0.1, 3), "log": (0.1, 3), "log1p": (-0.9, 3), "pow": (0.1, 3), "asin": (-1, 1), "acos": (-1, 1)}
[X, Y], [P] = variables("x", 2), variables("p", 1)


def arguments(op):
    values = np.random.default_rng(0).uniform(*DOMAINS.get(op, (-3, 3)), (OPERATIONS[op].arity, 40))
    if op == "where":
        values[0] = np.round(values[0])
    return np.round(values) if op in ("lt", "le", "eq") else values


@pytest.mark.parametrize("op", OPERATIONS)
def test_torch_call_agrees_with_numpy(op):
    values = arguments(op)
    np.testing.assert_allclose(TORCH[op](*torch.tensor(values)), OPERATIONS[op].numpy(*values), rtol=1e-13)


@pytest.mark.parametrize("op", OPERATIONS)
def test_derivative_table_agrees_with_autograd(op):
    values, args = arguments(op), variables("x", OPERATIONS[op].arity)
    expected = torch.autograd.functional.jacobian(lambda v: TORCH[op](*v).sum(), torch.tensor(values))
    for partial, wanted in zip(PARTIALS[op](apply(op, *args), *args), expected, strict=True):
        given = evaluate([partial], {"x": values})[0] if isinstance(partial, Node) else partial
        np.testing.assert_allclose(np.broadcast_to(given, wanted.shape), wanted, rtol=1e-11)


@pytest.mark.parametrize(
    ("root", "value", "slope", "to_parameter"),
    [
        (apply("where", apply("lt", 0.0, X), P * apply("sqrt", X), X), [-1, 0, 6], [1, 1, 0.75], 2),
        (apply("where", apply("lt", 0.0, X), P / X, 1.0), [1, 1, 0.75], [0, 0, -3 / 16], 0.25),
        (P * apply("sqrt", apply("max", X, 0.0)), [0, 0, 6], [0, 0, 0.75], 2),
        (P * apply("pow", apply("max", X, 0.0), 1.5), [0, 0, 24], [0, 0, 9], 8),
    ],
)
def test_an_infinite_slope_that_is_not_used_leaves_the_gradient_finite(root, value, slope, to_parameter):
    x = torch.tensor([[-1.0], [0.0], [4.0]], requires_grad=True)
    p = torch.tensor([3.0], requires_grad=True)
    result = GraphFunction([root], p)(x, x[:, :0])
    result.sum().backward()
    np.testing.assert_allclose(result.detach()[:, 0], value)
    np.testing.assert_allclose(x.grad[:, 0], slope)
    np.testing.assert_allclose(p.grad, [to_parameter])


def test_affine_graphs_are_told_from_the_others():
    assert is_affine([apply("exp", P) * X - Y / P + 2.0, P])
    for root in (X * Y, P / X, apply("abs", X), apply("where", P, X * X, Y)):
        assert not is_affine([X, root])
