"""A model as ONNX graphs in double precision, one for each routine."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.export.listing import all_routines, routine_path
from graphaug.export.routines import Exported, Routine, exported
from graphaug.expression.node import Node, topological
from graphaug.model.model import Model
from graphaug.optional import require

_OPSET, _IR_VERSION = 17, 8

# The name of a tensor, or a number.
Value = str | float


class _Graph:
    """An ONNX graph under construction, in which each scalar is a tensor of shape (1,)."""

    def __init__(self) -> None:
        self.onnx = require("onnx", "export")
        self.nodes: list[Any] = []
        self.constants: dict[tuple[Any, ...], Any] = {}

    def __call__(self, kind: str, *inputs: Value, name: str = "", **attributes: Any) -> str:
        """Each node has a name, because older runtimes name what they fuse after it, and refuse two names alike."""
        name = name or f"t{len(self.nodes)}"
        names = [value if isinstance(value, str) else self.constant([float(value)]) for value in inputs]
        self.nodes.append(self.onnx.helper.make_node(kind, names, [name], name=name, **attributes))
        return name

    def constant(self, values: Any) -> str:
        array = np.asarray(values)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self.constants:
            self.constants[key] = self.onnx.numpy_helper.from_array(array, f"c{len(self.constants)}")
        return str(self.constants[key].name)

    def double(self, value: Value) -> str:
        return self("Cast", value, to=self.onnx.TensorProto.DOUBLE)

    def entry(self, vector: str, index: int) -> str:
        return self("Gather", vector, self.constant(np.array([index], dtype=np.int64)))


def _cos(g: _Graph, a: Value) -> str:
    """onnxruntime has a double Cos only from 1.29. Unlike sin(a + pi/2), sin(2a) / (2 sin a) loses no digits."""
    sin = g("Sin", a)
    return g("Where", g("Equal", sin, 0.0), 1.0, g("Div", g("Sin", g("Add", a, a)), g("Add", sin, sin)))


def _atan2(g: _Graph, y: Value, x: Value) -> str:
    """Runtimes have Atan in single precision only. The tangent of that angle's error corrects it to double."""
    x = g("Where", g("And", g("Equal", x, 0.0), g("Equal", y, 0.0)), 1.0, x)
    ratio = g("Cast", g("Div", y, g("Abs", x)), to=g.onnx.TensorProto.FLOAT)
    right = g.double(g("Atan", ratio))
    angle = g("Where", g("Less", x, 0.0), g("Sub", g("Where", g("Less", y, 0.0), -math.pi, math.pi), right), right)
    cos, sin = _cos(g, angle), g("Sin", angle)
    across, along = g("Sub", g("Mul", y, cos), g("Mul", x, sin)), g("Add", g("Mul", x, cos), g("Mul", y, sin))
    return g("Add", angle, g("Div", across, along))


def _other_side(g: _Graph, a: Value) -> str:
    """sqrt(1 - a^2)."""
    return g("Sqrt", g("Mul", g("Sub", 1.0, a), g("Add", 1.0, a)))


def _cosh(g: _Graph, a: Value) -> str:
    return g("Mul", 0.5, g("Add", g("Exp", a), g("Exp", g("Neg", a))))


def _log1p(g: _Graph, a: Value) -> str:
    """The factor undoes the rounding of 1 + a."""
    total = g("Add", 1.0, a)
    return g("Where", g("Equal", total, 1.0), a, g("Mul", g("Log", total), g("Div", a, g("Sub", total, 1.0))))


def _direct(kind: str) -> Callable[..., str]:
    return lambda g, *args: g(kind, *args)


_AS_IN_ONNX = "add sub mul div pow neg sqrt exp log sin tanh abs sign floor min max"

FUNCTIONS: dict[str, Callable[..., str]] = {
    **{name: _direct(name.capitalize()) for name in _AS_IN_ONNX.split()},
    "log1p": _log1p,
    "cos": _cos,
    "tan": lambda g, a: g("Div", g("Sin", a), _cos(g, a)),
    "asin": lambda g, a: _atan2(g, a, _other_side(g, a)),
    "acos": lambda g, a: _atan2(g, _other_side(g, a), a),
    "atan": lambda g, a: _atan2(g, g("Max", g("Min", a, 1e300), -1e300), 1.0),
    "atan2": _atan2,
    "sinh": lambda g, a: g("Mul", g("Tanh", a), _cosh(g, a)),
    "cosh": _cosh,
    "lt": lambda g, a, b: g.double(g("Less", a, b)),
    "le": lambda g, a, b: g.double(g("LessOrEqual", a, b)),
    "eq": lambda g, a, b: g.double(g("Equal", a, b)),
    "where": lambda g, condition, a, b: g("Where", g("Equal", condition, 0.0), b, a),
}


def onnx_files(model: Model, path: Path) -> dict[Path, bytes]:
    description = exported(model)
    return {routine_path(path, routine): _serialised(routine, description) for routine in all_routines(description)}


def _serialised(routine: Routine, model: Exported) -> bytes:
    g = _graph(routine, list(model.parameters.values()))
    helper = g.onnx.helper

    def declared(name: str, shape: Sequence[int]) -> Any:
        return helper.make_tensor_value_info(name, g.onnx.TensorProto.DOUBLE, shape)

    inputs = [declared(name, shape) for name, shape in routine.arguments.items()]
    outputs = [declared(name, [len(nodes)]) for name, nodes in routine.results.items()]
    graph = helper.make_graph(g.nodes, routine.name, inputs, outputs, list(g.constants.values()))
    whole = helper.make_model(
        graph, producer_name="graphaug", opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION
    )
    facts = {key: getattr(model, key) for key in ("states", "inputs", "outputs", "sample_time")}
    facts |= {"default_state": model.default_state.tolist(), "encoder_samples": model.samples, "encoder_lag": model.lag}
    facts |= {"filter_memory": model.filter_memory} if model.filter else {}
    helper.set_model_props(whole, {key: json.dumps(value) for key, value in facts.items()})
    return bytes(whole.SerializeToString())


def _graph(routine: Routine, parameters: Sequence[float]) -> _Graph:
    g = _Graph()
    flat = {
        name: g("Reshape", name, g.constant(np.array([-1], dtype=np.int64)))
        for name, shape in routine.arguments.items()
        if all(shape)
    }
    values: dict[Node, Any] = {}
    for node in topological(routine.roots):
        args = [values[arg] for arg in node.args]
        match node.op, node.value:
            case "const", value:
                values[node] = value
            case "var", ("p", index):
                values[node] = parameters[index]
            case "var", (argument, index):
                values[node] = g.entry(flat[argument], index)
            case "row", index:
                values[node] = g.entry(args[0], index)
            case "layer", (weights, biases):
                values[node] = g(
                    "Add", g("MatMul", g.constant(weights), g("Concat", *args, axis=0)), g.constant(biases)
                )
            case op, _:
                values[node] = FUNCTIONS[op](g, *args)
    for name, nodes in routine.results.items():
        g("Concat", *[values[node] for node in nodes], name=name, axis=0)
    return g
