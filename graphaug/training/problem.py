"""What all the candidates of one search share."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.model.model import Model
from graphaug.settings import TrainingSettings
from graphaug.structure.structure import Structure
from graphaug.structure.timing import Timing
from graphaug.training.noise.loss import Loss


class Outlier(NamedTuple):
    """A value that was set aside: in the `role` "train" or "validation", by the numbers of record, row and output."""

    role: str
    record: int
    row: int
    output: int
    value: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Prepared training data, in normalised signals. It holds no test record, so that none can steer a search.

    `refitted` is the baseline alone with its parameters fitted to `train`; it carries the baseline, the normalisation,
    the sample time and the warm-up. `horizons` are the growing window lengths. Under cross-validation `validation` is
    empty, and `folds[r][k]` is the fold that holds out sample k of training record r, or -1. `whole` is the training
    data with what was held out of it put back, and is empty if nothing was. That is the records' ends, unless it
    is `in_blocks`.

    The `outliers` are missing from all these records. `feedback` says that the inputs react to the outputs' noise,
    and `followed` that the physics follows the data in a free run all the same.
    `steps_ahead` is the length of the predictions by which models are judged, or None for a free run. `timing` and
    `hold` are what the user knows of the inputs' delays and their course between samples.
    """

    refitted: Model
    train: tuple[Record, ...]
    validation: tuple[Record, ...]
    settings: TrainingSettings
    horizons: tuple[int, ...]
    folds: tuple[Array, ...] = ()
    whole: tuple[Record, ...] = ()
    in_blocks: bool = False
    notes: tuple[str, ...] = ()
    outliers: tuple[Outlier, ...] = ()
    feedback: bool = False
    followed: bool = False
    steps_ahead: int | None = None
    timing: tuple[Timing, ...] = ()
    hold: str = "auto"

    @property
    def criterion(self) -> str:
        return "free run" if self.steps_ahead is None else "prediction"

    @property
    def loss(self) -> Loss:
        """Whitening costs a model that is merely too small some of its free run, so it is kept for where errors that
        are correlated would bias the fit: under feedback, and on a plant that never forgets them."""
        noise, given = self.settings.noise, self.settings.weight_table
        coloured = noise == "coloured" or (noise == "auto" and (self.feedback or self.steps_ahead is not None))
        if not given:
            return Loss(noise != "white", coloured)
        scales = zip(self.refitted.output_names, self.refitted.dynamics.normalisation.y.scale.tolist(), strict=True)
        return Loss(coloured, coloured, tuple(given[name] * scale if name in given else 1.0 for name, scale in scales))

    @property
    def misleading(self) -> bool:
        """Whether the plain error may favour a wrong model. Feedback biases a plain fit by about the disturbances'
        share of the outputs' variance, which is small where the physics alone follows the data."""
        return self.feedback and not self.followed

    @property
    def learned_loss(self) -> Loss:
        """That of networks and free edges, and of ranking. Whitening would trade their long runs for one step."""
        plain = self.settings.noise == "auto" and not self.misleading
        return replace(self.loss, coloured=False) if plain else self.loss

    def loss_of(self, structure: Structure) -> Loss:
        is_physics = not structure.free_edges and all(block.formula for block in structure.blocks)
        return self.loss if is_physics else self.learned_loss

    @property
    def fold_count(self) -> int:
        return max((int(own.max()) + 1 for own in self.folds), default=0)
