"""Each function is run twice: traced, and on plain numbers by the library that it is written in."""

import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import scipy.linalg
import scipy.special
import torch
import torch.nn.functional as F
from numpy import array, zeros
from numpy.linalg import solve

from graphaug.physics.scalar_functions import SCALAR_FUNCTIONS
from tests.physics.physics_cases import NOMINAL, build, value

A = np.array([[0.5, -1.0], [2.0, 0.25]])
B = np.array([[0.0], [1.5]])
A_TORCH = torch.tensor(A)
POINTS = [*np.random.default_rng(1).normal(size=(6, 3)) * 2, np.array([0.0, 1.0, 0.0]), np.array([2.5, -0.5, 1.0])]


def filled(x, u, p):
    dx = np.zeros(2)
    dx[0] = x[1]
    dx[1] -= p.stiffness * x[0]
    dx[1:] += u
    dx /= p.mass
    return dx


def filled_by_imported_names(x, u, p):
    dx, matrix = zeros((2, 1)), array([[1.0, 0.0], [0.0, 1.0]])
    matrix[0, 1] = x[0]
    dx[:, 0] = solve(matrix, x)
    return dx


def through_a_view(x, u, p):
    dx = np.empty_like(x)
    tail = dx[1:]
    dx[0], tail[0] = u[0], x[0]
    tail *= 2
    return dx


def masked(x, u, p):
    x = x.copy()
    x[x < 0] = 0.1
    return x


def accumulated(x, u, p):
    total = A[0].copy()
    total += x
    return total


def with_its_own_import(x, u, p):
    import numpy

    return numpy.tanh(A @ numpy.array([x[1], 1.0]) * numpy.array([x[0], u[0]]))


def changed_in_place(x, u, p):
    first, second, third = np.zeros((2, 2)), np.zeros((2, 2)), np.empty(2)
    np.fill_diagonal(first, 2.0)
    np.fill_diagonal(second, p.mass)
    third.fill(u[0])
    return first @ x + second @ third


def from_a_closure():
    import numpy

    def function(x, u, p):
        dx = numpy.zeros(2)
        dx[1] = x[0]
        return dx

    return function


class Plant:
    def forces(self, x):
        result = np.ones(2)
        result[1] = x[0]
        return result

    def __call__(self, x, u, p, gain=1.0):
        return gain * self.forces(x)


