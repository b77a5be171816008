"""The measured cascaded tanks."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from graphaug import Baseline
from graphaug.data.record import Dataset, Record
from graphaug.studies import sources


def flow(x: Any, u: Any, p: Any) -> list[Any]:
    upper, lower = np.sqrt(np.maximum(x, 1e-6))
    return [p.k4 * u[0] - p.k1 * upper, p.k2 * upper - p.k3 * lower]


def level(x: Any, u: Any, p: Any) -> list[Any]:
    return [x[1]]


NAMES: dict[str, Any] = {"states": ["upper", "lower"], "inputs": ["pump"], "outputs": ["level"]}


def problem(folder: Path | str | None) -> tuple[Baseline, Dataset]:
    file = loadmat(sources.TANKS.locate(folder)[0])
    baseline = Baseline.continuous(flow, level, **NAMES, parameters=dict.fromkeys(["k1", "k2", "k3", "k4"], 0.05))
    train, test = (Record(file[f"u{part}"], file[f"y{part}"]) for part in ("Est", "Val"))
    return baseline, Dataset((train,), 4.0, test=(test,), warmup=50)
