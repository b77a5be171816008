"""A learned block phi_aug."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any


@dataclass(frozen=True)
class Block:
    """A learned function from `inputs` scalars to `outputs` scalars.

    "linear" is w = B z. "mlp" has `hidden` layers and an affine output layer. "resnet" is their sum. "module" is the
    user's own `torch.nn.Module`, which has `module_size` parameters.
    """

    name: str
    inputs: int
    outputs: int
    kind: str = "resnet"
    hidden: tuple[int, ...] = (8,)
    activation: str = "tanh"
    module_size: int = 0
    module: Any = field(default=None, compare=False, repr=False)

    @property
    def layer_shapes(self) -> list[tuple[int, int]]:
        """(outputs, inputs) of each affine layer of the network part."""
        if self.kind not in ("mlp", "resnet"):
            return []
        return [(after, before) for before, after in pairwise((self.inputs, *self.hidden, self.outputs))]

    @property
    def has_bypass(self) -> bool:
        return self.kind in ("linear", "resnet")

    @property
    def parameter_count(self) -> int:
        layers = sum(rows * (columns + 1) for rows, columns in self.layer_shapes)
        return layers + self.has_bypass * self.outputs * self.inputs + self.module_size