NUMPY = {
    "matrices": lambda x, u, p: A @ x + B @ u,
    "dot": lambda x, u, p: A.dot(x) + np.dot(x, A) + x @ x + x.dot(x),
    "column": lambda x, u, p: A @ x.reshape(-1, 1) + B * u[0] + x[:, None],
    "tuple and constant": lambda x, u, p: (p["mass"] * x[-1], 3),
    "unindexed input": lambda x, u, p: [x[1], u - x[0]],
    "array": lambda x, u, p: np.sqrt(np.array([x[0] ** 2, 2.0], dtype=float)),
    "ufunc of a list": lambda x, u, p: np.maximum([x[0], u[0]], 0),
    "matrix of signals": lambda x, u, p: np.array([[0, 1], [-p.stiffness / p.mass, x[0]]]).T @ x,
    "diag": lambda x, u, p: np.diag([p.mass, 1.0]) @ x + np.eye(2) @ x,
    "stack": lambda x, u, p: np.stack([x[1], u[0]]) + np.vstack([x, A[0]]).sum(axis=0),
    "concatenate": lambda x, u, p: np.concatenate([x[1:], u]) + np.hstack([1.0, x[0]]) + np.append(u, 2.0),
    "r_": lambda x, u, p: np.r_[x[1:], u],
    "block": lambda x, u, p: np.block([[A, B]]) @ np.concatenate((x, u)),
    "reductions": lambda x, u, p: [np.sum(x) + sum(x) + x.mean() + np.prod(x), np.max(x) - x.min()],
    "norms": lambda x, u, p: [np.linalg.norm(x) + np.linalg.norm(x, 1), np.linalg.norm(x, np.inf)],
    "cross": lambda x, u, p: np.cross([x[0], x[1], 1.0], np.array([1.0, u[0], 2.0]))[:2],
    "einsum": lambda x, u, p: np.einsum("ij,j->i", np.outer(x, x), x) + np.diff(x) + np.cumsum(x),
    "inverse": lambda x, u, p: np.linalg.inv(A + np.diag(x**2)) @ x * np.linalg.det([[x[0], 1], [u[0], x[1]]]),
    "interp": lambda x, u, p: np.interp(x, [-1, 0, 0.5, 2], [3, -1, 0, 4]),
    "interp ends": lambda x, u, p: np.interp(x, [-1, 0, 0, 1], [p.mass, 1, 2, 0], left=7, right=-7),
    "clip": lambda x, u, p: np.clip(x, -0.5, [1, p.mass]) + x.clip(min=0) + np.clip(x, 0, np.inf),
    "conditions": lambda x, u, p: np.where((x > 0) & ~(x >= 1) | (u[0] < -1) ^ (x == 0), x, -2.0),
    "condition as a number": lambda x, u, p: (x != 0) * 2.0 + (x[0] <= u[0]) + (x > 1).astype(float),
    "any and all": lambda x, u, p: [np.any(x > 1), (x > 0).all()],
    "select": lambda x, u, p: np.select([x < -1, x < 1], [-1.0, x], default=1.0),
    "powers": lambda x, u, p: x**5 + abs(x) ** 1.5 + 2**x + (1 + x**2) ** -p.mass,
    "polyval": lambda x, u, p: np.polyval([p.mass, 0, 1], x) + x % 0.7 + x // 0.7 + np.round(x, 1),
    "scipy": lambda x, u, p: scipy.linalg.expm(np.array([[0.0, 1.0], [-1.0, 0.0]])) @ scipy.special.expit(x),
    "numbers stay numbers": lambda x, u, p: [x[i] * max(np.sqrt(2), np.ones(2)[0]) for i in np.arange(len(x))],
    "scipy solve": lambda x, u, p: scipy.linalg.solve(scipy.linalg.block_diag(p.mass, 1.0) + A, x),
    "padding": lambda x, u, p: np.pad(u, (0, 1)) + np.insert(u, 0, 1.0) + np.real(x) + round(x[0], 1),
    "isclose": lambda x, u, p: np.where(np.isclose(x, 1.0), 5.0, x),
    "changed in place": changed_in_place,
    "closure": from_a_closure(),
    "filled": filled,
    "imported names": filled_by_imported_names,
    "view": through_a_view,
    "mask": masked,
    "plain array updated": accumulated,
    "own import": with_its_own_import,
    "object": Plant(),
    "partial method": partial(Plant().__call__, gain=2.0),
}


def filled_in_torch(x, u, p):
    dx = torch.zeros(2, dtype=x.dtype, device=x.device)
    dx[0] = x[1]
    dx[1] = u[0] / p.mass
    return dx + torch.zeros_like(x)


TORCH = {
    "matrices": lambda x, u, p: A_TORCH @ x + x @ A_TORCH.T + torch.mv(A_TORCH, x) + A_TORCH[0] * x,
    "stack": lambda x, u, p: torch.stack([x[..., 1], torch.sin(u[..., 0]) / p.mass], dim=-1),
    "cat": lambda x, u, p: torch.cat([x[1].unsqueeze(0), u]) + torch.cat((A_TORCH[0, :1], u), dim=0),
    "tensor": lambda x, u, p: torch.tensor([[0.0, 1.0], [-p.stiffness, x[0]]], dtype=torch.float64) @ x,
    "constant tensor": lambda x, u, p: torch.tensor([0.1, 0.2], dtype=x.dtype) * x,
    "clamp": lambda x, u, p: torch.clamp(x, min=0.0) + x.clamp(-1, 1) + x.clamp_max(0.5) + x.clamp_min(0.2),
    "activations": lambda x, u, p: torch.relu(x) + torch.sigmoid(x) + F.softplus(x) + F.silu(x) + F.leaky_relu(x),
    "methods": lambda x, u, p: x.abs().sqrt() + x.pow(2).sum(dim=0) + x.tanh().view(2, 1).squeeze(-1) + x.norm(),
    "extremes": lambda x, u, p: [torch.max(x[0], u[0]), torch.min(x) + torch.maximum(x[0], x[1])],
    "where": lambda x, u, p: torch.where((x > 0) & (x < 1), x, torch.sign(x)),
    "solve": lambda x, u, p: torch.linalg.solve(A_TORCH + torch.diag(x * x), x) / torch.linalg.norm(x),
    "pieces": lambda x, u, p: [x.unbind(-1)[1], torch.split(x, 1)[0][0] + x.chunk(2)[1][0]],
    "transpose": lambda x, u, p: (A_TORCH * x).transpose(0, 1) @ x + torch.inverse(A_TORCH) @ x,
    "filled": filled_in_torch,
}


