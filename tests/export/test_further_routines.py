"""An export writes whatever further routines a model lists."""

import ctypes
import runpy
import subprocess
from types import SimpleNamespace

import casadi
import numpy as np
import onnxruntime
import pytest

from graphaug.export.formats import export
from graphaug.export.layers import layer
from graphaug.export.routines import Routine, exported
from graphaug.expression.node import apply, constant, variables
from tests.export.consumers import GCC
from tests.export.models import case

X, TABLE, WEIGHTS = np.array([0.5, -2.0]), np.arange(6.0).reshape(2, 3), np.array([[1.0, 2.0], [3.0, 5.0]])


def blend():
    x, table = variables("x", 2), variables("table", 6)
    results = {
        "x": layer(WEIGHTS, np.ones(2), [x[0], apply("max", x[1], table[1])]),
        "spread": [table[3] * variables("p", 1)[0], apply("sqrt", table[2]), constant(4.0)],
    }
    return Routine("blend", {"x": (2,), "table": (2, 3), "le": (1,)}, results)


def in_c(files):
    assert "plant_blend(" in files[1].read_text()
    subprocess.run(
        [*GCC, "-shared", "-fPIC", files[0], "-o", library := files[0].with_suffix(".so"), "-lm"], check=True
    )
    arrays = [X, TABLE, np.zeros(1), np.empty(2), np.empty(3)]
    ctypes.CDLL(str(library)).plant_blend(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
    return arrays[3:]


def in_source(files):
    return runpy.run_path(files[0])["blend"](X, TABLE, [0.0])


def in_casadi(files):
    assert files[2].name == "plant_blend.casadi"
    return casadi.Function.load(str(files[2]))(X, TABLE, 0.0)


def in_onnx(files):
    return onnxruntime.InferenceSession(files[2]).run(["x_next", "spread"], {"x": X, "table": TABLE, "le": [0.0]})


@pytest.mark.parametrize(
    ("to", "suffix", "run"),
    [
        ("c", "c", in_c),
        ("python", "py", in_source),
        ("casadi", "py", in_source),
        ("casadi", "casadi", in_casadi),
        ("onnx", "onnx", in_onnx),
    ],
)
def test_a_further_routine_is_written(to, suffix, run, tmp_path, monkeypatch):
    model = case("rates")
    listed = SimpleNamespace(**vars(exported(model)) | {"extra": (blend(),), "filter_memory": 0})
    monkeypatch.setattr(f"graphaug.export.{to}.exported", lambda _: listed)
    x, spread = (np.ravel(np.array(result)) for result in run(export(model, to, tmp_path / f"plant.{suffix}")))
    np.testing.assert_allclose(x, WEIGHTS @ [0.5, 1.0] + 1)
    np.testing.assert_allclose(spread, [3 * model.physical_parameters["stiffness"], np.sqrt(2), 4])
