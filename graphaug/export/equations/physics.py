"""A model of formulas as a physics file, whose `model` is a `Baseline` for the next search."""

import keyword
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from graphaug.errors import InputError
from graphaug.export.equations.corrections import NETWORK, NEW, blocks_in, corrections
from graphaug.export.equations.notation import ATOM, BREAK, POWER, PRODUCT, Piece, in_lines, write
from graphaug.export.equations.timing import delays, holds
from graphaug.export.equations.typesetting import UNBROKEN
from graphaug.export.python import FUNCTIONS
from graphaug.export.source import MARK
from graphaug.expression.node import Node, topological
from graphaug.model.model import Model
from graphaug.model.wires import state_units
from graphaug.physics.parameters import Parameter, ParameterValues

_WIDTH = 100
_RESERVED = {"np", "x", "u", "p", "Baseline", *keyword.kwlist, "__debug__"}

_FILE = '''\
"""{mark}: your physics with what the search found it to lack.

Every parameter starts at its fitted value. In a study file:  baseline = "<this file>:model"
"""

import numpy as np

from graphaug import Baseline


def {update}(x, u, p{time}):
    """The {meaning} of each state."""
{f}


def measure(x, u, p{time}):
{h}


model = Baseline.{kind}(
    {update},
    measure,
{keywords}
){timing}
'''


class _Python:
    shared_from = 3  # a - b
    signs: Mapping[str, str] = MappingProxyType(
        {"add": " + ", "sub": " - ", "neg": "-", "lt": " < ", "le": " <= ", "eq": " == ", "ne": " != "}
    )

    def number(self, size: float) -> Piece:
        return Piece(_number(size))

    def brackets(self, text: str, size: int) -> str:
        return f"({text if size > UNBROKEN else text.replace(BREAK, '')})"

    def mark(self, text: str, block: str) -> str:
        return text

    def product(self, left: Piece, right: Piece) -> str:
        return f"{left.text} * {right.text}"

    def quotient(self, above: Piece, below: Piece) -> str:
        return f"{_within(above, PRODUCT)} / {_within(below, POWER)}"

    def power(self, base: Piece, exponent: Piece) -> str:
        return f"{base.text}**{_within(exponent, ATOM)}"

    def call(self, op: str, arguments: Sequence[Piece]) -> Piece:
        return Piece(FUNCTIONS[op].format(*(argument.text for argument in arguments)))


def physics_files(model: Model, path: Path) -> dict[Path, bytes]:
    found, signals = corrections(model), model.structure.signals
    for node in (node for node in topological(found.roots) if node.op == NETWORK):
        raise InputError(
            f'The block "{node.value}" of this model is a network, which has no formula to put in a physics file. '
            "`--to latex` shows where it stands, and `--to python` writes it as code. If you can guess its shape, "
            "offer that to the search under `[search] terms`."
        )
    taken = {*signals.states, *signals.inputs, *signals.outputs, *model.physical_parameters}
    extra = [_numbered("z", taken) for _ in range(model.structure.extra_states)]
    states = [*signals.states, *extra]
    renamed = dict(zip(model.structure.state_names, states, strict=True))
    known = [replace(each, nominal=model.physical_parameters[each.name]) for each in model.baseline.parameters]
    added = [
        replace(
            each.parameter, name=_unused(_constant_name(each.parameter, renamed.get(each.place, each.place)), taken)
        )
        for each in found.constants
    ]
    attributes = {"p": [_attribute(each.name) for each in known], "c": [_attribute(each.name) for each in added]}
    time = ["t"] if model.baseline.time_name else []
    sides = [f"d{name}/dt" if signals.continuous else f"next {name}" for name in states], signals.outputs
    f, h = (
        _body(roots, labels, {"x": states, "u": signals.inputs}, attributes | {"t": time})
        for roots, labels in zip((found.rates, found.outputs), sides, strict=True)
    )
    text = _FILE.format(
        mark=MARK,
        time=f", {time[0]}" if time else "",
        timing=_timing(model),
        update="flow" if signals.continuous else "advance",
        meaning="derivative" if signals.continuous else "next value",
        kind="continuous" if signals.continuous else "discrete",
        f=f,
        h=h,
        keywords="\n".join(f"    {line}" for line in _keywords(model, states, known, added)),
    )
    return {path: text.encode()}


def _timing(model: Model) -> str:
    groups = {"delay": {name: repr(time) for name, time in delays(model).items()}}
    groups["hold"] = {name: _string(hold) for name, hold in holds(model).items()}
    lines = [
        f"    {line}\n"
        for option, values in groups.items()
        for line in _mapping(option, (f"{_string(name)}: {value}," for name, value in values.items()))
    ]
    return f".with_timing(\n{''.join(lines)})" if lines else ""


