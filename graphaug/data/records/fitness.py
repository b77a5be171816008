"""Whether records are enough to learn from, and what the user should know about them."""

from collections.abc import Mapping, Sequence

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Record
from graphaug.data.settings import DataSettings
from graphaug.data.time.spacing import LOGGER_ROWS
from graphaug.errors import InputError
from graphaug.settings_check import shown
from graphaug.signals import Signals

# Fewer measurements cannot both find a record's initial state and say anything about the physics.
FEWEST_MEASUREMENTS = 5
# The squares of larger values, and of their sums, overflow.
LARGEST_VALUE = 1e150


def long_enough(
    logs: Sequence[Sequence[Record]], signals: Signals, settings: DataSettings
) -> tuple[list[Record], list[str]]:
    """The parts of one source's logs that are long enough, and a note on the rest. Refuses if none is left."""
    kept, short = [], []
    for parts in logs:
        for part in parts:
            has, needed = _has_and_needs(part, len(parts) > 1, signals, settings)
            if has >= needed:
                kept.append(part)
            else:
                short.append((has, needed, part.name))
    if not kept:
        has, needed, name = max(short)
        raise too_short(name, has, needed, settings)
    if not short:
        return kept, []
    others = f" and {len(short) - 1} more" if len(short) > 1 else ""
    total = sum(has for has, _, _ in short)
    return kept, [f"{short[0][2]}{others}: left out, with {total} samples; a record needs {short[0][1]}."]


def _has_and_needs(record: Record, fragment: bool, signals: Signals, settings: DataSettings) -> tuple[int, int]:
    """A logger's rows count as they are. In a short record, or one with times of its own, only measured ones do."""
    after_warmup = (settings.warmup or 0) + 1
    if len(record.start) == len(signals.states):
        # The first row only repeats what is known.
        return record.part(1, len(record)).measured, 1
    if fragment or (record.times is None and len(record) >= LOGGER_ROWS):
        return len(record), max(LOGGER_ROWS, after_warmup)
    return record.measured, max(FEWEST_MEASUREMENTS, after_warmup)


def too_short(name: str, samples: int, needed: int, settings: DataSettings) -> InputError:
    changed = " after decimation or resampling" if settings.decimate > 1 or settings.resample else ""
    lower = needed == (settings.warmup or 0) + 1 > FEWEST_MEASUREMENTS
    way_out = f"{f'Lower warmup = {settings.warmup}, or give' if lower else 'Give'} a longer recording."
    if not samples:
        way_out = "Only rows with a measured output count: check that the outputs' columns are filled."
    return InputError(
        f"{name} has {samples} sample{'s' * (samples != 1)}{changed}, and at least {needed} "
        f"{'are' if needed > 1 else 'is'} needed. {way_out}"
    )


def review(signals: Signals, records: Mapping[str, Sequence[Record]], warmup: int | None) -> list[str]:
    """Notes on missing outputs, signals that never change and records used twice. Refuses an unmeasured output."""
    notes = []
    for role, found in records.items():
        measured = np.zeros(len(signals.outputs), dtype=bool)
        for record in found:
            missing = np.isnan(record.y)
            first = 0 if len(record.start) == len(signals.states) else record.warmup_rows(warmup or 0)
            measured |= [not column[first:].all() for column in missing.T]
            if record.times is None and (count := int(np.count_nonzero(missing))):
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
