"""A deadline for a whole piece of work, which reaches every descent inside it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


@contextmanager
def hurrying_from(moment: float) -> Iterator[None]:
    """From this `time.monotonic` on, no descent iterates, and what is merely a second opinion is left out."""
    token = _DEADLINE.set(moment)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def is_late() -> bool:
    return time.monotonic() >= _DEADLINE.get()
