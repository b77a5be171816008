"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with numba, and cache on disk: beside the source, or in the user's cache if the install is read-only."""
    try:
        return numba.njit(function, cache=True, error_model="numpy", nogil=True)
    except RuntimeError:  # No folder at all is writable, so every process compiles for itself.
        return numba.njit(function, error_model="numpy", nogil=True)
