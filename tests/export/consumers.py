"""Each export, loaded by its real consumer, as (step(x, u) -> (x_next, y), encode(u, y) -> x)."""

import ctypes
import runpy
import subprocess

import casadi
import numpy as np
import onnx
import onnxruntime

from graphaug.export.formats import export

GCC = ["gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror"]


def in_gcc(model, folder):
    source, _ = export(model, "c", folder / "plant.c")
    subprocess.run([*GCC, "-shared", "-fPIC", source, "-o", folder / "plant.so", "-lm"], check=True)
    library = ctypes.CDLL(str(folder / "plant.so"))

    def call(function, arguments, names):
        arguments = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        results = [np.empty(len(group)) for group in names]
        function(*(ctypes.c_void_p(array.ctypes.data) for array in arguments + results))
        return results

    return (
        lambda x, u: call(library.plant_step, (x, u), (model.state_names, model.output_names)),
        lambda u, y: call(library.plant_encode, (u, y), (model.state_names,))[0],
    )


def in_python(model, folder):
    module = runpy.run_path(export(model, "python", folder / "plant.py")[0])
    return module["step"], module["encode"]


def _on_arrays(step, encode):
    return lambda x, u: [value.full().ravel() for value in step(x, u)], lambda u, y: encode(u, y).full().ravel()


def in_casadi_saved(model, folder):
    return _on_arrays(*(casadi.Function.load(str(file)) for file in export(model, "casadi", folder / "plant.casadi")))


def in_casadi_source(model, folder):
    module = runpy.run_path(export(model, "casadi", folder / "plant.py")[0])
    return _on_arrays(module["step"], module["encode"])


def in_onnxruntime(model, folder):
    files = export(model, "onnx", folder / "plant.onnx")
    for file in files:
        onnx.checker.check_model(file, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    step, encode = (onnxruntime.InferenceSession(file, options) for file in files)
    return lambda x, u: step.run(None, {"x": x, "u": u}), lambda u, y: encode.run(None, {"u": u, "y": y})[0]


CONSUMERS = [in_gcc, in_python, in_casadi_saved, in_casadi_source, in_onnxruntime]
