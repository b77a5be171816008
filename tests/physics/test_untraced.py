import importlib.util
import pickle
import sys

import numpy as np
import pytest
import torch

from graphaug import Baseline, InputError
from tests.physics.physics_cases import build

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*the baseline runs in torch")

X = torch.tensor([[0.3, -1.0], [2.0, 0.5], [0.0, 0.1]], dtype=torch.float64)
U = X[:, :1] + 1
P = torch.tensor([2.0, 3.0], dtype=torch.float64)


def with_erf(x, u, p):
    return [x[1], torch.special.erf(x[0]) * p.mass + u[0]]


def test_an_untraceable_function_runs_on_batches_with_gradients():
    with pytest.warns(UserWarning, match=r"(?s)in with_erf.*erf cannot be traced.*runs in torch"):
        baseline = build(with_erf, lambda x, u, p: [x[0] + 1.0])
    assert baseline.f == baseline.h == ()
    assert (baseline.signals.f_reads, baseline.signals.h_reads) == (((0, 1, 2), (0, 1, 2)), ((0,),))
    expected = torch.stack([X[:, 1], 2 * torch.erf(X[:, 0]) + U[:, 0]], dim=1)
    torch.testing.assert_close(baseline.untraced.f(X, U, P), expected)
    torch.testing.assert_close(baseline.untraced.h(X, U, P), X[:, :1] + 1)
    assert torch.autograd.gradcheck(baseline.untraced.f, [value.clone().requires_grad_() for value in (X, U, P)])


def test_a_module_in_single_precision():
    network = torch.nn.Sequential(torch.nn.Linear(3, 4), torch.nn.Tanh(), torch.nn.Linear(4, 2))
    baseline = build(lambda x, u, p: network(torch.cat([x, u])))
    torch.testing.assert_close(baseline.untraced.f(X, U, P).float(), network(torch.cat([X, U], dim=1).float()))


def test_an_untraceable_function_may_fill_a_tensor_and_return_constants():
    def filled(x, u, p):
        dx = torch.zeros(2)
        dx[1] = torch.erf(x[0])
        return dx

    baseline = build(filled, lambda x, u, p: [1.5])
    torch.testing.assert_close(baseline.untraced.f(X, U, P), torch.stack([0 * X[:, 0], X[:, 0].erf()], dim=1))
    assert baseline.untraced.h(X, U, P).tolist() == [[1.5]] * 3


def test_both_functions_must_then_run_in_torch():
    with pytest.raises(InputError, match="does not run on torch tensors"):
        build(with_erf, lambda x, u, p: np.sin(x[0]))


def test_a_wrong_shape_still_fails_at_construction():
    with pytest.raises(InputError, match="returns 1 value"):
        build(lambda x, u, p: torch.erf(u))


def test_it_unpickles_where_the_users_file_cannot_be_imported(tmp_path, monkeypatch):
    file = tmp_path / "own_physics.py"
    file.write_text("import torch\ndef bend(x):\n    return torch.erf(x)\ndef f(x, u, p):\n    return bend(x)\n")
    specification = importlib.util.spec_from_file_location("own_physics", file)
    module = importlib.util.module_from_spec(specification)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "own_physics", module)
        specification.loader.exec_module(module)
        sent = pickle.dumps(build(module.f))
    torch.testing.assert_close(pickle.loads(sent).untraced.f(X, U, P), X.erf())


def test_its_json_needs_the_original():
    baseline = build(with_erf)
    restored = Baseline.from_json(baseline.to_json(), baseline)
    assert restored.signals == baseline.signals and restored.untraced is baseline.untraced
    for other in (None, build(with_erf, states=["b", "a"])):
        with pytest.raises(InputError, match="its code is not in the file"):
            Baseline.from_json(baseline.to_json(), other)
