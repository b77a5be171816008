"""The commands that use a model: `simulate` and `export`."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphaug.api import load
from graphaug.errors import InputError, TrainingError

if TYPE_CHECKING:
    from graphaug.arrays import Array
    from graphaug.data.record import Record
    from graphaug.model.model import Model

# A warm-up that no file outlasts, so that all its outputs are read.
_ALL_ROWS = 2**31


def simulate(options: Namespace) -> None:
    from graphaug.data.formats.writing import write_csv
    from graphaug.data.records.simulation import of_length, read_for_simulation
    from graphaug.model.trajectory import DivergenceWarning

    _refuse_overwriting(options.out, *filter(None, (options.model, options.data)))
    if options.warmup is not None and options.warmup < 0:
        raise InputError(f"--warmup must be 0 or more, not {options.warmup}.")
    if options.steps_ahead is not None and (options.steps_ahead < 1 or options.data is None):
        raise InputError("--steps-ahead takes 1 or more samples, and needs DATA with the measured outputs.")
    model = load(options.model)
    warmup = model.warmup if options.warmup is None else options.warmup
    reading = {**model.reading, "resample": True} if options.resample else model.reading
    signals, data = model.structure.signals, None
    if options.data is not None:
        read = _ALL_ROWS if options.steps_ahead else warmup
        data = read_for_simulation(signals, options.data, model.sample_time, model.columns, read, reading)
    if data is None or options.length is not None:
        data = of_length(signals, options.length, model.sample_time, reading, data)
    for note in data.notes:
        print(note)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DivergenceWarning)
        outputs = data.rows([_columns(model, record, warmup, options) for record in data.records])
    edges = ("low", "high") if options.bands is not None else ()
    names = [*model.output_names, *(f"{name} {edge}" for edge in edges for name in model.output_names)]
    write_csv(options.out, names, outputs)
    print(f"Wrote {len(outputs)} rows to {options.out}.")
    for warning in caught:
        if warning.category is DivergenceWarning:
            raise TrainingError(str(warning.message))
        print(f"Warning: {warning.message}", file=sys.stderr)


def _columns(model: "Model", record: "Record", warmup: int, options: Namespace) -> "Array":
    """The outputs, and with --bands their lower and then their upper edges."""
    import numpy as np

    run: Callable[..., Any] = partial(model.simulate, warmup=warmup)
    if options.steps_ahead:
        if np.isnan(record.y).all():
            raise InputError(f"{record.name} has no measured outputs to predict from. Leave out --steps-ahead.")
        can_filter = model.uncertainty is not None
        run = partial(model.predict, steps=options.steps_ahead, warmup=max(warmup, 1), filter=can_filter)
    found = run(record, record.y, bands=options.bands)
    return np.hstack([found] if options.bands is None else [found.outputs, found.low, found.high])


def export(options: Namespace) -> None:
    from graphaug.export import formats

    _refuse_overwriting(options.out, options.model)
    source = options.model
    if source.is_dir() and options.to in formats.FORMATS and formats.FORMATS[options.to].equations:
        source = _explanation_in(source)
    model = load(source)
    for path in formats.export(model, options.to, options.out):
        print(f"Wrote {path}")
    for line in formats.advice(model, options.to):
        print(line)


def _explanation_in(folder: Path) -> Path:
    """A fit has no explanation, and stands for its own model."""
    from graphaug.search.store.folder import RunFolder
    from graphaug.search.store.models import EXPLANATION_PATH
    from graphaug.search.store.summary import read_outcome

    return folder / EXPLANATION_PATH if read_outcome(RunFolder(folder)).explanation else folder


def _refuse_overwriting(out: Path, *sources: Path) -> None:
    for source in sources:
        if out.is_file() and source.is_file() and out.samefile(source):
            raise InputError(f"--out would write over {source}, which this command reads. Choose another path.")
