"""From the user's sources to the evenly sampled records of a study, or of a simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data import fitness
from graphaug.data.record import Dataset, Record
from graphaug.data.recording import Recording, read_recording
from graphaug.data.resampling import decimate, resample
from graphaug.data.sampling import RESAMPLE_ADVICE, Sampling, find_sampling
from graphaug.data.settings import DataSettings, FileSettings
from graphaug.data.sources import find_sources
from graphaug.errors import InputError
from graphaug.settings_check import build
from graphaug.signals import Signals

ROLES = ("train", "validation", "test")
SAME_RATE = 0.01


def make_dataset(signals: Signals, train: Any, validation: Any = None, test: Any = None, **settings: Any) -> Dataset:
    """Reads paths, globs, folders and Python objects. `settings` are those of `[data]`."""
    return read_dataset(
        signals, {"train": train, "validation": validation, "test": test}, build(DataSettings, settings)
    )


def read_dataset(
    signals: Signals, given: Mapping[str, Any], settings: DataSettings, folder: Path | None = None
) -> Dataset:
    """The records that `given` names for each role, with paths relative to `folder`."""
    if given.get("train") is None:
        raise InputError('There is no training data. Name it under [data]:  train = "train.csv"')
    if settings.sample_time == 0:
        raise InputError("sample_time must be above 0.")
    sources = {role: find_sources(given[role], role, settings, folder) for role in ROLES if given.get(role) is not None}
    recordings = {role: [read_recording(source, signals) for source in found] for role, found in sources.items()}
    samplings = {each: find_sampling(each, settings.resample) for found in recordings.values() for each in found}
    period, origin = _sample_time(recordings["train"], samplings, settings)
    notes = [f"The sample time is {period:.6g} s, {origin}."]
    if settings.decimate > 1:
        notes.append(f"Decimation by {settings.decimate} makes it {period * settings.decimate:.6g} s.")
    records = {}
    for role, found in recordings.items():
        kept = []
        for recording in found:
            sampling = samplings[recording]
            notes += [*recording.notes, *sampling.notes, *_check_rate(recording, sampling, period, origin, settings)]
            kept += fitness.long_enough(_records(recording, sampling, period, settings), role, settings, notes)
        records[role] = tuple(kept)
    notes += fitness.review(signals, records, settings.warmup)
    return Dataset(
        records["train"],
        period * settings.decimate,
        records.get("validation", ()),
        records.get("test", ()),
        settings.warmup,
        recordings["train"][0].columns,
        tuple(notes),
        _reading(settings, sources["train"][0].settings),
    )


def _sample_time(
    train: Sequence[Recording], samplings: Mapping[Recording, Sampling], settings: DataSettings
) -> tuple[float, str]:
    """The sample time before decimation, and where it comes from. Only training data has a say."""
    if settings.sample_time is not None:
        return settings.sample_time, "as sample_time says"
    for recording in sorted(train, key=lambda each: -len(each.u)):
        sampling = samplings[recording]
        if sampling.period is not None:
            return sampling.period, f"from {sampling.origin} in {recording.name}"
    raise InputError(
        f"The sample time is not known: {train[0].name} has no column that is recognisably time.\n"
        "Give the seconds between samples under [data]:  sample_time = 0.1\n"
        'Or give the time column, by name or by position from 0:  time = "clock"'
    )


def _check_rate(
    recording: Recording, sampling: Sampling, period: float, origin: str, settings: DataSettings
) -> list[str]:
    """Refuses a recording at another rate than `period`, unless it is to be resampled."""
    if sampling.period is None:
        return [f"{recording.name} has no times to resample by, and is taken as it is."] if settings.resample else []
    found = f"{recording.name} is sampled every {sampling.period:.6g} s according to {sampling.origin}"
    if settings.resample:
        return [f"{found}, on average, and is resampled at {period:.6g} s."]
    mismatch = abs(sampling.period / period - 1)
    if mismatch > SAME_RATE:
        raise InputError(
            f"{found}, but the sample time is {period:.6g} s, {origin}.\n"
            "If the file's times are in another unit, set time_unit; if they are wrong, set time = false.\n"
            + RESAMPLE_ADVICE
        )
    return [f"{found}, which is taken as {period:.6g} s."] if mismatch > SAME_RATE / 10 else []


def _seconds(recording: Recording, sampling: Sampling, period: float) -> Array:
    if recording.times is not None:
        return recording.times.seconds
    return np.arange(len(recording.u)) * (sampling.period or period)


def _records(recording: Recording, sampling: Sampling, period: float, settings: DataSettings) -> list[Record]:
    parts = sampling.parts(len(recording.u))
    records = []
    for number, part in enumerate(parts, start=1):
        name = recording.name if len(parts) == 1 else f"{recording.name}, part {number}"
        record = Record(recording.u[part], recording.y[part], name)
        if settings.resample:
            record = resample(record, _seconds(recording, sampling, period)[part], period)
        records.append(decimate(record, settings.decimate))
    return records


def _reading(settings: DataSettings, first: FileSettings) -> dict[str, Any]:
    """The settings that describe the user's logger. A sheet or a header's line belongs to one file."""
    own = {name: getattr(first, name) for name in ("time", "time_unit", "date_format", "decimal", "encoding")}
    if own["time"] is None:
        own["time"] = (first.columns or {}).get("time")
    values = own | {"resample": settings.resample, "decimate": settings.decimate}
    return {
        field.name: values[field.name]
        for field in fields(settings)
        if values.get(field.name, field.default) is not field.default
    }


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
    settings = build(DataSettings, {**(reading or {}), "columns": columns})
    period = sample_time / settings.decimate
    records: list[Record] = []
    positions: list[Array] = []
    notes: list[str] = []
    for found in find_sources(source, "data", settings):
        recording = read_recording(found, signals, warmup)
        sampling = find_sampling(recording, settings.resample)
        notes += [*recording.notes, *sampling.notes]
        notes += _check_rate(recording, sampling, period, "as in the model's training files", settings)
        for part in sampling.parts(len(recording.u)):
            at = np.arange(part.stop - part.start) / settings.decimate
            if settings.resample:
                seconds = _seconds(recording, sampling, period)[part]
                at = (seconds - seconds[0]) / sample_time
            # Blanked before any filter, which would otherwise carry later measurements into the warm-up.
            recording.y[part][at > warmup - 1e-6] = np.nan
            positions.append(at)
        records += _records(recording, sampling, period, settings)
    for record in records:
        record.y[warmup:] = np.nan
        absent = [name for name, column in zip(signals.outputs, record.y.T, strict=True) if np.isnan(column).all()]
        if absent and warmup:
            notes.append(
                f"Warning: {record.name} has no measured {', '.join(absent)} from which to find its initial state."
            )
    if settings.decimate > 1:
        notes.append(f"The model takes one step in {settings.decimate} rows; the rows between are interpolated.")
    return SimulationData(tuple(records), tuple(positions), tuple(notes))
