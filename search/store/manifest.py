"""run.json: what a folder's candidates were trained on, so that no incomparable one joins them."""

import hashlib
import json
from dataclasses import asdict, dataclass, fields
from typing import Any, TypeVar

import numpy as np

from graphaug.data.record import Dataset, Record
from graphaug.errors import InputError
from graphaug.physics.baseline import Baseline
from graphaug.search.store.folder import FORMAT, RunFolder, read_versioned, reading, write_text
from graphaug.settings import SearchSettings, TrainingSettings
from graphaug.training.problem import Problem

Settings = TypeVar("Settings", SearchSettings, TrainingSettings)
TIMING = "timing of the inputs (`hold`, `delay`)"
PER_RECORD = "parameters of each record (`per_record`)"


@dataclass(frozen=True)
class Manifest:
    """`command` is "search" or "fit", and `study` names the Optuna study.

    `traced` says whether model files hold the physics. `fingerprints` maps what was hashed to its hash.
    """

    command: str
    study: str
    title: str
    traced: bool
    fingerprints: dict[str, str]
    training: TrainingSettings
    search: SearchSettings

    def write(self, folder: RunFolder) -> None:
        write_text(folder.manifest, json.dumps({"format": FORMAT, **asdict(self)}, indent=1) + "\n")

    @classmethod
    def read(cls, folder: RunFolder) -> "Manifest":
        folder.require_run()
        content = read_versioned(folder.manifest)
        with reading(folder.manifest):
            return cls(
                command=content["command"],
                study=content["study"],
                title=content["title"],
                traced=content["traced"],
                fingerprints=dict(content["fingerprints"]),
                training=_settings(TrainingSettings, content["training"]),
                search=_settings(SearchSettings, content["search"]),
            )

    def refuse_changes(self, fingerprints: dict[str, str], folder: RunFolder) -> None:
        # A folder from before these settings was run without them.
        stored = {TIMING: _digest(["auto", {}]), PER_RECORD: _digest([])} | self.fingerprints
        changed = [what for what, digest in fingerprints.items() if stored.get(what, digest) != digest]
        if changed:
            raise InputError(
                f"{folder.path} holds a run from before a change in the {' and the '.join(changed)}, so its candidates "
                "cannot be compared with new ones. Choose another --out, or undo the change to go on with that run."
            )


def input_fingerprints(baseline: Baseline, dataset: Dataset) -> dict[str, str]:
    """Hashes of the content alone: files may be moved, renamed or commented. Test data may be added later."""
    fingerprints = {
        "physics": _digest([baseline.to_json(), _probe(baseline)]),
        "training data": _records_digest(dataset.train),
        "validation data": _records_digest(dataset.validation),
        "sample time": _digest(f"{dataset.sample_time:.12g}"),
        TIMING: _digest([dataset.hold, dict(dataset.delay)]),
    }
    if baseline.time_name:
        fingerprints["records' times"] = _digest([record.origin for record in (*dataset.train, *dataset.validation)])
    return fingerprints | ({"test data": _records_digest(dataset.test)} if dataset.test else {})


def scoring_fingerprints(problem: Problem) -> dict[str, str]:
    """Hashes of what else decides a validation loss, whichever settings brought it about."""
    lengths = [[len(record) for record in records] for records in (problem.train, problem.validation)]
    return {
        "scale of the outputs": _digest([f"{scale:.6g}" for scale in problem.refitted.dynamics.normalisation.y.scale]),
        PER_RECORD: _digest(problem.refitted.baseline.per_record),
        "warm-up": _digest(int(problem.refitted.warmup)),
        "held-out samples (`folds`)": _digest([lengths, [np.bincount(folds + 1).tolist() for folds in problem.folds]]),
    }


def _probe(baseline: Baseline) -> list[str]:
    """Physics that has no graph is known by its values at a few fixed points."""
    if baseline.untraced is None:
        return []
    import torch

    signals = baseline.signals
    count = len(signals.states)
    points = torch.from_numpy(np.sin(np.arange(1.0, 1 + 16 * (count + len(signals.inputs)))).reshape(16, -1))
    points = points * torch.logspace(-1, 2, 16, dtype=torch.float64)[:, None]
    nominal = torch.tensor([parameter.nominal for parameter in baseline.parameters], dtype=torch.float64)
    functions = (baseline.untraced.f, baseline.untraced.h)
    values = [function(points[:, :count], points[:, count:], nominal).flatten().tolist() for function in functions]
    return [f"{value:.8g}" for value in values[0] + values[1]]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _records_digest(records: tuple[Record, ...]) -> str:
    digest = hashlib.sha256()
    for record in records:
        arrays = [record.u, record.y]
        if not record.is_plain:
            known = [dict(record.start), dict(record.given), sorted(record.doses), record.origin, record.times is None]
            digest.update(json.dumps(known, sort_keys=True).encode())
            arrays += [] if record.times is None else [record.times]
            arrays += [record.doses[state] for state in sorted(record.doses)]
        for values in arrays:
            digest.update(repr(values.shape).encode())
            digest.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _settings(cls: type[Settings], content: dict[str, Any]) -> Settings:
    """Settings that the folder does not know take their defaults."""
    known = {field.name: content[field.name] for field in fields(cls) if field.name in content}
    values: dict[str, Any] = {name: tuple(value) if isinstance(value, list) else value for name, value in known.items()}
    return cls(**values)
