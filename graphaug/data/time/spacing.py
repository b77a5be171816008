"""How a log was sampled: its period, its jitter, its pauses and its gaps, or that its times are uneven."""

from dataclasses import dataclass, replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.records.raw_log import RawLog
from graphaug.errors import InputError

GAP_STEPS = 1.5
BRIDGED_STEPS = 10
MOST_GAPS = 0.05
MOST_JITTER = 0.1
MOST_DRIFT = 0.03
# A logger that stops to save or to change its range loses a few dozen samples at most, and a small share of its log.
# After anything longer, the held input is too poor a guess to carry the state across.
PAUSE_STEPS, PAUSE_SHARE = 30, 0.01
# Up to this share of rows may come under half a step after the last, as a logger writes one more when it stops.
MOST_EARLY = 0.001
# Fewer rows than this cannot show that scatter in their times is a clock's jitter, nor stand alone after a gap.
LOGGER_ROWS = 20
RESAMPLE_ADVICE = "Set resample = true under [data] to interpolate onto an even grid (for simulate: --resample)."


@dataclass(frozen=True, eq=False)
class Sampling:
    """`period` is None where a log does not tell, and a typical step if it is `uneven`; `exact` says it has no jitter.

    `starts` are the rows at which unbroken parts begin. Where pauses are bridged, `slots` has each row's place on the
    even grid; in a log to be resampled, `pauses` has the rows that follow them.
    """

    period: float | None
    origin: str = ""
    starts: tuple[int, ...] = (0,)
    notes: tuple[str, ...] = ()
    uneven: bool = False
    exact: bool = False
    slots: Array | None = None
    pauses: tuple[int, ...] = ()

    def parts(self, length: int) -> list[slice]:
        return [slice(start, stop) for start, stop in zip(self.starts, [*self.starts[1:], length], strict=True)]


def find_sampling(log: RawLog, resample: bool, unit: str, grid: float | None = None) -> Sampling:
    """`grid` is the step of a discrete baseline, on whose multiples uneven times may lie."""
    if log.times is None or len(log.u) < 2:
        return Sampling(*log.stated) if log.stated else Sampling(None)
    times, origin = log.times.values, log.times.origin
    steps = np.diff(times)
    # A stride that is prime to the usual patterns of rounding picks a fair sample of a long log's steps.
    typical = float(np.percentile(steps[:: 97 if len(steps) > 200_000 else 1], 50, method="lower"))
    # Times since 1970 carry a rounding error that is no fault of the logger's.
    rounding = 4 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    sampling = _logged(log, steps, typical, rounding, resample, unit)
    if log.hole and sampling is not None:
        raise InputError(log.hole)
    if sampling is not None:
        return replace(sampling, origin=origin)
    if grid:
        slots = (times - times[0]) / grid
        if np.abs(slots - np.rint(slots)).max() < MOST_DRIFT and np.diff(np.rint(slots)).min() > 0:
            return Sampling(grid, origin, slots=np.rint(slots).astype(int))
    return Sampling(float(f"{np.median(steps):.3g}"), origin, uneven=True)


