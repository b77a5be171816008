"""The choice of executor."""

from dataclasses import fields
from functools import lru_cache
from typing import Any

from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.executor import Executor
from graphaug.lfr.holding import Holding


def executor_for(dynamics: Dynamics) -> Executor:
    """Traced dynamics of the same parts share one. Equal structures may hold different torch modules."""
    parts = (getattr(dynamics, field.name) for field in fields(dynamics))
    return _cached(None if dynamics.traced else dynamics, *parts)


def forget_executors() -> None:
    _cached.cache_clear()


@lru_cache(maxsize=8)
def _cached(untraced: Dynamics | None, *parts: Any) -> Executor:
    dynamics = untraced or Dynamics(*parts)
    executor = _plain(dynamics)
    return Holding(dynamics, executor) if dynamics.columns.start or dynamics.floors else executor


def _plain(dynamics: Dynamics) -> Executor:
    """The compiled executor wherever the model is an expression graph. Each is imported only when it is needed."""
    if dynamics.traced:
        from graphaug.compiled.executor import CompiledExecutor

        return CompiledExecutor(dynamics)
    from graphaug.reference.executor import TorchExecutor

    return TorchExecutor(dynamics)
