"""A trained model as a plain torch module, in the user's units."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from graphaug.arrays import Array
from graphaug.errors import InputError
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.memory import Arrays
from graphaug.lfr.normalisation import Scaling
from graphaug.lfr.parameters import plain
from graphaug.lfr.units import unit
from graphaug.reference.equations import Equations
from graphaug.reference.module import LFRModule, iterate
from graphaug.structure.ports import ports

_TORCH = Arrays(torch.hstack, lambda flag, a, b: torch.where(flag > 0.5, a, b))


class Simulator(nn.Module):
    """Free-run simulation with gradients to the inputs, the initial state and the parameters.

    It holds a copy of the parameters, so training it leaves the model as it was. States are the baseline's, in the
    user's units, then the extra states, then what timing remembers. `start` is the normalised state to use where none
    is given.
    """

    start: Tensor

    def __init__(self, dynamics: Dynamics, parameters: Array, start: Array) -> None:
        super().__init__()
        dynamics, parameters = plain(dynamics, parameters)
        units, structure = dynamics.normalisation, dynamics.structure
        own = Scaling(*np.array([unit(dynamics, port) for port in ports("x", structure.state_count)]).reshape(-1, 2).T)
        states, start = dynamics.memory.scaling(own, units.u), dynamics.memory.started(start)
        self.lfr = LFRModule(dynamics, parameters)
        self.inputs = _Units(units.u, "inputs", structure.signals.inputs)
        self.states = _Units(states, "states", dynamics.memory.names)
        self.outputs = _Units(units.y, "outputs", structure.signals.outputs)
        self.register_buffer("start", torch.tensor(states.restore(start), dtype=torch.float64))

    @property
    def physical_parameters(self) -> dict[str, Tensor]:
        """The estimated physical parameters. They are the leading entries of the module's one parameter vector."""
        return {parameter.name: self.lfr.theta[i] for i, parameter in enumerate(self.lfr.dynamics.baseline.estimated)}

    def forward(self, u: Any, initial: Any = None) -> Tensor:
        """Outputs (..., samples, outputs) for the inputs `u` (..., samples, inputs), from `initial` (..., states)."""
        return self.trajectory(u, initial)[1]

    def trajectory(self, u: Any, initial: Any = None) -> tuple[Tensor, Tensor]:
        """States (..., samples + 1, states) and outputs (..., samples, outputs)."""
        u, x = self.inputs.normalise(u, axes=2), self.states.normalise(self._whole(initial))
        try:
            batch = torch.broadcast_shapes(u.shape[:-2], x.shape[:-1])
        except RuntimeError:
            raise InputError(
                f"The inputs come in a batch of shape {tuple(u.shape[:-2])} and the states in one of shape "
                f"{tuple(x.shape[:-1])}. Give one state, or one for each input."
            ) from None
        x = x.expand(*batch, -1).reshape(batch.numel(), x.shape[-1])
        u = u.expand(*batch, -1, -1).reshape(batch.numel(), *u.shape[-2:])
        states, y = (values.reshape(*batch, *values.shape[1:]) for values in self._run(x, u))
        return self.states.restore(states), self.outputs.restore(y)

    def step(self, x: Any, u: Any) -> tuple[Tensor, Tensor]:
        """The next state (..., states) and the present output (..., outputs)."""
        states, y = self.trajectory(self.inputs.tensor(u)[..., None, :], x)
        return states[..., 1, :], y[..., 0, :]

    def _whole(self, initial: Any) -> Any:
        """A state with no past inputs is that at the first sample of a run, as `start` is."""
        if initial is None:
            return self.start
        count = self.lfr.dynamics.structure.state_count
        x = torch.atleast_1d(initial if isinstance(initial, Tensor) else torch.from_numpy(np.array(initial, float)))
        if x.shape[-1] != count or count == len(self.start):
            return initial
        return torch.cat([x.to(self.start), self.start[count:].expand(*x.shape[:-1], -1)], -1)

    def _run(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        dynamics = self.lfr.dynamics
        if not dynamics.structure.timing or not u.shape[1]:
            return self.lfr(x, u)
        return iterate(partial(dynamics.memory.step, Equations(dynamics, self.lfr.theta), arrays=_TORCH), x, u)


class _Units(nn.Module):
    """A `Scaling` that moves between devices and precisions with its module."""

    offset: Tensor
    scale: Tensor

    def __init__(self, scaling: Scaling, role: str, names: tuple[str, ...]) -> None:
        super().__init__()
        self.role, self.names = role, names
        self.register_buffer("offset", torch.tensor(scaling.offset, dtype=torch.float64))
        self.register_buffer("scale", torch.tensor(scaling.scale, dtype=torch.float64))

    def tensor(self, values: Any, axes: int = 1) -> Tensor:
        """`values` with at least `axes` axes, the last over the signals. A single signal may leave that axis out."""
        tensor = (values if isinstance(values, Tensor) else torch.from_numpy(np.array(values, float))).to(self.scale)
        if len(self.names) == 1 and tensor.ndim == axes - 1:
            tensor = tensor[..., None]
        if tensor.ndim < axes or tensor.shape[-1] != len(self.names):
            raise InputError(
                f"The {self.role} have the shape {tuple(tensor.shape)}, but the model's are: {', '.join(self.names)}. "
                f"Give them the shape (..., {'samples, ' * (axes - 1)}{len(self.names)})."
            )
        return tensor

    def normalise(self, values: Any, axes: int = 1) -> Tensor:
        return (self.tensor(values, axes) - self.offset) / self.scale

    def restore(self, values: Tensor) -> Tensor:
        return values * self.scale + self.offset
