"""What the user's functions get in place of numbers: an array that records what is done to it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.expression.node import Node
from graphaug.physics.casadi_symbols import from_casadi, is_casadi, to_casadi
from graphaug.physics.mistakes import Branched, Converted, TooLarge, Untraceable
from graphaug.physics.node_arrays import as_nodes, elementwise
from graphaug.physics.scalar_functions import is_condition, where
from graphaug.physics.spelling import look_up, numpy_keywords

# How many more calls on signals the present trace may make. It ends a loop that would run for hours.
calls_left: ContextVar[float] = ContextVar("calls_left", default=float("inf"))


class Traced:
    """An array of nodes, of any shape, that passes for a NumPy array and for a torch tensor.

    While all its entries are constants, as in a fresh `np.zeros(3)`, it also converts to plain numbers.
    """

    dtype = np.dtype(float)
    device = "cpu"

    def __init__(self, value: Any) -> None:
        self.nodes = as_nodes(unwrapped(value))

    @property
    def is_constant(self) -> bool:
        return all(node.op == "const" for node in self.nodes.flat)

    def numbers(self, mistake: type[Untraceable] = Converted) -> Array:
        if not self.is_constant:
            raise mistake
        return np.array([node.value for node in self.nodes.flat]).reshape(self.nodes.shape)

    def __repr__(self) -> str:
        return f"<signals of shape {self.nodes.shape}>" if self.nodes.ndim else "<signal>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __bool__(self) -> bool:
        return bool(self.numbers(Branched))

    def __float__(self) -> float:
        return float(self.numbers())

    def __int__(self) -> int:
        return int(self.numbers())

    def __round__(self, decimals: int = 0) -> Any:
        return np.round(self, decimals)

    def item(self) -> Traced:
        return _Item(self.nodes.item())

    def tolist(self) -> Any:
        return [entry.tolist() for entry in self] if self.nodes.ndim else self.item()

    def __len__(self) -> int:
        if not self.nodes.ndim:
            raise Untraceable("A single signal has no length. To join signals, use np.array or torch.stack.")
        return len(self.nodes)

    def __iter__(self) -> Iterator[Traced]:
        return map(Traced, self.nodes)

    def __getitem__(self, index: Any) -> Traced:
        return Traced(self.nodes[_plain_index(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        new = Traced(value).nodes
        if isinstance(index, Traced) and new.size == 1 and all(map(is_condition, index.nodes.flat)):
            self.nodes[...] = elementwise(where, index.nodes, new.item(), self.nodes)
        else:
            self.nodes[_plain_index(index)] = new.item() if new.size == 1 else new

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if self.is_constant or dtype not in (None, object):
            return self.numbers().astype(dtype or float)
        entries = np.empty(self.nodes.shape, dtype=object)
        for index, node in np.ndenumerate(self.nodes):
            entries[index] = Traced(node)
        return entries

    def __SX__(self) -> Any:
        """CasADi's hook for foreign arguments."""
        return to_casadi(self.nodes)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **keywords: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        result = call(name, inputs, keywords, getattr(ufunc, method))
        if out is None or (out[0] is inputs[0] and not isinstance(out[0], Traced)):
            return result  # `plain += signal` cannot store in place, so the name is bound anew
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, keywords: Any) -> Any:
        return call(function.__name__, args, keywords, function)

    @classmethod
    def __torch_function__(cls, function: Callable[..., Any], types: Any, args: Any = (), keywords: Any = None) -> Any:
        if function.__name__ == "__setitem__":
            raise Converted
        return call(function.__name__, args, keywords or {}, function, torch=True)

    def __getattr__(self, name: str) -> Any:
        """The attributes and methods of arrays and tensors."""
        if name in ("shape", "ndim", "size"):
            return getattr(self.nodes, name)
        if name in ("T", "mT"):
            return Traced(self.nodes.T)
        if name in _METHODS:
            return partial(_METHODS[name], self)
        if name.strip("_") != name or name == "nodes" or look_up(name, torch=False) is None:
            raise AttributeError(f"A signal has no attribute {name!r} that can be traced.")
        return lambda *args, **keywords: call(name, (self, *args), keywords)


class _Item(Traced):
    """What `item()` gives, and like a float it cannot be unwrapped further.

    Compiled libraries unwrap an argument until they reach a number. If that never ends, their stack overflows.
    """

    def __getattribute__(self, name: str) -> Any:
        if name in ("item", "tolist"):
            raise AttributeError(name)
        return super().__getattribute__(name)


def _transpose(array: Traced, *axes: Any) -> Traced:
    # Two axes are torch's pair to swap. NumPy's (1, 0) means the same, and its (0, 1) would do nothing.
    return Traced(array.nodes.swapaxes(*axes) if len(axes) == 2 else array.nodes.transpose(*axes))


def _cast(array: Traced, *args: Any, **keywords: Any) -> Traced:
    numpy_keywords({"dtype": args[0] if args else None, **keywords})
    return Traced(array.nodes.copy())


