"""A model as CasADi functions, for predictive control."""

from pathlib import Path
from typing import Any

from graphaug.export.python import fill_in, vector_layer
from graphaug.export.routines import encoder_path, exported
from graphaug.export.source import Dialect
from graphaug.model.model import Model
from graphaug.optional import require

_AS_IN_CASADI = "sqrt exp log log1p sin cos tan asin acos atan sinh cosh tanh sign floor"

FUNCTIONS = {
    **{name: f"ca.{name}({{0}})" for name in _AS_IN_CASADI.split()},
    **{name: f"ca.{name}({{0}}, {{1}})" for name in ("atan2", "lt", "le", "eq")},
    "pow": "ca.power({0}, {1})",
    "abs": "ca.fabs({0})",
    "min": "ca.fmin({0}, {1})",
    "max": "ca.fmax({0}, {1})",
    "where": "ca.if_else({0}, {1}, {2})",
}

DIALECT = Dialect(
    FUNCTIONS,
    "{} = {}",
    lambda name, number, operands, _: vector_layer(name, number, operands, "ca.vertcat({})"),
    {"inf": "ca.inf", "nan": "float('nan')"},
)

_FILE = '''\
"""{mark}: the CasADi functions `step` and `encode`. All signals are in the units of the measurements.

step(x, u) -> (x_next, y) is one sample: the next state, and the output at the present one.
encode(u, y) -> x is the state at row ENCODER_LAG of u and y, which hold ENCODER_SAMPLES rows, oldest first.
"""

import casadi as ca

{constants}


def _step(x, u):
    p = ca.SX(list(PARAMETERS.values()))
{step}
    return [ca.vertcat(*x_next), ca.vertcat(*y)]


def _encode(u, y):
    u, y = ca.vec(u.T), ca.vec(y.T)
{encode}
    return [ca.vertcat(*x)]
{matrices}

_present = [ca.SX.sym("x", len(STATES)), ca.SX.sym("u", len(INPUTS))]
_past = [ca.SX.sym("u", ENCODER_SAMPLES, len(INPUTS)), ca.SX.sym("y", ENCODER_SAMPLES, len(OUTPUTS))]
step = ca.Function("step", _present, _step(*_present), ["x", "u"], ["x_next", "y"])
encode = ca.Function("encode", _past, _encode(*_past), ["u", "y"], ["x"])
'''


def casadi_files(model: Model, path: Path) -> dict[Path, bytes]:
    """Python source for a path that ends in .py. Otherwise two saved functions, which MATLAB and C++ load as well."""
    source = fill_in(_FILE, exported(model), DIALECT, "ca.DM")
    if path.suffix == ".py":
        return {path: source.encode()}
    casadi = require("casadi", "export")
    functions: dict[str, Any] = {}
    exec(source, functions)  # the text generated above, so that both forms are the same functions
    files = {}
    for name, file in (("step", path), ("encode", encoder_path(path))):
        serialiser = casadi.StringSerializer()
        serialiser.pack(functions[name])
        files[file] = serialiser.encode().encode()
    return files
