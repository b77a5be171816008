"""A model's dynamics as a torch module, in normalised signals."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.reference.equations import Equations
from graphaug.reference.physics import Physics, PhysicsMaker


class LFRModule(nn.Module):
    """The LFR model. Its one parameter `theta` is the flat vector that `dynamics.layout` describes."""

    def __init__(self, dynamics: Dynamics, parameters: Array) -> None:
        super().__init__()
        self.dynamics = dynamics
        self.theta = nn.Parameter(torch.tensor(parameters.copy(), dtype=torch.float64))

    def step(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """(x+, y) from x (batch, states) and u (batch, channels)."""
        return Equations(self.dynamics, self.theta)(x, u)

    def forward(self, initial: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """States (batch, steps + 1, states) and outputs (batch, steps, outputs) for u (batch, steps, channels)."""
        return roll_out(self.dynamics, self.theta, initial, u)


def roll_out(
    dynamics: Dynamics, theta: Tensor, initial: Tensor, u: Tensor, physics: PhysicsMaker = Physics
) -> tuple[Tensor, Tensor]:
    """`LFRModule.forward` as a function of `theta`."""
    if not u.shape[1]:
        return initial[:, None], u.new_zeros(len(u), 0, len(dynamics.baseline.signals.outputs))
    return iterate(Equations(dynamics, theta, physics), initial, u)


def iterate(
    equations: Callable[[Tensor, Tensor], tuple[Tensor, Tensor]], initial: Tensor, u: Tensor
) -> tuple[Tensor, Tensor]:
    """The states and outputs of one sample after another; there is at least one."""
    states, outputs = [initial], []
    for inputs in u.unbind(1):
        following, y = equations(states[-1], inputs)
        states.append(following)
        outputs.append(y)
    return torch.stack(states, 1), torch.stack(outputs, 1)
