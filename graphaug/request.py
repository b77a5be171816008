"""From the arguments of `discover` and `fit`, or a study file with keywords laid over it, to one checked request."""

import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from graphaug.data.record import Dataset
from graphaug.data.records.dataset import make_dataset, recalled
from graphaug.data.settings import DataSettings
from graphaug.errors import InputError
from graphaug.model.model import Model
from graphaug.physics.baseline import Baseline
from graphaug.search.running.claim import Request
from graphaug.settings_check import build, check_names, names, split

Sources = tuple[Any, Any, Any]


def make_request(subject: Any, sources: Sources, keywords: dict[str, Any], out: Any, started: float) -> Request:
    """`subject` is a baseline, a model or a study file; `sources` are the training, validation and test data."""
    reading = {name: value for name, value in keywords.items() if name in names(DataSettings) and value is not None}
    chosen = {name: value for name, value in keywords.items() if name not in names(DataSettings)}
    sections: Any = split((*names(DataSettings), "out", "progress"), **chosen)
    title = ""
    if isinstance(subject, str | os.PathLike):
        from graphaug.study_file import read_study

        study = read_study(Path(subject))
        baseline, title = study.baseline, Path(subject).stem
        dataset = _ready(study.dataset, sources, reading, f"{subject} says what to read")
        sections = [_overlaid(own, chosen) for own in (study.structure, study.training, study.search)]
    elif isinstance(subject, Model):
        baseline = subject.baseline
        dataset = _read(baseline, sources, reading, _as_trained(subject))
    elif isinstance(subject, Baseline):
        baseline, dataset = subject, _read(subject, sources, reading, {})
    else:
        raise InputError(
            f"The first argument must be a Baseline or the path of a study file, not a {type(subject).__name__}. "
            "Make one with Baseline.continuous, Baseline.discrete or Baseline.linear."
        )
    records = (*dataset.train, *dataset.validation, *dataset.test)
    parameters = [parameter.name for parameter in baseline.parameters]
    check_names("given", (name for record in records for name in record.given), parameters, "parameters")
    structure, training, search = sections
    folder = None if out is None else Path(out).expanduser()
    return Request(baseline, dataset, structure, training, search, folder, title, started)


def _overlaid(settings: Any, keywords: dict[str, Any]) -> Any:
    own = names(type(settings))
    given = {name: value for name, value in keywords.items() if name in own and value is not None}
    return build(type(settings), asdict(settings) | given)


def _as_trained(model: Model) -> dict[str, Any]:
    """New data for a model is read as its first data was, unless the caller says otherwise."""
    return {**recalled(model.reading), "sample_time": model.sample_time / model.reading.get("decimate", 1)}


def _read(baseline: Baseline, sources: Sources, reading: dict[str, Any], defaults: dict[str, Any]) -> Dataset:
    train, validation, test = sources
    if train is None:
        raise InputError(
            "There is no training data. Give `train`: a file, a (u, y) pair of arrays, or a list of these."
        )
    if isinstance(train, Dataset):
        return _ready(train, (None, validation, test), reading, "The data is read already")
    return make_dataset(baseline.signals, train, validation, test, **(defaults | reading))


def _ready(dataset: Dataset, sources: Sources, reading: dict[str, Any], why: str) -> Dataset:
    """Of data that has been read, only the warm-up can still be chosen."""
    given = [name for name, source in zip(("train", "validation", "test"), sources, strict=True) if source is not None]
    if surplus := [*given, *(name for name in reading if name != "warmup")]:
        raise InputError(f"{why}, so `{surplus[0]}` would have no effect. Leave it out.")
    return replace(dataset, warmup=build(DataSettings, reading).warmup) if reading else dataset
