"""What all these models share: their functions take the time, and their outputs are often just states."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

from graphaug.errors import InputError
from graphaug.physics.checks import name_list
from graphaug.physics.namespaces import tracing_libraries
from graphaug.physics.traced import Traced


class Existing(NamedTuple):
    """The arguments for `Baseline.continuous` or `Baseline.discrete`."""

    f: Callable[..., Any]
    h: Callable[..., Any]
    continuous: bool
    keywords: dict[str, Any]


@dataclass(frozen=True)
class Adapted:
    """`timed(x, u, p, t)`, which calls the user's functions in `written`."""

    timed: Callable[[Any, Any, Any, Any], Any]
    written: Sequence[Callable[..., Any]] = ()

    def __call__(self, x: Any, u: Any, p: Any, t: Any) -> Any:
        with ExitStack() as stack:
            for function in self.written if isinstance(x, Traced) else ():
                stack.enter_context(tracing_libraries(function))
            return self.timed(x, u, p, t)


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
