"""Lets CasADi's operations take signals: a node goes in as an SX symbol, and an SX expression comes back as nodes."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node, constant
from graphaug.physics.mistakes import Untraceable
from graphaug.physics.scalar_functions import SCALAR_FUNCTIONS, where

_SAME = "add sqrt exp expm1 log log1p sin cos tan sinh cosh tanh sign floor ceil fmod copysign hypot"
_NUMPY_NAMES = {
    **{name: name for name in _SAME.split()},
    **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")},
    **{name: f"logical_{name}" for name in ("not", "and", "or")},
    **{"assign": "positive", "sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative"},
    **{"pow": "power", "constpow": "power", "sq": "square", "inv": "reciprocal"},
    **{"fabs": "absolute", "fmin": "minimum", "fmax": "maximum"},
    **{"lt": "less", "le": "less_equal", "eq": "equal", "ne": "not_equal"},
}
OPERATIONS: dict[str, Callable[..., Node]] = {
    **{name: SCALAR_FUNCTIONS[numpy_name] for name, numpy_name in _NUMPY_NAMES.items()},
    "twice": lambda a: 2.0 * a,
    "if_else_zero": lambda condition, a: where(condition, a, 0.0),
    "remainder": lambda a, b: a - b * SCALAR_FUNCTIONS["rint"](a / b),
}


@dataclass
class Lent:
    """The symbols that CasADi was given in one trace, and the node behind each by the symbol's hash."""

    symbols: dict[Node, Any] = field(default_factory=dict)
    nodes: dict[int, Node] = field(default_factory=dict)
    matrices: list[Any] = field(default_factory=list)


_lent: ContextVar[Lent] = ContextVar("lent")


@contextmanager
def lending_symbols() -> Iterator[Lent]:
    token = _lent.set(lent := Lent())
    try:
        yield lent
    finally:
        _lent.reset(token)


def is_casadi(value: Any, kinds: tuple[str, ...] = ("SX", "MX", "DM")) -> bool:
    casadi = sys.modules.get("casadi")
    return casadi is not None and isinstance(value, tuple(getattr(casadi, kind) for kind in kinds))


def to_casadi(nodes: Array) -> Any:
    """An SX matrix, in which a vector is a column. None is CasADi's word for "this does not convert"."""
    casadi, lent = sys.modules["casadi"], _lent.get(None)
    if lent is None or nodes.ndim > 2:
        return None
    table = nodes if nodes.ndim == 2 else nodes.reshape(nodes.size, 1)
    matrix = casadi.SX.zeros(*table.shape)
    for index, node in np.ndenumerate(table):
        if node.op != "const" and node not in lent.symbols:
            lent.symbols[node] = symbol = casadi.SX.sym("signal")
            lent.nodes[symbol.element_hash()] = node
        matrix[index] = node.value if node.op == "const" else lent.symbols[node]
    return kept(matrix)


def kept(matrix: Any) -> Any:
    """`matrix`, alive until the trace ends. CasADi 3.7 drops what a hook returns, and then reads the freed memory."""
    if (lent := _lent.get(None)) is None:
        return None
    lent.matrices.append(matrix)
    return matrix


def from_casadi(matrix: Any) -> Any:
    """Numbers or nodes. CasADi has only matrices, so a column is taken for a vector and one entry for a scalar."""
    if is_casadi(matrix, ("MX",)):
        raise Untraceable("A CasADi MX cannot be traced. Use SX, or wrap the MX in a casadi.Function and call that.")
    entries = matrix.full() if is_casadi(matrix, ("DM",)) else _nodes(matrix)
    return entries.item() if entries.size == 1 else entries[:, 0] if entries.shape[1] == 1 else entries


def _nodes(matrix: Any) -> Array:
    casadi, known = sys.modules["casadi"], _lent.get(Lent()).nodes
    symbols = casadi.symvar(matrix)
    if free := [str(symbol) for symbol in symbols if symbol.element_hash() not in known]:
        raise Untraceable(f"The CasADi symbol {free[0]} has no value. Write the equations in x, u and p.")
    function = casadi.Function("traced", symbols, [casadi.densify(matrix)])
    names = {getattr(casadi, name): name[3:].lower() for name in dir(casadi) if name.startswith("OP_")}
    entries = np.empty(matrix.numel(), dtype=object)
    work: dict[int, Node] = {}
    for step in range(function.n_instructions()):
        name = names[function.instruction_id(step)]
        reads, writes = function.instruction_input(step), function.instruction_output(step)
        if name == "output":
            entries[writes[1]] = work[reads[0]]
        elif name == "input":
            work[writes[0]] = known[symbols[reads[0]].element_hash()]
        elif name == "const":
            work[writes[0]] = constant(function.instruction_constant(step))
        elif name in OPERATIONS:
            work[writes[0]] = OPERATIONS[name](*(work[read] for read in reads))
        else:
            what = "call of an interpolant, a solver or a function that is never inlined" if name == "call" else name
            raise Untraceable(
                f"CasADi's {what} cannot be traced. Write it with arithmetic, the elementary functions, if_else and "
                "np.interp."
            )
    return entries.reshape(matrix.shape, order="F")


def check_no_symbol_was_lost(nodes: list[Node]) -> None:
    """`float` of a CasADi symbol is NaN, where `float` of a signal is an error."""
    if any(node.op == "const" and math.isnan(node.value) for node in nodes):
        raise Untraceable(
            "A CasADi expression was used as a plain number, which makes it NaN. Use CasADi's or NumPy's functions "
            "on it in place of math's, and collect the results with casadi.vertcat."
        )
