"""conditions.json: how a run judges its candidates, and which values it leaves out. An older folder has none."""

import json
from dataclasses import replace
from typing import Any

from graphaug.search.store.folder import FORMAT, RunFolder, read_versioned, reading, write_text
from graphaug.structure.timing import Timing
from graphaug.training.preparation.outliers import rewritten
from graphaug.training.problem import Outlier, Problem

_NAME = "conditions.json"
_PLAIN: dict[str, Any] = {
    "criterion": "free run",
    "steps_ahead": None,
    "feedback": False,
    "followed": False,
    "in_blocks": False,
    "hold": "auto",
    "timing": [],
    "outliers": [],
}


def write_conditions(folder: RunFolder, problem: Problem) -> None:
    outputs = problem.refitted.output_names
    content = {name: getattr(problem, name) for name in _PLAIN}
    content["outliers"] = [outlier._asdict() | {"output": outputs[outlier.output]} for outlier in problem.outliers]
    write_text(folder.path / _NAME, json.dumps({"format": FORMAT, **content}) + "\n")


def read_conditions(folder: RunFolder) -> dict[str, Any]:
    path = folder.path / _NAME
    return _PLAIN | (read_versioned(path) if path.exists() else {})


def with_conditions(folder: RunFolder, problem: Problem) -> Problem:
    """The problem as the run had it, from the one that its stored data alone gives."""
    content, outputs = read_conditions(folder), problem.refitted.output_names
    with reading(folder.path / _NAME):
        problem = replace(
            problem,
            outliers=tuple(Outlier(**row | {"output": outputs.index(row["output"])}) for row in content["outliers"]),
            timing=tuple(Timing(*row) for row in content["timing"]),
            **{name: content[name] for name in ("steps_ahead", "feedback", "followed", "in_blocks", "hold")},
        )
        return rewritten(problem, raw=False)
