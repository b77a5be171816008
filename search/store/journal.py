"""candidates.jsonl: a line for each finished candidate. It only grows, and everything else can be rebuilt from it."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from graphaug.search.candidate import Candidate
from graphaug.search.store.folder import reading
from graphaug.structure.structure import Structure
from graphaug.training.trained import Score

CURVE_POINTS = 40
_PLAIN_FIELDS = ("id", "status", "parameters", "seconds", "seed", "origin", "parent", "reason")


@dataclass(frozen=True, eq=False)
class Entry:
    """A candidate with its name, the second of the run at which it finished, and its model's path in the folder."""

    candidate: Candidate
    name: str
    finished_at: float
    model: str | None = None


def thinned(curve: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    """Evenly spread points of a training curve, with the first and the last."""
    if len(curve) <= CURVE_POINTS:
        return curve
    return tuple(curve[round(i * (len(curve) - 1) / (CURVE_POINTS - 1))] for i in range(CURVE_POINTS))


def append_entry(path: Path, entry: Entry) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(_to_json(entry), separators=(",", ":"), allow_nan=False) + "\n")


def read_entries(path: Path) -> list[Entry]:
    """The entries in order of finishing. A last line with no end is one that was being written, and is left out."""
    if not path.exists():
        return []
    with reading(path):
        *lines, _ = path.read_bytes().split(b"\n")
    entries = []
    for number, line in enumerate(lines, start=1):
        with reading(f"{path}, line {number},"):
            entries.append(_from_json(json.loads(line)))
    return entries


def drop_torn_line(path: Path) -> None:
    """Cut off what a killed run left of its last line, so that the next one does not run into it."""
    if path.exists():
        with path.open("r+b") as file:
            file.truncate(file.read().rfind(b"\n") + 1)


def _number(value: float) -> float | str:
    """Strict JSON has no infinity, but `float` reads its name."""
    return float(value) if math.isfinite(value) else str(float(value))


def _to_json(entry: Entry) -> dict[str, Any]:
    candidate = entry.candidate
    return {
        **{name: getattr(candidate, name) for name in _PLAIN_FIELDS},
        "name": entry.name,
        "finished_at": entry.finished_at,
        "model": entry.model,
        "notes": candidate.notes,
        "score": candidate.score and _score_to_json(candidate.score),
        "curve": [[_number(float(f"{value:.5g}")) for value in point] for point in candidate.curve],
        "structure": candidate.structure.to_json(),
    }


def _from_json(content: dict[str, Any]) -> Entry:
    candidate = Candidate(
        **{name: content[name] for name in _PLAIN_FIELDS},
        structure=Structure.from_json(content["structure"]),
        score=content["score"] and _score_from_json(content["score"]),
        curve=tuple((float(seconds), float(loss)) for seconds, loss in content["curve"]),
        notes=tuple(content["notes"]),
    )
    return Entry(candidate, content["name"], float(content["finished_at"]), content["model"])


def _score_to_json(score: Score) -> dict[str, Any]:
    return {
        "loss": _number(score.loss),
        "rmse": [_number(value) for value in score.rmse],
        "segments": [_number(value) for value in score.segments],
        "samples": int(score.samples),
        "correlation": _number(score.correlation),
        "drift": _number(score.drift),
        "memory": _number(score.memory),
        **({} if score.cost is None else {"cost": _number(score.cost), "weighted": [*map(_number, score.weighted)]}),
    }


def _score_from_json(content: dict[str, Any]) -> Score:
    return Score(
        loss=float(content["loss"]),
        rmse=tuple(map(float, content["rmse"])),
        segments=tuple(map(float, content["segments"])),
        samples=int(content["samples"]),
        correlation=float(content["correlation"]),
        drift=float(content["drift"]),
        memory=float(content["memory"]),
        cost=float(content["cost"]) if "cost" in content else None,
        weighted=tuple(map(float, content.get("weighted", ()))),
    )
