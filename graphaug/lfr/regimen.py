"""What the records of an experiment bring to each step besides its inputs, and the channels that carry it.

These channels follow the inputs and their taps (`lfr/drive.py`). They are in the user's units, and zero in all of them
is a plain step: of one sample time, at time 0, with the shared parameters, no dose and no state that is known.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

from graphaug.data.record import Record
from graphaug.physics.baseline import Baseline


@dataclass(frozen=True)
class Regimen:
    """Whether steps are `uneven`, and the names of the parameters that are `given`, of the states that get `doses`,
    and of those with a known `start`, in any record.
    """

    uneven: bool = False
    given: tuple[str, ...] = ()
    doses: tuple[str, ...] = ()
    start: tuple[str, ...] = ()

    def covering(self, records: Iterable[Record]) -> "Regimen":
        """With all that these records need as well."""
        records = list(records)
        names = (
            tuple(sorted({*getattr(self, kind), *(name for record in records for name in getattr(record, kind))}))
            for kind in ("given", "doses", "start")
        )
        return Regimen(self.uneven or any(record.times is not None for record in records), *names)


class Columns:
    """The channel of each, from `first` on; None for what a model does not have.

    `shortfall` is 1 less the step's share of the sample time, and `member` counts the training records from 1.
    `given` and `start` have two channels each, by the parameter's or state's number: 1 if it is known, and its value.
    """

    def __init__(self, baseline: Baseline, regimen: Regimen, first: int) -> None:
        free, states = count(first), baseline.signals.states
        self.first = first
        self.shortfall = next(free) if regimen.uneven else None
        self.time = next(free) if baseline.time_name else None
        self.member = next(free) if baseline.per_record else None
        known = {*regimen.given, *baseline.per_record}
        self.given = {i: (next(free), next(free)) for i, p in enumerate(baseline.parameters) if p.name in known}
        self.doses = {i: next(free) for i, name in enumerate(states) if name in regimen.doses}
        self.start = {i: (next(free), next(free)) for i, name in enumerate(states) if name in regimen.start}
        self.end = next(free)
