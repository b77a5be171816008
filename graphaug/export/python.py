"""A model as a Python file that needs only NumPy, and the parts of it that the CasADi export shares."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from textwrap import fill, indent

from graphaug.export.listing import further_routines, shapes
from graphaug.export.routines import Exported, Routine, exported
from graphaug.export.source import MARK, Dialect, Writer, quoted, quoted_list
from graphaug.expression.node import topological
from graphaug.model.model import Model

_AS_IN_NUMPY = ("sqrt", "exp", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "sign", "floor")

FUNCTIONS = {
    **{name: f"np.{name}({{0}})" for name in _AS_IN_NUMPY},
    **{name: f"np.arc{name[1:]}({{0}})" for name in ("asin", "acos", "atan")},
    "pow": "np.power({0}, {1})",
    "atan2": "np.arctan2({0}, {1})",
    "min": "np.minimum({0}, {1})",
    "max": "np.maximum({0}, {1})",
    "lt": "np.float64({0} < {1})",
    "le": "np.float64({0} <= {1})",
    "eq": "np.float64({0} == {1})",
    "where": "np.where({0}, {1}, {2})",
}

_FILE = '''\
"""{mark}. All signals are in the units of the measurements.

In `step`, each signal is normalised, as (value - offset) / scale, for the learned parts and restored for the physics.
The Runge-Kutta stages of a continuous model are written out.
"""

import numpy as np

{constants}


def simulate(u, y=None, initial_state=None):
    """The outputs (samples, outputs) for the inputs u (samples, inputs).

    With measured outputs y, the encoder finds the state from their first ENCODER_SAMPLES rows, and the first
    ENCODER_LAG rows of the result repeat them. Otherwise the run starts at initial_state, or else at DEFAULT_STATE.
    """
    u = np.reshape(u, (len(u), len(INPUTS)))
    outputs = np.empty((len(u), len(OUTPUTS)))
    start, x = 0, DEFAULT_STATE if initial_state is None else initial_state
    if y is not None and initial_state is None:
        y = np.reshape(y, (len(y), len(OUTPUTS)))
        start, x = ENCODER_LAG, encode(u[:ENCODER_SAMPLES], y[:ENCODER_SAMPLES])
        outputs[:start] = y[:start]
    for k in range(start, len(u)):
        x, outputs[k] = step(x, u[k])
    return outputs


def step(x, u):
    """One sample: the next state, and the output at the present one."""
    x = np.asarray(x, dtype=float).reshape(len(STATES))
    u = np.asarray(u, dtype=float).reshape(len(INPUTS))
{step}
    return np.array(x_next), np.array(y)


def encode(u, y):
    """The state at row ENCODER_LAG of u and y, which hold ENCODER_SAMPLES rows, oldest first."""
    u = np.asarray(u, dtype=float).reshape(ENCODER_SAMPLES * len(INPUTS))
    y = np.asarray(y, dtype=float).reshape(ENCODER_SAMPLES * len(OUTPUTS))
{encode}
    return np.array(x)
{further}{matrices}'''


def vector_layer(name: str, number: int, operands: Sequence[str], stack: str) -> list[str]:
    """`stack` is the template that joins scalars and vectors into one vector."""
    return [f"{name} = WEIGHTS{number} @ {stack.format(', '.join(_in_slices(operands)))} + BIASES{number}"]


def _in_slices(operands: Sequence[str]) -> list[str]:
    """tanh(a[0]), tanh(a[1]), tanh(a[2]) becomes tanh(a[0:3])."""
    runs: list[tuple[str, int, int]] = []
    for code in operands:
        indices = set(re.findall(r"\[(\d+)\]", code))
        index = int(indices.pop()) if len(indices) == 1 and "p[" not in code else -2
        pattern = code.replace(f"[{index}]", "[]")
        if runs and (runs[-1][0], runs[-1][2]) == (pattern, index):
            runs[-1] = (pattern, runs[-1][1], index + 1)
        else:
            runs.append((pattern, index, index + 1))
    return [
        code.replace("[]", f"[{start}]" if stop == start + 1 else f"[{start}:{stop}]") for code, start, stop in runs
    ]


DIALECT = Dialect(
    FUNCTIONS,
    "{} = {}",
    lambda name, number, operands, _: vector_layer(name, number, operands, "np.r_[{}]"),
    {"inf": "np.inf", "nan": "np.nan"},
)


def python_files(model: Model, path: Path) -> dict[Path, bytes]:
    return {path: fill_in(_FILE, exported(model), DIALECT, "np.array", _further).encode()}


def _further(routine: Routine, body: str) -> str:
    flat = "".join(
        f"    {name} = np.asarray({name}, dtype=float).reshape({math.prod(shape)})\n"
        for name, shape in routine.arguments.items()
    )
    results = ", ".join(f"np.array({name})" for name in routine.results)
    head = f"def {routine.name}({', '.join(routine.arguments)}):"
    return f'{head}\n    """{shapes(routine)}"""\n{flat}{body}\n    return {results}\n'


def fill_in(template: str, model: Exported, dialect: Dialect, array: str, define: Callable[[Routine, str], str]) -> str:
    """A Python file, in which the function called `array` makes a vector or a matrix from lists.

    `define` makes a function of a further routine and its body.
    """
    writer = Writer(dialect)
    labels = {"x": model.states, "x_next": model.states, "y": model.outputs}
    bodies = {routine.name: _body(writer, routine, labels, array) for routine in (model.step, model.encode)}
    bodies["further"] = "".join(
        f"\n\n{define(more, _body(writer, more, {}, array))}" for more in further_routines(model)
    )
    return template.format(
        mark=MARK, constants=_constants(writer, model, array), matrices=_matrices(writer, array), **bodies
    )


def _body(writer: Writer, routine: Routine, labels: Mapping[str, Sequence[str]], array: str) -> str:
    lines, results = writer.body(routine)
    if any(node.op == "var" and node.value[0] == "p" for node in topological(routine.roots)):
        lines.insert(0, f"p = {array}(list(PARAMETERS.values()))")
    for result, codes in results.items():
        notes = [f"  # {quoted(label)}" for label in labels[result]] if result in labels else [""] * len(codes)
        entries = [f"    {code},{note}" for code, note in zip(codes, notes, strict=True)]
        lines += [f"{result} = [", *entries, "]"]
    return indent("\n".join(lines), "    ")


def _constants(writer: Writer, model: Exported, array: str) -> str:
    lines = [f"{role.upper()} = [{quoted_list(getattr(model, role))}]" for role in ("states", "inputs", "outputs")]
    lines += [
        f"SAMPLE_TIME = {model.sample_time!r}",
        f"ENCODER_SAMPLES = {model.samples}",
        f"ENCODER_LAG = {model.lag}",
        *[f"FILTER_MEMORY = {model.filter_memory}"] * bool(model.filter),
        f"DEFAULT_STATE = {array}([{writer.numbers(model.default_state)}])",
        "PARAMETERS = {  # the estimated physical parameters",
        *(
            f"    {quoted(name)}: {writer.number(value)},  # p[{i}]"
            for i, (name, value) in enumerate(model.parameters.items())
        ),
        "}",
    ]
    return "\n".join(lines)


def _matrices(writer: Writer, array: str) -> str:
    def row(values: str, end: str) -> str:
        return fill(f"[{values}]{end}", 120, initial_indent=" " * 4, subsequent_indent=" " * 5, break_on_hyphens=False)

    lines = ["", "", "# The learned weights."] if writer.matrices else []
    for number, (weights, biases) in enumerate(writer.matrices, start=1):
        lines += [f"WEIGHTS{number} = {array}([", *(row(writer.numbers(values), ",") for values in weights), "])"]
        lines += [f"BIASES{number} = {array}(", row(writer.numbers(biases), ""), ")"]
    return "".join(f"{line}\n" for line in lines)
