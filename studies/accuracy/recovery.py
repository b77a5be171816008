"""Whether a search with default settings names a planted defect, and invents none."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from graphaug import Model
from graphaug.data.record import Record
from graphaug.structure.summary import nonlinear
from graphaug.studies.running import inside, searched, simulate
from graphaug.studies.searches import learned_parts
from graphaug.studies.systems.defects import CASES, WARMUP
from graphaug.studies.systems.plant import NoisyRecord, rms
from graphaug.studies.table import Table, select

TOLERANCE = 1.1


def error_over_noise(model: Model | None, record: Record) -> float:
    """The test RMSE as a multiple of the noise, for the worst output."""
    assert isinstance(record, NoisyRecord)
    measured = record.y[WARMUP:]
    return float(np.max(rms(simulate(model, record, WARMUP) - measured) / rms(record.clean[WARMUP:] - measured)))


def run(
    only: list[str] | None = None,
    seeds: int = 3,
    budget: float = 90.0,
    jobs: int | None = None,
    out: Path | None = None,
) -> None:
    """Search systems with planted defects. Cases are named like spring-hardening, motor-none and tanks-leak."""
    names = select(CASES, only)
    table = Table(
        f"Planted defects, searches of {budget:g} s. Errors are test RMSE over the noise, for the worst output.\n"
        f"A defect is recovered if it is named, with nothing extra, and the error is at most {TOLERANCE}.",
        ["case", "seed", "baseline", "error", "named", "seconds", "found"],
        first=26,
    )
    recovered, invented = [], []
    # Seeds are the outer loop, so that a run that is cut short has seen every case.
    for seed in range(seeds):
        for name in names:
            case = CASES[name]
            baseline, dataset = case.problem(seed)
            result = searched(baseline, dataset, budget, seed=seed, jobs=jobs, out=inside(out, name, seed))
            found = result.model.structure
            named = case.named_by(map(asdict, nonlinear(found)), found.extra_states, found.parameter_count)
            before, after = (error_over_noise(model, dataset.test[0]) for model in (result.baseline, result.model))
            table.row(name, seed, before, after, named, round(result.seconds), learned_parts(found))
            if case.defective:
                recovered.append(named and after <= TOLERANCE)
            else:
                invented.append(not named)
    print(f"\nDefects recovered: {sum(recovered)} of {len(recovered)}.")
    print(f"Defects invented where there is none: {sum(invented)} of {len(invented)}.")
