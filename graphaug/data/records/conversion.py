"""From a log at its own rate to records at the study's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.data.records.raw_log import RawLog
from graphaug.data.time.resampling import decimate, resample
from graphaug.data.time.spacing import RESAMPLE_ADVICE, Sampling
from graphaug.errors import InputError

SAME_RATE = 0.01


@dataclass(frozen=True)
class Rate:
    """`period` is the sample time before decimation, and `origin` says in words where it comes from."""

    period: float
    origin: str
    resample: bool
    decimate: int

    def check(self, log: RawLog, sampling: Sampling) -> list[str]:
        """Notes on how a log meets this rate. Refuses one at another rate, unless it is to be resampled."""
        if sampling.period is None:
            return [f"{log.name} has no times to resample by, and is taken as it is."] if self.resample else []
        found = f"{log.name} is sampled every {sampling.period:.6g} s according to {sampling.origin}"
        if self.resample:
            return [f"{found}, on average, and is resampled at {self.period:.6g} s."]
        mismatch = abs(sampling.period / self.period - 1)
        if mismatch > SAME_RATE:
            raise InputError(
                f"{found}, but the sample time is {self.period:.6g} s, {self.origin}.\n"
                "If the file's times are in another unit, set time_unit; if they are wrong, set time = false.\n"
                + RESAMPLE_ADVICE
            )
        return [f"{found}, which is taken as {self.period:.6g} s."] if mismatch > SAME_RATE / 10 else []

    def records(self, log: RawLog, sampling: Sampling) -> Iterator[Record]:
        """One record for each unbroken part."""
        parts = sampling.parts(len(log.u))
        for number, part in enumerate(parts, start=1):
            name = log.name if len(parts) == 1 else f"{log.name}, part {number}"
            record = Record(log.u[part], log.y[part], name)
            if self.resample:
                record = resample(record, self._elapsed(log, sampling, part), self.period)
            yield decimate(record, self.decimate)

    def positions(self, log: RawLog, sampling: Sampling, part: slice) -> Array:
        """Where the rows of a part lie among the samples of its record."""
        if self.resample:
            return self._elapsed(log, sampling, part) / (self.period * self.decimate)
        return np.arange(part.stop - part.start) / self.decimate

    def _elapsed(self, log: RawLog, sampling: Sampling, part: slice) -> Array:
        if log.times is None:
            return np.arange(part.stop - part.start) * (sampling.period or self.period)
        return np.asarray(log.times.seconds[part] - log.times.seconds[part.start])
