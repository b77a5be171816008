"""Physics that runs in torch but has no expression graph, such as a function that calls an `nn.Module`."""

import pickle
import sys
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from graphaug.errors import InputError
from graphaug.physics.equations import Equations
from graphaug.physics.namespaces import users_namespaces


@dataclass(frozen=True)
class Batched:
    """`(x (batch, states), u (batch, inputs), p (all parameters,)) -> (batch, values)` on tensors, in the user's units.

    The user's function sees one point at a time, in `dtype`, which is the precision of its own tensors. It `fills`
    if it stores signals in a tensor such as `torch.zeros(2)`.
    """

    equations: Equations
    dtype: Any
    fills: bool

    def __call__(self, x: Any, u: Any, p: Any) -> Any:
        import torch

        def as_tensor(part: Any) -> Any:
            if isinstance(part, torch.Tensor) and part.is_complex():
                raise TypeError("a complex result")
            return torch.as_tensor(part, dtype=x.dtype, device=x.device)

        def at_one_point(*point: Any) -> Any:
            arguments = [value.to(self.dtype, copy=True) for value in point]
            with _fillable_tensors(arguments[0]) if self.fills else nullcontext():
                result = self.equations(*arguments)
            return torch.stack(self.equations.entries(result, as_tensor))

        # With p in the batch as well, math.sqrt(p.mass) is refused, where it would silently lose its gradient.
        return torch.vmap(at_one_point)(x, u, p.expand(len(x), -1))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker cannot import the user's file, so the code itself travels."""
        import cloudpickle

        names = {namespace.get("__name__") for namespace in users_namespaces(self.equations.function)}
        modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value() & set(sys.modules)]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return _unpickled, (cloudpickle.dumps((self.equations, self.dtype, self.fills)),)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"{self.equations.label} cannot be traced, and cannot be sent to a worker either: {error}.\n"
                "Keep open files, locks and connections out of what it uses."
            ) from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _fillable_tensors(like: Any) -> Any:
    """A context in which each point of the batch gets its own `torch.zeros(2)`, in the precision of `like`."""
    import torch

    class Fillable(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function: Any, types: Any, args: Any = (), keywords: Any = None) -> Any:
            result = function(*args, **(keywords or {}))
            if function in (torch.zeros, torch.ones, torch.empty, torch.eye, torch.full):
                return result.to(like) + like.new_zeros(())
            return result

    return Fillable()


def _unpickled(payload: bytes) -> Batched:
    return Batched(*pickle.loads(payload))


class Untraced(NamedTuple):
    f: Batched
    h: Batched


def batched(equations: Equations) -> Batched | None:
    """`equations` on batches of tensors, or None if they do not run that way.

    `torch.vmap` refuses what would give wrong gradients: a Python `if` on a signal, `math.sqrt`, a NumPy call.
    """
    torch = sys.modules.get("torch")
    if torch is None:
        return None
    for fills, dtype in product((False, True), (torch.float64, torch.float32)):
        candidate = Batched(equations, dtype, fills)
        try:
            candidate(*map(torch.tensor, equations.probes()))
        except InputError:
            raise
        except Exception:  # the reason why tracing failed is the one to report
            continue
        return candidate
    return None
