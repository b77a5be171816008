"""How a run's time is shared between training candidates and its ending. All moments are `time.monotonic` values."""

import math
import time
from dataclasses import dataclass

from graphaug.settings import SearchSettings

DEFAULT_SECONDS = 120.0
# Shares of the budget for the jobs that are still out when time is up, for the refit and for the evidence.
_GRACE, _REFIT, _EVIDENCE = 0.01, 0.035, 0.02
# For the test figures and the report: this many seconds, but at most this share.
_WRITING_SECONDS, _WRITING = 1.0, 0.025
# The refit and the evidence each get as much even when the run is late, for the user's model and finding come of them.
_LEAST_SECONDS, _LEAST = 1.5, 0.04
# What no deadline can cut short, in simulations: scoring a job, a refit, the evidence, and the bands with the test.
_SCORING_RUNS, _REFIT_RUNS, _EVIDENCE_RUNS, _WRITING_RUNS = 3, 5, 3, 4
# Work as short as this is done however late it is.
_MOMENT = 0.25


@dataclass
class Budget:
    """The whole call has `seconds` from `started`, which may be infinite. `earlier` were spent before resuming.

    `simulation` is the seconds of one free run through the data.
    """

    started: float
    seconds: float = math.inf
    refits: bool = False
    earlier: float = 0.0
    simulation: float = 0.0
    uncharged: float = 0.0

    def postpone(self, seconds: float) -> None:
        """By seconds that have passed, but are not charged."""
        self.started += seconds
        self.earlier += seconds
        self.uncharged += seconds

    @property
    def end(self) -> float:
        return self.started + self.seconds

    @property
    def elapsed(self) -> float:
        """Seconds of the run so far, over all the times that it was started."""
        return self.earlier + time.monotonic() - self.started

    @property
    def training_ends(self) -> float:
        """When no more jobs start, and those in training must wind up."""
        return self.waiting_ends - self._share(_GRACE) - _SCORING_RUNS * self.simulation

    @property
    def waiting_ends(self) -> float:
        """When the jobs that are still out are given up."""
        return self._refit_ends - self.refits * (self._share(_REFIT) + _REFIT_RUNS * self.simulation)

    @property
    def allows_refit(self) -> bool:
        return self._affords(_REFIT_RUNS)

    def refit_deadline(self, hurried: bool) -> float | None:
        last = self._refit_ends - _REFIT_RUNS * self.simulation
        return self._soon(_REFIT_RUNS) if hurried else finite(max(self._soon(_REFIT_RUNS), last))

    def noise_deadline(self, hurried: bool) -> float:
        """For the noise model of the bands, whose every iteration costs the cube of the states."""
        soon = time.monotonic() + max(self._least, 2 * _MOMENT)
        return soon if hurried else max(soon, self._refit_ends)

    def evidence_deadline(self, most: float) -> float:
        if not self._affords(_EVIDENCE_RUNS):
            return time.monotonic()
        last = self._writing_begins - _EVIDENCE_RUNS * self.simulation
        return min(time.monotonic() + most, max(self._soon(_EVIDENCE_RUNS), last))

    def _affords(self, runs: int) -> bool:
        return runs * self.simulation <= max(self._writing_begins - time.monotonic(), self._least, _MOMENT)

    def _soon(self, runs: int) -> float:
        """The deadline that gives late work its least time, of which so many simulations come after the deadline."""
        return time.monotonic() + max(self._least - runs * self.simulation, self._least / 4)

    def _share(self, share: float) -> float:
        return 0.0 if math.isinf(self.seconds) else share * self.seconds

    @property
    def _least(self) -> float:
        return min(_LEAST_SECONDS, _LEAST * self.seconds)

    @property
    def _refit_ends(self) -> float:
        return self._writing_begins - self._share(_EVIDENCE) - _EVIDENCE_RUNS * self.simulation

    @property
    def _writing_begins(self) -> float:
        return self.end - min(_WRITING_SECONDS, _WRITING * self.seconds) - _WRITING_RUNS * self.simulation


def search_seconds(settings: SearchSettings) -> float:
    if settings.time_budget is not None:
        return settings.time_budget
    return DEFAULT_SECONDS if settings.trials is None else math.inf


def finite(moment: float) -> float | None:
    return None if math.isinf(moment) else moment
