"""A warm start in a changed structure."""

from collections.abc import Callable
from dataclasses import dataclass

from graphaug.arrays import Array
from graphaug.model.model import Model
from graphaug.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class Move:
    """A child of a trained model: its structure and the parameters to start from.

    `origins[i]` is the parent's state that becomes state i, or -1 for a new one. `ratio` is the child's expected loss
    over the parent's, and `family` names the kind of edit. `repeat` makes the same edit of another model with the
    parent's structure.
    """

    structure: Structure
    parameters: Array
    origins: tuple[int, ...]
    ratio: float
    family: str
    description: str
    repeat: Callable[[Model], "Move"]
