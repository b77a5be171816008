"""Finding the outliers of a dataset, and leaving them out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from graphaug.arrays import Array
from graphaug.data.record import Dataset, Record
from graphaug.lfr.drive import stepped
from graphaug.model.model import Model
from graphaug.model.simulation import normalised
from graphaug.training.levenberg.stage import settled
from graphaug.training.noise.spikes import marks, resolution_of, spikes
from graphaug.training.preparation.splitting import hold_out
from graphaug.training.problem import Outlier, Problem

# An output may answer a pulse of an input this many samples later.
ANSWER = 3
# A model that takes a step one sample early leaves a spike in the errors, and has a corner half as high there.
SMOOTH = 0.3
MOST_NAMED = 8
# Over a gap of so many usual ones, a signal may go anywhere.
LONG_GAP = 3.0


def suspects(dataset: Dataset) -> dict[Outlier, float]:
    """What looks like an outlier in the data alone, with its height above the values around it."""
    found = {}
    for role, records in _roles(dataset):
        for number, record in enumerate(records):
            for output, values in enumerate(record.y.T):
                marked = marks(values)
                heights = _unprovoked(spikes(np.where(marked, np.nan, values), resolution_of(values)), record)
                if marked.any():
                    heights[marked] = values[marked] - np.nanmedian(values[~marked])
                for row in np.flatnonzero(heights).tolist():
                    found[Outlier(role, number, row, output, float(values[row]))] = float(heights[row])
    return found


def confirmed(model: Model, dataset: Dataset, suspected: dict[Outlier, float], horizon: int) -> tuple[Outlier, ...]:
    """The suspects that the model does not reproduce, and the smaller spikes that only its errors show."""
    found, units = set(), model.dynamics.normalisation
    for (role, records), (_, kept) in zip(_roles(dataset), _roles(without(dataset, tuple(suspected))), strict=True):
        if not records:
            continue
        runs = [units.y.restore(run) for run in _followed(model, [normalised(units, r) for r in kept], horizon)]
        for outlier, height in suspected.items():
            if outlier.role == role:
                miss = outlier.value - runs[outlier.record][outlier.row, outlier.output]
                if not abs(miss) < abs(height) / 2:
                    found.add(outlier)
        for number, (record, run) in enumerate(zip(kept, runs, strict=True)):
            for output, (values, simulated) in enumerate(zip(record.y.T, run.T, strict=True)):
                heights = _unprovoked(spikes(values - simulated, resolution_of(values)), record)
                if heights.any():
                    corners = np.abs(np.diff(np.pad(simulated, 2, "reflect", reflect_type="odd"), 4)) / 6
                    rows = np.flatnonzero(corners < SMOOTH * np.abs(heights)).tolist()
                    found |= {Outlier(role, number, row, output, float(values[row])) for row in rows}
    return tuple(sorted(found))


def without(dataset: Dataset, outliers: Sequence[Outlier]) -> Dataset:
    train, validation = (_written(records, role, outliers, None) for role, records in _roles(dataset))
    return replace(dataset, train=train, validation=validation)


def rewritten(problem: Problem, *, raw: bool) -> Problem:
    """The problem with its outliers as they were logged if `raw`, and otherwise missing."""
    if not problem.outliers:
        return problem
    units = problem.refitted.dynamics.normalisation.y
    values = [(o.value - units.offset[o.output]) / units.scale[o.output] for o in problem.outliers] if raw else None
    train = _written(problem.whole or problem.train, "train", problem.outliers, values)
    if problem.whole:
        kept, held = hold_out(train, problem.refitted, problem.in_blocks)
        return replace(problem, train=kept, validation=held, whole=train)
    return replace(
        problem, train=train, validation=_written(problem.validation, "validation", problem.outliers, values)
    )


def outlier_notes(dataset: Dataset, outliers: Sequence[Outlier], outputs: Sequence[str]) -> Iterator[str]:
    places: dict[tuple[str, int, int], list[int]] = {}
    for outlier in outliers:
        places.setdefault((outlier.role, outlier.record, outlier.output), []).append(outlier.row)
    named = []
    for (role, number, output), rows in list(places.items())[:MOST_NAMED]:
        more = f" and {len(rows) - 2 * MOST_NAMED} more" if len(rows) > 2 * MOST_NAMED else ""
        listed = ", ".join(map(str, rows[: 2 * MOST_NAMED]))
        name = getattr(dataset, role)[number].name or f"{role} record {number}"
        named.append(f"{outputs[output]} in {name}, row{'s' * (len(rows) > 1)} {listed}{more}")
    if named:
        count = "1 outlier is" if len(outliers) == 1 else f"{len(outliers)} outliers are"
        rest = "; and others" if len(places) > MOST_NAMED else ""
        yield f'{count} left out (rows count from 0): {"; ".join(named)}{rest}. noise = "white" keeps every value.'


def _roles(dataset: Dataset) -> tuple[tuple[str, tuple[Record, ...]], ...]:
    return ("train", dataset.train), ("validation", dataset.validation)


def _written(
    records: tuple[Record, ...], role: str, outliers: Sequence[Outlier], values: Sequence[float] | None
) -> tuple[Record, ...]:
    changed = {number: records[number].y.copy() for number in {o.record for o in outliers if o.role == role}}
    for i, outlier in enumerate(outliers):
        if outlier.role == role:
            changed[outlier.record][records[outlier.record].own_rows[outlier.row], outlier.output] = (
                np.nan if values is None else values[i]
            )
    return tuple(replace(r, y=changed[number]) if number in changed else r for number, r in enumerate(records))


def _unprovoked(heights: Array, record: Record) -> Array:
    """Less the spikes that follow a pulse of an input or a dose, and those with no neighbours close enough to tell."""
    if heights.any() and record.times is not None:
        rows = np.flatnonzero(~np.isnan(record.y).all(axis=1))
        gaps = np.diff(record.times[rows])
        heights[rows[np.convolve(gaps > LONG_GAP * np.median(gaps), np.ones(4))[1:-1] > 0]] = 0.0
    if heights.any():
        for cause in (*(spikes(values) for values in record.u.T), *record.doses.values()):
            heights[np.convolve(cause != 0, np.ones(ANSWER + 1))[: len(heights)] > 0] = 0.0
    return heights


def _followed(model: Model, records: Sequence[Record], horizon: int) -> list[Array]:
    """The model's outputs over windows that each start from a fitted state; NaN where it diverges."""
    records = [stepped(model.dynamics, record) for record in records]
    fit = settled(model, records, horizon, None, iterations=1)
    runs, windows = [np.full(record.y.shape, np.nan) for record in records], fit.windows
    for outputs, number, start, length in zip(fit.outputs, windows.record, windows.start, windows.length, strict=True):
        runs[number][start : start + length] = outputs[:length]
    return [run[record.own_rows] for run, record in zip(runs, records, strict=True)]
