"""`graphaug check`: what a study reads, and how its physics does at the nominal values. It trains nothing."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.model.model import Model
from graphaug.physics.baseline import Baseline
from graphaug.search.rmse import simulation_rmse
from graphaug.search.terminal.progress import plural, printable
from graphaug.signals import Signals
from graphaug.study_file import read_study
from graphaug.training.preparation.prepare import nominal_model

_RECORDS_SHOWN = 30


def check(options: Namespace) -> None:
    study = read_study(options.study)
    signals, dataset = study.baseline.signals, study.dataset
    _show(*_physics(study.baseline), "", *_data(dataset), "", *_signals(signals, dataset))
    if dataset.notes:
        _show("", *dataset.notes)
    model, notes = nominal_model(study.baseline, dataset)
    _show("", *_nominal(model, dataset), *(note for note in notes if note not in dataset.notes))


def _show(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


def _physics(baseline: Baseline) -> Iterator[str]:
    signals = baseline.signals
    yield f"Physics: {'continuous' if signals.continuous else 'discrete'} time"
    yield f"  states      {', '.join(signals.states)}"
    values = (f"{p.name} = {p.nominal:g}{' (fixed)' if p.fixed else ''}" for p in baseline.parameters)
    yield f"  parameters  {', '.join(values) or 'none'}"


def _data(dataset: Dataset) -> Iterator[str]:
    even = all(record.times is None for record in dataset.train)
    yield f"Data: {'sample time' if even else 'longest step'} {dataset.sample_time:.6g} {dataset.time_unit}"
    for role, records in (("train", dataset.train), ("validation", dataset.validation), ("test", dataset.test)):
        if not records:
            yield f"  {role:<10}  none{'; it will come out of train' if role == 'validation' else ''}"
            continue
        yield f"  {role:<10}  {plural(len(records), 'record')}, {sum(map(len, records))} samples"
        for record in records[:_RECORDS_SHOWN]:
            yield f"    {record.name}: {', '.join(_record(record, dataset.time_unit))}"
        if len(records) > _RECORDS_SHOWN:
            yield f"    and {len(records) - _RECORDS_SHOWN} more"


def _record(record: Record, unit: str) -> Iterator[str]:
    if record.times is None:
        yield f"{len(record)} samples"
    else:
        yield f"{len(record)} times from {record.times[0]:.6g} to {record.times[-1]:.6g} {unit}"
        yield f"{record.measured} with a measurement"
    yield from (f"{state} starts at {value:.6g}" for state, value in record.start.items())
    yield from (f"{parameter} = {value:.6g}" for parameter, value in record.given.items())
    for state, amounts in record.doses.items():
        yield f"{plural(int(np.count_nonzero(amounts)), 'dose')} of {state}, {amounts.sum():.6g} in all"


def _signals(signals: Signals, dataset: Dataset) -> Iterator[str]:
    yield "Signals in the training data:"
    for role, names, values in (
        ("input", signals.inputs, np.vstack([record.u for record in dataset.train])),
        ("output", signals.outputs, _outputs(dataset.train)),
    ):
        for name, column in zip(names, values.T, strict=True):
            source = f" (column {dataset.columns[name]!r})" if dataset.columns.get(name, name) != name else ""
            low, high, mean = np.nanmin(column), np.nanmax(column), np.nanmean(column)
            yield f"  {role:<6}  {name}{source}: from {low:.6g} to {high:.6g}, mean {mean:.6g}"


def _nominal(model: Model, dataset: Dataset) -> Iterator[str]:
    """The test records are left alone, so that they steer no change to the physics."""
    known = model.dynamics.regimen.start and not model.warmup
    beginning = "from the known starts" if known else f"after a warm-up of {model.warmup} samples"
    yield f"The nominal baseline in free run, {beginning}:"
    for role, records in (("train", dataset.train), ("validation", dataset.validation)):
        if not records:
            continue
        deviations = np.nanstd(_outputs(records), axis=0)
        for name, rmse, deviation in zip(model.output_names, simulation_rmse(model, records), deviations, strict=True):
            share = f", {rmse / deviation:.1%} of its standard deviation" if deviation > 0 else ""
            outcome = f"RMSE {rmse:.4g}{share}" if np.isfinite(rmse) else "blows up" if rmse > 0 else "nothing to score"
            yield f"  {role:<10}  {name}: {outcome}"


def _outputs(records: tuple[Record, ...]) -> np.ndarray:
    return np.vstack([record.y for record in records])
