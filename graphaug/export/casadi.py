"""A model as CasADi functions, for predictive control."""

from pathlib import Path
from typing import Any

from graphaug.export.listing import all_routines, routine_path, shapes
from graphaug.export.python import fill_in, vector_layer
from graphaug.export.routines import Routine, exported
from graphaug.export.source import Dialect
from graphaug.model.model import Model
from graphaug.optional import require

_AS_IN_CASADI = "exp sin cos tan atan sinh cosh tanh sign floor"

FUNCTIONS = {
    **{name: f"ca.{name}({{0}})" for name in _AS_IN_CASADI.split()},
    **{name: f"ca.{name}({{0}}, {{1}})" for name in ("lt", "le", "eq")},
    **{name: f"_{name}({{0}})" for name in ("sqrt", "log", "log1p", "asin", "acos")},
    **{name: f"_{name}({{0}}, {{1}})" for name in ("div", "pow", "atan2", "min", "max")},
    "abs": "ca.fabs({0})",
    "where": "ca.if_else({0}, {1}, {2})",
}

_GUARDED = '''\
def _guarded(function, regular, *args):
    """function(*args), with a slope of 0 where it has no finite one. A solver would stop there, as at an empty tank."""
    inside = [ca.if_else(regular, a, 0.5) for a in args]
    outside = [ca.sign(a) * ca.ceil(ca.fabs(a)) for a in args]  # on the same side of the edge, and with no slope
    return ca.if_else(regular, function(*inside), function(*outside))'''

_REGULAR = {"sqrt": "a > 0", "log": "a > 0", "log1p": "a > -1", "asin": "ca.fabs(a) < 1", "acos": "ca.fabs(a) < 1"}
# The arguments and the value of each helper. Those for min and max keep a NaN, which CasADi's own would drop.
_HELPERS = {
    **{name: ("a", f"_guarded(ca.{name}, {regular}, a)") for name, regular in _REGULAR.items()},
    "div": ("a, b", "_guarded(ca.rdivide, ca.ne(b, 0), a, b)"),
    "atan2": ("a, b", "_guarded(ca.atan2, ca.logic_or(ca.ne(a, 0), ca.ne(b, 0)), a, b)"),
    "pow": (
        "a, b",
        "_guarded(ca.power, ca.if_else(ca.ne(b, ca.floor(b)), a > 0, ca.logic_or(ca.ne(a, 0), b > 0)), a, b) + (\n"
        "        ca.if_else(ca.logic_and(a < 0, ca.ne(b, ca.floor(b))), float('nan'), 0)\n    )",
    ),
    "min": ("a, b", "ca.if_else(a <= b, a, ca.if_else(b < a, b, a + b))"),
    "max": ("a, b", "ca.if_else(b <= a, a, ca.if_else(a < b, b, a + b))"),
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
{further}'''


def casadi_files(model: Model, path: Path) -> dict[Path, bytes]:
    """Python source for a path that ends in .py. Otherwise saved functions, which MATLAB and C++ load as well."""
    description = exported(model)
    source = _with_helpers(fill_in(_FILE, description, DIALECT, "ca.DM", _further))
    if path.suffix == ".py":
        return {path: source.encode()}
    casadi = require("casadi", "export")
    functions: dict[str, Any] = {}
    exec(source, functions)  # the text generated above, so that both forms are the same functions
    files = {}
    for routine in all_routines(description):
        serialiser = casadi.StringSerializer()
        serialiser.pack(functions[routine.name])
        files[routine_path(path, routine)] = serialiser.encode().encode()
    return files


def _with_helpers(source: str) -> str:
    """`source` with the helpers that it calls."""
    used = [
        f"def _{name}({arguments}):\n    return {value}"
        for name, (arguments, value) in _HELPERS.items()
        if f"_{name}(" in source
    ]
    used = [_GUARDED] * any("_guarded" in helper for helper in used) + used
    return source.replace("\n\ndef _step(", "".join(f"\n\n{helper}\n" for helper in used) + "\n\ndef _step(", 1)


def _further(routine: Routine, body: str) -> str:
    name, arguments, results = routine.name, list(routine.arguments), list(routine.results)
    symbols = ", ".join(
        f'ca.SX.sym("{key}", {", ".join(map(str, shape or (1,)))})' for key, shape in routine.arguments.items()
    )
    flat = "".join(f"    {key} = ca.vec({key}.T)\n" for key in arguments)
    return (
        f'def _{name}({", ".join(arguments)}):\n    """{shapes(routine)}"""\n{flat}{body}\n'
        f"    return [{', '.join(f'ca.vertcat(*{result})' for result in results)}]\n\n\n"
        f"_symbols = [{symbols}]\n"
        f'{name} = ca.Function("{name}", _symbols, _{name}(*_symbols), {arguments}, {results})\n'
    )
