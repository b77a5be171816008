"""The torch call for each operation of an expression graph."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

TORCH: dict[str, Callable[..., Tensor]] = {
    "add": torch.add,
    "sub": torch.sub,
    "mul": torch.mul,
    "div": torch.div,
    "pow": torch.pow,
    "neg": torch.neg,
    "sqrt": torch.sqrt,
    "exp": torch.exp,
    "log": torch.log,
    "log1p": torch.log1p,
    "sin": torch.sin,
    "cos": torch.cos,
    "tan": torch.tan,
    "asin": torch.asin,
    "acos": torch.acos,
    "atan": torch.atan,
    "atan2": torch.atan2,
    "sinh": torch.sinh,
    "cosh": torch.cosh,
    "tanh": torch.tanh,
    "abs": torch.abs,
    "sign": torch.sign,
    "floor": torch.floor,
    "min": torch.minimum,
    "max": torch.maximum,
    "lt": lambda a, b: (a < b).to(a.dtype),
    "le": lambda a, b: (a <= b).to(a.dtype),
    "eq": lambda a, b: (a == b).to(a.dtype),
    "where": lambda condition, a, b: torch.where(condition != 0, a, b),
}

# Where the slope is finite, for the operations that can have a finite value and an infinite slope.
_FINITE_SLOPE: dict[str, Callable[..., Tensor]] = {
    "sqrt": lambda a: a != 0,
    "pow": lambda a, b: (a != 0) | (b >= 1),
    "asin": lambda a: a.abs() != 1,
    "acos": lambda a: a.abs() != 1,
    "atan2": lambda a, b: (a != 0) | (b != 0),
}

# The operations that can take finite arguments to a value or a slope that is not finite.
PARTIAL = frozenset({*_FINITE_SLOPE, "div", "exp", "log", "log1p", "sinh", "cosh"})


def regular(op: str, value: Tensor, args: Sequence[Tensor]) -> Tensor:
    """Where `value = op(*args)` and its slope are finite."""
    finite = value.detach().abs() < torch.inf
    return finite & _FINITE_SLOPE[op](*args) if op in _FINITE_SLOPE else finite


def flattened(op: str, value: Tensor, args: Sequence[Tensor], keep: Tensor) -> Tensor:
    """`value` again, with a slope of zero outside `keep`.

    Autograd multiplies a zero gradient by an infinite slope and gets NaN, even in the branch that a `where` discards.
    So the operation is run again on arguments that are harmless there.
    """
    harmless = [torch.where(keep, arg, 0.5) for arg in args]
    return torch.where(keep, TORCH[op](*harmless), value.detach())
