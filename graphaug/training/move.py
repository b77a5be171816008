"""A warm start in a changed structure."""

from dataclasses import dataclass

from graphaug.arrays import Array
from graphaug.structure.structure import Structure


@dataclass(frozen=True, eq=False)
class Move:
    """A child of a trained model: its structure and the parameters to start from.

    `origins[i]` is the parent's state that becomes state i, or -1 for a new one. `ratio` is the child's expected loss
    over the parent's, and `family` names the kind of edit.
    """

    structure: Structure
    parameters: Array
    origins: tuple[int, ...]
    ratio: float
    family: str
    description: str
