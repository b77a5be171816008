"""From a log at its own rate to records at the study's, or at times of their own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.files import check_expanded
from graphaug.data.record import Record
from graphaug.data.records.merging import held
from graphaug.data.records.raw_log import RawLog
from graphaug.data.time.resampling import decimate, resample
from graphaug.data.time.spacing import RESAMPLE_ADVICE, Sampling
from graphaug.errors import InputError

# The clocks of two loggers at one nominal rate differ by less than this.
SAME_RATE = 0.01
# Minutes taken for seconds make a rate 60 times off. Two rates in one study are seldom so far apart.
SUSPECT_RATIO = 50


@dataclass(frozen=True)
class Rate:
    """`period` is the sample time before decimation, in `unit`, and `origin` says in words where it comes from.

    A `rigid` rate is one that every log has to keep. One that is only `typical` is no logger's nominal rate.
    """

    period: float
    origin: str
    unit: str
    resample: bool
    decimate: int
    rigid: bool
    typical: bool = False

    def fits(self, sampling: Sampling) -> bool:
        """Whether a log's records are evenly sampled at this rate."""
        if self.resample or sampling.period is None:
            return True
        tolerance = 1e-9 if self.typical or sampling.exact else SAME_RATE
        return not sampling.uneven and abs(sampling.period / self.period - 1) <= tolerance

    def check(self, log: RawLog, sampling: Sampling) -> list[str]:
        """Notes on how a log meets this rate. Refuses one that cannot keep its own times."""
        if sampling.period is None:
            return [f"{log.name} has no times to resample by, and is taken as it is."] if self.resample else []
        own, wanted = f"{sampling.period:.6g} {self.unit}", f"{self.period:.6g} {self.unit}"
        found = f"{log.name} is sampled every {own} according to {sampling.origin}"
        ratio = sampling.period / self.period
        if self.resample:
            moved = [f"{log.name}: each dose is moved to the nearest sample."] if log.doses else []
            return [f"{found}, on average, and is resampled at {wanted}.", *moved]
        if self.fits(sampling):
            moved = [f"{log.name}: each dose is moved to the nearest sample."] * bool(log.doses and self.decimate > 1)
            return [f"{found}, which is taken as {wanted}."] * (abs(ratio - 1) > SAME_RATE / 10) + moved
        if self.rigid and sampling.uneven:
            need = "decimate" if self.decimate > 1 else "a discrete baseline"
            raise InputError(f"{log.name} is sampled unevenly, and {need} needs even steps. {RESAMPLE_ADVICE}")
        if self.rigid:
            raise InputError(
                f"{found}, but the sample time is {wanted}, {self.origin}.\n"
                "If the file's times are in another unit, set time_unit; if they are wrong, set time = false.\n"
                + RESAMPLE_ADVICE
            )
        if max(ratio, 1 / ratio) > SUSPECT_RATIO:
            return [f"Warning: {found}, far from {wanted}. If its times are in another unit, set time_unit."]
        return [] if sampling.uneven else [f"{found}, and keeps that rate."]

    def records(self, log: RawLog, sampling: Sampling) -> Iterator[Record]:
        """One record for each unbroken part."""
        parts = sampling.parts(len(log.u))
        for number, part in enumerate(parts, start=1):
            name = log.name if len(parts) == 1 else f"{log.name}, part {number}"
            origin = 0.0 if log.times is None else float(log.times.values[part.start] - log.times.first)
            record = Record(log.u[part], log.y[part], name)
            times: Array | None = None
            if self.resample:
                record = self._resampled(record, log, sampling, part)
            elif sampling.slots is not None:
                record = _spread(record, sampling.slots[part] - sampling.slots[part.start])
            if sampling.uneven and log.times is not None:
                times = log.times.values - log.times.first
            elif not self.fits(sampling):
                times = origin + (sampling.period or self.period) * np.arange(len(record))
            record = decimate(record, self.decimate)
            doses = {}
            for state, amounts in log.doses.items():
                rows = np.minimum(np.rint(self.positions(log, sampling, part)).astype(int), len(record) - 1)
                doses[state] = np.bincount(rows, amounts[part], len(record))
            step = self.period * self.decimate if times is None else 0.0
            yield replace(record, times=times, start=log.start, given=log.given, doses=doses, origin=origin, step=step)

    def positions(self, log: RawLog, sampling: Sampling, part: slice) -> Array:
        """Where the rows of a part lie among the samples of its record."""
        if self.resample:
            return self._elapsed(log, sampling, part) / (self.period * self.decimate)
        if sampling.slots is not None:
            return np.asarray((sampling.slots[part] - sampling.slots[part.start]) / self.decimate)
        return np.arange(part.stop - part.start) / self.decimate

    def _resampled(self, record: Record, log: RawLog, sampling: Sampling, part: slice) -> Record:
        """An unmeasured row in each pause keeps the outputs from being interpolated across it."""
        elapsed = self._elapsed(log, sampling, part)
        if sampling.pauses:
            rows = np.array(sampling.pauses)
            u, y = np.insert(record.u, rows, record.u[rows - 1], axis=0), np.insert(record.y, rows, np.nan, axis=0)
            elapsed = np.insert(elapsed, rows, (elapsed[rows - 1] + elapsed[rows]) / 2)
            record = Record(u, y, record.name)
        return resample(record, elapsed, self.period, self.unit)

    def _elapsed(self, log: RawLog, sampling: Sampling, part: slice) -> Array:
        if log.times is None:
            return np.arange(part.stop - part.start) * (sampling.period or self.period)
        return np.asarray(log.times.values[part] - log.times.values[part.start])


def _spread(record: Record, slots: Array) -> Record:
    """The last row for each slot of an even grid. Where there is none, inputs are held and outputs not measured."""
    count = int(slots[-1]) + 1
    check_expanded(record.name, 8 * count * (record.u.shape[1] + record.y.shape[1]))
    last = np.append(np.diff(slots) > 0, True)
    u, y = np.full((count, record.u.shape[1]), np.nan), np.full((count, record.y.shape[1]), np.nan)
    u[slots[last]], y[slots[last]] = record.u[last], record.y[last]
    return Record(held(u), y, record.name)
