"""data.npz: the records as the run split them, in the user's units, so that a report needs only the folder."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphaug.arrays import Array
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
        "experiments": {group: list(map(_experiment, records)) for group, records in groups.items()},
        "timing": {"hold": split.hold, "delay": dict(split.delay), "time_unit": split.time_unit},
    }
    arrays = {f"folds.{i}": folds for i, folds in enumerate(problem.folds)}
    for group, records in groups.items():
        for i, record in enumerate(records):
            arrays |= {f"{group}.{i}.{key}": values for key, values in _arrays(record).items()}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, index=np.array(json.dumps(index)), **arrays)  # type: ignore[arg-type]


def read_measurements(path: Path, refitted: Model | None, settings: TrainingSettings) -> tuple[Dataset, Problem | None]:
    """The split dataset and, given the refitted baseline, the problem."""
    with reading(path), np.load(path, allow_pickle=False) as file:
        index = json.loads(file["index"].item())
        train, validation, test, whole = (
            tuple(_record(file, index, group, i) for i in range(len(index["records"][group])))
            for group in ("train", "validation", "test", "whole")
        )
        split = Dataset(
            train, index["sample_time"], validation, test, index["warmup"], index["columns"], tuple(index["data_notes"])
        )
        split = replace(split, **index.get("timing", {}))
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


def _experiment(record: Record) -> dict[str, Any]:
    known = {"start": dict(record.start), "given": dict(record.given), "doses": list(record.doses)}
    return known | {"origin": record.origin, "step": record.step, "midway": record.midway, "member": record.member}


def _arrays(record: Record) -> dict[str, Array]:
    arrays = {key: values for key in ("u", "y", "times", "added") if (values := getattr(record, key)) is not None}
    return arrays | {f"doses.{k}": amounts for k, amounts in enumerate(record.doses.values())}


def _record(file: Any, index: dict[str, Any], group: str, i: int) -> Record:
    """The first release stored only a record's name, inputs and outputs."""
    key = f"{group}.{i}"
    known = dict(index["experiments"][group][i]) if "experiments" in index else {}
    known["doses"] = {state: file[f"{key}.doses.{k}"] for k, state in enumerate(known.get("doses", ()))}
    known["added"] = file.get(f"{key}.added")
    return Record(file[f"{key}.u"], file[f"{key}.y"], index["records"][group][i], file.get(f"{key}.times"), **known)


def _restored(problem: Problem, records: tuple[Record, ...]) -> tuple[Record, ...]:
    units = problem.refitted.dynamics.normalisation
    return tuple(replace(record, u=units.u.restore(record.u), y=units.y.restore(record.y)) for record in records)


def _normalised(model: Model, records: tuple[Record, ...]) -> tuple[Record, ...]:
    return tuple(normalised(model.dynamics.normalisation, record) for record in records)
