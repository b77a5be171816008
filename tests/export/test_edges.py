"""Where the consumers' own functions disagree with graphaug's: failed sensors, infinite slopes and number types."""

import casadi
import numpy as np
import onnx
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

from graphaug import Baseline
from graphaug.export.formats import export
from graphaug.expression.operations import OPERATIONS
from tests.export.consumers import CONSUMERS
from tests.export.models import case, every_operation, random_model


@pytest.mark.filterwarnings("ignore:.* encountered in")
@pytest.mark.parametrize("consumer", CONSUMERS)
def test_no_operation_hides_a_failed_sensor_or_leaves_its_domain_quietly(consumer, tmp_path):
    step, _ = consumer(every_operation(), tmp_path)
    pairs = [(np.nan, 0.5), (0.5, np.nan), (np.nan, 0.0), (0.0, np.nan), (-0.3, 0.5), (-1.2, 1.5), (np.pi / 2, 0.0)]
    for point in np.array([(*pair, 7.0) for pair in pairs]):
        for (name, operation), value in zip(OPERATIONS.items(), step(np.zeros(1), point)[1], strict=True):
            assert_allclose(value, operation.numpy(*point[: operation.arity]), rtol=1e-14, err_msg=f"{name} of {point}")


def casadi_step(f, folder, make=Baseline.discrete):
    baseline = make(f, lambda x, u, p: x, states=["level"], inputs=["pump"], outputs=["level"])
    return casadi.Function.load(str(export(random_model(baseline, "baseline", units=False), "casadi", folder)[0]))


EDGES = {
    "sqrt": lambda h: np.sqrt(np.maximum(h, 0)),
    "pow": lambda h: np.maximum(h, 0) ** 0.7,
    "asin": lambda h: np.arcsin(np.clip(h - 1, -1, 1)),
    "acos": lambda h: np.arccos(np.clip(h - 1, -1, 1)),
    "atan2": lambda h: np.arctan2(np.maximum(h, 0), np.maximum(h, 0) ** 2),
    "branch with sqrt": lambda h: np.where(h > 0, np.sqrt(h), 0),
    "branch with pow": lambda h: np.where(h > 0, h**1.5, 0),
    "branch with log": lambda h: np.where(h > 0, h * np.log(h) + np.log1p(h - 1), 0),
    "branch with div": lambda h: np.where(h > 0, np.sin(h) / h, 1),
}


@pytest.mark.parametrize("name", EDGES)
def test_casadi_has_finite_slopes_at_an_edge_and_the_right_ones_inside(name, tmp_path):
    edge, x = EDGES[name], casadi.SX.sym("x")
    value = casadi_step(lambda x, u, p: edge(x[0]), tmp_path)(x, 0)[0]
    forward, backward = (casadi.jtimes(value, x, casadi.SX(1), reverse) for reverse in (False, True))
    slopes = casadi.Function("slopes", [x], [casadi.vertcat(forward, backward, casadi.hessian(value, x)[0])])
    assert not slopes(0.0).full().any() and not slopes(-1.0).full().any()
    assert_allclose(slopes(0.6).full()[:2], (edge(0.6 + 1e-6) - edge(0.6 - 1e-6)) / 2e-6, rtol=1e-7)


def test_ipopt_fills_a_tank_from_its_default_start(tmp_path):
    step = casadi_step(lambda x, u, p: u - np.sqrt(np.maximum(x, 0)), tmp_path, Baseline.continuous)
    problem = casadi.Opti()
    level, pump = problem.variable(), problem.variable()
    problem.subject_to([step(level, pump)[0] == level, level == 4])
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    assert problem.solve().value(pump) == pytest.approx(2.0)


def test_onnx_uses_no_trigonometry_that_older_runtimes_lack_in_double_precision(tmp_path):
    kinds = {node.op_type for node in onnx.load(export(every_operation(), "onnx", tmp_path)[0]).graph.node}
    assert "Sin" in kinds and not kinds & {"Cos", "Tan", "Asin", "Acos", "Sinh", "Cosh"}


def test_matlab_gets_doubles_and_no_integers(tmp_path):
    arrays = loadmat(export(case("rates"), "mat", tmp_path)[0], mat_dtype=True)
    assert {a.dtype.name for a in arrays.values() if isinstance(a, np.ndarray) and a.dtype.kind in "biuf"} == {
        "float64"
    }
    assert arrays["substeps"] == 2


def test_onnx_nodes_have_names_of_their_own(tmp_path):
    names = [node.name for node in onnx.load(export(case("rates"), "onnx", tmp_path)[0]).graph.node]
    assert len(set(names)) == len(names)
