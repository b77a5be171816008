"""From the user's sources to the records on which a trained model is simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphaug.arrays import Array
from graphaug.data.files import check_expanded
from graphaug.data.record import Record
from graphaug.data.records.conversion import Rate
from graphaug.data.records.dataset import origin_notes, recalled, time_unit
from graphaug.data.records.raw_log import RawLog, Reading
from graphaug.data.records.reading import read_logs
from graphaug.data.records.sources import find_sources
from graphaug.data.settings import KNOWN, DataSettings
from graphaug.data.time.spacing import find_sampling
from graphaug.errors import InputError
from graphaug.settings_check import build
from graphaug.signals import Signals


@dataclass(frozen=True, eq=False)
class SimulationData:
    """The records to simulate. `positions[i]` says where each row of the user's file lies among record i's samples.

    `order` puts the rows of all records back as they stood in the files, where groups may alternate.
    """

    records: tuple[Record, ...]
    positions: tuple[Array, ...]
    notes: tuple[str, ...]
    order: Array

    def rows(self, outputs: Sequence[Array]) -> Array:
        """From one simulated (samples, outputs) array a record, one row for each row of the user's file."""
        rows = np.vstack([_at(simulated, at) for simulated, at in zip(outputs, self.positions, strict=True)])
        return np.asarray(rows[self.order])


def _at(simulated: Array, positions: Array) -> Array:
    if not (positions % 1).any() and positions[-1] < len(simulated):
        return np.asarray(simulated[positions.astype(int)])
    return np.column_stack([np.interp(positions, np.arange(len(simulated)), column) for column in simulated.T])


def read_for_simulation(
    signals: Signals,
    source: Any,
    sample_time: float,
    columns: Mapping[str, str | int],
    warmup: int,
    reading: Mapping[str, Any] | None = None,
) -> SimulationData:
    """Data for a model with this `sample_time`, `columns` and `reading`. Outputs after each warm-up are not read."""
    settings = build(DataSettings, {**recalled(reading or {}), "columns": columns, "warmup": warmup})
    how = Reading(settings.physics_time_unit, warmup)
    files = [read_logs(found, signals, how) for found in find_sources(source, "data", settings)]
    logs = [log for found in files for log in found]
    unit, period = time_unit(logs, settings), sample_time / settings.decimate
    rigid = settings.decimate > 1 or not signals.continuous
    rate = Rate(period, "as in the training files", unit, settings.resample, settings.decimate, rigid)
    records: list[Record] = []
    positions = []
    notes = origin_notes(logs)
    for log in logs:
        sampling = find_sampling(log, rate.resample, unit, None if signals.continuous else period)
        notes += [*log.notes, *sampling.notes, *rate.check(log, sampling)]
        for part in sampling.parts(len(log.u)):
            at = rate.positions(log, sampling, part)
            if rate.fits(sampling):
                # Blanked before any filter, which would otherwise carry later measurements into the warm-up.
                log.y[part][at > warmup - 1e-6] = np.nan
            if log.slots is not None and not log.joined:
                at = at[log.slots[(log.slots >= part.start) & (log.slots < part.stop)] - part.start]
            positions.append(at)
        records += rate.records(log, sampling)
    for record in records:
        record.y[record.warmup_rows(warmup) :] = np.nan
        absent = [name for name, column in zip(signals.outputs, record.y.T, strict=True) if np.isnan(column).all()]
        if absent and warmup and len(record.start) < len(signals.states):
            notes.append(f"Warning: {record.name} has no measured {', '.join(absent)} to find its initial state from.")
    if rate.decimate > 1:
        notes.append(f"The model takes one step in {rate.decimate} rows; the rows between are interpolated.")
    return SimulationData(tuple(records), tuple(positions), tuple(dict.fromkeys(notes)), _order(files))


def of_length(
    signals: Signals, length: int | None, sample_time: float, reading: Mapping[str, Any], data: SimulationData | None
) -> SimulationData:
    """`length` samples for a model without inputs. They begin as `data` does, or else with the study's own numbers."""
    if signals.inputs:
        raise InputError(f"The model has inputs ({', '.join(signals.inputs)}). Give DATA with them, and no --length.")
    if length is None or length < 1:
        raise InputError("Say how many samples to simulate, as in --length 100, or give DATA with their times.")
    check_expanded(f"--length {length}", 8 * length * (len(signals.outputs) + len(signals.states)))
    if data is None:
        start, given, doses = (
            {name: value for name, value in recalled(reading).get(kind, {}).items() if not isinstance(value, str)}
            for kind in KNOWN
        )
        amounts = {state: np.array([amount]) for state, amount in doses.items()}
        blank = np.full((1, len(signals.outputs)), np.nan)
        first = Record(np.empty((1, 0)), blank, "the simulation", None, start, given, amounts, step=sample_time)
    elif len(data.records) > 1 or data.records[0].times is not None:
        raise InputError(
            "--length continues one record at the model's sample time. Add the later times to DATA instead."
        )
    else:
        first = data.records[0].part(0, length)
    added = length - len(first)
    record = replace(
        first,
        u=np.empty((length, 0)),
        y=np.pad(first.y, ((0, added), (0, 0)), constant_values=np.nan),
        doses={state: np.pad(amounts, (0, added)) for state, amounts in first.doses.items()},
    )
    return SimulationData((record,), (np.arange(length),), data.notes if data else (), np.arange(length))


def _order(files: Sequence[Sequence[RawLog]]) -> Array:
    orders: list[Array] = []
    for logs in files:
        counts = [len(log.u if log.slots is None or log.joined else log.slots) for log in logs]
        taken = [log.source_rows for log in logs if log.source_rows is not None and not log.joined]
        own = np.argsort(np.concatenate(taken)) if sum(map(len, taken)) == sum(counts) else np.arange(sum(counts))
        orders.append(sum(map(len, orders)) + own)
    return np.concatenate(orders)
