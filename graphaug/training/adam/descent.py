"""Steps of Adam, of which those that make the simulation diverge are taken back."""

import math

import torch
from torch import Tensor

from graphaug.arrays import Array
from graphaug.errors import TrainingError
from graphaug.training.adam.objective import Objective
from graphaug.training.adam.windows import Windows

LEAST_CAUTION = 1e-6
SPIKE = 10.0
CLIP = 3.0


class Descent:
    """Adam on an objective. A step after which the error is not finite is undone, and later steps are shorter.

    If `guarded`, so is a step that multiplies the error by `SPIKE`, and gradients are clipped to `CLIP` times their
    usual length.
    """

    def __init__(self, objective: Objective, windows: Windows, *, guarded: bool) -> None:
        self._objective, self._windows, self._guarded = objective, windows, guarded
        # The gradient shrinks by orders of magnitude in a short training, which a long memory of it would not follow.
        betas, eps = ((0.9, 0.99), 1e-12) if guarded else ((0.9, 0.999), 1e-8)
        self._adam = torch.optim.Adam([objective.shift], betas=betas, eps=eps)
        self._before = objective.shift.detach().clone()
        self._error = self._length = math.inf
        self._caution = 1.0

    def step(self, chosen: Array, rate: float) -> float:
        """One step on the `chosen` windows. Gives their mean squared error before it, or NaN if no step was taken."""
        errors = self._errors(chosen)
        if errors is None or not self._differentiate(errors.sum() + self._objective.penalty(errors.sum().item())):
            self._retreat()
            return math.nan
        self._before = self._objective.shift.detach().clone()
        self._adam.param_groups[0]["lr"] = rate * self._caution
        self._adam.step()
        self._objective.keep_bounds()
        self._error, self._caution = errors.sum().item(), min(1.0, 1.02 * self._caution)
        return self._error

    def _errors(self, chosen: Array) -> Tensor | None:
        """The errors to descend on, or None if the last step made them diverge."""
        objective, windows = self._objective, self._windows
        errors = objective.errors(windows, chosen, objective.shift)
        spike = SPIKE if self._guarded else math.inf
        if errors.sum() < spike * self._error:
            return errors
        # A hard batch looks like a bad step. The same windows before the step tell the two apart.
        before = objective.errors(windows, chosen, self._before)
        sound = before.isfinite()
        if not sound.any() or not errors[sound].sum().isfinite() or errors[sound].sum() > spike * before[sound].sum():
            return None
        return errors if sound.all() else objective.errors(windows, chosen[sound.cpu().numpy()], objective.shift)

    def _differentiate(self, loss: Tensor) -> bool:
        """Leave the gradient of `loss` for Adam, and say whether it is finite."""
        shift = self._objective.shift
        [gradient] = torch.autograd.grad(loss, shift)
        length = gradient.norm().item()
        if not math.isfinite(length):
            return False
        if self._guarded and length:
            clipped = min(length, CLIP * self._length)
            self._length = clipped if math.isinf(self._length) else 0.9 * self._length + 0.1 * clipped
            gradient = gradient * (clipped / length)
        shift.grad = gradient
        return True

    @torch.no_grad()
    def _retreat(self) -> None:
        self._objective.shift.copy_(self._before)
        self._caution /= 2
        if self._caution < LEAST_CAUTION:
            raise TrainingError(
                "Its simulation diverges even after the shortest steps of Adam, so it probably starts unstable. "
                "Try another seed or a shorter horizon."
            )
