"""Lets `np.zeros(2)`, `np.array([a, b])` and `torch.tensor([a, b])` take signals while a function is traced.

NumPy and torch hand a call to `Traced` only when one of its direct arguments is traced, which these are not. So for the
length of a trace, the user's own names for the two libraries are bound to stand-ins. The libraries are not touched.
"""

import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from graphaug.physics.mistakes import is_users
from graphaug.physics.traced import call

_LOCK = threading.RLock()
_SCIPY_AS_NUMPY = ("solve", "inv", "det", "norm", "block_diag")


class _StandIn:
    """A module or a function of NumPy or torch, whose calls from the tracing thread are traced."""

    def __init__(self, original: Any, torch: bool) -> None:
        self._original, self._torch, self._thread = original, torch, threading.get_ident()

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._original, name)) if self._is_tracing() else getattr(self._original, name)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        if not self._is_tracing():
            return self._original(*args, **keywords)
        return call(self._original.__name__, args, keywords, self._original, self._torch)

    def _is_tracing(self) -> bool:
        return threading.get_ident() == self._thread


def _stand_in(value: Any) -> Any:
    """`value` itself, unless it is a module or a function of NumPy or torch."""
    if type(value).__name__ == "CPUDispatcher":
        return value.py_func  # numba would try to compile it for signals
    if isinstance(value, ModuleType):
        home = value.__name__
    elif isinstance(value, np.ufunc):
        home = "numpy"
    elif inspect.isroutine(value) or isinstance(value, type(np.stack)):
        home = getattr(value, "__module__", None) or ""
    else:
        return value
    library = home.partition(".")[0]
    if library == "scipy" and (isinstance(value, ModuleType) or value.__name__ in _SCIPY_AS_NUMPY):
        library = "numpy"
    return _StandIn(value, library == "torch") if library in ("numpy", "torch") else value


@contextmanager
def tracing_libraries(function: Callable[..., Any]) -> Iterator[None]:
    """Bind the stand-ins wherever `function` and the user's code around it name NumPy or torch."""
    with _LOCK, ExitStack() as restore:
        for namespace in users_namespaces(function):
            for name, value in list(namespace.items()):
                if (stand_in := _stand_in(value)) is not value:
                    restore.callback(namespace.__setitem__, name, value)
                    namespace[name] = stand_in
        for cell in getattr(function, "__closure__", None) or ():
            with suppress(ValueError):  # a variable that has no value yet
                if (stand_in := _stand_in(cell.cell_contents)) is not cell.cell_contents:
                    restore.callback(setattr, cell, "cell_contents", cell.cell_contents)
                    cell.cell_contents = stand_in
        yield


def users_namespaces(function: Callable[..., Any]) -> list[dict[str, Any]]:
    """The globals of `function`, and of the user's other modules that can be reached from there."""
    found: dict[int, dict[str, Any]] = {}
    pending = [_globals(function)]
    while pending:
        namespace = pending.pop()
        if id(namespace) not in found and is_users(namespace):
            found[id(namespace)] = namespace
            pending += [other for other in map(_globals, list(namespace.values())) if _is_local(other)]
    return list(found.values())


def _globals(value: Any) -> dict[str, Any]:
    if isinstance(value, partial):
        return _globals(value.func)
    if isinstance(value, ModuleType):
        return vars(value)
    if inspect.isfunction(value) or inspect.ismethod(value):
        return getattr(inspect.unwrap(value), "__globals__", {})
    kind = value if isinstance(value, type) else type(value)
    methods = [member for member in vars(kind).values() if inspect.isfunction(member)]
    return methods[0].__globals__ if methods else {}


def _is_local(namespace: dict[str, Any]) -> bool:
    """Whether a module is neither installed nor graphaug's."""
    file = str(namespace.get("__file__") or sys.prefix)
    installed = file.startswith((sys.prefix, sys.base_prefix)) or "site-packages" in file
    return not installed and str(namespace.get("__name__")).partition(".")[0] != "graphaug"
