"""What a training gives back."""

from dataclasses import dataclass

from graphaug.arrays import Array
from graphaug.model.model import Model


@dataclass(frozen=True)
class Score:
    """How a model simulates data that it was not trained on.

    `loss` is the mean squared free-run error after the warm-up, in units of each output's training deviation, and
    `rmse` is in the user's units. `segments` is the loss on each of a few consecutive stretches, the same for every
    model of a problem and long enough to hold the residuals' correlation. `samples` counts the values scored, and
    `correlation` is how many of them are worth one independent value. `drift` is the loss in a long simulation
    of the training data over `loss`; it is infinite if the model blows up. `memory` is the share of a change in the
    extra states that is left at the end of that simulation.

    Where the problem's criterion is prediction, all errors are those of its predictions. `weighted` is `segments` under
    the problem's noise model, and `cost` is `loss` under it; they are empty where that changes nothing.
    """

    loss: float
    rmse: tuple[float, ...]
    segments: tuple[float, ...]
    samples: int
    correlation: float
    drift: float = 1.0
    memory: float = 0.0
    cost: float | None = None
    weighted: tuple[float, ...] = ()

    @property
    def judged(self) -> float:
        """The loss by which models are compared."""
        return self.loss if self.cost is None else self.cost


@dataclass(frozen=True, eq=False)
class Trained:
    """A trained model. `curve` holds (seconds, training loss), and `finished` is False if training was cut short.

    Under cross-validation `model` is trained on all the data, and `folds` are the models that gave the score.
    `states` are the model's over each training record, if a child can start from them.
    """

    model: Model
    score: Score
    curve: tuple[tuple[float, float], ...] = ()
    finished: bool = True
    notes: tuple[str, ...] = ()
    folds: tuple[Model, ...] = ()
    states: tuple[Array, ...] = ()
