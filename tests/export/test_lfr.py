import numpy as np
import pytest
from scipy.io import loadmat

from graphaug.export.formats import export
from tests.export.models import AWKWARD, case, flow, measurements, output


def blocks(m, z):
    """w from z, for one ResNet with tanh units beside the two-state, two-input discrete baseline."""
    hidden, p = z[8:], m["parameters"]
    for depth in (1, 2):
        hidden = np.tanh(m[f"block1_weights{depth}"] @ hidden + m[f"block1_biases{depth}"])
    learned = m["block1_weights3"] @ hidden + m["block1_biases3"] + m["block1_bypass"] @ z[8:]
    return np.r_[z[:2] + 0.1 * flow(z[:2], z[2:4], p), output(z[4:6], z[6:8], p), learned]


@pytest.mark.parametrize("name", ["series input", "no encoder"])
def test_the_matrices_closed_around_the_users_functions_are_the_model(name, tmp_path):
    model = case(name)
    m, (u, _) = dict(np.load(export(model, "npz", tmp_path)[0])), measurements(model, 100)
    x, outputs = np.full(len(m["A"]), 0.2), []
    for row in u:
        w = np.zeros(len(m["w_names"]))
        for _ in range(2):  # once for each block in series
            w = blocks(m, m["C_z"] @ x + m["D_zu"] @ row + m["D_zw"] @ w + m["z_offset"])
        outputs.append(m["C_y"] @ x + m["D_yu"] @ row + m["D_yw"] @ w + m["y_offset"])
        x = m["A"] @ x + m["B_u"] @ row + m["B_w"] @ w + m["x_offset"]
    np.testing.assert_allclose(outputs, model.simulate(u, initial_state=np.full(len(x), 0.2)), atol=1e-12)


def test_a_rate_is_per_second(tmp_path):
    m = np.load(export(case("rates"), "npz", tmp_path)[0])
    assert m["C_r"][2, 2] == pytest.approx(-0.2 / 0.1)


@pytest.mark.parametrize("name", ["awkward names", "no inputs"])
def test_matlab_gets_the_same(name, tmp_path):
    arrays, matlab = np.load(export(case(name), "npz", tmp_path)[0]), loadmat(export(case(name), "mat", tmp_path)[0])
    for key, array in arrays.items():
        assert list(np.hstack([*matlab[key].ravel(), []])) == list(array.ravel()), key
    assert matlab["D_zw"].shape == arrays["D_zw"].shape
    assert name == "no inputs" or list(arrays["x_names"]) == AWKWARD["states"]
