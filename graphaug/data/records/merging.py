"""Bringing a log to one row for each time, with a value of every input in every row."""

from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.records.raw_log import RawLog
from graphaug.errors import InputError

# More repeats than two and this share of the rows are no slips of a logger, but replicates or a coarse clock.
MOST_REPEATS = 0.05
# The share of a mean step by which a sample follows a dose of the same time: too little for any state to move.
JUST_AFTER = 1e-9


def held(u: Array) -> Array:
    """Each missing value replaced by the last before it, or by the first where there is none before it."""
    known = ~np.isnan(u)
    last = np.maximum.accumulate(np.where(known, np.arange(len(u))[:, None], known.argmax(axis=0)), axis=0)
    return np.take_along_axis(u, last, axis=0)


def check_order(log: RawLog) -> list[str]:
    """Refuses time that goes back or often repeats. A row that adds a signal or a dose to its time is no repeat."""
    if log.times is None or len(log.u) < 2:
        return []
    steps = np.diff(log.times.values)
    if steps.min() > 0:
        return []
    if steps.max() <= 0 and steps.min() < 0:
        raise InputError(f"{log.name}: time runs backwards. Sort the rows so that the oldest comes first.")
    if steps.min() < 0:
        row = int((steps < 0).argmax())
        raise InputError(
            f"{log.name}, {log.place(row + 1)}: time goes back by {-steps[row]:.4g} {log.times.unit or 's'}. Sort the "
            "rows, or if a new recording starts here, name the column that tells them apart with `group`, or take "
            "each as a record of its own with `rows`."
        )
    measured = ~np.isnan(log.y)
    filled = np.column_stack([measured, ~np.isnan(log.u)])
    dosed = np.zeros(len(log.u), dtype=bool)
    for key in (log.settings.doses or {}).values():
        if isinstance(key, str) and key in log.extras:
            dosed |= np.nan_to_num(log.extras[key]) != 0
    adds = (filled[1:] & ~filled[:-1]).any(axis=1) & ~(measured[1:] & measured[:-1]).any(axis=1)
    repeats = np.flatnonzero((steps == 0) & ~adds & ~dosed[1:] & ~dosed[:-1])
    if not len(repeats):
        return []
    place = log.place(int(repeats[0]) + 1)
    if len(repeats) > 2 + MOST_REPEATS * len(steps):
        raise InputError(
            f"{log.name}, {place}: the time is the same as in the row before, as in {len(repeats)} rows in all. If the "
            "clock is coarser than the sampling, set time = false and give sample_time. If the rows are replicates, "
            "number them in a column, and name that with `group`."
        )
    return [
        f"{log.name}: {len(repeats)} row{'s repeat' if len(repeats) > 1 else ' repeats'} the time before, first at "
        f"{place}. Rows of one time are merged."
    ]


def merged(log: RawLog) -> RawLog:
    """Rows of one time as one, with the last inputs. Outputs are averaged, over the rows with those inputs if any."""
    if log.times is None or len(log.u) < 2 or np.diff(log.times.values).min() > 0:
        return log
    times = _after_doses(log, log.times.values)
    new = np.append(True, np.diff(times) > 0)
    firsts, slots = np.flatnonzero(new), np.cumsum(new) - 1
    u = log.u[np.append(firsts[1:], len(times)) - 1]
    current = _means(np.where((log.u == u[slots]).all(axis=1)[:, None], log.y, np.nan), firsts)
    for state, amounts in log.doses.items():
        counts = np.add.reduceat((amounts != 0).astype(int), firsts)
        if counts.max() > 1:
            raise InputError(
                f"{log.name}, {log.place(int(firsts[counts.argmax()]))}: {state} has two doses at one time. "
                "Write their sum in one row, or remove the repeated one."
            )
    return replace(
        log,
        u=u,
        y=np.where(np.isnan(current), _means(log.y, firsts), current),
        times=replace(log.times, values=times[firsts]),
        doses={state: np.add.reduceat(amounts, firsts) for state, amounts in log.doses.items()},
        place=lambda row: log.place(int(firsts[row])),
        slots=slots,
    )


def _after_doses(log: RawLog, times: Array) -> Array:
    """A sample written below a dose of the same time was taken after it, and so needs a row of its own."""
    if not log.doses or log.joined:
        return times
    dosed = np.any([amounts != 0 for amounts in log.doses.values()], axis=0)
    above = np.cumsum(dosed) - dosed
    first = np.searchsorted(times, times)
    follows = (above > above[first]) & ~np.isnan(log.y).all(axis=1)
    moment = np.maximum(JUST_AFTER * np.ptp(times) / len(times), 2 * np.spacing(np.abs(times)))
    return np.maximum.accumulate(times + follows * moment)


def _means(y: Array, firsts: Array) -> Array:
    counts = np.add.reduceat((~np.isnan(y)).astype(int), firsts)
    return np.where(counts > 0, np.add.reduceat(np.nan_to_num(y), firsts) / np.maximum(counts, 1), np.nan)
