"""What a user may say of a run besides its signals: its times, its start, its parameters and its doses."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from graphaug.arrays import Array
from graphaug.data.formats.frames import is_frame
from graphaug.data.record import Record
from graphaug.data.records.dataset import recalled
from graphaug.data.records.simulation import read_for_simulation
from graphaug.errors import InputError
from graphaug.model import arguments
from graphaug.model.fitted import Fitted
from graphaug.settings_check import check_names, unknown_setting


class Experiment(TypedDict, total=False):
    """`times` has the time of each row. `start` maps states, and `given` parameters, to the values known for this run.

    `doses` maps a state to the amount that is added at each row, or to one amount for the first row.
    """

    times: Any
    start: Mapping[str, float] | None
    given: Mapping[str, float] | None
    doses: Mapping[str, Any] | None


def record_of(model: Fitted, u: Any, y: Any, said: Experiment, begins: bool) -> tuple[Record, int]:
    """The record in the user's units, with NaN where `y` has ended, and the length of `y`.

    What is not `said` is as in the study: its numbers, and its columns if `u` is a frame. Its `start` and its doses
    are only for a run that `begins` an experiment.
    """
    for name in said:
        if name not in Experiment.__annotations__:
            raise TypeError(unknown_setting(name, [*Experiment.__annotations__, "warmup"]))
    if isinstance(u, Record):  # As a file was read, with all that there is to say.
        return u, len(u)
    signals, times = model.baseline.signals, said.get("times")
    times = None if times is None else arguments.series(times, "times")
    if u is None and times is not None and not signals.inputs:
        u = len(times)
    inputs = arguments.samples(u, "input", signals, model.columns)
    outputs = np.full((len(inputs), len(signals.outputs)), np.nan)
    measured = outputs[:0] if y is None else arguments.samples(y, "output", signals, model.columns)
    if len(measured) > len(inputs):
        raise InputError(f"y has {len(measured)} samples and u only {len(inputs)}. Give an input for every sample.")
    outputs[: len(measured)] = measured
    record = Record(inputs, outputs, step=model.sample_time)
    if not model.dynamics.is_plain:
        record = _as_in_study(model, record, u if is_frame(u) and times is None else None, begins)
    record = _with_said(model, record if times is None else _at(model, record, times), said)
    fixed = {p.name: p.nominal for p in model.baseline.parameters if p.fixed}
    for name in fixed.keys() & set(model.dynamics.regimen.given) - record.given.keys():
        advice = f'Say it:  given={{"{name}": ...}}'
        warnings.warn(
            f"Each training record was given its {name}, and this run has {fixed[name]:g}. {advice}", stacklevel=5
        )
    return record, len(measured)


def _as_in_study(model: Fitted, record: Record, frame: Any, begins: bool) -> Record:
    reading = {name: value for name, value in model.reading.items() if name not in ("group", "decimate", "resample")}
    if frame is not None and len(record):
        data = read_for_simulation(model.baseline.signals, frame, model.sample_time, model.columns, 0, reading)
        if len(data.records) > 1 or len(data.records[0]) != len(record):
            raise InputError(
                "The times of this frame repeat or have gaps, so its rows are not the samples of one run. "
                "Give one run, with `times` for the time of each row."
            )
        read = replace(data.records[0], u=record.u, y=record.y)
        return read if begins else replace(read, start={})
    start, given, doses = (
        {name: value for name, value in recalled(reading).get(kind, {}).items() if not isinstance(value, str)}
        for kind in ("start", "given", "doses")
    )
    return _with_said(
        model, record, Experiment(given=given, start=start if begins else {}, doses=doses if begins else {})
    )


def _at(model: Fitted, record: Record, times: Array) -> Record:
    if len(times) != len(record):
        raise InputError(f"There are {len(times)} times and {len(record)} samples. Give one time for each sample.")
    steps = np.diff(times)
    if not (steps > 0).all():
        raise InputError(
            f"times must rise, and row {np.argmin(steps > 0) + 1} does not. Sort them, and leave out repeats."
        )
    if np.allclose(steps, model.sample_time, rtol=1e-6, atol=0):
        return replace(record, times=None, origin=float(times[0]) if len(times) else 0.0, step=model.sample_time)
    if not model.baseline.signals.continuous:
        raise InputError(f"A discrete model takes steps of {model.sample_time:g} only. Give such times, or none.")
    return replace(record, times=times, step=0.0)


def _with_said(model: Fitted, record: Record, said: Experiment) -> Record:
    baseline = model.baseline
    start = _table(said.get("start"), "start", baseline.signals.states, "states")
    given = _table(said.get("given"), "given", [parameter.name for parameter in baseline.parameters], "parameters")
    doses = {}
    for state, stated in _table(said.get("doses"), "doses", baseline.signals.states, "states").items():
        doses[state] = amounts = arguments.series(stated, f"The doses of {state}", gaps=True)
        if np.ndim(stated) == 0:
            doses[state] = amounts * (np.arange(len(record)) == 0)
        elif len(amounts) != len(record):
            raise InputError(f"{state} has {len(amounts)} doses for {len(record)} samples. Give 0 where there is none.")
    start, given = (
        {name: float(arguments.point(value, name, [name])[0]) for name, value in each.items()}
        for each in (start, given)
    )
    return replace(
        record, start={**record.start, **start}, given={**record.given, **given}, doses={**record.doses, **doses}
    )


def _table(given: Any, label: str, known: Any, kind: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{label} is {given!r:.60}. Give a dict with the names of {kind} as its keys.")
    check_names(label, map(str, given or {}), known, kind)
    return given or {}
