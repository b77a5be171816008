"""The inputs between two samples, as weighted sums of the samples around them."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from graphaug.lfr.dynamics import Dynamics
from graphaug.structure.timing import TAPS


class Course:
    """(channels (batch, channels), moment) -> the inputs at that share of the step, or at its sample for None."""

    def __init__(self, dynamics: Dynamics, theta: Tensor) -> None:
        self._count, self._timing = len(dynamics.structure.signals.inputs), dynamics.structure.timing
        self._late = [
            theta[dynamics.layout.delays[each.input]] if each.free else theta.new_tensor(each.fraction)
            for each in self._timing
        ]

    def __call__(self, channels: Tensor, moment: float | None = None) -> Tensor:
        if not self._timing:
            return channels[:, : self._count]
        columns = channels.unbind(1)
        inputs, others = list(columns[: self._count]), iter(columns[self._count :])
        for timing, late in zip(self._timing, self._late, strict=True):
            samples = {tap: next(others) if tap else inputs[timing.input] for tap in TAPS}
            weights = _weights(timing.hold, late, moment)
            inputs[timing.input] = torch.stack([weight * samples[tap] for tap, weight in weights.items()]).sum(0)
        return torch.stack(inputs, 1)


def _weights(hold: str, late: Tensor, moment: float | None) -> dict[int, Tensor]:
    """Of the samples, by their distance from the one that is the whole delay old. A sample reads nothing ahead."""
    if moment is None:
        return _lagrange((-2, -1, 0) if hold == "smooth" else (-1, 0), -late)
    if hold == "constant":
        # The projection on straight lines of a jump at `late`, in Legendre's polynomials.
        old = late - 3 * late * (1 - late) * (2 * moment - 1)
        return {-1: old, 0: 1 - old}
    return _lagrange(TAPS if hold == "smooth" else (0, 1) if moment > late else (-1, 0), moment - late)


def _lagrange(taps: Sequence[int], time: Tensor) -> dict[int, Tensor]:
    one = torch.ones_like(time)
    return {tap: math.prod(((time - j) / (tap - j) for j in taps if j != tap), start=one) for tap in taps}
