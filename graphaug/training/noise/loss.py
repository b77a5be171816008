"""Which noise model a loss has, and the windows that carry it."""

from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.lfr.normalisation import Scaling
from graphaug.training.noise.likelihood import estimate_noise
from graphaug.training.windows import Windows, correlation_length

# Errors that are correlated over fewer samples than this are mostly noise. Others grow with the signal because the
# model is wrong there, and must keep their weight.
MOSTLY_NOISE = 1.5
# No output weighs more than this many times another: one that is fitted exactly would leave the rest to round-off.
WIDEST_RATIO = 1e4


@dataclass(frozen=True)
class Loss:
    """The plain squared error, unless the noise of each output is `estimated`, and perhaps `coloured`.

    `weights` are the user's, on the normalised errors, and stand in for the estimated sizes of the noise. With
    `growing`, estimated noise may grow with the signal.
    """

    estimated: bool = False
    coloured: bool = False
    weights: tuple[float, ...] | None = None
    growing: bool = True

    def weighted(self, windows: Windows, errors: Array, outputs: Scaling) -> Windows:
        """The windows with the noise model of `errors`, or with none if all errors count alike.

        The weights have a geometric mean of 1. The mean squared residual is then the geometric mean of the variances,
        which orders fits as their likelihood does, and is the plain loss for white noise on one output.
        """
        plain = windows if windows.weights is None else replace(windows, weights=None, colour=None)
        observed, colour = windows.observed, None
        if not (self.estimated or self.weights) or not observed.any() or not np.isfinite(np.vdot(errors, errors)):
            return plain
        if self.estimated:
            grows = self.growing and self.weights is None
            grows = grows and (self.coloured or correlation_length(standardised(errors)) < MOSTLY_NOISE)
            if errors.shape[2] == 1 and not (grows or self.coloured):
                return plain
            zero = -outputs.offset / outputs.scale if grows else None
            noise = estimate_noise(plain, errors, coloured=self.coloured, zero=zero)
            if errors.shape[2] == 1 and not (noise.coloured or noise.growth.any()):
                return plain
            assert noise.windows.weights is not None
            weights, colour = noise.windows.weights, noise.windows.colour
            if self.weights is None:
                weights = np.minimum(weights, WIDEST_RATIO * weights[observed].min())
            else:
                weights = weights * noise.scale * self.weights
        else:
            weights = observed * np.array(self.weights)
        counted = weights[weights > 0]
        return replace(plain, weights=weights / np.exp(np.log(counted).mean() if len(counted) else 0), colour=colour)


def standardised(errors: Array) -> Array:
    """Errors (windows, steps, outputs) with the same sum of squares in each output."""
    return errors / np.sqrt(np.maximum(np.einsum("wkj,wkj->j", errors, errors), 1e-300))
