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


@dataclass(frozen=True)
class Budget:
    """The whole call has `seconds` from `started`, which may be infinite. `earlier` were spent before resuming."""

    started: float
    seconds: float = math.inf
    refits: bool = False
    earlier: float = 0.0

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
        return self._leaving(_GRACE + _REFIT * self.refits + _EVIDENCE)

    @property
    def waiting_ends(self) -> float:
        """When the jobs that are still out are given up."""
        return self._leaving(_REFIT * self.refits + _EVIDENCE)

    def refit_deadline(self, hurried: bool) -> float | None:
        return self._soon() if hurried else finite(max(self._soon(), self._leaving(_EVIDENCE)))

    def evidence_deadline(self, most: float) -> float:
        return min(time.monotonic() + most, max(self._soon(), self._leaving(0.0)))

    def _soon(self) -> float:
        return time.monotonic() + min(_LEAST_SECONDS, _LEAST * self.seconds)

    def _leaving(self, share: float) -> float:
        """The moment that leaves this share of the budget, and the time for writing."""
        if math.isinf(self.seconds):
            return math.inf
        return self.end - share * self.seconds - min(_WRITING_SECONDS, _WRITING * self.seconds)


def search_seconds(settings: SearchSettings) -> float:
    if settings.time_budget is not None:
        return settings.time_budget
    return DEFAULT_SECONDS if settings.trials is None else math.inf


def finite(moment: float) -> float | None:
    return None if math.isinf(moment) else moment
