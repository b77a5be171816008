"""The data of a trained model: its equations, its numbers and its encoder."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from graphaug.arrays import Array
from graphaug.lfr.dynamics import Dynamics
from graphaug.lfr.parameters import per_record
from graphaug.model.encoder import Encoder
from graphaug.model.uncertain.uncertainty import Uncertainty
from graphaug.physics.baseline import Baseline
from graphaug.structure.structure import Structure


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """All that a model file holds. `Model` adds what a user does with it."""

    dynamics: Dynamics
    parameters: Array
    encoder: Encoder
    warmup: int
    columns: Mapping[str, str | int] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)
    uncertainty: Uncertainty | None = None
    time_unit: str = "s"

    def __post_init__(self) -> None:
        known = self.uncertainty
        if known and not (known.dynamics is self.dynamics and known.parameters is self.parameters):
            object.__setattr__(self, "uncertainty", None)  # It is that of the model from which this one was made.
        # A matrix product rounds differently in another memory order, and a saved model must simulate to the last bit.
        encoder = self.encoder
        if not all(weights.flags.c_contiguous for weights in (encoder.weights, *(w for w, _ in encoder.layers))):
            layers = tuple((weights.copy(), biases) for weights, biases in encoder.layers)
            object.__setattr__(self, "encoder", replace(encoder, weights=encoder.weights.copy(), layers=layers))

    @property
    def baseline(self) -> Baseline:
        return self.dynamics.baseline

    @property
    def structure(self) -> Structure:
        return self.dynamics.structure

    @property
    def sample_time(self) -> float:
        return self.dynamics.sample_time

    @property
    def state_names(self) -> tuple[str, ...]:
        """The structure's states, and what a timed model remembers of its inputs."""
        return self.dynamics.memory.names

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.structure.signals.inputs

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.structure.signals.outputs

    @property
    def parameter_count(self) -> int:
        """The trainable entries of the baseline, of W and of the learned blocks. The encoder is counted apart."""
        return self.structure.size(self.dynamics.layout.physical)

    @property
    def per_record(self) -> dict[str, list[float]]:
        """The value in each training record of each parameter that was estimated for each record."""
        return per_record(self.dynamics, self.parameters)

    @property
    def physical_parameters(self) -> dict[str, float]:
        """The value of each of the baseline's parameters, estimated or fixed."""
        estimates = iter(self.parameters)
        return {p.name: p.nominal if p.fixed else float(next(estimates)) for p in self.baseline.parameters}
