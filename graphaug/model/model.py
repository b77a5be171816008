"""A trained model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.model.encoder import Encoder


@dataclass(frozen=True, eq=False)
class Model:
    dynamics: Dynamics
    parameters: Array
    encoder: Encoder
    warmup: int
    columns: Mapping[str, str | int] = field(default_factory=dict)
