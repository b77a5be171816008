"""What all these models share: their functions take the time, and their outputs are often just states."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from graphaug.errors import InputError
from graphaug.expression.node import dependencies, variables
from graphaug.physics.checks import name_list
from graphaug.physics.mistakes import Untraceable
from graphaug.physics.namespaces import tracing_libraries
from graphaug.physics.traced import Traced

_USES_TIME = (
    "This model depends on the time, and a baseline's equations cannot. Make what varies with time an input, and "
    "give it a column in the data. That column may be the time itself."
)


class Existing(NamedTuple):
    """The arguments for `Baseline.continuous` or `Baseline.discrete`."""

    f: Callable[..., Any]
    h: Callable[..., Any]
    continuous: bool
    keywords: dict[str, Any]


@dataclass(frozen=True)
class Adapted:
    """`timed(x, u, p, t)`, which calls the user's functions in `written`, as a function of x, u and p."""

    timed: Callable[[Any, Any, Any, Any], Any]
    written: Sequence[Callable[..., Any]] = ()

    def __call__(self, x: Any, u: Any, p: Any) -> Any:
        if isinstance(x, np.ndarray):
            return self.timed(x, u, p, 0.0)
        if not isinstance(x, Traced):
            raise TypeError("Only a trace can show that the model does not depend on the time.")
        with ExitStack() as stack:
            for function in self.written:
                stack.enter_context(tracing_libraries(function))
            return self._without_time(x, u, p)

    def _without_time(self, x: Traced, u: Traced, p: Any) -> Any:
        (time,) = variables("t", 1)
        try:
            result = self.timed(x, u, p, Traced(time))
        except Exception as error:
            with suppress(Exception):  # if it runs with a number for t, then t was the cause, as in `if t > 5`
                self.timed(x, u, p, 0.0)
                error = Untraceable(_USES_TIME).with_traceback(error.__traceback__)
            raise error from error.__cause__
        if result is not None and not isinstance(result, dict | set | str):
            parts = result if isinstance(result, list | tuple) else [result]
            if any(time.value in read for read in dependencies([n for part in parts for n in Traced(part).nodes.flat])):
                raise Untraceable(_USES_TIME)
        return result


def measured_states(keywords: dict[str, Any]) -> Callable[..., Any]:
    """The `h` of a model whose `outputs` are named after states."""
    states, outputs = (name_list(keywords[role], role) for role in ("states", "outputs"))
    for name in outputs:
        if name not in states:
            raise InputError(
                f'The output "{name}" is not one of the states ({", ".join(states)}). Name the states that are '
                "measured, or give the outputs' equations as the second argument."
            )
    rows = [states.index(name) for name in outputs]
    return lambda x, u, p: [x[row] for row in rows]
