"""How a log was sampled: its period, its jitter and its gaps."""

from dataclasses import dataclass

import numpy as np

from graphaug.arrays import Array
from graphaug.data.records.raw_log import RawLog
from graphaug.errors import InputError

GAP_STEPS = 1.5
BRIDGED_STEPS = 10
MOST_GAPS = 0.05
MOST_JITTER = 0.1
MOST_DRIFT = 0.03
RESAMPLE_ADVICE = "Set resample = true under [data] to interpolate onto an even grid (for simulate: --resample)."


@dataclass(frozen=True)
class Sampling:
    """`period` is None where a log does not tell. `starts` are the rows at which its unbroken parts begin."""

    period: float | None
    origin: str = ""
    starts: tuple[int, ...] = (0,)
    notes: tuple[str, ...] = ()

    def parts(self, length: int) -> list[slice]:
        return [slice(start, stop) for start, stop in zip(self.starts, [*self.starts[1:], length], strict=True)]


def find_sampling(log: RawLog, resample: bool) -> Sampling:
    """Refuses uneven times, unless they are to be resampled."""
    if log.times is None or len(log.u) < 2:
        return Sampling(*log.stated) if log.stated else Sampling(None)
    seconds = log.times.seconds
    steps = np.diff(seconds)
    shortest, longest = float(steps.min()), float(steps.max())
    if shortest <= 0:
        raise _not_rising(log, steps)
    # A stride that is prime to the usual patterns of rounding picks a fair sample of a long log's steps.
    typical = float(np.percentile(steps[:: 97 if len(steps) > 200_000 else 1], 50, method="lower"))
    bound = (BRIDGED_STEPS if resample else GAP_STEPS) * typical
    gaps = np.flatnonzero(steps > bound) if longest > bound else np.empty(0, int)
    regular = np.delete(steps, gaps) if len(gaps) else steps
    mean = float(regular.mean())
    jitter = max(float(regular.max()) - mean, mean - shortest)
    # Times since 1970 carry a rounding error that is no fault of the logger's.
    rounding = 4 * float(np.spacing(max(abs(seconds[0]), abs(seconds[-1]))))
    period = _shortest_decimal(mean, max(jitter, rounding) * (len(gaps) + 1) / len(regular) + 1e-12 * mean)
    notes = []
    if jitter > max(rounding, 1e-6 * mean) and not resample:
        notes.append(
            f"{log.name}: the time stamps jitter by up to {jitter:.2g} s "
            f"({100 * jitter / mean:.2g} % of a step); the samples are taken as evenly spaced."
        )
    if not resample and (len(gaps) > 2 + MOST_GAPS * len(steps) or (notes and _is_uneven(regular, mean))):
        raise InputError(
            f"{log.name} is sampled unevenly: its steps run from {shortest:.4g} s to {longest:.4g} s, and "
            f"the one before {log.place(int(np.abs(steps - typical).argmax()) + 1)} is furthest from the usual "
            f"{typical:.4g} s. {RESAMPLE_ADVICE}"
        )
    sampling = Sampling(period, log.times.origin, (0, *(gaps + 1).tolist()))
    if len(gaps):
        notes.append(_gap_note(log, sampling, steps[gaps]))
    return Sampling(period, sampling.origin, sampling.starts, tuple(notes))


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


def _not_rising(log: RawLog, steps: Array) -> InputError:
    row = int((steps <= 0).argmax())
    where = f"{log.name}, {log.place(row + 1)}"
    if (steps < 0).all():
        return InputError(f"{log.name}: time runs backwards. Sort the rows so that the oldest comes first.")
    if steps[row] < 0:
        return InputError(
            f"{where}: time goes back by {-steps[row]:.4g} s. Sort the rows, or if a new recording starts here, "
            "take each as a record of its own with `rows`."
        )
    return InputError(
        f"{where}: the time is the same as in the row before. Remove the repeated row, or if the clock is coarser than "
        "the sampling, set time = false and give sample_time."
    )


def _gap_note(log: RawLog, sampling: Sampling, gaps: Array) -> str:
    lengths = [str(part.stop - part.start) for part in sampling.parts(len(log.u))]
    listing = f"{', '.join(lengths[:-1])} and {lengths[-1]}" if len(lengths) <= 8 else f"{', '.join(lengths[:8])}, ..."
    first = f"{gaps[0]:.4g} s before {log.place(sampling.starts[1])}"
    cause = f"a gap of {first} splits" if len(gaps) == 1 else f"{len(gaps)} gaps, the first of {first}, split"
    return f"{log.name}: {cause} it into {len(lengths)} records, of {listing} samples."
