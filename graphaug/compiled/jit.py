"""How kernels are compiled, and cached on disk: beside the source, or in the user's cache if that is read-only."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# Parsing all the sources would add a fifth of a second to every start.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with numba when first called."""
    return _cached(numba.njit, function, **_OPTIONS)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes no array. It needs no reference counts, and so compiles and runs faster."""
    return _cached(numba.njit, function, _nrt=False, **_OPTIONS)


def subroutine(function: Callable[..., Any]) -> Any:
    """A part of bare kernels, which Python cannot call."""
    options: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(function, **options)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now. Kernels call the result by its `address`, and so do not each compile a copy of it."""
    return _cached(lambda function, cache: numba.cfunc(signature, cache=cache)(function), function)


def _cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    # numba watches only the kernel's own file. It names the cache after the function, so this name watches the rest.
    function.__qualname__ = f"{function.__name__}_{fingerprint(function.__module__)}"
    with suppress(RuntimeError):  # numba found no folder to write in.
        return compiler(function, cache=True, **options)
    with suppress(RuntimeError, OSError):
        os.environ["NUMBA_CACHE_DIR"] = _temporary_cache().name
        numba.core.config.reload_config()
        return compiler(function, cache=True, **options)
    return compiler(function, cache=False, **options)


@cache
def _temporary_cache() -> TemporaryDirectory[str]:
    """It lasts as long as this process, whose workers would otherwise each compile again, and on the clock."""
    return TemporaryDirectory(prefix="graphaug-kernels-", ignore_cleanup_errors=True)


def fingerprint(module: str) -> str:
    """A digest of a module's source and of all that it imports, however indirectly, from its package and this one."""
    packages = {module.partition(".")[0], __name__.partition(".")[0]}
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in found and name in sys.modules and name.partition(".")[0] in packages:
            found.add(name)
            waiting += _read(name)[1]
    return hashlib.sha256("".join(_read(name)[0] for name in sorted(found)).encode()).hexdigest()[:12]


@cache
def _read(module: str) -> tuple[str, list[str]]:
    """A module's source, and the names in its imports that may be modules. Imports are absolute, and at the top."""
    try:
        source = Path(getattr(sys.modules[module], "__file__", None) or "").read_text(encoding="utf-8")
    except (OSError, ValueError):  # numba caches nothing either that has no source.
        return "", []
    names: list[str] = []
    for origin, imported in _IMPORT.findall(source):
        words = re.findall(r"[\w.]+", imported)
        names += [origin, *(f"{origin}.{word}" for word in words)] if origin else words
    return source, names