_METHODS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("astype", "to", "float", "double", "type_as", "contiguous", "cpu", "numpy", "detach"), _cast),
    **dict.fromkeys(("reshape", "view"), lambda array, *shape: Traced(array.nodes.reshape(*shape))),
    "fill": lambda array, value: array.__setitem__(..., value),
    "flatten": lambda array: Traced(array.nodes.flatten()),
    "transpose": _transpose,
    "dim": lambda array: array.nodes.ndim,
    "numel": lambda array: array.nodes.size,
    "new_zeros": lambda _, *shape: Traced(np.zeros(np.ravel(shape))),
    "new_tensor": lambda _, values: Traced(values),
    "split": lambda *args, **keywords: call("split", args, keywords, torch=True),
}


def _define_operators() -> None:
    def forward(ufunc: np.ufunc) -> Callable[..., Any]:
        return lambda *operands: call(ufunc.__name__, operands, {}, ufunc)

    def reflected(ufunc: np.ufunc) -> Callable[..., Any]:
        return lambda right, left: forward(ufunc)(left, right)

    def in_place(ufunc: np.ufunc) -> Callable[..., Any]:
        return lambda left, right: ufunc(left, Traced(right), out=left if left.ndim else None)

    arithmetic = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide, "pow": np.power}
    binary = {"floordiv": np.floor_divide, "mod": np.remainder, "matmul": np.matmul}
    logic = {"and": np.logical_and, "or": np.logical_or, "xor": np.logical_xor}
    order = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
    others = {"eq": np.equal, "ne": np.not_equal, "neg": np.negative, "pos": np.positive, "abs": np.absolute}
    for prefix, method, ufuncs in (
        ("", forward, {**arithmetic, **binary, **logic, **order, **others, "invert": np.logical_not}),
        ("r", reflected, {**arithmetic, **binary, **logic}),
        ("i", in_place, arithmetic),
    ):
        for name, ufunc in ufuncs.items():
            setattr(Traced, f"__{prefix}{name}__", method(ufunc))


_define_operators()


def call(name: str, args: Any, keywords: dict[str, Any], original: Any = None, torch: bool = False) -> Any:
    """The function `name` of NumPy or torch. Where no argument holds a signal, `original` computes it."""
    if original is not None and not _holds_signals([args, list(keywords.values())]):
        return _call_on_numbers(original, args, keywords, torch)
    function = look_up(name, torch)
    if function is None:
        raise Untraceable(
            f"{name} cannot be traced. Write it with arithmetic, the elementary functions, `where` and np.interp."
        )
    calls_left.set(calls_left.get() - 1)
    if calls_left.get() < 0:
        raise TooLarge
    keywords = {key: unwrapped(value) for key, value in numpy_keywords(keywords).items()}
    result = function(*unwrapped(args), **keywords)
    return result if name in ("shape", "ndim", "size") else _map(_wrapped, result)


def _call_on_numbers(original: Callable[..., Any], args: Any, keywords: dict[str, Any], torch: bool) -> Any:
    lent: list[tuple[Traced, Array]] = []

    def plain(value: Any) -> Any:
        if value is Traced.dtype and torch:
            return sys.modules["torch"].float64
        if not isinstance(value, Traced):
            return value
        lent.append((value, numbers := value.numbers()))
        return sys.modules["torch"].as_tensor(numbers) if torch else numbers

    result = original(*_map(plain, args), **{key: _map(plain, value) for key, value in keywords.items()})
    for value, numbers in lent:
        if not np.array_equal(value.numbers(), numbers, equal_nan=True):  # changed in place, as by np.fill_diagonal
            value[...] = numbers
    # A signal may be stored in this array later, as in `dx = np.zeros(2); dx[0] = x[1]`.
    return Traced(result) if getattr(result, "ndim", 0) and "float" in str(result.dtype) else result


def _map(function: Callable[[Any], Any], value: Any) -> Any:
    """`function` of each leaf in a nest of lists and tuples."""
    return type(value)(_map(function, entry) for entry in value) if type(value) in (list, tuple) else function(value)


def _wrapped(value: Any) -> Any:
    return Traced(value) if isinstance(value, Node | np.ndarray) else value


def unwrapped(value: Any) -> Any:
    """`value` with nodes in place of `Traced`, and NumPy in place of torch."""

    def leaf(entry: Any) -> Any:
        if isinstance(entry, Traced):
            return entry.nodes if entry.nodes.ndim else entry.nodes.item()
        if isinstance(entry, np.ndarray) and entry.dtype == object and any(map(_is_wrapped, entry.flat)):
            return as_nodes(unwrapped(entry.tolist()))
        if is_casadi(entry):
            return from_casadi(entry)
        if "torch" in sys.modules and isinstance(entry, sys.modules["torch"].Tensor):
            return entry.numpy(force=True) if entry.ndim else entry.item()
        return entry

    return _map(leaf, value)


def _is_wrapped(value: Any) -> bool:
    return isinstance(value, Traced) or is_casadi(value)


def _holds_signals(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_holds_signals, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_holds_signals, value))
    return not value.is_constant if isinstance(value, Traced) else is_casadi(value, ("SX",))


def _plain_index(index: Any) -> Any:
    if _holds_signals(index):
        raise Untraceable("A signal cannot be an index. Choose with np.where, or look up a table with np.interp.")
    return unwrapped(index)