def _logged(log: RawLog, steps: Array, typical: float, rounding: float, resample: bool, unit: str) -> Sampling | None:
    """The sampling of a logger at a steady rate, or None if the times are not such a logger's."""
    gaps = np.flatnonzero(steps > (BRIDGED_STEPS if resample else GAP_STEPS) * typical)
    early = np.flatnonzero(steps < typical / 2)
    if resample or len(early) > MOST_EARLY * len(steps) or log.doses or log.hole:
        early = early[:0]
    odd = np.append(gaps, early)
    regular = np.delete(steps, odd) if len(odd) else steps
    mean = float(regular.mean())
    jitter = max(float(regular.max()) - mean, mean - float(regular.min()))
    period = _shortest_decimal(mean, max(jitter, rounding) * (len(odd) + 1) / len(regular) + 1e-12 * mean)
    # What is known of an experiment holds for all of it, so it is never cut.
    whole = bool(log.start or log.doses)
    if resample:
        return Sampling(period, pauses=tuple(gaps + 1)) if whole else _split(log, Sampling(period), steps, gaps, unit)
    jitters = jitter > max(rounding, 1e-6 * mean)
    if log.joined or log.sparse or len(log.u) < LOGGER_ROWS:
        return None if jitters or len(odd) else Sampling(period, exact=True)
    # Rows without inputs that come between the others are samples from elsewhere, and no jitter.
    if log.hole and regular.min() < mean / GAP_STEPS:
        return None
    if len(gaps) > 2 + MOST_GAPS * len(steps) or (jitters and _is_uneven(regular, mean)):
        return None
    short = steps[gaps] <= period * min(PAUSE_STEPS, 1 + PAUSE_SHARE * len(steps))
    pauses, gaps = gaps[short], gaps[~short]
    if len(gaps) and (whole or _thins_out(log, gaps)):
        return None
    note = (
        f"{log.name}: the time stamps jitter by up to {jitter:.2g} {unit} "
        f"({100 * jitter / mean:.2g} % of a step); the samples are taken as evenly spaced."
    )
    sampling = Sampling(period, notes=(note,) * jitters)
    if len(pauses) or len(early):
        sampling = _bridged(log, sampling, steps / period, pauses, early)
    return _split(log, sampling, steps, gaps, unit)


def _thins_out(log: RawLog, gaps: Array) -> bool:
    """Whether the gaps are a plan of sampling: no part is a log, or late samples follow a run that needs no input."""
    lengths = np.diff([0, *(gaps + 1), len(log.u)])
    return bool(lengths[0 if log.u.shape[1] else 1 :].max() < LOGGER_ROWS)


def _bridged(log: RawLog, sampling: Sampling, steps: Array, pauses: Array, early: Array) -> Sampling:
    """`steps` are in periods. They are rounded as a running sum, so that the errors of rounding do not add up."""
    odd = np.sort(np.append(pauses, early))
    advance = np.ones(len(steps), dtype=int)
    advance[odd] = np.diff(np.rint(np.cumsum(steps[odd])), prepend=0)
    notes = []
    if len(pauses):
        notes.append(
            f"{log.name}: {len(pauses)} short pause{'s' * (len(pauses) > 1)} of up to {steps[pauses].max():.3g} steps, "
            f"first before {log.place(int(pauses[0]) + 1)}. The inputs are held there, and no output is measured."
        )
    if replaced := int(np.count_nonzero(advance == 0)):
        notes.append(
            f"{log.name}: in {replaced} place{'s' * (replaced > 1)}, first at {log.place(int(advance.argmin()) + 1)}, "
            "a row comes less than half a step after the last, and replaces it."
        )
    return replace(sampling, slots=np.append(0, np.cumsum(advance)), notes=(*sampling.notes, *notes))


def _is_uneven(steps: Array, mean: float) -> bool:
    """Whether steps scatter widely, or keep to another rate for a stretch."""
    if steps.min() < mean / 2 or steps.std() > MOST_JITTER * mean:
        return True
    stretches = np.array_split(steps, min(8, len(steps)))
    return any(abs(part.mean() / mean - 1) > MOST_DRIFT + 0.5 / len(part) for part in stretches)


def _shortest_decimal(value: float, tolerance: float) -> float:
    """0.4999967 from jittered stamps was meant to be 0.5."""
    roundings = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((rounded for rounded in roundings if abs(rounded - value) <= tolerance), value)


def _split(log: RawLog, sampling: Sampling, steps: Array, gaps: Array, unit: str) -> Sampling:
    if not len(gaps):
        return sampling
    sampling = replace(sampling, starts=(0, *(gaps + 1).tolist()))
    lengths = [str(part.stop - part.start) for part in sampling.parts(len(log.u))]
    listing = f"{', '.join(lengths[:-1])} and {lengths[-1]}" if len(lengths) <= 8 else f"{', '.join(lengths[:8])}, ..."
    first = f"{steps[gaps[0]]:.4g} {unit} before {log.place(sampling.starts[1])}"
    cause = f"a gap of {first} splits" if len(gaps) == 1 else f"{len(gaps)} gaps, the first of {first}, split"
    note = f"{log.name}: {cause} it into {len(lengths)} records, of {listing} samples."
    return replace(sampling, notes=(*sampling.notes, note))
