"""`discover`, `fit` and `load`. They import what they need when called, so that a time budget covers the imports."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from graphaug.errors import InputError

if TYPE_CHECKING:
    from graphaug.model.model import Model
    from graphaug.physics.baseline import Baseline
    from graphaug.search.result import Result
    from graphaug.search.running.claim import Views
    from graphaug.structure.structure import Structure

PathLike = str | os.PathLike[str]


def discover(
    baseline: Baseline | PathLike,
    train: Any = None,
    validation: Any = None,
    test: Any = None,
    *,
    sample_time: float | None = None,
    warmup: int | None = None,
    columns: Mapping[str, str | int] | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Search for where a learned correction belongs in `baseline`, and recommend the simplest accurate model.

    `train`, `validation` and `test` are each a path, a `(u, y)` pair of (samples, signals) arrays, a data frame, or a
    list of these. In place of the baseline and the data, give the path of a study file. `settings` are those of a study
    file, such as `time_budget=60`. With `out`, the run is kept in that folder, and goes on from what the folder holds.
    Ctrl-C ends the search early and still gives a result, whose `state` is "interrupted".
    """
    started = time.monotonic()
    from graphaug.request import make_request
    from graphaug.search.running.discover import run_search

    settings |= {"sample_time": sample_time, "warmup": warmup, "columns": columns}
    return run_search(make_request(baseline, (train, validation, test), settings, out, started), _views(progress))


def fit(
    baseline: Baseline | Model | PathLike,
    train: Any = None,
    validation: Any = None,
    test: Any = None,
    *,
    structure: str | Structure | PathLike | None = None,
    sample_time: float | None = None,
    warmup: int | None = None,
    columns: Mapping[str, str | int] | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """Train one structure: a name ("S-DP" by default), a structure file or a `Structure`. See `discover` for the rest.

    Given a `Model` in place of the baseline, go on training that model on the data; the model itself is not changed.
    """
    started = time.monotonic()
    from dataclasses import replace

    from graphaug.model.model import Model
    from graphaug.request import make_request
    from graphaug.search.running.fit import run_fit
    from graphaug.structure.resolve import resolve

    settings |= {"sample_time": sample_time, "warmup": warmup, "columns": columns}
    request = make_request(baseline, (train, validation, test), settings, out, started)
    # A study file's budget is for its search, and must not cut a fit short.
    if settings.get("time_budget") is None:
        request = replace(request, search=replace(request.search, time_budget=None))
    if not isinstance(baseline, Model):
        chosen = resolve(
            "S-DP" if structure is None else structure,
            request.baseline.signals,
            request.structure,
            request.dataset.sample_time,
        )
        return run_fit(request, _views(progress), chosen)
    if structure is not None:
        raise InputError("A model keeps its structure. Leave out `structure`, or fit `model.baseline` afresh.")
    return run_fit(request, _views(progress), baseline.structure, baseline)


def load(path: PathLike, *, baseline: Baseline | None = None, modules: Mapping[str, Any] | None = None) -> Model:
    """The model in a model file, or the recommended model of a run folder.

    No file holds Python code. Give `baseline` if the physics could not be traced, and `modules`, by block name, for
    learned blocks that are your own torch modules.
    """
    from graphaug.model.stored import loading

    if Path(path).is_dir():
        from graphaug.search.store.folder import RunFolder
        from graphaug.search.store.models import recommended_model

        path = recommended_model(RunFolder(path))
    return loading.load(path, baseline=baseline, modules=modules)


def _views(progress: bool) -> Views:
    from graphaug.search.running.claim import Views
    from graphaug.search.terminal.progress import choose_progress
    from graphaug.viz.dashboard import attach_figures, trial_note
    from graphaug.viz.report import write_report

    return Views(choose_progress(progress), trial_note, attach_figures, write_report)
