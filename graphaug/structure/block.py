"""A learned block phi_aug."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Integral
from typing import Any

from graphaug.errors import InputError
from graphaug.settings import ACTIVATIONS, BLOCK_KINDS
from graphaug.structure.formula import Formula
from graphaug.structure.ports import PHYSICS


def is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 0


@dataclass(frozen=True)
class Block:
    """A learned function from `inputs` scalars to `outputs` scalars.

    "linear" is w = B z. "mlp" has `hidden` layers and an affine output layer. "resnet" is their sum. "module" is the
    user's own `torch.nn.Module`, which has `module_size` parameters. "formula" is a `formula` in the user's
    units.
    """

    name: str
    inputs: int
    outputs: int
    kind: str = "resnet"
    hidden: tuple[int, ...] = (8,)
    activation: str = "tanh"
    module_size: int = 0
    module: Any = field(default=None, compare=False, repr=False)
    formula: Formula | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name or self.name in PHYSICS:
            raise InputError(f'A learned block cannot be called "{self.name}". Give it a name such as "net".')
        self._check_choice("kind", self.kind, (*BLOCK_KINDS, "module", "formula"))
        self._check_choice("activation", self.activation, ACTIVATIONS)
        hidden = (
            self.hidden if isinstance(self.hidden, Iterable) and not isinstance(self.hidden, str) else (self.hidden,)
        )
        object.__setattr__(self, "hidden", tuple(self._size("hidden", units) for units in hidden))
        object.__setattr__(self, "inputs", self._size("inputs", self.inputs))
        object.__setattr__(self, "outputs", self._size("outputs", self.outputs))
        if not is_count(self.module_size) or (self.module_size and self.kind != "module"):
            raise InputError(f'The block "{self.name}" has module_size = {self.module_size}. Use Block.from_module.')
        self._check_formula()

    def _check_formula(self) -> None:
        formula = self.formula
        if (self.kind == "formula") != isinstance(formula, Formula):
            raise InputError(f'The block "{self.name}" needs both a formula and that kind. Use Block.from_formula.')
        if formula and (formula.inputs > self.inputs or len(formula.texts) != self.outputs):
            raise InputError(
                f'The block "{self.name}" has {self.inputs} inputs and {self.outputs} outputs, and its formula '
                f"{formula} has {formula.inputs} and {len(formula.texts)}. Change the edges or the formula."
            )

    def _check_choice(self, key: str, value: str, choices: tuple[str, ...]) -> None:
        if value not in choices:
            raise InputError(f'The block "{self.name}" has the {key} "{value}". Choose from: {", ".join(choices)}.')

    def _size(self, key: str, value: Any) -> int:
        if not is_count(value) or value < 1:
            raise InputError(f'The block "{self.name}" has {key} = {value!r}. Give a whole number, 1 or more.')
        return int(value)

    @classmethod
    def from_module(cls, name: str, module: Any, inputs: int, outputs: int) -> "Block":
        """A block that runs `module`, a `torch.nn.Module` from (batch, inputs) to (batch, outputs)."""
        if not callable(getattr(module, "parameters", None)) or isinstance(module, type):
            raise InputError(f'The block "{name}" needs an instance of torch.nn.Module, and got {module!r}.')
        size = sum(parameter.numel() for parameter in module.parameters())
        return cls(name, inputs, outputs, "module", (), module_size=size, module=module)

    @classmethod
    def from_formula(
        cls, name: str, formula: str | Sequence[str] | Formula, constants: Mapping[str, Any] | None = None
    ) -> "Block":
        """A block such as "c * in1**3", with a text for each output. `constants` are starts, or (start, low, high)."""
        made = formula if isinstance(formula, Formula) else Formula.of(formula, constants)
        return cls(name, max(made.inputs, 1), len(made.texts), "formula", (), formula=made)

    @property
    def is_opaque(self) -> bool:
        """Whether the block has no layers or bypass that an initialisation or an edit could rearrange."""
        return self.kind in ("module", "formula")

    @property
    def nonlinear(self) -> bool:
        if self.formula:
            return self.formula.nonlinear
        return self.kind == "module" or (self.kind != "linear" and bool(self.hidden))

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
        constants = len(self.formula.constants) if self.formula else 0
        return constants + layers + self.has_bypass * self.outputs * self.inputs + self.module_size