@pytest.mark.parametrize("name", NUMPY)
def test_numpy_function(name):
    baseline = build(NUMPY[name])
    assert baseline.untraced is None
    for point in POINTS:
        direct = NUMPY[name](point[:2].copy(), point[2:], Parameters(NOMINAL))
        np.testing.assert_allclose(value(baseline, point[:2], point[2:]), np.hstack(direct), rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("name", TORCH)
def test_torch_function(name):
    baseline = build(TORCH[name])
    assert baseline.untraced is None
    for point in POINTS:
        direct = TORCH[name](torch.tensor(point[:2]), torch.tensor(point[2:]), Parameters(NOMINAL))
        expected = [float(entry) for entry in direct]
        np.testing.assert_allclose(value(baseline, point[:2], point[2:]), expected, rtol=1e-11, atol=1e-13)


class Parameters(SimpleNamespace):
    def __init__(self, values):
        super().__init__(**values)

    def __getitem__(self, name):
        return getattr(self, name)


@pytest.mark.parametrize("name", [name for name in SCALAR_FUNCTIONS if isinstance(getattr(np, name, 0), np.ufunc)])
def test_ufunc(name):
    ufunc = getattr(np, name)
    baseline = build(lambda x, u, p: [ufunc(*x[: ufunc.nin]), 0])
    for x in [(0.3, 0.8), (-0.7, 2.0), (2.5, -0.6), (0.0, 0.5), (1.5, 1.5), (1e-9, 3.0), (-40.0, 3.0)]:
        with np.errstate(all="ignore"):
            expected = float(ufunc(*x[: ufunc.nin]))
        np.testing.assert_allclose(value(baseline, x)[0], expected, rtol=1e-13)


def test_a_helper_compiled_by_numba_is_traced_from_its_source():
    helper = numba.njit(lambda a: np.sin(a))
    assert value(build(lambda x, u, p: helper(x)), [0.5, 0.0]).tolist() == [np.sin(0.5), 0.0]


def test_parameters_unpack_in_order():
    def flow(x, u, p):
        mass, stiffness = p
        return [mass, stiffness + p[0]]

    assert list(value(build(flow), [0, 0])) == [2.0, 5.0]


def test_the_names_of_the_libraries_are_put_back_even_after_a_mistake():
    with pytest.raises(ValueError, match="returns 3 values"):
        build(lambda x, u, p: np.zeros(3))
    assert np is sys.modules["numpy"] and torch is sys.modules["torch"] and zeros is np.zeros


def test_numpy_physics_in_two_files_traces_without_importing_torch(tmp_path):
    (tmp_path / "parts.py").write_text(
        "import numpy as np\ndef spring(x):\n    f = np.zeros(1)\n    f[0] = -x[0]\n    return f\n"
    )
    (tmp_path / "physics.py").write_text(
        "import sys, parts\nfrom graphaug import Baseline\n"
        "b = Baseline.continuous(lambda x, u, p: parts.spring(x), lambda x, u, p: x, states=['a'], outputs=['a'])\n"
        "print(b.f[0].op, 'torch' in sys.modules)\n"
    )
    run = subprocess.run([sys.executable, tmp_path / "physics.py"], capture_output=True, text=True)
    assert run.stdout.split() == ["neg", "False"], run.stderr
