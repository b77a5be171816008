"""A model as C99, with no allocation, no state of its own and no dependency but <math.h>."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill, indent

from graphaug.errors import InputError
from graphaug.export.listing import all_routines, further_routines, shapes
from graphaug.export.routines import Exported, Routine, exported
from graphaug.export.source import MARK, Dialect, Writer, quoted, quoted_list
from graphaug.model.model import Model

_AS_IN_C = ("sqrt", "exp", "log", "log1p", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "floor")

FUNCTIONS = {
    **{name: name + "({0})" for name in _AS_IN_C},
    "pow": "pow({0}, {1})",
    "atan2": "atan2({0}, {1})",
    "abs": "fabs({0})",
    "sign": "sign_of({0})",
    "min": "min_of({0}, {1})",
    "max": "max_of({0}, {1})",
    "lt": "(double)({0} < {1})",
    "le": "(double)({0} <= {1})",
    "eq": "(double)({0} == {1})",
    "where": "({0} != 0.0 ? {1} : {2})",
}

_HELPERS = {
    # These keep a NaN, as from a failed sensor. C's own fmin and fmax would drop it.
    "sign_of": "static double sign_of(double a) { return isnan(a) ? a : (a > 0.0) - (a < 0.0); }",
    "min_of": "static double min_of(double a, double b) { return a <= b || isnan(a) ? a : b; }",
    "max_of": "static double max_of(double a, double b) { return a >= b || isnan(a) ? a : b; }",
    "affine": """\
/* result = weights * operands + biases, with the weights row by row. */
static void affine(int rows, int columns, const double *weights, const double *biases, const double *operands,
                   double *result)
{
    for (int i = 0; i < rows; i++) {
        result[i] = biases[i];
        for (int j = 0; j < columns; j++) result[i] += weights[i * columns + j] * operands[j];
    }
}""",
}

_HEADER = """\
/* {mark}. All signals are in the units of the measurements.
 *
 * states:  {states}
 * inputs:  {inputs}
 * outputs: {outputs}
 */
#ifndef {NAME}_GRAPHAUG_H
#define {NAME}_GRAPHAUG_H

#define {NAME}_STATES {nx}
#define {NAME}_INPUTS {nu}
#define {NAME}_OUTPUTS {ny}
#define {NAME}_SAMPLE_TIME {model.sample_time!r}
#define {NAME}_ENCODER_SAMPLES {model.samples}
#define {NAME}_ENCODER_LAG {model.lag}
{memory}
#ifdef __cplusplus
extern "C" {{
#endif

/* The state from which to start when there are no measurements. */
extern const double {name}_default_state[{NAME}_STATES];

/* One sample: the next state, and the output at the present one. x_next may be x. */
{step};

/* u and y hold ENCODER_SAMPLES rows, oldest first. x becomes the state at row ENCODER_LAG, counting from 0. */
{encode};
{further}
#ifdef __cplusplus
}}
#endif
#endif
"""


def _layer(name: str, number: int, operands: Sequence[str], rows: int) -> list[str]:
    return [
        f"const double {name}_operands[] = {{{', '.join(operands)}}};",
        f"double {name}[{rows}];",
        f"affine({rows}, {len(operands)}, weights{number}, biases{number}, {name}_operands, {name});",
    ]


DIALECT = Dialect(FUNCTIONS, "const double {} = {};", _layer, {"inf": "INFINITY", "nan": "NAN"})


def c_files(model: Model, path: Path) -> dict[Path, bytes]:
    """The source, which compiles by itself, and a header beside it. Public names start with the file's name."""
    source_path, header_path = path.with_suffix(".c") if path.suffix == ".h" else path, path.with_suffix(".h")
    beside = source_path if path == header_path else header_path
    if os.path.exists(beside) and not _is_generated(beside):
        raise InputError(f"This export would also replace {beside}, which graphaug did not write. Choose another name.")
    header, source = c_texts(exported(model), c_name(path))
    return {source_path: source.encode(), header_path: header.encode()}


def c_name(path: Path) -> str:
    return re.sub(r"^[^A-Za-z]+", "", re.sub(r"[^A-Za-z0-9]", "_", path.stem)) or "model"


def c_texts(model: Exported, name: str) -> tuple[str, str]:
    """The header and the source."""
    header = _header(model, name)
    return header, f"{header}\n{_definitions(model, name)}"


def _is_generated(path: Path) -> bool:
    start = f"/* {MARK}".encode()
    try:
        with path.open("rb") as file:
            return file.read(len(start)) == start
    except OSError:
        return False


def _header(model: Exported, name: str) -> str:
    return _HEADER.format(
        mark=MARK,
        model=model,
        name=name,
        NAME=name.upper(),
        **{role: quoted_list(getattr(model, role)) or "none" for role in ("states", "inputs", "outputs")},
        nx=len(model.states),
        nu=len(model.inputs),
        ny=len(model.outputs),
        step=_signature(model.step, name),
        encode=_signature(model.encode, name),
        memory=f"#define {name.upper()}_FILTER_MEMORY {model.filter_memory}\n" * bool(model.filter),
        further="".join(f"\n/* {shapes(more)} */\n{_signature(more, name)};\n" for more in further_routines(model)),
    )


def _signature(routine: Routine, name: str) -> str:
    pointers = [f"const double *{argument}" for argument in routine.arguments]
    return f"void {name}_{routine.name}({', '.join(pointers + [f'double *{result}' for result in routine.results])})"


def _definitions(model: Exported, name: str) -> str:
    writer = Writer(DIALECT)
    functions = "\n\n".join(_function(writer, routine, name) for routine in all_routines(model))
    parts = ["#include <math.h>", _array(f"const double {name}_default_state", writer.numbers(model.default_state))]
    # A compiler warns of whatever is defined and not used.
    if _reads("p", functions):
        rows = [f"    {writer.number(value)}, /* {quoted(key)} */\n" for key, value in model.parameters.items()]
        parts.append(f"/* The estimated physical parameters. */\nstatic const double p[] = {{\n{''.join(rows)}}};")
    for number, (weights, biases) in enumerate(writer.matrices, start=1):
        parts.append(_array(f"static const double weights{number}", writer.numbers(weights.ravel())))
        parts.append(_array(f"static const double biases{number}", writer.numbers(biases)))
    parts += [helper for key, helper in _HELPERS.items() if f"{key}(" in functions]
    return "\n\n".join([*parts, functions]) + "\n"


def _reads(array: str, code: str) -> bool:
    return bool(re.search(rf"\b{array}\[", code))


def _array(declaration: str, numbers: str) -> str:
    return f"{declaration}[] = {{\n{indent(fill(numbers, 112, break_on_hyphens=False), '    ')}\n}};"


def _function(writer: Writer, routine: Routine, name: str) -> str:
    lines, results = writer.body(routine)
    # Nothing is stored until all is computed, so that a result may overwrite an argument.
    entries = [(result, i, code) for result, codes in results.items() for i, code in enumerate(codes)]
    lines += [DIALECT.assign.format(f"{result}{i}_value", code) for result, i, code in entries]
    unused = [f"(void){argument};" for argument in routine.arguments if not _reads(argument, " ".join(lines))]
    lines = [*unused, *lines, *(f"{result}[{i}] = {result}{i}_value;" for result, i, _ in entries)]
    body = indent("\n".join(lines), "    ")
    return f"{_signature(routine, name)}\n{{\n{body}\n}}"
