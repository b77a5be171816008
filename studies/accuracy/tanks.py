"""The measured cascaded tanks."""

from pathlib import Path
from typing import Any

import numpy as np

from graphaug import Baseline
from graphaug.data.record import Dataset
from graphaug.data.records.dataset import make_dataset
from graphaug.studies.searches import print_searches
from graphaug.studies.systems import sources


def flow(x: Any, u: Any, p: Any) -> list[Any]:
    upper, lower = np.sqrt(np.maximum(x, 1e-6))
    return [p.k4 * u[0] - p.k1 * upper, p.k2 * upper - p.k3 * lower]


def level(x: Any, u: Any, p: Any) -> list[Any]:
    return [x[1]]


NAMES: dict[str, Any] = {"states": ["upper", "lower"], "inputs": ["pump"], "outputs": ["level"]}


def problem(folder: Path | str | None) -> tuple[Baseline, Dataset]:
    (file,) = sources.TANKS.locate(folder)
    baseline = Baseline.continuous(flow, level, **NAMES, parameters=dict.fromkeys(["k1", "k2", "k3", "k4"], 0.05))
    train = {"file": file, "columns": {"pump": "uEst", "level": "yEst"}}
    test = {"file": file, "columns": {"pump": "uVal", "level": "yVal"}}
    return baseline, make_dataset(baseline.signals, train, test=test, sample_time=4.0, warmup=50)


def run(
    data: Path | None = None, seeds: int = 3, budget: float = 90.0, jobs: int | None = None, out: Path | None = None
) -> None:
    """Search the measured cascaded tanks, from a baseline that lacks their overflow."""
    baseline, dataset = problem(data)
    title = f"Cascaded tanks, measured, in V. {sources.TANKS.origin(data)}"
    print_searches(title, baseline, dataset, published=0.18, seeds=seeds, budget=budget, jobs=jobs, out=out)
