"""f_base on the compiled kernels inside a torch rollout, where eager torch would make a call for every scalar."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.executor import Executor
from graphaug.model.executors import executor_for
from graphaug.reference.affine import Function
from graphaug.reference.graph import is_affine
from graphaug.reference.physics import Physics, PhysicsMaker
from graphaug.structure.structure import Structure
from graphaug.structure.wiring import baseline_edges


def fastest_physics(dynamics: Dynamics, device: str) -> PhysicsMaker:
    """The compiled kernels serve traced physics on the CPU. Linear physics is one matrix product in torch already."""
    baseline = dynamics.baseline
    if not device.startswith("cpu") or baseline.untraced is not None or (is_affine(baseline.f) and not dynamics.floors):
        return Physics
    executor = executor_for(replace(dynamics, structure=Structure(baseline.signals, baseline_edges(baseline.signals))))
    return lambda dynamics, theta: _CompiledPhysics(dynamics, theta, executor)


class _CompiledPhysics(Physics):
    def __init__(self, dynamics: Dynamics, theta: Tensor, executor: Executor) -> None:
        super().__init__(dynamics, theta)
        self._executor, self._physical = executor, theta[: dynamics.layout.physical]

    def transition(self, wanted: Collection[int]) -> Function:
        return lambda z: _Transition.apply(z, self._physical, self._executor, self._count, sorted(wanted))


class _Transition(torch.autograd.Function):
    """The `wanted` rows of f_base(z), from an executor of the baseline alone. The other rows are zero."""

    @staticmethod
    def forward(ctx: Any, z: Tensor, physical: Tensor, executor: Executor, count: int, wanted: list[int]) -> Tensor:
        parameters, (x, u) = physical.detach().numpy(), np.hsplit(z.detach().numpy(), [count])
        ctx.executor, ctx.point, ctx.wanted = executor, (parameters, x, u), wanted
        following = np.zeros_like(x)
        following[:, wanted] = executor.rollout(parameters, x, u[:, None])[0][:, 1, wanted]
        return torch.from_numpy(following)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        [gradient], (_, x, u) = gradients, ctx.point
        local = ctx.executor.linearise(*ctx.point)[:, ctx.wanted]
        pulled = torch.from_numpy(np.einsum("bi,bij->bj", gradient.numpy()[:, ctx.wanted], local)).to(gradient)
        width = x.shape[1] + u.shape[1]
        return pulled[:, :width], pulled[:, width:].sum(0), None, None, None
