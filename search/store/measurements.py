"""data.npz: the records as the run split them, in the user's units, so that a report needs only the folder."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from graphaug.atomic import replacing
from graphaug.data.record import Dataset, Record
from graphaug.model.model import Model
from graphaug.model.simulation import normalised
from graphaug.search.store.folder import reading
from graphaug.settings import TrainingSettings
from graphaug.training.problem import Problem


def as_split(dataset: Dataset, problem: Problem) -> Dataset:
    """The dataset with the training and validation records and the warm-up that the problem chose."""
    return replace(
        dataset,
        train=_restored(problem, problem.train),
        validation=_restored(problem, problem.validation),
        warmup=problem.refitted.warmup,
    )


def write_measurements(path: Path, split: Dataset, problem: Problem) -> None:
    groups = {
        "train": split.train,
        "validation": split.validation,
        "test": split.test,
        "whole": _restored(problem, problem.whole),
    }
    index = {
        "records": {group: [record.name for record in records] for group, records in groups.items()},
        "sample_time": split.sample_time,
        "warmup": split.warmup,
        "columns": dict(split.columns),
        "horizons": [int(horizon) for horizon in problem.horizons],
        "folds": len(problem.folds),
        "data_notes": split.notes,
        "problem_notes": problem.notes,
    }
    arrays = {f"folds.{i}": folds for i, folds in enumerate(problem.folds)}
    for group, records in groups.items():
        for i, record in enumerate(records):
            arrays |= {f"{group}.{i}.u": record.u, f"{group}.{i}.y": record.y}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, index=np.array(json.dumps(index)), **arrays)  # type: ignore[arg-type]


def read_measurements(path: Path, refitted: Model | None, settings: TrainingSettings) -> tuple[Dataset, Problem | None]:
    """The split dataset and, given the refitted baseline, the problem."""
    with reading(path), np.load(path, allow_pickle=False) as file:
        index = json.loads(file["index"].item())
        train, validation, test, whole = (
            tuple(
                Record(file[f"{group}.{i}.u"], file[f"{group}.{i}.y"], name)
                for i, name in enumerate(index["records"][group])
            )
            for group in ("train", "validation", "test", "whole")
        )
        split = Dataset(
            train, index["sample_time"], validation, test, index["warmup"], index["columns"], tuple(index["data_notes"])
        )
        if refitted is None:
            return split, None
        return split, Problem(
            refitted=refitted,
            train=_normalised(refitted, train),
            validation=_normalised(refitted, validation),
            settings=settings,
            horizons=tuple(index["horizons"]),
            folds=tuple(file[f"folds.{i}"] for i in range(index["folds"])),
            whole=_normalised(refitted, whole),
            notes=tuple(index["problem_notes"]),
        )


def _restored(problem: Problem, records: tuple[Record, ...]) -> tuple[Record, ...]:
    units = problem.refitted.dynamics.normalisation
    return tuple(Record(units.u.restore(record.u), units.y.restore(record.y), record.name) for record in records)


def _normalised(model: Model, records: tuple[Record, ...]) -> tuple[Record, ...]:
    return tuple(normalised(model.dynamics.normalisation, record) for record in records)
