"""What all the candidates of one search share."""

from dataclasses import dataclass

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.model.model import Model
from graphaug.settings import TrainingSettings


@dataclass(frozen=True, eq=False)
class Problem:
    """Prepared training data, in normalised signals. It holds no test record, so that none can steer a search.

    `refitted` is the baseline alone with its parameters fitted to `train`; it carries the baseline, the normalisation,
    the sample time and the warm-up. `horizons` are the growing window lengths. Under cross-validation `validation` is
    empty, and `folds[r][k]` is the fold that holds out sample k of training record r, or -1. `whole` is the training
    data with what was held out of it put back, and is empty if nothing was.
    """

    refitted: Model
    train: tuple[Record, ...]
    validation: tuple[Record, ...]
    settings: TrainingSettings
    horizons: tuple[int, ...]
    folds: tuple[Array, ...] = ()
    whole: tuple[Record, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def fold_count(self) -> int:
        return max((int(own.max()) + 1 for own in self.folds), default=0)
