"""Why a function could not be traced, told with the user's own line and what to write instead."""

import linecache
import re
import sys
import traceback
from collections.abc import Mapping
from itertools import islice
from types import TracebackType
from typing import Any

import numpy as np

from graphaug.limits import MAX_OPERATIONS

_LIBRARIES = {"numpy", "scipy", "torch", "pandas", "casadi", "control", "sympy", "mpmath", *sys.stdlib_module_names}
_OWN = ("graphaug.physics", "graphaug.expression")
_NUMPY_NAMES = {"pow": "power", **{name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "atan2")}}


class Untraceable(TypeError):
    """Something done to a signal that an expression graph cannot record."""

    def advice(self, code: str, namespace: Mapping[str, Any]) -> str:
        """The cause and the way out, given the `code` that failed and the globals that it saw."""
        return str(self)


class Branched(Untraceable):
    def advice(self, code: str, namespace: Mapping[str, Any]) -> str:
        called = re.match(r"[\w.]+(?=\()", code)
        match called and called[0]:
            case "min" | "max" as name:
                return f"Python's {name}() cannot compare signals. Write np.{name}imum(a, b), or np.clip(a, low, high)."
        return (
            "A Python `if`, `while`, `and`, `or` or `not` cannot depend on a signal or a parameter, because the "
            "function is traced once for all their values.\n"
            "Write np.where(condition, a, b), and join conditions with &, | and ~. "
            "For limits there are np.maximum, np.minimum and np.clip."
        )


class Converted(Untraceable):
    def advice(self, code: str, namespace: Mapping[str, Any]) -> str:
        function = _called(code, namespace)
        if getattr(function, "__module__", "") == "math":
            name = function.__name__
            return f"math.{name} takes plain numbers only, not signals. Write np.{_NUMPY_NAMES.get(name, name)}."
        if function in (float, int, np.float64, np.float32):
            return f"{function.__name__}() cannot take a signal. Leave it out; to round, there is np.floor."
        return (
            "A signal is stored or used here as a plain number. Use NumPy's functions on it, and make any array that "
            "takes signals inside the function, as np.zeros(n), np.array(template) or np.array([a, b])."
        )


class TooLarge(Untraceable):
    def advice(self, code: str, namespace: Mapping[str, Any]) -> str:
        return (
            f"The baseline has more than {MAX_OPERATIONS} operations, which is the limit. Shorten its loops and "
            "tables. To integrate, give the derivative to Baseline.continuous."
        )


def is_users(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of the user's code. The user's file may be named like a standard module."""
    name, file = str(namespace.get("__name__")), str(namespace.get("__file__") or sys.base_prefix)
    installed = file.startswith((sys.prefix, sys.base_prefix))
    return not name.startswith(_OWN) and not (installed and name.partition(".")[0] in _LIBRARIES)


def explain(error: Exception, function_name: str, shapes: str) -> str:
    """The message for an `error` that came out of the user's function. `shapes` describes its arguments."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, Untraceable):  # NumPy wraps some errors in its own
        cause = cause.__cause__ or cause.__context__
    place, code, namespace = f"In {function_name}:", "", {}
    if entry := _users_last_entry(error):
        frame = traceback.extract_tb(entry, limit=1)[0]
        place = f"{frame.filename}, line {frame.lineno}, in {frame.name}:" + (f"\n    {frame.line}" * bool(frame.line))
        code, namespace = _failing_code(entry), entry.tb_frame.f_globals
    if isinstance(cause, Untraceable):
        return f"{place}\n{cause.advice(code, namespace)}"
    if "object arrays" in str(error):
        return f"{place}\nThis function takes plain numbers only. Use NumPy's functions; for a table, np.interp."
    if "Wrong number or type of arguments" in str(error):  # CasADi goes on with a page of prototypes
        return f"{place}\nCasADi cannot take these arguments. Join signals with casadi.vertcat, and use SX, not MX."
    hint = f"\n{shapes}" if isinstance(error, IndexError | ValueError) else ""
    return f"{place}\n{type(error).__name__}: {error}{hint}"


def _users_last_entry(error: Exception) -> TracebackType | None:
    found, entry = None, error.__traceback__
    while entry is not None:
        found = entry if is_users(entry.tb_frame.f_globals) else found
        entry = entry.tb_next
    return found


def _failing_code(entry: TracebackType) -> str:
    """The very expression that failed, from its start to the end of that line."""
    code = entry.tb_frame.f_code
    line, _, column, _ = next(islice(code.co_positions(), entry.tb_lasti // 2, None))
    return linecache.getline(code.co_filename, line or 0).encode()[column:].decode(errors="replace")


def _called(code: str, namespace: Mapping[str, Any]) -> Any:
    """The function that `code` starts by calling, as in `math.sqrt(` or `sqrt(`."""
    called = re.match(r"(?:\w+\.)?(\w+)(?=\()", code)
    if called is None:
        return None
    owner, _, name = called[0].rpartition(".")
    if owner:
        return getattr(namespace.get(owner, sys.modules.get(owner)), name, None)
    return namespace.get(name, {"float": float, "int": int}.get(name))
