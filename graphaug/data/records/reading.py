"""From a source to its logs, each with one row for each time and all that is known of its experiment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphaug.data.formats.table import Table
from graphaug.data.records import known
from graphaug.data.records.joining import join
from graphaug.data.records.merging import check_order, held, merged
from graphaug.data.records.pieces import pieces
from graphaug.data.records.raw_log import RawLog, Reading, read_sides, with_time_entry
from graphaug.data.records.selection import mapping_advice
from graphaug.data.records.sides import Side, find_sides, partial_sides
from graphaug.data.records.sources import Source
from graphaug.data.time.spacing import LOGGER_ROWS, PAUSE_STEPS
from graphaug.data.time.time_column import read_times
from graphaug.errors import InputError
from graphaug.settings_check import shown
from graphaug.signals import Signals

# An input at half the table's rate leaves half of its cells empty. With fewer, they may be faults of the logger.
SPARSE = 0.45


def read_logs(source: Source, signals: Signals, reading: Reading) -> list[RawLog]:
    known.check_known(source.settings, signals)
    parts = tuple(
        replace(part, settings=with_time_entry(part.settings, signals)) if part.settings else part
        for part in source.parts
    )
    source = replace(source, parts=parts, settings=with_time_entry(source.settings, signals))
    return [_log(piece, signals, reading) for piece in pieces(source, signals, reading.later)]


def _log(source: Source, signals: Signals, reading: Reading) -> RawLog:
    if source.joined:
        log = _joined(source, _files(source, signals, reading), reading)
    else:
        inputs, outputs = find_sides(source, signals, reading.later)
        if _have_own_times(source, inputs, outputs, reading):
            u, y = (replace(source, name=part.name, parts=(part,)) for part in source.parts)
            halves = [
                (u, inputs, Side(outputs.names, inputs.table, {})),
                (y, Side(inputs.names, outputs.table, {}), outputs),
            ]
            log = _joined(source, halves, reading)
        else:
            log = _read(source, inputs, outputs, reading)
    listing = "; ".join(part.table.listing() for part in source.parts if part.table)
    return merged(_with_inputs_held(known.with_known(log, listing or "none", reading.later), signals))


def _read(source: Source, inputs: Side, outputs: Side, reading: Reading) -> RawLog:
    log, rows = read_sides(source, inputs, outputs, reading)
    tables: list[Table] = [table for table in dict.fromkeys([inputs.table, outputs.table, source.beside]) if table]
    log = replace(log, extras=known.known_columns(tables, rows, source.settings))
    return replace(log, notes=(*log.notes, *check_order(log)))


def _joined(source: Source, files: Sequence[tuple[Source, Side, Side]], reading: Reading) -> RawLog:
    logs = [_read(*file, replace(reading, joining=True)) for file in files]
    return join(source.name, logs, source.settings)


def _files(source: Source, signals: Signals, reading: Reading) -> list[tuple[Source, Side, Side]]:
    files = []
    for part in source.parts:
        own = replace(source, name=part.name, parts=(part,), settings=part.settings or source.settings)
        files.append((own, *partial_sides(own, signals)))
    found = {name for _, *sides in files for side in sides for name in side.found}
    for name in signals.inputs if reading.later else signals.inputs + signals.outputs:
        if name not in found:
            listing = " ".join(f"{side.table.name} has: {side.table.listing()}." for _, side, _ in files)
            raise InputError(
                f"{source.name}: no file has a column for {shown(name)}. {listing}\n"
                f"Map it under [data]:  {mapping_advice(name, shown('its column'))}"
            )
    return files


def _have_own_times(source: Source, inputs: Side, outputs: Side, reading: Reading) -> bool:
    """Whether an input file and an output file both have times, and these do not pair their rows."""
    if inputs.table is outputs.table or not (inputs.found and outputs.found):
        return False
    rows = slice(*(source.settings.rows or (0, None)))
    first, second = (
        read_times(side.table, rows, side.found.values(), source.settings, reading.later, reading.unit)
        for side in (inputs, outputs)
    )
    if first is None or second is None:
        return False
    if len(first.values) != len(second.values):
        return True
    step = abs(np.median(np.diff(first.values))) if len(first.values) > 1 else 0
    return bool((np.abs(first.values - second.values) > step / 2).any())


def _with_inputs_held(log: RawLog, signals: Signals) -> RawLog:
    """An input with a rate of its own is held. A few holes stay a fault, unless the times turn out to be uneven."""
    missing = np.isnan(log.u)
    if not missing.any():
        return log
    if log.times is None or missing.all(axis=0).any():
        raise InputError(log.hole or f"{log.name}: an input has no value at all. Fill it in.")
    notes = []
    times, unit = log.times.values, log.times.unit or "s"
    sparse = log.joined or bool((missing.mean(axis=0)[missing.any(axis=0)] >= SPARSE).all())
    for name, absent in zip(signals.inputs, missing.T, strict=True):
        logged = times[~absent]
        late = logged[0] - times[0]
        # A logger that is started with the experiment writes its first value within one of its steps.
        if late > (np.median(np.diff(logged)) if sparse and len(logged) > 2 else 0):
            raise InputError(
                f"{log.name}, {log.place(0)}: the input {shown(name)} is missing, and has its first value {late:.4g} "
                f"{unit} later. A model cannot run without its input: fill it in, or start later with `rows`."
            )
        if absent.any():
            early = f" Its first value also stands for the {late:.4g} {unit} before it." if late else ""
            notes.append(f"{log.name}: {name} is held from each of its {len(logged)} values to the next.{early}")
        # A short schedule of changes holds to the end, but a logger that falls silent tells nothing.
        if len(logged) >= LOGGER_ROWS and (silent := times[-1] - logged[-1]) > PAUSE_STEPS * np.median(np.diff(logged)):
            notes.append(f"Warning: {log.name}: the last value of {name} is held for the final {silent:.4g} {unit}.")
    return replace(log, u=held(log.u), hole="" if sparse else log.hole, sparse=sparse, notes=(*log.notes, *notes))
