"""The truncated simulation error of a model with its encoder, as a function that torch can differentiate."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from graphaug.arrays import Array
from graphaug.model.encoder import stack_past
from graphaug.model.model import Model
from graphaug.reference.module import roll_out
from graphaug.reference.physics import PhysicsMaker
from graphaug.training.adam.encoder import arrays_of, encode, with_arrays, with_statistics
from graphaug.training.adam.windows import Windows
from graphaug.training.prior import Prior

STATISTICS_WINDOWS = 512


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The parameters and then the encoder's arrays, as one vector: value = start + `steps` * shift.

    Adam moves each entry of the shift by about its learning rate, so `steps` sets how fast each value moves.
    `prior` has the bounds and the penalties of the parameters, and stands against `samples` measured values.
    """

    steps: Array
    prior: Prior
    samples: int
    output_weights: Array | float = 1.0


class Objective:
    """V(shift) = the mean squared simulation error on some windows + the penalty."""

    def __init__(
        self, model: Model, unknowns: Unknowns, physics: PhysicsMaker, device: torch.device, dtype: torch.dtype
    ) -> None:
        self._model, self._unknowns, self._physics = model, unknowns, physics
        arrays = [model.parameters, *arrays_of(model.encoder)]
        self._shapes, self._sizes = [array.shape for array in arrays], [array.size for array in arrays]
        self._start = np.concatenate([array.ravel() for array in arrays])
        self.shift = torch.zeros(len(self._start), device=device, dtype=dtype, requires_grad=True)

    def errors(self, windows: Windows, chosen: Array, shift: Tensor) -> Tensor:
        """The share of each chosen window in the mean squared error."""
        u, y = (self._tensor(signal) for signal in windows.signals(chosen))
        measured = ~y.isnan()
        residuals = torch.where(measured, self._simulate(windows, chosen, u, shift)[1] - y, 0.0)
        return (residuals * self._tensor(np.asarray(self._unknowns.output_weights))).square().sum(
            (1, 2)
        ) / measured.sum()

    def penalty(self, error: float) -> Tensor:
        """The regulariser, whose default strength follows the mean squared `error`."""
        parameters, prior, samples = self._values(self.shift)[0], self._unknowns.prior, self._unknowns.samples
        weights, _ = prior.weights(_array(parameters), error * samples, samples, 1.0)
        return (self._tensor(np.sqrt(weights / samples)) * (parameters - self._tensor(prior.centre))).square().sum()

    @torch.no_grad()
    def keep_bounds(self) -> None:
        """Project the parameters back into their bounds."""
        prior, start = self._unknowns.prior, self._model.parameters
        low, high = ((bound - start) / self._unknowns.steps[: len(start)] for bound in (prior.low, prior.high))
        self.shift[: len(start)].clamp_(self._tensor(low), self._tensor(high))

    @torch.no_grad()
    def model(self, windows: Windows) -> Model:
        """The model at the present shift, in double precision, with the statistics of its encoder on `windows`."""
        values = self._start + self._unknowns.steps * _array(self.shift)
        pieces = np.split(values, np.cumsum(self._sizes)[:-1])
        parameters, *arrays = (piece.reshape(shape) for piece, shape in zip(pieces, self._shapes, strict=True))
        chosen = windows.sample(STATISTICS_WINDOWS)
        states, outputs = self._simulate(windows, chosen, self._tensor(windows.signals(chosen)[0]), self.shift)
        encoder = with_arrays(self._model.encoder, arrays)
        encoder = with_statistics(encoder, windows, chosen, _array(states), _array(outputs))
        prior = self._unknowns.prior
        return replace(self._model, parameters=parameters.clip(prior.low, prior.high), encoder=encoder)

    def _simulate(self, windows: Windows, chosen: Array, u: Tensor, shift: Tensor) -> tuple[Tensor, Tensor]:
        parameters, *arrays = self._values(shift)
        encoder, at = self._model.encoder, windows.starts[chosen]
        inputs = windows.u[:, : len(self._model.input_names)]
        initial = encode(arrays, self._tensor(stack_past(inputs, windows.known, at, encoder.lag)))
        for state, output in encoder.measured:
            initial[:, state] = self._tensor(windows.known[at, output])
        return roll_out(self._model.dynamics, parameters, initial, u, self._physics)

    def _values(self, shift: Tensor) -> list[Tensor]:
        values = self._tensor(self._start) + self._tensor(self._unknowns.steps) * shift
        return [piece.view(shape) for piece, shape in zip(values.split(self._sizes), self._shapes, strict=True)]

    def _tensor(self, values: Array) -> Tensor:
        return self.shift.new_tensor(values)


def _array(tensor: Tensor) -> Array:
    return tensor.detach().cpu().double().numpy()
