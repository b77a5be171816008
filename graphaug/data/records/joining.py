"""One log from several, each with some of the signals at times of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.records.raw_log import RawLog
from graphaug.data.settings import SECONDS, RecordSettings
from graphaug.data.time.time_column import Times
from graphaug.errors import InputError

# Times this close, as a share of the whole span, differ by the digits with which hours or minutes were written.
SAME_TIME = 1e-8
# Files that lie further apart than this many times their lengths do not count from the same zero.
FARTHEST = 100


def join(name: str, logs: Sequence[RawLog], settings: RecordSettings) -> RawLog:
    """All the rows in the order of their times, with NaN for what a row's file does not hold."""
    own = [_times(log) for log in logs]
    _check_units(logs, own)
    aligned, notes = _aligned(logs, own)
    spans = sum(np.ptp(values) for values in aligned)
    apart = max(values[0] for values in aligned) - min(values[-1] for values in aligned)
    if apart > FARTHEST * spans > 0:
        raise InputError(
            f"{name}: the files' times are far apart, so they do not count from the same zero. "
            'Name a common clock in each:  files = [{ file = "a.csv", time = "clock" }, ...]'
        )
    times = np.concatenate(aligned)
    order = np.argsort(times, kind="stable")
    times = times[order]
    new = np.append(True, np.diff(times) > SAME_TIME * np.ptp(times))
    files = np.repeat(np.arange(len(logs)), [len(log.u) for log in logs])[order]
    rows = np.concatenate([np.arange(len(log.u)) for log in logs])[order]
    extras = {
        key: np.concatenate([log.extras.get(key, np.full(len(log.u), np.nan)) for log in logs])[order]
        for key in {key for log in logs for key in log.extras}
    }
    axis = Times(
        times[new][np.cumsum(new) - 1],
        " and ".join(dict.fromkeys(each.origin for each in own)),
        next((each.unit for each in own if each.unit), ""),
        all(each.is_clock for each in own),
    )
    columns = {signal: key for log in logs for signal, key in (log.settings.columns or {}).items()}
    return RawLog(
        name,
        np.vstack([log.u for log in logs])[order],
        np.vstack([log.y for log in logs])[order],
        axis,
        None,
        lambda row: f"{logs[files[row]].place(int(rows[row]))} of {logs[files[row]].name}",
        ", ".join(f"{log.origins} of {log.name}" for log in logs if log.origins),
        replace(settings, columns=columns),
        (*(note for log in logs for note in log.notes), *notes),
        extras,
        joined=True,
    )


def _times(log: RawLog) -> Times:
    if log.times is None:
        raise InputError(
            f"{log.name} has no column that is recognisably time, so it cannot be joined. "
            f'Name it:  files = [{{ file = "{log.name}", time = "clock" }}, ...]'
        )
    return log.times


def _check_units(logs: Sequence[RawLog], own: Sequence[Times]) -> None:
    """Bare numbers beside a column in hours are far more likely hours than the seconds that those are converted to."""
    converted = any(times.converted for times in own)
    if len({times.unit for times in own if times.unit or converted}) > 1:
        listing = "; ".join(f"{log.name} has {times.origin}" for log, times in zip(logs, own, strict=True))
        raise InputError(
            f"The units of time may differ: {listing}. Set physics_time_unit to the unit of the physics, "
            "in which numbers without a unit are then read."
        )


def _aligned(logs: Sequence[RawLog], own: Sequence[Times]) -> tuple[list[Array], list[str]]:
    """Loggers count from when each was started. Where all have a clock as well, that puts them on one axis."""
    if all(times.is_clock for times in own):
        return [times.values for times in own], []
    zeros = [times.zero for times in own if times.zero is not None]
    if len(zeros) < len(own):
        if any(times.is_clock for times in own):
            bare = next(log.name for log, times in zip(logs, own, strict=True) if times.zero is None)
            raise InputError(
                f"{bare} counts its time from an unknown moment, and another file has clock time. Give both the "
                "same kind of time. If it has a clock too, check the unit of its count (physics_time_unit, time_unit)."
            )
        return [times.values for times in own], []
    counts = [index for index, times in enumerate(own) if not times.is_clock]
    first = min(counts, key=lambda index: zeros[index])
    unit = own[first].unit or "s"
    aligned, notes = [], []
    for log, times, zero in zip(logs, own, zeros, strict=True):
        shift = zero - zeros[first]
        # Clocks are written to the second, so counts whose zeros are no further apart share one.
        if not times.is_clock and abs(shift) * SECONDS[unit] <= 1:
            shift = 0.0
        elif not times.is_clock:
            notes.append(f"By their clocks, {log.name} counts from {shift:.4g} {unit} after {logs[first].name}.")
        aligned.append(times.values + shift)
    return aligned, notes
