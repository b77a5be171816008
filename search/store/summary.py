"""results.json: the run for other programs to read."""

import json
import math
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from typing import Any

from graphaug.explain.explanation import Explanation
from graphaug.search.evidence.gathering import Evidence
from graphaug.search.ranking import standard_error
from graphaug.search.store.conditions import read_conditions
from graphaug.search.store.folder import FORMAT, RunFolder, read_versioned, reading, write_text
from graphaug.search.store.journal import Entry
from graphaug.search.store.models import EXPLANATION_PATH
from graphaug.structure.canonical import identity
from graphaug.structure.summary import nonlinear


@dataclass(frozen=True)
class TestFigures:
    """RMSE of each output on the test data after the warm-up: of the recommended model and the refitted baseline."""

    rmse: tuple[float, ...]
    baseline_rmse: tuple[float, ...]


@dataclass(frozen=True)
class Outcome:
    """What results.json says of the run as a whole. `model` is the path of the recommended model."""

    state: str = "running"
    seconds: float = 0.0
    recommended: int | None = None
    model: str | None = None
    evidence: Evidence | None = None
    test: TestFigures | None = None
    notes: tuple[str, ...] = ()
    explanation: Explanation | None = None


class Summary:
    """Writes results.json. A candidate's row is encoded once, so a rewrite costs little more than copying the text."""

    def __init__(self, folder: RunFolder) -> None:
        self._path = folder.results
        conditions = read_conditions(folder)
        self._conditions = {key: conditions[key] for key in ("criterion", "steps_ahead", "feedback", "outliers")}
        self._rows: dict[int, str] = {}

    def encode(self, entry: Entry) -> str:
        """A candidate's row without its end, where the keys go that may change."""
        number = entry.candidate.id
        if number not in self._rows:
            self._rows[number] = _encode(_row(entry)).removesuffix("}")
        return self._rows[number]

    def write(self, outcome: Outcome, entries: Iterable[Entry], front: Collection[int]) -> None:
        rows = []
        for entry in entries:
            number = entry.candidate.id
            model = outcome.model if number == outcome.recommended else entry.model
            pareto = "true" if number in front else "false"
            rows.append(f'\n  {self.encode(entry)}, "pareto": {pareto}, "model": {json.dumps(model)}}}')
        head = "".join(f' "{key}": {_encode(value)},\n' for key, value in (_head(outcome) | self._conditions).items())
        write_text(self._path, f'{{\n{head} "candidates": [{",".join(rows)}\n ]\n}}\n')


def read_outcome(folder: RunFolder) -> Outcome:
    """The explanation comes without its model."""
    if not folder.results.exists():
        return Outcome()
    content = read_versioned(folder.results)
    with reading(folder.results):
        test = content["test"]
        return Outcome(
            state=content["state"],
            seconds=float(content["seconds"]),
            recommended=content["recommended"],
            model=content["model"],
            evidence=content["evidence"] and Evidence.from_json(content["evidence"]),
            test=test and TestFigures(_floats(test["rmse"]), _floats(test["baseline_rmse"])),
            notes=tuple(content["notes"]),
            explanation=content.get("explanation") and Explanation.from_json(content["explanation"], None),
        )


def _head(outcome: Outcome) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "state": outcome.state,
        "seconds": round(outcome.seconds, 3),
        "recommended": outcome.recommended,
        "model": outcome.model,
        "finding": outcome.evidence and outcome.evidence.finding,
        "explanation": outcome.explanation and outcome.explanation.to_json(EXPLANATION_PATH),
        "test": outcome.test and asdict(outcome.test),
        "noise": outcome.evidence and [asdict(sources) for sources in outcome.evidence.noise],
        "notes": outcome.notes,
        "evidence": outcome.evidence and outcome.evidence.to_json(),
    }


def _row(entry: Entry) -> dict[str, Any]:
    candidate, score = entry.candidate, entry.candidate.score
    return {
        "id": candidate.id,
        "name": entry.name,
        "status": candidate.status,
        **({"reason": candidate.reason} if candidate.reason else {}),
        "parameters": candidate.parameters,
        "extra_states": candidate.structure.extra_states,
        "validation_loss": score and score.loss,
        "weighted_loss": score and score.judged,
        "validation_rmse": score and score.rmse,
        "standard_error": score and standard_error(score),
        "drift": score and score.drift,
        "seconds": candidate.seconds,
        "finished_at": entry.finished_at,
        "nonlinear": [{"reads": reach.reads, "writes": reach.writes} for reach in nonlinear(candidate.structure)],
        "structure_id": identity(candidate.structure),
        "seed": candidate.seed,
        "origin": candidate.origin,
        "parent": candidate.parent,
        "notes": candidate.notes,
    }


def _encode(content: Any) -> str:
    return json.dumps(_finite(content), allow_nan=False)


def _finite(content: Any) -> Any:
    """Strict JSON has no NaN or infinity: they become null."""
    if isinstance(content, dict):
        return {key: _finite(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_finite(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def _floats(values: list[float | None]) -> tuple[float, ...]:
    return tuple(math.nan if value is None else float(value) for value in values)
