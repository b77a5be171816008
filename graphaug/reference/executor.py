"""The torch executor: slower than the compiled one, but it runs any physics and any block that torch can."""

import numpy as np
import torch
from torch import Tensor

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.reference.equations import Equations
from graphaug.reference.module import roll_out


class TorchExecutor:
    """An `Executor` whose derivatives come from autograd, in double precision on the CPU."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics

    def rollout(self, parameters: Array, initial: Array, u: Array) -> tuple[Array, Array]:
        with torch.no_grad():
            states, outputs = roll_out(self.dynamics, _tensor(parameters), _tensor(initial), _tensor(u))
        return states.numpy(), outputs.numpy()

    def linearise(self, parameters: Array, x: Array, u: Array) -> Array:
        return self._linearise(parameters, x, u, signals_only=False)

    def jacobian(
        self, parameters: Array, states: Array, u: Array, *, states_only: bool = False, single: bool = False
    ) -> Array:
        """Forward sensitivities: S[k+1] = A[k] S[k] + [0, dF/dtheta], from S[0] = [I, 0]."""
        windows, steps, inputs = u.shape
        count, outputs = states.shape[2], len(self.dynamics.baseline.signals.outputs)
        columns = count + (0 if states_only else len(parameters))
        points = states[:, :steps].reshape(windows * steps, count), u.reshape(windows * steps, inputs)
        local = self._linearise(parameters, *points, signals_only=states_only)
        local = local.reshape(windows, steps, count + outputs, columns + inputs)
        result = np.empty((windows, steps, outputs, columns), np.float32 if single else np.float64)
        sensitivity = np.eye(count, columns)
        with np.errstate(all="ignore"):
            for k in range(steps):
                both = local[:, k, :, :count] @ sensitivity
                both[:, :, count:] += local[:, k, :, count + inputs :]
                sensitivity, result[:, k] = both[:, :count], both[:, count:]
        return result

    @torch.enable_grad()
    def _linearise(self, parameters: Array, x: Array, u: Array, *, signals_only: bool) -> Array:
        theta = _tensor(parameters).requires_grad_(not signals_only)
        signals = _tensor(np.hstack([x, u])).requires_grad_()
        values = torch.cat(Equations(self.dynamics, theta)(*signals.split([x.shape[1], u.shape[1]], 1)), 1)
        # Each point depends on its own signals alone, so one backward pass gives a row for all the points.
        parts = [torch.stack([_gradient(row.sum(), signals) for row in values.unbind(1)], 1)]
        if not signals_only and len(theta) and len(values):
            parts.append(_parameter_jacobian(values, theta))
        return torch.cat(parts, 2).numpy()


def _parameter_jacobian(values: Tensor, theta: Tensor) -> Tensor:
    """d values / d theta, by rows or by columns, whichever are fewer."""
    if values.numel() <= len(theta):
        return torch.stack([_gradient(value, theta) for value in values.flatten()]).reshape(*values.shape, len(theta))
    # J' v is linear in v, so its derivative in v gives the columns of J.
    v = torch.zeros_like(values, requires_grad=True)
    transposed = _gradient((values * v).sum(), theta, differentiable=True)
    return torch.stack([_gradient(entry, v) for entry in transposed], 2)


def _gradient(value: Tensor, argument: Tensor, *, differentiable: bool = False) -> Tensor:
    if not value.requires_grad:
        return torch.zeros_like(argument)
    return torch.autograd.grad(value, argument, retain_graph=True, create_graph=differentiable, materialize_grads=True)[
        0
    ]


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(np.array(values, dtype=np.float64, order="C"))
