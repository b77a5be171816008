"""The change of units between the user's signals and the model's."""

from dataclasses import dataclass

from graphaug.arrays import Array


@dataclass(frozen=True, eq=False)
class Scaling:
    """normalised = (value - offset) / scale, along the last axis."""

    offset: Array
    scale: Array

    def normalise(self, values: Array) -> Array:
        return (values - self.offset) / self.scale

    def restore(self, values: Array) -> Array:
        return values * self.scale + self.offset


@dataclass(frozen=True, eq=False)
class Normalisation:
    """Scalings of the inputs, the outputs and the baseline's states. Extra states have no units.

    `pace[i]` is how far normalised state i typically moves in one sample, at most 1. It tells how large a correction to
    that state is likely to be, and is in no equation but for the scale of a network before a relay.
    """

    u: Scaling
    y: Scaling
    x: Scaling
    pace: Array
