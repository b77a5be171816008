"""From the user's sources to the evenly sampled records of a study, or of a simulation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Dataset, Record
from graphaug.data.records import fitness
from graphaug.data.records.conversion import Rate
from graphaug.data.records.raw_log import RawLog, read_log
from graphaug.data.records.sources import find_sources
from graphaug.data.settings import DataSettings, FileSettings
from graphaug.data.time.spacing import Sampling, find_sampling
from graphaug.errors import InputError
from graphaug.settings_check import build, check_names
from graphaug.signals import Signals

ROLES = ("train", "validation", "test")
# These describe the user's logger, whereas a sheet or a header's line belongs to one file.
LASTING_SETTINGS = ("time", "time_unit", "date_format", "decimal", "encoding")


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
    logs = {role: [read_log(source, signals) for source in found] for role, found in sources.items()}
    samplings = {each: find_sampling(each, settings.resample) for found in logs.values() for each in found}
    rate = Rate(*_sample_time(logs["train"], samplings, settings), settings.resample, settings.decimate)
    notes = [*_origin_notes(samplings), f"The sample time is {rate.period:.6g} s, {rate.origin}."]
    if rate.decimate > 1:
        notes.append(f"Decimation by {rate.decimate} makes it {rate.period * rate.decimate:.6g} s.")
    records: dict[str, list[Record]] = {role: [] for role in logs}
    for role, found in logs.items():
        for log in found:
            sampling = samplings[log]
            notes += [*log.notes, *sampling.notes, *rate.check(log, sampling)]
            kept, dropped = fitness.long_enough(list(rate.records(log, sampling)), settings)
            records[role] += kept
            notes += dropped
    notes += fitness.review(signals, records, settings.warmup)
    train, validation, test = (tuple(records.get(role, ())) for role in ROLES)
    first = logs["train"][0].settings
    return Dataset(
        train,
        rate.period * rate.decimate,
        validation,
        test,
        settings.warmup,
        first.columns or {},
        tuple(dict.fromkeys(notes)),
        _reading(first, rate),
        settings.hold,
        dict(settings.delay or {}),
    )


def _sample_time(
    train: Sequence[RawLog], samplings: Mapping[RawLog, Sampling], settings: DataSettings
) -> tuple[float, str]:
    """The sample time before decimation, and where it comes from. Only training data has a say."""
    if settings.sample_time == 0:
        raise InputError("sample_time must be above 0. Give the seconds between samples.")
    if settings.sample_time is not None:
        return settings.sample_time, "as sample_time says"
    for log in sorted(train, key=lambda each: -len(each.u)):
        sampling = samplings[log]
        if sampling.period is not None:
            return sampling.period, f"from {sampling.origin} in {log.name}"
    if train[0].times is not None:
        raise fitness.too_short(train[0].name, len(train[0].u), settings)
    raise InputError(
        f"The sample time is not known: {train[0].name} has no column that is recognisably time.\n"
        "Give the seconds between samples:  sample_time = 0.1\n"
        'Or give the time column, by name or by position from 0:  time = "clock"'
    )


def _origin_notes(logs: Iterable[RawLog]) -> list[str]:
    """Which column became which signal, said once for all the logs that agree."""
    alike: dict[str, list[str]] = {}
    for log in logs:
        if log.origins:
            alike.setdefault(log.origins, []).append(log.name)
    return [
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {origins}." for origins, names in alike.items()
    ]


def _reading(settings: FileSettings, rate: Rate) -> dict[str, Any]:
    values = {name: getattr(settings, name) for name in LASTING_SETTINGS}
    values |= {"resample": rate.resample or None, "decimate": rate.decimate if rate.decimate > 1 else None}
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True, eq=False)
class SimulationData:
    """The records to simulate. `positions[i]` says where each row of the user's file lies among record i's samples."""

    records: tuple[Record, ...]
    positions: tuple[Array, ...]
    notes: tuple[str, ...]

    def rows(self, outputs: Sequence[Array]) -> Array:
        """From one simulated (samples, outputs) array a record, one row for each row of the user's file."""
        return np.vstack([_at(simulated, at) for simulated, at in zip(outputs, self.positions, strict=True)])


def _at(simulated: Array, positions: Array) -> Array:
    samples = np.arange(len(simulated))
    if np.array_equal(samples, positions):
        return simulated
    return np.column_stack([np.interp(positions, samples, column) for column in simulated.T])


def read_for_simulation(
    signals: Signals,
    source: Any,
    sample_time: float,
    columns: Mapping[str, str | int],
    warmup: int,
    reading: Mapping[str, Any] | None = None,
) -> SimulationData:
    """Data for a model with this `sample_time`, `columns` and `reading`. Outputs after each warm-up are not read."""
    settings = build(DataSettings, {**(reading or {}), "columns": columns, "warmup": warmup})
    rate = Rate(sample_time / settings.decimate, "as in the training files", settings.resample, settings.decimate)
    logs = [read_log(found, signals, warmup) for found in find_sources(source, "data", settings)]
    records: list[Record] = []
    positions = []
    notes = _origin_notes(logs)
    for log in logs:
        sampling = find_sampling(log, rate.resample)
        notes += [*log.notes, *sampling.notes, *rate.check(log, sampling)]
        for part in sampling.parts(len(log.u)):
            positions.append(rate.positions(log, sampling, part))
            # Blanked before any filter, which would otherwise carry later measurements into the warm-up.
            log.y[part][positions[-1] > warmup - 1e-6] = np.nan
        records += rate.records(log, sampling)
    for record in records:
        record.y[warmup:] = np.nan
        absent = [name for name, column in zip(signals.outputs, record.y.T, strict=True) if np.isnan(column).all()]
        if absent and warmup:
            notes.append(f"Warning: {record.name} has no measured {', '.join(absent)} to find its initial state from.")
    if rate.decimate > 1:
        notes.append(f"The model takes one step in {rate.decimate} rows; the rows between are interpolated.")
    return SimulationData(tuple(records), tuple(positions), tuple(notes))
