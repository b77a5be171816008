"""One sample of d state / d sample = rate(state, the share of the sample that has passed), in torch."""

from collections.abc import Callable
from itertools import pairwise

import torch
from torch import Tensor

from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.integrators import GRADE

Rate = Callable[[Tensor, float], Tensor]


def integrate(rate: Rate, state: Tensor, dynamics: Dynamics) -> Tensor:
    """`state` is normalised, and may end before the extra states."""
    steps, step = dynamics.substeps, _rodas3 if dynamics.grading else _runge_kutta
    graded = [1 / (steps * GRADE**level) for level in range(1, dynamics.grading)]
    for begin, end in pairwise(sorted([*graded, *(i / steps for i in range(steps + 1))])):
        state = step(rate, state, begin, end - begin, lambda s: floored(s, dynamics))
    return state


def floored(state: Tensor, dynamics: Dynamics) -> Tensor:
    if not dynamics.floors:
        return state
    return torch.maximum(state, state.new_tensor([dynamics.floors.get(i, -torch.inf) for i in range(state.shape[1])]))


def _runge_kutta(rate: Rate, state: Tensor, now: float, h: float, limit: Callable[[Tensor], Tensor]) -> Tensor:
    k1 = rate(state, now)
    k2 = rate(limit(state.add(k1, alpha=h / 2)), now + h / 2)
    k3 = rate(limit(state.add(k2, alpha=h / 2)), now + h / 2)
    k4 = rate(limit(state.add(k3, alpha=h)), now + h)
    return limit(state.add((k1 + k4).add(k2 + k3, alpha=2), alpha=h / 6))


def _rodas3(rate: Rate, state: Tensor, now: float, h: float, limit: Callable[[Tensor], Tensor]) -> Tensor:
    first = rate(state, now)
    matrix, change = (
        2 / h * torch.eye(state.shape[1]).to(state) - _slopes(rate, state, now),
        rate(state, now + h) - first,
    )

    def solved(side: Tensor) -> Tensor:
        return torch.linalg.solve_ex(matrix, side[..., None]).result[..., 0]

    k1 = solved(first + change / 2)
    k2 = solved(first + 4 / h * k1 + 1.5 * change)
    k3 = solved(rate(limit(state + 2 * k1), now + h) + (k1 - k2) / h)
    k4 = solved(rate(limit(state + 2 * k1 + k3), now + h) + (k1 - k2 - 8 / 3 * k3) / h)
    return limit(state + 2 * k1 + k3 + k4)


def _slopes(rate: Rate, state: Tensor, now: float) -> Tensor:
    """d rate / d state (batch, states, states), itself differentiable."""
    wanted = torch.is_grad_enabled()
    with torch.enable_grad():
        point = state + torch.zeros_like(state, requires_grad=True)
        rows = (rate(point, now) + 0 * point).unbind(1)
        slopes = [torch.autograd.grad(row.sum(), point, retain_graph=True, create_graph=wanted)[0] for row in rows]
    return torch.stack(slopes, 1)