def _body(
    roots: Sequence[Node], labels: Sequence[str], signals: dict[str, Sequence[str]], parameters: dict[str, list[str]]
) -> str:
    taken, lines = {*_RESERVED, *parameters["t"]}, []
    order = topological(roots)
    local = {group: [_local(name, taken) for name in names] for group, names in signals.items()}
    for group, names in local.items():
        read = {node.value[1] for node in order if node.op == "var" and node.value[0] == group}
        if len(read) == len(names) > 1 and len(", ".join(names)) < _WIDTH - 10:
            lines.append(f"{', '.join(names)} = {group}")
        else:
            lines += [f"{names[i]} = {group}[{i}]" for i in sorted(read)]
    written = write(roots, _Python(), local | parameters, lambda n: _numbered("term" if n.op == NEW else "q", taken))
    for name, text in written.parts:
        first, *rest = _wrapped(text)
        lines += [f"{name} = (", *(f"    {line}" for line in (first, *rest)), ")"] if rest else [f"{name} = {first}"]
    lines.append("return [")
    for root, label, text in zip(roots, labels, written.roots, strict=True):
        *before, last = _wrapped(text)
        remark = _comment(label) + ", changed" * bool(blocks_in(root))
        lines += [f"    {line}" for line in (*before, f"{last},  # {remark}")]
    return "\n".join(f"    {line}" for line in (*lines, "]"))


def _wrapped(text: str) -> list[str]:
    first, *rest = in_lines(text, _WIDTH - 20)
    return [first, *(f"    {line.strip()}" for line in rest)]


def _keywords(model: Model, states: Sequence[str], known: list[Parameter], added: list[Parameter]) -> list[str]:
    baseline, parameters = model.baseline, [*known, *added]
    groups = {"states": states, "inputs": model.input_names, "outputs": model.output_names}
    lines = [f"{role}=[{', '.join(map(_string, names))}]," for role, names in groups.items() if names]
    values = [f"{_string(each.name)}: {each.nominal!r},{'  # new' * (each in added)}" for each in parameters]
    lines += _mapping("parameters", values)
    if fixed := [each.name for each in parameters if each.fixed]:
        lines.append(f"fixed=[{', '.join(map(_string, fixed))}],")
    bounded = [each for each in parameters if each.low < each.high and (each.low, each.high) != (-math.inf, math.inf)]
    lines += _mapping("bounds", [f"{_string(p.name)}: ({_bound(p.low)}, {_bound(p.high)})," for p in bounded])
    if baseline.initial_state is not None or model.structure.extra_states:
        # No guess of the user's says where an extra state starts, or how large it is.
        start, given = state_units(model.dynamics).restore(model.encoder.start).tolist(), baseline.initial_state or ()
        numbers = [*map(repr, given), *(f"{value:.4g}" for value in start[len(given) :])]
        remark = "  # as at the start of the training data" * (not given)
        lines.append(f"initial_state=[{', '.join(numbers)}],{remark}")
    for option in ("nonnegative", "angles"):
        if chosen := getattr(baseline, option):
            lines.append(f"{option}=[{', '.join(map(_string, chosen))}],")
    return lines + [f"substeps={baseline.substeps},"] * (baseline.substeps is not None)


def _mapping(name: str, entries: Iterable[str]) -> list[str]:
    lines = [f"    {entry}" for entry in entries]
    return [f"{name}={{", *lines, "},"] if lines else []


def _constant_name(constant: Parameter, place: str) -> str:
    """Such as "c_speed". A place that is an expression has no word to give."""
    return f"{constant.name}_{place}" if place.isidentifier() else constant.name


def _local(name: str, taken: set[str]) -> str:
    word = _identifier(name)
    return _unused(word + "_" * (word in _RESERVED), taken)


def _unused(name: str, taken: set[str]) -> str:
    name = _numbered(f"{name}_", taken, 2) if name in taken else name
    taken.add(name)
    return name


def _numbered(stem: str, taken: set[str], first: int = 1) -> str:
    name = next(name for number in range(first, first + len(taken) + 1) if (name := f"{stem}{number}") not in taken)
    taken.add(name)
    return name


def _identifier(name: str) -> str:
    """Python takes names that differ only in their Unicode form for the same."""
    letters = "".join(c if f"a{c}".isidentifier() and c.isprintable() else " " for c in name)
    word = re.sub(r"\s+", "_", unicodedata.normalize("NFKC", letters).strip())
    return next(each for each in (word, f"signal_{word}".rstrip("_"), "signal") if each.isidentifier())


def _attribute(name: str) -> str:
    plain = name == _identifier(name) and not keyword.iskeyword(name) and not hasattr(ParameterValues, name)
    return f"p.{name}" if plain and not name.startswith("__") else f"p[{_string(name)}]"


def _string(name: str) -> str:
    escaped = name.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{_comment(escaped)}"'


def _comment(text: str) -> str:
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0") if math.isfinite(value) else f"np.{value}"


def _bound(value: float) -> str:
    return repr(value) if math.isfinite(value) else "None"


def _within(piece: Piece, binding: int) -> str:
    return piece.text if piece.binding >= binding else f"({piece.text})"
