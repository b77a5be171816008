"""Whether records are enough to learn from, and what the user should know about them."""

from collections.abc import Mapping, Sequence

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.data.settings import DataSettings
from graphaug.errors import InputError
from graphaug.settings_check import shown
from graphaug.signals import Signals

FEWEST_SAMPLES = 20
# The squares of larger values, and of their sums, overflow.
LARGEST_VALUE = 1e150


def long_enough(parts: Sequence[Record], settings: DataSettings) -> tuple[list[Record], list[str]]:
    """The parts of one log that are long enough, and a note on the rest. Refuses if none is left."""
    needed = _needed(settings)
    kept, short = [part for part in parts if len(part) >= needed], [part for part in parts if len(part) < needed]
    if not kept:
        longest = max(parts, key=len)
        raise too_short(longest.name, len(longest), settings)
    if not short:
        return kept, []
    others = f" and {len(short) - 1} more" if len(short) > 1 else ""
    return kept, [f"{short[0].name}{others}: left out, with {sum(map(len, short))} samples; a record needs {needed}."]


def too_short(name: str, samples: int, settings: DataSettings) -> InputError:
    needed = _needed(settings)
    changed = " after decimation or resampling" if settings.decimate > 1 or settings.resample else ""
    way_out = f"Lower warmup = {settings.warmup}, or give" if needed > FEWEST_SAMPLES else "Give"
    return InputError(
        f"{name} has {samples} sample{'s' * (samples > 1)}{changed}, and at least {needed} are needed. "
        f"{way_out} a longer recording."
    )


def _needed(settings: DataSettings) -> int:
    return max(FEWEST_SAMPLES, (settings.warmup or 0) + 1)


def review(signals: Signals, records: Mapping[str, Sequence[Record]], warmup: int | None) -> list[str]:
    """Notes on missing outputs, signals that never change and records used twice. Refuses an unmeasured output."""
    notes = []
    for role, found in records.items():
        measured = np.zeros(len(signals.outputs), dtype=bool)
        for record in found:
            missing = np.isnan(record.y)
            measured |= [not column[warmup:].all() for column in missing.T]
            if count := int(np.count_nonzero(missing)):
                notes.append(f"{record.name}: {count} missing output value{'s' * (count > 1)} left out of the loss.")
        if not measured.all():
            raise InputError(
                f"{found[0].name}: the output {shown(signals.outputs[measured.argmin()])} has no measured value in the "
                f"{role} data{' after the warm-up' * bool(warmup)}. Check that `columns` names the right column."
            )
    train = records["train"]
    for name in _constant(signals.inputs, [record.u for record in train]):
        notes.append(
            f"Warning: the input {shown(name)} never changes in the training data, so its effect cannot be learned."
        )
    for name in _constant(signals.outputs, [record.y for record in train]):
        notes.append(f"Warning: the output {shown(name)} never changes in the training data. Is it the right column?")
    return notes + _reused(records)


def _constant(names: Sequence[str], arrays: Sequence[Array]) -> list[str]:
    constant = []
    for index, name in enumerate(names):
        low = np.fmin.reduce([np.fmin.reduce(array[:, index]) for array in arrays])
        high = np.fmax.reduce([np.fmax.reduce(array[:, index]) for array in arrays])
        if max(-low, high) > LARGEST_VALUE:
            raise InputError(
                f"{shown(name)} reaches {max(low, high, key=abs):g} in the training data, too large to compute with. "
                "If that marks a failed reading, leave the cell empty."
            )
        if low == high:
            constant.append(name)
    return constant


def _reused(records: Mapping[str, Sequence[Record]]) -> list[str]:
    """A glob for `train` easily catches the test file too."""
    return [
        f"Warning: the {role} record {held.name} is also in the training data, so its error will look too small."
        for role, found in records.items()
        if role != "train"
        for held in found
        if any(np.array_equal(held.y, record.y, equal_nan=True) for record in records["train"])
    ]
