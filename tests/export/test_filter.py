"""The exported `filter`, in each consumer, against a textbook Kalman filter."""

import ctypes
import json
import runpy
import subprocess
from dataclasses import replace

import casadi
import numpy as np
import onnxruntime
import pytest

from graphaug.export import routines
from graphaug.export.formats import export
from tests.export.consumers import GCC
from tests.export.models import case, measurements
from tests.model.noisy import noisy, textbook_filter
from tests.model.test_timing import timed


def in_c(model, folder):
    source, header = export(model, "c", folder / "plant.c")
    subprocess.run([*GCC, "-shared", "-fPIC", source, "-o", folder / "plant.so", "-lm"], check=True)
    library = ctypes.CDLL(str(folder / "plant.so"))

    def in_place(*arguments):
        x, memory, u, y = (np.array(argument) for argument in arguments)
        library.plant_filter(*(ctypes.c_void_p(array.ctypes.data) for array in (x, memory, u, y, x, memory)))
        return x, memory

    return in_place, int(header.read_text().split("PLANT_FILTER_MEMORY")[1].split()[0])


def in_python(model, folder):
    module = runpy.run_path(export(model, "python", folder / "plant.py")[0])
    return module["filter"], module["FILTER_MEMORY"]


def in_casadi(model, folder):
    function = casadi.Function.load(str(export(model, "casadi", folder / "plant.casadi")[2]))
    return lambda *arguments: [each.full().ravel() for each in function(*arguments)], function.size1_in("memory")


def in_onnx(model, folder):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.graph_optimization_level = 1, onnxruntime.GraphOptimizationLevel(0)
    session = onnxruntime.InferenceSession(export(model, "onnx", folder / "plant.onnx")[2], options)
    size = json.loads(session.get_modelmeta().custom_metadata_map["filter_memory"])
    return lambda x, memory, u, y: session.run(None, {"x": x, "memory": memory, "u": u, "y": y}), size


def last_state(consumer, model, folder, x, u, y):
    step, size = consumer(model, folder)
    memory = np.zeros(size)
    for now, measured in zip(u, y, strict=True):
        x, memory = step(x, memory, now, measured)
    return x, memory


@pytest.mark.parametrize(
    ("consumer", "name"),
    [
        (in_c, "rates"),
        (in_casadi, "discrete"),
        (in_onnx, "discrete"),
        *((in_python, name) for name in ("continuous", "series output", "no inputs", "awkward names")),
    ],
)
def test_it_is_the_extended_kalman_filter(consumer, name, tmp_path):
    model = noisy(case(name), growth=0.01)
    (u, y), x = measurements(model, 8), np.linspace(0.1, 0.3, len(model.state_names))
    y[3, 0] = y[5] = np.nan
    expected = textbook_filter(model, model.step, u, y, x, model.encoder.spread)[-1][0]
    x, memory = last_state(consumer, model, tmp_path, x, u, y)
    disturbances = memory[: y.shape[1]] * model.dynamics.normalisation.y.scale
    np.testing.assert_allclose(np.r_[x, disturbances], expected, atol=1e-6)


@pytest.mark.parametrize("name", ["whole", "smooth", "discrete"])
def test_with_timing_it_gives_the_models_own_estimate(name, tmp_path):
    model = noisy(timed(name))
    u, y = measurements(model, 10)
    x = model.trajectory(u, y).states[model.encoder.lag]
    found = last_state(in_python, model, tmp_path, x, u[model.encoder.lag :], y[model.encoder.lag :])[0]
    np.testing.assert_allclose(found, model.estimate_state(u, y, filter=True), atol=1e-10)
    assert not np.allclose(found, model.trajectory(u, y).states[-1], atol=0.01)


def test_whole_turns_of_an_angle_are_no_error(tmp_path):
    plain = case("continuous")
    dynamics = replace(plain.dynamics, baseline=replace(plain.baseline, angles=("position",)))
    model = noisy(replace(plain, dynamics=dynamics))
    (u, y), x = measurements(model, 12), np.linspace(0.1, 0.3, len(model.state_names))
    turned = y + 2 * np.pi * np.outer(np.arange(12) > 8, [3, 0])
    states = [last_state(in_python, model, tmp_path, x, u, each)[0] for each in (y, turned)]
    np.testing.assert_allclose(*states, atol=1e-9)
    np.testing.assert_allclose(*(model.estimate_state(u, each, filter=True) for each in (y, turned)), atol=1e-9)


def test_there_is_none_without_a_noise_model_or_with_too_many_states(tmp_path, monkeypatch):
    model = noisy(case("rates"))
    assert "filter" not in export(replace(model, uncertainty=None), "python", tmp_path / "a.py")[0].read_text()
    monkeypatch.setattr(routines, "MOST_STATES", 4)
    assert "filter" not in export(model, "python", tmp_path / "b.py")[0].read_text()


def test_the_matrices_come_with_the_noise_in_the_users_units(tmp_path):
    model = noisy(case("rates"))
    arrays, noise = np.load(export(model, "npz", tmp_path / "m.npz")[0]), model.uncertainty.noise
    exact = replace(model, uncertainty=replace(model.uncertainty, root=0 * model.uncertainty.root))
    first = exact.simulate(np.zeros((1, 2)), initial_state=np.zeros(3), bands=0.6826895)
    variance = arrays["sensor_variance"] + arrays["disturbance_variance"]
    np.testing.assert_allclose((first.high - first.outputs)[0] ** 2, variance, rtol=1e-5)
    np.testing.assert_allclose(
        arrays["process_variance"][:2], noise.process[:2] * model.dynamics.normalisation.x.scale**2
    )
    assert arrays["parameter_covariance"].shape == (len(arrays["parameter_names"]),) * 2
