"""The data of a model's uncertainty. All is in normalised signals."""

from dataclasses import dataclass

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """x+ = F(x, u) + w,  d+ = poles d + e,  y = h(x, u) + d + v, with independent Gaussian w, e and v.

    `process` holds the variances of w, and `disturbance` those that d settles to. The variance of v is
    `sensor` + `growth` (h - `zero`)^2, where `zero` is the output's zero among its normalised values.
    """

    process: Array
    disturbance: Array
    poles: Array
    sensor: Array
    growth: Array
    zero: Array

    def sensor_at(self, outputs: Array) -> Array:
        return self.sensor + self.growth * (outputs - self.zero) ** 2

    @property
    def renewal(self) -> Array:
        """The variances of e."""
        return self.disturbance * (1 - self.poles**2)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """That of the model with these very `dynamics` and `parameters`.

    The parameters' covariance is `root` @ `root`.T. `root` is lower triangular, or has no columns if that is unknown.
    The errors that were seen had `free` (outputs,) times the noise model's variance in a free run, and `ahead[i]` times
    it in predictions of i + 1 samples. `low` and `high` are the extremes of the inputs and then the outputs.
    """

    dynamics: Dynamics
    parameters: Array
    noise: NoiseModel
    root: Array
    free: Array
    ahead: Array
    low: Array
    high: Array
