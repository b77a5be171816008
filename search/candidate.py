"""What goes to a worker and what comes back."""

from dataclasses import dataclass

from graphaug.arrays import Array
from graphaug.growth.moves import Prospect
from graphaug.model.model import Model
from graphaug.structure.structure import Structure
from graphaug.training.move import Move
from graphaug.training.trained import Score


@dataclass(frozen=True, eq=False)
class Proposal:
    """A structure to train. `origin` says in a few words why.

    Training starts from `start` if there is one: the model of candidate `parent`, changed by `move`. `explore` asks for
    the moves that lead on from the result, if it is near the front or its loss is under `worthwhile`. `thorough` asks
    for full training however the short one goes. `folds` are the parent's models under cross-validation, and
    `states` its states over the training records.
    """

    structure: Structure
    seed: int
    origin: str
    parent: int | None = None
    start: Model | None = None
    move: Move | None = None
    explore: bool = False
    thorough: bool = False
    worthwhile: float = 0.0
    folds: tuple[Model, ...] = ()
    states: tuple[Array, ...] = ()


@dataclass(frozen=True, eq=False)
class Candidate:
    """One trained structure. `status` is "complete", "pruned" (short training only) or "failed" (with a `reason`)."""

    id: int
    structure: Structure
    status: str
    parameters: int
    seconds: float
    seed: int
    origin: str
    parent: int | None = None
    score: Score | None = None
    model: Model | None = None
    curve: tuple[tuple[float, float], ...] = ()
    moves: tuple[Prospect, ...] = ()
    reason: str = ""
    notes: tuple[str, ...] = ()
    folds: tuple[Model, ...] = ()
    states: tuple[Array, ...] = ()
