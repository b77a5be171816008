"""From the user's sources to the records of a study."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.data.records import fitness
from graphaug.data.records.conversion import SAME_RATE, Rate
from graphaug.data.records.raw_log import RawLog, Reading
from graphaug.data.records.reading import read_logs
from graphaug.data.records.sources import find_sources
from graphaug.data.settings import KNOWN, DataSettings, FileSettings
from graphaug.data.time.spacing import Sampling, find_sampling
from graphaug.errors import InputError
from graphaug.settings_check import build, check_names
from graphaug.signals import Signals

ROLES = ("train", "validation", "test")
# These describe the user's logger, whereas a sheet or a header's line belongs to one file.
LASTING_SETTINGS = ("time", "time_unit", "date_format", "decimal", "encoding", "group")
# The search judges a term by its value in the middle of each step, which takes about so many steps in a record.
FEWEST_STEPS = 40
# On average, unless the record is short.
MOST_STEPS_IN_GAP = 4


def make_dataset(signals: Signals, train: Any, validation: Any = None, test: Any = None, **settings: Any) -> Dataset:
    """Reads paths, globs, folders and Python objects. `settings` are those of `[data]`."""
    given = {"train": train, "validation": validation, "test": test}
    return read_dataset(signals, given, build(DataSettings, settings))


def read_dataset(
    signals: Signals, given: Mapping[str, Any], settings: DataSettings, folder: Path | None = None
) -> Dataset:
    """The records that `given` names for each role, with paths relative to `folder`."""
    if given.get("train") is None:
        raise InputError('There is no training data. Name it under [data]:  train = "train.csv"')
    check_names("delay", settings.delay or {}, signals.inputs, "inputs")
    sources = {role: find_sources(given[role], role, settings, folder) for role in ROLES if given.get(role) is not None}
    how = Reading(settings.physics_time_unit)
    read = {role: [read_logs(source, signals, how) for source in found] for role, found in sources.items()}
    logs = {role: [log for inside in found for log in inside] for role, found in read.items()}
    unit = time_unit([log for found in logs.values() for log in found], settings)
    grid = None if signals.continuous else settings.sample_time
    samplings = {log: find_sampling(log, settings.resample, unit, grid) for found in logs.values() for log in found}
    rate = _rate(logs["train"], samplings, settings, unit, signals.continuous)
    subject = "A typical step" if rate.typical else "The sample time"
    notes = [*origin_notes(samplings), f"{subject} is {rate.period:.6g} {unit}, {rate.origin}."]
    notes += _uneven_notes([log for log, sampling in samplings.items() if sampling.uneven], unit)
    if rate.decimate > 1:
        notes.append(f"Decimation by {rate.decimate} makes it {rate.period * rate.decimate:.6g} {unit}.")
    records: dict[str, list[Record]] = {role: [] for role in logs}
    for role, found in read.items():
        for inside in found:
            for log in inside:
                notes += [*log.notes, *samplings[log].notes, *rate.check(log, samplings[log])]
            parts = [list(rate.records(log, samplings[log])) for log in inside]
            kept, dropped = fitness.long_enough(parts, signals, settings)
            records[role] += kept
            notes += dropped
    notes += fitness.review(signals, records, settings.warmup)
    train, validation, test = (tuple(records.get(role, ())) for role in ROLES)
    first, step = logs["train"][0].settings, rate.period * rate.decimate
    if settings.sample_time is None and all(record.times is not None for record in train):
        step = _longest_step(train, step)
        notes.append(f"The model is integrated to each time in steps of at most {step:.6g} {unit}, its sample time.")
    return Dataset(
        train,
        step,
        validation,
        test,
        settings.warmup,
        first.columns or {},
        tuple(dict.fromkeys(notes)),
        _reading(first, settings),
        settings.hold,
        dict(settings.delay or {}),
        unit,
    )


def _longest_step(records: Sequence[Record], typical: float) -> float:
    """Short records get finer steps than their samples. Bursts of samples must not set the pace of a long one."""
    spans = [float(np.ptp(record.row_times(typical))) for record in records]
    typical = max(typical, sum(spans) / sum(map(len, records)) / MOST_STEPS_IN_GAP)
    return typical / max(1, math.ceil(FEWEST_STEPS * typical / float(np.median(spans))))


def time_unit(logs: Sequence[RawLog], settings: DataSettings) -> str:
    """The unit in which the logs' times now are."""
    units = {log.times.unit: log.name for log in logs if log.times is not None and log.times.unit}
    if len(units) > 1:
        listing = " and ".join(f"{name} in {unit}" for unit, name in units.items())
        raise InputError(
            f"The times have different units: {listing}. Name the unit of the physics, to which all are then "
            f'converted:  physics_time_unit = "{next(iter(units))}"'
        )
    return settings.physics_time_unit or next(iter(units), "s")


def _rate(
    train: Sequence[RawLog], samplings: Mapping[RawLog, Sampling], settings: DataSettings, unit: str, continuous: bool
) -> Rate:
    """The sample time before decimation, and where it comes from. Only training data has a say."""
    if settings.sample_time == 0:
        raise InputError("sample_time must be above 0. Give the time between samples.")
    rigid = settings.decimate > 1 or not continuous
    changes = settings.resample, settings.decimate
    if (period := settings.sample_time) is not None:
        own = [samplings[log] for log in train]
        # A setting that no training record bears out is a mistake, most often about the unit.
        refuted = all(each.period and not each.uneven and abs(each.period / period - 1) > SAME_RATE for each in own)
        return Rate(period, "as sample_time says", unit, *changes, rigid or refuted, all(each.uneven for each in own))
    for log in sorted(train, key=lambda each: -len(each.u)):
        sampling = samplings[log]
        if sampling.period is not None:
            origin = f"from {sampling.origin} in {log.name}"
            return Rate(sampling.period, origin, unit, *changes, rigid, sampling.uneven)
    if train[0].times is not None:
        raise fitness.too_short(train[0].name, len(train[0].u), fitness.FEWEST_MEASUREMENTS, settings)
    raise InputError(
        f"The sample time is not known: {train[0].name} has no column that is recognisably time.\n"
        "Give the time between samples:  sample_time = 0.1\n"
        'Or give the time column, by name or by position from 0:  time = "clock"'
    )


def _uneven_notes(logs: Sequence[RawLog], unit: str) -> list[str]:
    if not logs:
        return []
    steps = np.concatenate([np.diff(log.times.values) for log in logs if log.times])
    subject = f"{logs[0].name} and {len(logs) - 1} more are" if len(logs) > 1 else f"{logs[0].name} is"
    return [f"{subject} sampled unevenly, with steps from {steps.min():.4g} to {steps.max():.4g} {unit}."]


def origin_notes(logs: Iterable[RawLog]) -> list[str]:
    """Which column became which signal, said once for all the logs that agree."""
    alike: dict[str, list[str]] = {}
    for log in logs:
        if log.origins:
            alike.setdefault(log.origins, []).append(log.name)
    return [
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {origins}." for origins, names in alike.items()
    ]


def _reading(first: FileSettings, settings: DataSettings) -> dict[str, Any]:
    """Plain values and lists, as a model file holds them. A number in one record's table says nothing of the next."""
    values = {name: getattr(first, name) for name in LASTING_SETTINGS}
    values |= {"resample": settings.resample or None, "decimate": settings.decimate if settings.decimate > 1 else None}
    values["physics_time_unit"] = settings.physics_time_unit
    for kind in KNOWN:
        columns = {name: key for name, key in (getattr(first, kind) or {}).items() if isinstance(key, str)}
        values[kind] = [list(entry) for entry in {**(getattr(settings, kind) or {}), **columns}.items()] or None
    return {name: value for name, value in values.items() if value is not None}


def recalled(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The `[data]` settings that a dataset's or a model's `reading` stands for."""
    return {name: dict(value) if name in KNOWN else value for name, value in reading.items()}
